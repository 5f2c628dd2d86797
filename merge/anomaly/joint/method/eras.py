"""How a sensor's unreported noise changes from year to year, as instruments age or are replaced."""

import numpy as np
from scipy.ndimage import convolve1d

from o3cdr.arrays import Floats, Integers
from o3cdr.merge.anomaly.joint.method.series import Series

_SIGMAS = 4.5  # by which some year of some pair must stand out, or the noise counts as steady
_PRIOR_MONTHS = 3.0
_WILD = 25
_ROUNDS = 20
_NEIGHBOURS = (0.25, 1, 0.25)


def by_month(
    series: Series, unreported: Floats, persistence: Floats, weights: Floats, months: Integers
) -> Floats:
    """Factors of mean one on the `unreported` variance of (series, sensor), as (sensor, month).

    `persistence` is each pair's, and a series counts as `weights` independent ones. The factors are
    the likeliest for the pairs' changes from month to month. A year without a partner has those of
    the nearest year with one.
    """
    sensors, year = unreported.shape[1], months // 12 - months[0] // 12
    j, k = np.triu_indices(sensors, 1)
    change = np.diff(series.values[:, k] - series.values[:, j], axis=2, prepend=np.nan)
    squares = np.nan_to_num(change**2 / (2 * (1 - persistence[:, np.newaxis])))
    stated = series.stated[:, j] + series.stated[:, k]
    stated = (stated + np.roll(stated, 1, axis=2)) / 2 + 1e-8
    worth = weights[:, np.newaxis, np.newaxis] * np.isfinite(change)
    in_year = 1.0 * (year[:, np.newaxis] == np.arange(year[-1] + 1))
    factors, evidence = np.ones((sensors, in_year.shape[1])), np.zeros((sensors, in_year.shape[1]))
    for turn in range(_ROUNDS):
        own = unreported[..., np.newaxis] * factors[:, year]
        total = stated + own[:, j] + own[:, k]
        ratio = np.minimum(squares / total, _WILD)
        if not turn and _is_steady(*(np.sum(each, 0) @ in_year for each in (worth * ratio, worth))):
            return factors[:, year]
        seen, evidence = np.zeros((2, *factors.shape))
        for member in (j, k):
            share = worth * own[:, member] / total
            np.add.at(seen, member, np.sum(share * ratio, axis=0) @ in_year)
            np.add.at(evidence, member, share.sum(axis=0) @ in_year)
        seen, expected = (
            convolve1d(each, _NEIGHBOURS, mode="constant") for each in (seen * factors, evidence)
        )
        factors = (seen + _PRIOR_MONTHS) / (expected + _PRIOR_MONTHS)
    for own, known in zip(factors, map(np.flatnonzero, evidence), strict=True):
        every = np.arange(len(own))
        own[:] = np.interp(every, known, own[known] / own[known].mean()) if known.size else 1
    return factors[:, year]


def _is_steady(sums: Floats, counts: Floats) -> bool:
    """Of each (pair, year): by the cube root, in which a mean of squares is nearly normal."""
    usual = sums.sum(axis=1, keepdims=True) / np.maximum(counts.sum(axis=1, keepdims=True), 1e-9)
    freedom = np.maximum(counts, 1e-9) / 1.5
    departure = np.cbrt((sums + 1e-9) / (usual * counts + 1e-9)) - 1 + 2 / (9 * freedom)
    return not np.any((abs(departure) * np.sqrt(4.5 * freedom) > _SIGMAS) & (freedom > 2))
