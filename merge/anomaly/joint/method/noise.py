"""Each sensor's noise, from how its differences from the others change over a few months.

Such changes are nearly blind to offsets, drifts and wander. A pair's variance is the sum of its two
sensors', and the many-cornered hat shares it out.
"""

from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats, Integers, Mask
from o3cdr.merge.anomaly.joint.method import eras
from o3cdr.merge.anomaly.joint.method.changes import LEAST_VARIANCE, Changes, changes
from o3cdr.merge.anomaly.joint.method.series import Series, incidence, mean

_LAGS, _LAGS_OF_A_BIN = 6, 3
_PERSISTENCES = np.linspace(0, 0.8, 41)
_PRIOR_MONTHS = 16  # a bin's noise leans on its neighbours' as on so many months of its own
_LEAST_SHARE, _LEAST_SHARE_UNSTATED = 0.05, 0.2  # of a pair's unreported variance


class Noise(NamedTuple):
    """Each has a first axis for the sensor. Variances are NaN for one that never has a partner."""

    unreported: Floats
    measured: Floats  # the whole variance, which may be less than is stated
    persistence: Floats
    by_month: Floats  # (sensor, month): a factor on the unreported variance


def pooled(series: Series, weights: Floats, exact: Mask, months: Integers) -> Noise:
    """The noise of a set of series, of which each counts as `weights` independent ones.

    Sensors that are `exact` state all of their noise.
    """
    nil = np.zeros(len(exact))
    steady = Noise(nil, nil, nil, np.ones((len(exact), len(months))))
    steady = _pooled_with(series, weights, exact, steady)
    own, of_pairs = unreported(series, steady, exact), _pair_persistence(steady)
    by_month = eras.by_month(series, own, of_pairs, weights, months)
    if (by_month == 1).all():
        return steady
    return _pooled_with(series, weights, exact, steady._replace(by_month=by_month))


def unreported(series: Series, pool: Noise, exact: Mask, alike: bool = False) -> Floats:
    """The variance that each series' sensors do not state, as (series, sensor).

    With few common months it stays near the pool's, or if the series are `alike`, near their mean.
    """
    stated = np.nan_to_num(typical_stated(series))
    ends, of_pairs = abs(incidence(len(exact))), _pair_persistence(pool)
    expected = stated + np.nan_to_num(pool.unreported) + LEAST_VARIANCE
    found = changes(series, _pair_factors(pool), of_pairs, _LAGS_OF_A_BIN)
    count = found.months * (1 - of_pairs**2)
    predicted = expected @ ends.T
    ratio = np.maximum(stated @ ends.T + found.excess, LEAST_VARIANCE) / predicted
    usual: Floats | float = 1.0
    if alike:
        together = count.sum(axis=0)
        usual = _leaning(np.sum(count * ratio, axis=0) / np.maximum(together, 1e-9), together, 1.0)
    leaning = _leaning(ratio, count, usual)
    factor = np.exp((count * np.log(leaning)) @ ends / np.maximum(count @ ends, 1e-9))
    measured = _hat(leaning * predicted, count, factor * expected, np.where(exact, 1e6, 8.0))
    return np.where(exact, 0, np.maximum(measured - stated, 0))


def variances(series: Series, pool: Noise, own: Floats | None = None) -> Floats:
    """Of each value, with the pool's unreported variance or each series' `own`."""
    added = np.nan_to_num(pool.unreported) if own is None else own
    return np.maximum(series.stated + added[..., np.newaxis] * pool.by_month, LEAST_VARIANCE)


def typical_stated(series: Series) -> Floats:
    """The geometric mean of the stated variances, as (series, sensor)."""
    logs = np.log(series.stated + 1e-20, dtype=np.float32) + np.float32(0) * series.values
    return np.exp(mean(logs, -1))


def usually_stated(series: Series, pool: Noise) -> Floats:
    """What stands in for a missing stated variance. NaN if nothing is known of the noise."""
    stated = typical_stated(series)
    stated = np.where(np.isnan(stated), np.maximum(pool.measured - pool.unreported, 0), stated)
    return np.where(stated > 1e-18, stated, 0 * pool.measured)


def _pooled_with(series: Series, weights: Floats, exact: Mask, before: Noise) -> Noise:
    """Given how the noise changes over the years."""
    ends, stated = abs(incidence(len(exact))), np.nan_to_num(mean(typical_stated(series), 0))
    factors = _pair_factors(before)
    found = changes(series, factors, np.zeros(len(ends)), _LAGS)
    if (of_pairs := _persistence(found, weights)).any():
        found = changes(series, factors, of_pairs, _LAGS)
    months = weights[:, np.newaxis] * found.months
    count = months.sum(axis=0)
    excess, lean, lean_variance = (
        np.sum(months * each, axis=0) / np.maximum(count, 1e-9)
        for each in (found.excess, found.lean, found.lean_variance)
    )
    total = np.maximum(ends @ stated + excess, 1e-3 * LEAST_VARIANCE)
    halves = _shared_out(total, stated, lean, lean_variance / np.maximum(count, 1), of_pairs, exact)
    first = _by_sensor(halves, halves > 0, (count / total**2)[:, np.newaxis])
    measured = _hat(total, count, np.nan_to_num(first, nan=1.0), np.where(exact, 1e6, 0.5))
    measured = np.where(np.isnan(first), np.nan, measured)
    dominance = count[:, np.newaxis] * (np.nan_to_num(measured) / total[:, np.newaxis]) ** 2
    persistence = np.nan_to_num(_by_sensor(of_pairs[:, np.newaxis], ends > 0, dominance))
    added = np.where(exact, 0, np.maximum(measured - stated, 0))
    return Noise(added, measured, persistence, before.by_month)


