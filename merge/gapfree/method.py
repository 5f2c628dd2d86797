"""Interpolate a day's limb profiles, after Sofieva et al. 2022. Arrays are (profile, level).

What is interpolated is the departure from the zonal mean. A profile weighs 1 / (sigma^2 + D),
where the structure function D grows with its distance, and the zonal mean weighs 1 / V, where V is
the variance about it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from o3cdr.arrays import Floats, Mask, positive
from o3cdr.batches import slices
from o3cdr.physics import sphere

_NEIGHBOURS, _PLACES_AT_ONCE = 12, 4096
_MERIDIONAL = 2.0  # a kilometre north counts as this many east
_POWER = 3.0  # D = V (distance / length) ^ power
_MEAN_DEGREES, _VARIANCE_DEGREES = 2.5, 5.0  # the Gaussian windows of the zonal statistics
_LATITUDES = np.arange(-90, 91.0)
_SECTORS_DEGREES = (0.5, 3, 12, 30)  # cross-validation withholds every third sector of longitude
_DISTANCES_KM = np.array([0, 150, 250, 350, 500, 800, 1200, 1800, 3000])
_LEAST_TO_VALIDATE = 30
_INDEPENDENT_NEIGHBOUR, _LEAST_PAIRS = 6, 200  # nearer profiles share some of their noise


class Profiles(NamedTuple):
    latitude: Floats
    longitude: Floats
    solar_zenith_angle: Floats
    value: Floats
    sigma: Floats
    systematic: Floats  # as a share of the value; NaN but for the reference sensor's

    def where(self, chosen: Mask) -> "Profiles":
        return Profiles(*(each[chosen] for each in self))

    def on(self, levels: slice) -> "Profiles":
        return Profiles(*(each[:, levels] if each.ndim > 1 else each for each in self))


class Estimate(NamedTuple):
    value: Floats
    propagated: Floats  # the error that comes from the profiles' noise
    interpolation: Floats


@dataclass(frozen=True)
class Interpolator:
    profiles: Profiles
    length_km: ClassVar[float] = 1000.0

    @classmethod
    def field(cls, profiles: Profiles, latitude: Floats, longitude: Floats) -> Estimate:
        """NaN if there are no profiles."""
        if not len(profiles.value):
            return Estimate(*np.full((3, len(latitude), profiles.value.shape[1]), np.nan))
        return cls(profiles).at(latitude, longitude)

    def at(self, latitude: Floats, longitude: Floats) -> Estimate:
        """NaN on the levels that no profile has."""
        tree, parts = _tree(self.profiles), []
        for part in slices(0, len(latitude), _PLACES_AT_ONCE):
            lat, lon = latitude[part], longitude[part]
            value, noise, km = self._weighted(self.profiles, tree, lat, lon)
            curves = enumerate(self._unexplained)
            share = np.transpose([np.interp(km[:, z], _DISTANCES_KM, curve) for z, curve in curves])
            variance = share * _along(self._variance, lat) + _along(self._mean_error, lat) ** 2
            parts.append((value, np.sqrt(noise), np.sqrt(variance)))
        return Estimate(*map(np.concatenate, zip(*parts, strict=True)))

    def _weighted(
        self, known: Profiles, tree: Any, latitude: Floats, longitude: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The values, the variance of their noise, and the profiles' distance.

        That is the distance of one profile that would weigh as much as all the neighbours.
        """
        count = min(_NEIGHBOURS, len(known.value))
        km, near = tree.query(_stretched(latitude, longitude), list(range(1, count + 1)))
        departure = (known.value - _along(self._mean, known.latitude)).astype(np.float32)
        there, variance = np.isfinite(departure), _along(self._variance, latitude)
        relative = (known.sigma[near] ** 2 / variance[:, np.newaxis]).astype(np.float32)
        structure = ((km / self.length_km) ** _POWER).astype(np.float32)[..., np.newaxis]
        weight = np.where(there[near], 1 / (relative + structure + 0.01), 0)
        weight /= 1 + weight.sum(axis=1, keepdims=True)
        value = _along(self._mean, latitude) + np.einsum(
            "pkz,pkz->pz", weight, np.nan_to_num(departure)[near]
        )
        noise = variance * np.einsum("pkz,pkz->pz", weight**2, np.nan_to_num(relative))
        closeness = np.where(there[near], 1 / (structure + 1e-6), 0).sum(axis=1)
        return value, noise, self.length_km * (closeness + 1e-9) ** (-1 / _POWER)

    @cached_property
    def _mean(self) -> Floats:
        return _smoothed(self.profiles.latitude, self.profiles.value, _MEAN_DEGREES)

    @cached_property
    def _variance(self) -> Floats:
        """Of the true field about its zonal mean. Some is left where noise seems to explain all."""
        latitude, value, sigma = self.profiles.latitude, self.profiles.value, self.profiles.sigma
        squares = (value - _along(self._mean, latitude)) ** 2
        whole, noise = (
            _smoothed(latitude, x, _VARIANCE_DEGREES) for x in (squares, sigma**2 + 0 * value)
        )
        least: Floats = np.maximum(0.1 * whole, (0.002 * self._mean) ** 2) + 1e-30
        return np.maximum(whole - noise, least)

    @cached_property
    def _mean_error(self) -> Floats:
        """Of the zonal mean, where few profiles make it or none is near."""
        latitude, there = self.profiles.latitude, np.isfinite(self.profiles.value)
        apart = abs(_LATITUDES[:, np.newaxis] - latitude)
        nearest = np.transpose([apart[:, own].min(axis=1, initial=180) for own in there.T])
        count = np.exp(-0.5 * (apart / _MEAN_DEGREES) ** 2) @ there
        # Ozone changes by 2 % a degree, and tenfold in 60; a lone profile is 10 % off its zone.
        far = np.clip(nearest - 1, 0, 60)
        error: Floats = abs(self._mean) * np.hypot(0.02 * far + (far / 30) ** 3, 0.1 / (1 + count))
        return error

    @cached_property
    def _unexplained(self) -> Floats:
        """(level, distance): the interpolation's variance as a share of V, by cross-validation."""
        profiles, levels = self.profiles, self.profiles.value.shape[1]
        sums = np.zeros((3, levels, len(_DISTANCES_KM)))
        for width in _SECTORS_DEGREES:
            for fold in range(3):
                out = profiles.longitude // width % 3 == fold
                if not out.any() or out.all():
                    continue
                known, held = profiles.where(~out), profiles.where(out)
                value, noise, km = self._weighted(
                    known, _tree(known), held.latitude, held.longitude
                )
                variance = _along(self._variance, held.latitude)
                excess = (held.value - value) ** 2 - held.sigma**2 - noise
                weight = 1 / (variance + held.sigma**2)
                nearest = abs(np.minimum(km, 1e4)[..., np.newaxis] - _DISTANCES_KM).argmin(axis=2)
                used = np.isfinite(excess)
                place = np.nonzero(used)[1], nearest[used]
                for total, each in zip(
                    sums, (weight * excess, weight * variance, 1 + 0 * weight), strict=True
                ):
                    np.add.at(total, place, each[used])
        share = np.where(
            sums[2] >= _LEAST_TO_VALIDATE, sums[0] / np.maximum(sums[1], 1e-300), np.nan
        )
        curves = [
            np.interp(_DISTANCES_KM, _DISTANCES_KM[own >= -9], own[own >= -9], right=1)
            if (own >= -9).any()
            else 1 + 0 * _DISTANCES_KM
            for own in share
        ]
        return np.maximum.accumulate(np.maximum(curves, 0.05), axis=1)


