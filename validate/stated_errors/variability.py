"""How ozone varies over a station, from the station's own measurements on one level.

Departures from the seasonal cycle are the instrument's noise plus weather, whose correlation falls
as exp(-lag / memory). So their semivariance is noise + weather (1 - exp(-lag / memory)).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from o3cdr.arrays import Floats

MEMORIES = np.array([1, 1.5, 2, 3, 4.5, 7, 10])  # days
_LAGS = np.array([0.5, 1.5, 2.5, 4.5, 9, 18, 45])  # days: the edges of classes
_LEAST_LAGS, _VALUES_A_HARMONIC, _YEAR = 8, 30, 365.25
_WILD = 4  # sigmas
_MEDIAN_SQUARE = 0.4549  # of a standard normal variable
_MODEL_ERROR = 0.05  # of a semivariance
_PLAUSIBLE = 2  # of chi-squared, above its least


@dataclass(frozen=True)
class SeasonalCycle:
    """Up to two harmonics, as the measurements allow, fitted to their logarithms."""

    coefficients: Floats

    @classmethod
    def of(cls, days: Floats, values: Floats) -> Self:
        months = len(np.unique(days % _YEAR // (_YEAR / 12)))
        terms = _harmonics(days, min(2, len(days) // _VALUES_A_HARMONIC, months // 4))
        logs = np.log(values)
        misfit = abs(logs - terms @ np.linalg.lstsq(terms, logs)[0])
        tame = misfit**2 <= _WILD**2 * np.median(misfit**2) / _MEDIAN_SQUARE
        return cls(np.linalg.lstsq(terms[tame], logs[tame])[0])

    def at(self, days: Floats) -> Floats:
        values: Floats = np.exp(_harmonics(days, len(self.coefficients) // 2) @ self.coefficients)
        return values


@dataclass(frozen=True)
class Variability:
    """Variances, in percent squared. Weekly launches leave the memory open, so there is a fit for
    each of the `MEMORIES`.
    """

    noise: float
    weather: Floats
    misfit: Floats  # chi-squared, above its least

    @classmethod
    def of(cls, days: Floats, departures: Floats, precision: float) -> Self | None:
        """None if too few measurements lie within weeks of each other.

        The noise is the instrument's `precision`, unless the station varies by less than that.
        """
        if not (classes := _semivariogram(days, departures)):
            return None
        lag, semivariance, count = np.transpose(classes)
        noise = min(precision**2, semivariance[0])
        weight = 1 / (2 / np.minimum(count, len(days)) + _MODEL_ERROR**2)
        rise = 1 - np.exp(-lag / MEMORIES[:, np.newaxis])
        weather = np.maximum(weight @ (semivariance - noise), 0) / (rise @ weight)
        model = np.maximum(noise + weather[:, np.newaxis] * rise, 1e-12)
        misfit = (semivariance / model - 1) ** 2 @ weight
        return cls(noise, weather, misfit - misfit.min())

    def variance(self, shares: Floats) -> Floats:
        """(least, likeliest, most; pair), from shares of the weather by (wind, memory, pair)."""
        each = shares * self.weather[:, np.newaxis]
        plausible, likelihood = each[:, self.misfit <= _PLAUSIBLE], np.exp(-self.misfit / 2)
        least, most = plausible.min(axis=(0, 1)), plausible.max(axis=(0, 1))
        return np.array(
            [least, np.clip(likelihood @ each[0] / likelihood.sum(), least, most), most]
        )

    def wild(self, departures: Floats) -> Floats:
        """The departures that are beyond noise and weather, and 0 for the rest."""
        limit = _WILD**2 * (self.noise + self.weather[self.misfit.argmin()])
        return np.where(departures**2 > limit, departures, 0)


def _harmonics(days: Floats, count: int) -> Floats:
    phases = 2 * np.pi / _YEAR * np.outer(days, np.arange(1, count + 1))
    return np.column_stack([np.ones(len(days)), np.cos(phases), np.sin(phases)])


def _semivariogram(days: Floats, values: Floats) -> list[tuple[float, float, int]]:
    """For each class of lags that has enough: its mean lag, semivariance and number of lags."""
    reach = (np.searchsorted(days, days + _LAGS[-1]) - np.arange(len(days))).max()
    if reach < 2:
        return []
    lags, changes = (
        np.concatenate([x[k:] - x[:-k] for k in range(1, reach)]) for x in (days, values)
    )
    classes, found = np.digitize(lags, _LAGS), []
    for own in (classes == number for number in range(1, len(_LAGS))):
        if len(halves := changes[own] ** 2 / 2) >= _LEAST_LAGS:
            tame = halves <= _WILD**2 * np.median(halves) / _MEDIAN_SQUARE
            found.append((float(lags[own].mean()), float(halves[tame].mean()), len(halves)))
    return found
