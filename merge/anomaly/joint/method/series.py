"""The sensors' monthly values in logarithms, and their division into scales.

What sensors do wrong over a whole belt, in one zone of latitude, and in one cell is learnt apart,
since a thousand cells that share one drift are no more evidence than one.
"""

from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats, Integers, Mask, kernel
from o3cdr.merge.anomaly.method.common_months import pairs

SCALES = ("belt", "zone", "cell")
BELT, ZONE, CELL = range(3)
BELTS = 3
_BELT_EDGES = (-60, 60)


class Series(NamedTuple):
    values: Floats  # (..., sensor, month), NaN in gaps
    stated: Floats  # the variance that the sensor states; 0 if it states none

    def part(self, index: slice | Integers | Mask | int) -> "Series":
        return Series(self.values[index], self.stated[index])


def belt_of(latitudes: Floats) -> Integers:
    """The southern cap, 60S to 60N, or the northern cap."""
    return np.digitize(latitudes, _BELT_EDGES)


def in_logarithms(value: Floats, sigma: Floats) -> Series:
    """From (bin, sensor, month). Values that are not positive take no part in the fit.

    A month without a stated error is given the sensor's mean variance in that bin.
    """
    value = np.where(value > 0, value, np.float32(np.nan))
    stated = (sigma / value) ** 2
    np.copyto(stated, np.nan_to_num(mean(stated, -1))[..., np.newaxis], where=np.isnan(stated))
    scale = mean(value.reshape(len(value), -1), -1).astype(np.float32)
    return Series(np.log(value / scale[:, np.newaxis, np.newaxis]), stated)


def of_zone(value: Floats, sigma: Floats, level: int, row: int) -> list[Floats]:
    """One row and level of (sensor, month, level, row, column), as (bin, sensor, month)."""
    return [np.moveaxis(each[:, :, level, row], -1, 0).copy() for each in (value, sigma)]


def mean(values: Floats, axis: int) -> Floats:
    """Of those that are there. NaN, without a warning, if none is."""
    there = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(there, values, 0).sum(axis) / np.count_nonzero(there, axis))


def incidence(sensors: int) -> Floats:
    """As (pair, sensor): a pair's difference is its second sensor less its first."""
    eye = np.eye(sensors)
    return np.array([eye[k] - eye[j] for j, k in pairs(sensors)]).reshape(-1, sensors)


def mean_differences(values: Floats) -> tuple[Floats, Floats]:
    """Of each pair over its common months, and the number of those, as (series, pair)."""
    there = np.isfinite(values).astype(values.dtype)
    sums, counts = (each @ there.swapaxes(1, 2) for each in (np.where(there, values, 0), there))
    j, k = np.triu_indices(values.shape[1], 1)
    return (sums[:, k, j] - sums[:, j, k]) / np.maximum(counts[:, j, k], 1), counts[:, j, k]


def levelled(series: Series, differences: Floats, counts: Floats) -> Series:
    """Less the offsets that best explain the `mean_differences`."""
    links = incidence(series.values.shape[1])
    normal = np.einsum("sp,pi,pj->sij", counts, links, links)
    offsets = _zero_sum_solution(normal, (counts * differences) @ links)
    return series._replace(values=series.values - offsets[..., np.newaxis].astype(np.float32))


def shared(series: Series) -> tuple[Series, Floats]:
    """What levelled series have in common, as (sensor, month), and how many gave each value.

    It is their mean, but sensors are compared within each series, so that the weather cancels even
    if they have different gaps.
    """
    normal, sums, counts, stated, ozone = _sums(
        *(np.ascontiguousarray(each, np.float32) for each in series)
    )
    common = _zero_sum_solution(normal, sums).T + ozone
    return Series(np.where(counts > 0, common, np.nan), stated / np.maximum(counts, 1) ** 2), counts


def departures(series: Series, common: Series, counts: Floats) -> Series:
    """Of each series from what they have `shared`."""
    values = np.where(counts > 1, series.values - common.values, np.nan)
    return Series(values, series.stated * (1 - 1 / np.maximum(counts, 1)))


def _zero_sum_solution(normal: Floats, right: Floats) -> Floats:
    ridge = 1e-6 * np.eye(normal.shape[-1])
    return np.asarray(np.linalg.solve(normal + ridge, right[..., np.newaxis])[..., 0])


@kernel
def _sums(values: Floats, variances: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Over the series with two sensors or more: each month's normal equations for the sensors;
    their counts and stated variances, as (sensor, month); and each month's mean ozone.
    """
    series, sensors, months = values.shape
    normal, sums = np.zeros((months, sensors, sensors)), np.zeros((months, sensors))
    counts, stated = np.zeros((sensors, months)), np.zeros((sensors, months))
    ozone, members, present = np.zeros(months), np.zeros(months), np.empty(sensors, np.int64)
    for s in range(series):
        for t in range(months):
            n, total = 0, 0.0
            for k in range(sensors):
                if values[s, k, t] == values[s, k, t]:
                    present[n], n, total = k, n + 1, total + values[s, k, t]
            if n < 2:
                continue
            share = 1 / n
            ozone[t] += total * share
            members[t] += 1
            for i in range(n):
                k = present[i]
                sums[t, k] += values[s, k, t] - total * share
                counts[k, t] += 1
                stated[k, t] += variances[s, k, t]
                normal[t, k, k] += 1
                for j in range(n):
                    normal[t, k, present[j]] -= share
    return normal, sums, counts, stated, ozone / np.maximum(members, 1)