class NoisyInterpolator(Interpolator):
    """For the mesosphere, where noise outweighs the waves, and so its size matters."""

    length_km = 600.0

    @classmethod
    def field(cls, profiles: Profiles, latitude: Floats, longitude: Floats) -> Estimate:
        real = profiles._replace(sigma=profiles.sigma * real_noise(profiles))
        return super().field(real, latitude, longitude)

    def at(self, latitude: Floats, longitude: Floats) -> Estimate:
        value, propagated, interpolation = super().at(latitude, longitude)
        noise = np.hypot(propagated, _along(self._noise_of_mean, latitude))
        return Estimate(value, noise, interpolation)

    @cached_property
    def _noise_of_mean(self) -> Floats:
        latitude, value, sigma = self.profiles.latitude, self.profiles.value, self.profiles.sigma
        window, there = _window(latitude, _MEAN_DEGREES), np.isfinite(value)
        noise: Floats = np.sqrt(window**2 @ np.where(there, sigma**2, 0)) / positive(window @ there)
        return noise


def real_noise(profiles: Profiles) -> Floats:
    """By level, as a share of the stated precision: it cannot exceed the neighbours' scatter.

    MLS's precision includes the prior's error, and is nearly twice its scatter at 0.2 hPa.
    """
    latitude, longitude, _, value, sigma, _ = profiles
    if len(value) < _LEAST_PAIRS:
        return np.ones(value.shape[1])
    _, near = _tree(profiles).query(_stretched(latitude, longitude), [1 + _INDEPENDENT_NEIGHBOUR])
    other = near[:, 0]
    squares = (value - value[other]) ** 2 / (sigma**2 + sigma[other] ** 2)
    pairs = np.isfinite(squares).sum(axis=0)
    share = np.sqrt(np.nansum(squares, axis=0) / np.maximum(pairs, 1))
    return np.where(pairs >= _LEAST_PAIRS, np.clip(share, 0.3, 1), 1)


