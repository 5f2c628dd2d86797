"""Day and night above 1 hPa, where ozone follows the Sun within minutes.

The angles and differences are those of MLS on 15 April 2024.
"""

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.merge.gapfree.method import Estimate, Interpolator, NoisyInterpolator, Profiles
from o3cdr.physics.sun import solar_zenith_angle

LOWEST_HPA = 0.99  # day and night are apart at smaller pressures
ILLUMINATIONS = ("day", "night")
_TWILIGHT = (91.0, 97.0)  # solar zenith angles, between which ozone goes from day's to night's
_DAY_BELOW, _NIGHT_FROM = 93.0, 95.0  # the profiles between these belong to neither
_USUAL_EXCESS = {0.02: 0.55e-6, 0.05: 0.8e-6, 0.1: 0.8e-6, 0.2: 0.4e-6, 0.5: 0.2e-6}  # by hPa


def by_illumination(profiles: Profiles) -> tuple[Profiles, Profiles]:
    """Those of the day, with the solar occultations, and those of the night."""
    angle = profiles.solar_zenith_angle
    return profiles.where(angle < _DAY_BELOW), profiles.where(angle >= _NIGHT_FROM)


def darkness(angle: Floats) -> Floats:
    """From 0 by day to 1 by night."""
    return np.interp(angle, _TWILIGHT, (0, 1))


def night_share(noon: float, latitude: Floats) -> Floats:
    """Of the 24 hours: 0 in the polar day, and 1 in the polar night."""
    angles = solar_zenith_angle(np.array(noon), latitude[:, np.newaxis], np.arange(360.0))
    share: Floats = darkness(angles).mean(axis=1)
    return share


def blended(day: Estimate, night: Estimate, share: Floats) -> Estimate:
    """With this share of night. Their noise is independent, but they miss the same waves."""

    def parts(name: str) -> tuple[Floats, Floats]:
        by_day, by_night = getattr(day, name), getattr(night, name)
        return np.where(share < 1, (1 - share) * by_day, 0), np.where(
            share > 0, share * by_night, 0
        )

    value, noise, interpolation = map(parts, Estimate._fields)
    return Estimate(np.add(*value), np.hypot(*noise), np.add(*interpolation))


def daily_mean(day: Estimate, night: Estimate, share: Floats, hpa: Floats) -> Estimate:
    """Of fields. Where one is unknown, the other, with their usual difference in its error."""
    both, no_night = blended(day, night, share), np.isnan(night.value)
    value, noise, interpolation = np.where(no_night, day, night)
    excess = np.interp(np.log(hpa), np.log(list(_USUAL_EXCESS)), list(_USUAL_EXCESS.values()))
    lacking = excess[:, np.newaxis, np.newaxis] * np.where(no_night, share, 1 - share)
    interpolation = np.hypot(interpolation, lacking)
    return Estimate(*np.where(np.isnan(both.value), (value, noise, interpolation), both))


def predicted(known: Profiles, others: Profiles, mixed_levels: int) -> Estimate:
    """What the `known` profiles say at the places of `others`, and under their Sun."""
    places, parts = (others.latitude, others.longitude), []
    if mixed_levels:
        parts.append(Interpolator.field(known.on(slice(mixed_levels)), *places))
    if mixed_levels < known.value.shape[1]:
        upper = by_illumination(known.on(slice(mixed_levels, None)))
        day, night = (NoisyInterpolator.field(each, *places) for each in upper)
        parts.append(blended(day, night, darkness(others.solar_zenith_angle)[:, np.newaxis]))
    return Estimate(*np.concatenate(parts, axis=2))
