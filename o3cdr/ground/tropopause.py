"""The thermal tropopause of the World Meteorological Organization (1957)."""

import numpy as np

from o3cdr.ground.screening import Profile

_LAPSE_K_A_KM, _DEPTH_KM, _STEP_KM = 2.0, 2.0, 0.1
_RANGE_HPA = (500, 50)  # which keeps inversions near the ground out


def tropopause_hpa(profile: Profile) -> float:
    """The lowest level from which it cools by 2 K/km at most to every level within 2 km.

    NaN if the profile does not show one.
    """
    known = np.isfinite(profile.temperature + profile.pressure + profile.altitude)
    if known.sum() < 2:
        return np.nan
    km = profile.altitude[known]
    grid = np.arange(km[0], km[-1], _STEP_KM)
    kelvin = np.interp(grid, km, profile.temperature[known])
    hpa = np.exp(np.interp(grid, km, np.log(profile.pressure[known])))
    ahead = np.arange(1, round(_DEPTH_KM / _STEP_KM) + 1)
    levels = np.arange(1, len(grid) - ahead[-1])
    cooling = kelvin[levels, np.newaxis] - kelvin[levels[:, np.newaxis] + ahead]
    stable = (cooling <= _LAPSE_K_A_KM * _STEP_KM * ahead).all(axis=1)
    within = (hpa[levels] <= _RANGE_HPA[0]) & (hpa[levels] >= _RANGE_HPA[1])
    found = levels[1:][(stable & within)[1:] & ~stable[:-1]]
    return float(hpa[found[0]]) if found.size else np.nan