def zonal_systematic(profiles: Profiles, latitude: Floats) -> Floats:
    """(level, latitude): the profiles' mean systematic error, as a share of their ozone."""
    errors = abs(profiles.systematic * profiles.value)
    error, ozone = (
        _along(_smoothed(profiles.latitude, each, _VARIANCE_DEGREES), latitude).T
        for each in (errors, abs(profiles.value) + 0 * errors)
    )
    return error / positive(ozone)


def aged(value: Floats, sigma: Floats) -> Floats:
    """The error of a (level, row, column) field a day later.

    Waves are taken to lose half of their variance in a day, and the zonal mean to move by 1 %.
    """
    older: Floats = np.sqrt(sigma**2 + value.var(axis=2, keepdims=True) + (0.01 * value) ** 2)
    return older


def _tree(profiles: Profiles) -> Any:
    from scipy.spatial import KDTree

    return KDTree(_stretched(profiles.latitude, profiles.longitude))


def _stretched(latitude: Floats, longitude: Floats) -> Floats:
    """Places in km, in a space where meridians are longer."""
    points = sphere.vectors(latitude, longitude)
    points[:, 2] = _MERIDIONAL * np.radians(latitude)
    return sphere.EARTH_KM * points


def _window(latitude: Floats, degrees: float) -> Floats:
    """The profiles' weights at `_LATITUDES`. Its tail is heavy, so that it reaches any profile."""
    apart = (_LATITUDES[:, np.newaxis] - latitude) / degrees
    window: Floats = np.exp(-0.5 * apart**2) + 1e-6 / (1 + apart**2) ** 3
    return window


def _smoothed(latitude: Floats, values: Floats, degrees: float) -> Floats:
    """Zonal means at `_LATITUDES`."""
    window = _window(latitude, degrees)
    weight = window @ np.isfinite(values)
    means: Floats = window @ np.nan_to_num(values) / positive(weight)
    return means


def _along(zonal: Floats, latitude: Floats) -> Floats:
    below = np.clip(latitude + 90, 0, 179.999999)
    row, share = below.astype(int), (below % 1)[:, np.newaxis]
    values: Floats = (1 - share) * zonal[row] + share * zonal[row + 1]
    return values
