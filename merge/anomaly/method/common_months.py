"""Sums over the months that two sensors share, from which a line is fitted to their difference."""

import itertools

import numpy as np

from o3cdr.arrays import Floats, Integers, kernel

N, T, TT, D, TD, DD = range(6)  # sums of 1, t, t^2, d, t d and d^2
_BLOCK = 512


def pairs(sensors: int) -> list[tuple[int, int]]:
    """For the pair (j, k), the difference d is sensor k's anomaly less sensor j's."""
    return list(itertools.combinations(range(sensors), 2))


def empty_sums(sensors: int, bins: int) -> Floats:
    return np.zeros((len(pairs(sensors)), 6, bins))


def add_overlaps(sums: Floats, anomalies: Floats, time: Floats) -> None:
    """Add anomalies (sensor, step, bin) to `sums` (pair, sum, bin)."""
    there = np.asarray(np.isfinite(anomalies).any(axis=2))
    for pair, (j, k) in enumerate(pairs(len(anomalies))):
        _add(sums[pair], anomalies[j], anomalies[k], np.flatnonzero(there[j] & there[k]), time)


def ratio_sums(values: Floats) -> Floats:
    """Sums whose mean difference is the log of the ratio of two sensors' zonal means.

    `values` is (sensor, year, band, longitude), and only cells that both sensors have count.
    """
    sums = empty_sums(len(values), values.shape[2])
    for pair, (j, k) in enumerate(pairs(len(values))):
        both = np.isfinite(values[j] + values[k])
        one, other = np.where(both, values[[j, k]], np.float64(0)).sum(axis=(1, 3))
        usable = (one > 0) & (other > 0)
        sums[pair, N] = both.any(axis=2).sum(axis=0) * usable
        sums[pair, D, usable] = sums[pair, N, usable] * np.log(other[usable] / one[usable])
    return sums


@kernel
def _add(sums: Floats, one: Floats, other: Floats, steps: Integers, time: Floats) -> None:
    for start in range(0, one.shape[1], _BLOCK):  # a block's sums stay in the cache
        n, t_sum, tt = sums[N, start:], sums[T, start:], sums[TT, start:]
        d_sum, td, dd = sums[D, start:], sums[TD, start:], sums[DD, start:]
        for step in steps:
            a, b, t = one[step, start:], other[step, start:], time[step]
            for k in range(min(_BLOCK, len(a))):
                difference = np.float64(b[k]) - a[k]
                both = abs(difference) < np.inf
                d = difference if both else 0.0
                n[k] += both
                t_sum[k] += t * both
                tt[k] += t * t * both
                d_sum[k] += d
                td[k] += t * d
                dd[k] += d * d