def _pair_persistence(pool: Noise) -> Floats:
    return _pair_means(pool.persistence[:, np.newaxis], pool.measured)[:, 0]


def _pair_factors(pool: Noise) -> Floats:
    return _pair_means(pool.by_month, pool.unreported)


def _pair_means(values: Floats, variance: Floats) -> Floats:
    """Of (sensor, month), weighted by the sensors' variance."""
    shares = abs(incidence(len(values))) * (np.nan_to_num(variance) + LEAST_VARIANCE)
    return np.asarray(shares / shares.sum(axis=1, keepdims=True) @ values)


def _leaning(ratio: Floats, count: Floats, towards: Floats | float) -> Floats:
    """Shrunk in logarithms. The 1 makes up for the logarithm of a variance being low by 1/count."""
    own = count * np.log(np.maximum(ratio, 1e-3)) + (count > 0)
    return np.asarray(np.exp((own + _PRIOR_MONTHS * np.log(towards)) / (count + _PRIOR_MONTHS)))


def _persistence(found: Changes, weights: Floats) -> Floats:
    """For each pair, the correlation r whose 1 - r^lag has the shape of the mean squared change."""
    by_lag = found.squares_by_lag, found.count_by_lag
    sums, counts = (np.tensordot(weights, each, 1)[:, np.newaxis] for each in by_lag)
    shape = 1 - _PERSISTENCES[:, np.newaxis] ** np.arange(1, _LAGS + 1)
    count = np.maximum(counts.sum(axis=2), 1e-9)
    scale = np.sum(sums / shape, axis=2) / count + 1e-6
    likelihood = -0.5 * (count * np.log(scale) + np.sum(counts * np.log(shape), axis=2))
    weight = np.exp(likelihood - likelihood.max(axis=1, keepdims=True)) * (1 - _PERSISTENCES)
    persistence = weight @ _PERSISTENCES / weight.sum(axis=1)
    return np.where((persistence > 0.04) & (scale[:, 0] > 1e-3), persistence, 0.0)


def _shared_out(
    total: Floats,
    stated: Floats,
    lean: Floats,
    lean_variance: Floats,
    persistence: Floats,
    exact: Mask,
) -> Floats:
    """A pair's variance between its two sensors, as (pair, sensor), for want of a third sensor.

    The noisier one varies more from month to month, by `lean`. But a sensor may also vary less
    because it is smoother than the ozone, so what persists is shared evenly, and neither gets all.
    """
    sensors = len(stated)
    j, k = np.triu_indices(sensors, 1)
    excess = total - stated[j] - stated[k]
    tilt = (lean - stated[k] + stated[j]) * excess / (excess**2 + 3 * lean_variance + 1e-40)
    least = np.where(stated > 1e-18, _LEAST_SHARE, _LEAST_SHARE_UNSTATED)
    second = np.clip((1 + np.clip(tilt, -1, 1) * (1 - persistence)) / 2, least[k], 1 - least[j])
    second = np.where(exact[j], 1, second)
    halves, pair = np.zeros((len(total), sensors)), np.arange(len(total))
    for sensor, share in ((j, 1 - second), (k, second)):
        scaled = stated[sensor] * total / np.maximum(total - excess, 1e-30)
        halves[pair, sensor] = np.where(excess > 0, stated[sensor] + share * excess, scaled) + 1e-14
    return halves


def _by_sensor(values: Floats, member: Mask, weights: Floats) -> Floats:
    """The weighted mean over the pairs that each sensor is a member of."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.sum(member * weights * values, 0) / np.sum(member * weights, 0))


def _hat(total: Floats, count: Floats, prior: Floats, prior_months: Floats) -> Floats:
    """Variances whose sums match the pairs' `total`. None falls under a fifth of its `prior`."""
    ends = abs(incidence(prior.shape[-1]))
    links = ends * prior[..., np.newaxis, :] / total[..., np.newaxis]
    weighted = (links * count[..., np.newaxis]).swapaxes(-1, -2)
    normal = weighted @ links + np.diag(prior_months)
    right = weighted.sum(axis=-1) + prior_months
    return np.asarray(prior * np.maximum(np.linalg.solve(normal, right[..., None])[..., 0], 0.2))
