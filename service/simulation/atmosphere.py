"""An invented ozone layer, with the look of the real one."""

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.physics.times import DAY
from o3cdr.physics.units import DU_PER_MOL_M2
from o3cdr.physics.vertical import partial_columns

# RAL's retrieval levels, in hPa.
LEVELS = np.array(
    [1000, 450, 170, 100, 50, 30, 20, 10, 5, 3, 2, 1, 0.5, 0.3, 0.17, 0.1, 0.05, 0.03, 0.017, 0.01]
)
KELVIN = 230.0  # at every height
_YEAR_S = 365.25 * DAY


def column(time: Floats, latitude: Floats, longitude: Floats) -> Floats:
    """Total ozone in mol m-2: low in the tropics, highest in spring, with planetary waves."""
    north, season = np.sin(np.radians(latitude)), 2 * np.pi * (time / _YEAR_S - 0.22)
    waves = np.sin(np.radians(2 * latitude)) ** 2 * np.cos(np.radians(2 * longitude + latitude))
    du: Floats = 260 + 85 * north**2 + 45 * north * abs(north) * np.cos(season) + 18 * waves
    return du / DU_PER_MOL_M2


def mixing_ratio(time: Floats, latitude: Floats, longitude: Floats) -> Floats:
    """Profiles on `LEVELS`, one row a place, that add up to `column`."""
    polar = np.sin(np.radians(latitude))[:, np.newaxis] ** 2
    below_peak = np.log(LEVELS / (10 - 4 * polar))
    width = np.where(below_peak > 0, 0.9 + 0.7 * polar, 1.6)
    shape = 0.004 + np.exp(-0.5 * (below_peak / width) ** 2)
    scale = column(time, latitude, longitude) / partial_columns(LEVELS, shape).sum(axis=1)
    profiles: Floats = shape * scale[:, np.newaxis]
    return profiles
