"""How much the difference of each pair of sensors changes over one to a few months."""

from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats, Integers, kernel
from o3cdr.merge.anomaly.joint.method.series import Series

LEAST_VARIANCE = 1e-8  # no sensor is taken to be better than 0.01 %
_WILD = 16  # a change of over four sigma is not noise
_WEIGHT, _EXCESS, _LEAN, _LEAN_SQUARED, _SQUARE, _COUNT = range(6)
_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)


class Changes(NamedTuple):
    """Each is (series, pair), and then by lag if it says so."""

    months: Floats  # their number
    excess: Floats  # the pair's variance less the stated, where its factor is one
    lean: Floats  # the second sensor's variance less the first's
    lean_variance: Floats  # of that, from a single month
    squares_by_lag: Floats  # the sum of the squared changes over their variance
    count_by_lag: Floats


def changes(series: Series, factors: Floats, persistence: Floats, lags: int) -> Changes:
    """For each pair's `factors` by month on its unreported variance, and its `persistence`.

    The mean size of the changes gives a first excess, and two weighted means of those that are not
    wild improve on it.
    """
    values, stated = (np.ascontiguousarray(each.transpose(1, 2, 0), np.float32) for each in series)
    there = np.asarray(np.isfinite(values).any(axis=2))
    found = np.zeros((len(persistence), 6, lags, len(series.values)))
    for pair, (j, k) in enumerate(zip(*np.triu_indices(len(values), 1), strict=True)):
        shares = (0.5 / (1 - persistence[pair] ** np.arange(1, lags + 1))).astype(np.float32)
        months, own = np.flatnonzero(there[j] & there[k]), factors[pair].astype(np.float32)
        apart, both = values[k] - values[j], stated[j] + stated[k]
        excess = _rough_excess(apart, both, shares, months)
        for limit in (2 * _WILD, _WILD):
            floor = (np.maximum(excess, 0) + LEAST_VARIANCE).astype(np.float32)
            sums = _weighted(
                apart, values[k] + values[j], both, own, shares, months, floor, np.float32(limit)
            )
            excess = sums[_EXCESS].sum(axis=0) / np.maximum(sums[_WEIGHT].sum(axis=0), 1e-30)
        found[pair] = sums
    sums = found.transpose(1, 3, 0, 2)
    excess, lean, lean_variance = (
        sums[at].sum(axis=2) / np.maximum(sums[_WEIGHT].sum(axis=2), 1e-30)
        for at in (_EXCESS, _LEAN, _LEAN_SQUARED)
    )
    return Changes(
        sums[_COUNT].max(axis=2), excess, lean, lean_variance, sums[_SQUARE], sums[_COUNT]
    )


@kernel
def _rough_excess(apart: Floats, stated: Floats, shares: Floats, months: Integers) -> Floats:
    """Arrays are (month, series), and the series are done side by side."""
    total, count = np.zeros(apart.shape[1], np.float32), np.zeros(apart.shape[1], np.float32)
    for t in months:
        for lag in range(min(len(shares), t)):
            u, share = t - lag - 1, np.sqrt(shares[lag])
            for b in range(apart.shape[1]):
                usual = np.sqrt((stated[t, b] + stated[u, b]) * np.float32(1 / np.pi))
                beyond = abs(apart[t, b] - apart[u, b]) * share - usual
                total[b] += beyond if beyond == beyond else _ZERO
                count[b] += _ONE if beyond == beyond else _ZERO
    size: Floats = np.maximum(total / np.maximum(count, _ONE), _ZERO)
    return size**2 * np.float32(np.pi / 2)


@kernel
def _weighted(
    apart: Floats,
    together: Floats,
    stated: Floats,
    factors: Floats,
    shares: Floats,
    months: Integers,
    floor: Floats,
    limit: np.float32,
) -> Floats:
    """Sums by lag and series. `floor` is the unreported variance that the weights assume."""
    series = apart.shape[1]
    sums = np.zeros((6, len(shares), series), np.float32)
    weight, change = np.empty(series, np.float32), np.empty(series, np.float32)
    for lag in range(len(shares)):
        share, counts, squares = shares[lag], sums[_COUNT, lag], sums[_SQUARE, lag]
        weights, excess = sums[_WEIGHT, lag], sums[_EXCESS, lag]
        lean, lean_squared = sums[_LEAN, lag], sums[_LEAN_SQUARED, lag]
        for t in months[months > lag]:
            u = t - lag - 1
            factor = (factors[t] + factors[u]) * _HALF
            for b in range(series):
                change[b] = apart[t, b] - apart[u, b]
                expected = (stated[t, b] + stated[u, b]) * _HALF
                square, inverse = (
                    change[b] * change[b] * share,
                    _ONE / (expected + floor[b] * factor),
                )
                tame = square * inverse < limit
                weight[b] = inverse * inverse * factor if tame else _ZERO
                excess[b] += weight[b] * (square - expected) if tame else _ZERO
                squares[b] += square * inverse if tame else _ZERO
            for b in range(series):
                weights[b] += weight[b] * factor
                counts[b] += _ONE if weight[b] > 0 else _ZERO
            for b in range(series):
                own = change[b] * (together[t, b] - together[u, b]) * share
                lean[b] += weight[b] * own if weight[b] > 0 else _ZERO
                lean_squared[b] += weight[b] * own * own / factor if weight[b] > 0 else _ZERO
    return sums
