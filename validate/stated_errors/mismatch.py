"""The share of a station's weather by which it differs from a product that is free of error.

The product stands for a box in space and time, and the station for some moments in it. The
variance of their difference is C(station, station) - 2 C(station, box) + C(box, box), with C the
mean correlation. A distance counts as the time that the wind takes for it.

Shares are by (wind, memory, pair). Times are in days.
"""

import numpy as np

from o3cdr.arrays import Floats, Integers
from o3cdr.colocation.neighbours import KM_AN_HOUR
from o3cdr.validate.stated_errors.variability import MEMORIES

# In km a day: that of the co-location, and for a cell also a quarter, as weather may move slowly.
_WINDS = 24 * KM_AN_HOUR * np.array([1, 0.25])[:, np.newaxis, np.newaxis]
_MEMORIES = MEMORIES[:, np.newaxis]


def of_points(delay: Floats, km: Floats, cell_km: tuple[float, float] = (0, 0)) -> Floats:
    """For one measurement against a pixel, or against a cell at one moment."""
    correlation, across = np.exp(-np.hypot(delay, km / _WINDS[0]) / _MEMORIES), _across(cell_km)
    shares: Floats = 1 - 2 * across * correlation + across
    return shares


def of_periods(
    since_start: Floats, period: Integers, lengths: Floats, cell_km: tuple[float, float]
) -> Floats:
    """For the mean of each period's measurements, which are in order, against a cell's mean."""
    counts = np.bincount(period)
    among = np.tile(counts.astype(float), (len(MEMORIES), 1))
    for k in range(1, counts.max()):
        same = period[k:] == period[:-k]
        lags = (since_start[k:] - since_start[:-k])[same]
        among += 2 * _sums(period[k:][same], np.exp(-lags / _MEMORIES), len(counts))
    length = lengths[period] / _MEMORIES
    place = np.clip(since_start / _MEMORIES, 0, length)
    between = _sums(period, (2 - np.exp(-place) - np.exp(place - length)) / length, len(counts))
    box = _within(lengths / _MEMORIES)
    shares: Floats = among / counts**2 + _across(cell_km) * (box - 2 * between / counts)
    return np.maximum(shares, 0)


def _across(cell_km: tuple[float, float]) -> Floats:
    """The mean correlation of two places in a cell."""
    north, east = (_within(side / _WINDS / _MEMORIES) for side in cell_km)
    return north * east


def _within(length: Floats) -> Floats:
    """The mean of exp(-|x - y|), for x and y between 0 and `length`."""
    length = np.maximum(length, 1e-6)
    mean: Floats = 2 * (length + np.expm1(-length)) / length**2
    return mean


def _sums(period: Integers, values: Floats, periods: int) -> Floats:
    return np.array([np.bincount(period, row, periods) for row in values])
