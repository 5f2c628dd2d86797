"""Combine the aligned sensors of one month. Arrays are (sensor, bin).

Each month is combined on its own, so that one can be added or revised without touching another.
"""

from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats, Integers, kernel
from o3cdr.merge.anomaly.joint.method.changes import LEAST_VARIANCE

_WILD = 16  # sensors that differ by over four sigma cannot both be right


class Combined(NamedTuple):
    ozone: Floats
    noise: Floats  # one sigma, in the ozone's unit
    weights: Floats  # (sensor, bin), summing to one; 0 for a sensor without a value


def combine(value: Floats, sigma: Floats, unreported: Floats, usual: Floats) -> Combined:
    """The inverse-variance mean of the logarithms, or of the values if one is not positive.

    `unreported` is the relative variance that is added to that of `sigma`, and `usual` stands in
    for that where `sigma` is NaN. If it is NaN too, so is the noise.
    """
    there = np.isfinite(value)
    with np.errstate(invalid="ignore", divide="ignore"):
        scale = np.fmax.reduce(abs(value), axis=0)
        scale[scale == 0] = np.finfo(np.float32).tiny ** 0.25
        linear = (value <= 0).any(axis=0)
        relative = np.where(linear, value / scale, np.log(value / scale))
        variance = (sigma / np.where(linear, scale, value)) ** 2
        variance = np.where(np.isnan(variance), usual, variance) + unreported
        unknown = (there & np.isnan(variance)).any(axis=0)
        variance = np.where(unknown, 1, np.maximum(variance, LEAST_VARIANCE))
        variance += disagreement(relative, variance)
        weights = np.where(there, 1 / variance, 0)
        total = weights.sum(axis=0)
        weights = np.where(there, weights / total, 0)
        centre = np.where(there, weights * relative, 0).sum(axis=0)
        ozone = scale * np.where(linear, centre, np.exp(centre))
        noise = np.where(linear, scale, ozone) / np.sqrt(total)
    return Combined(ozone, np.where(unknown, np.nan, noise), weights)


def disagreement(values: Floats, variances: Floats) -> Floats:
    """The variance to add to a sensor that contradicts every other one: half the squared gap.

    Among three, that all but removes the odd one. Of two, it keeps both and widens the error.
    """
    flat = [
        np.ascontiguousarray(each, float).reshape(len(each), -1) for each in (values, variances)
    ]
    return _disagreement(*flat).reshape(values.shape)


def packed(covariance: Floats) -> Floats:
    """The lower triangles of (bin, term, term), row by row, as (pair of terms, bin)."""
    return covariance[:, *np.tril_indices(covariance.shape[1])].T


def unpacked(triangles: Floats, terms: int) -> Floats:
    covariance = np.empty((triangles.shape[1], terms, terms))
    rows, columns = np.tril_indices(terms)
    covariance[:, rows, columns] = covariance[:, columns, rows] = triangles.T
    return covariance


def alignment_variance(weights: Floats, design: Floats, triangles: Floats) -> Floats:
    """The variance of the weighted sum of the sensors' fitted terms. `design` is (sensor, term)."""
    used = np.flatnonzero(design[weights.any(axis=1)].any(axis=0))
    loadings = design[:, used].T @ weights.astype(float)
    return _quadratic(loadings, used, np.ascontiguousarray(triangles, np.float32))


@kernel
def _disagreement(values: Floats, variances: Floats) -> Floats:
    sensors, bins = values.shape
    added = np.full((sensors, bins), np.inf)
    for k in range(sensors):
        for j in range(k):
            for b in range(bins):
                gap = (values[k, b] - values[j, b]) ** 2
                excess = (gap - _WILD * (variances[k, b] + variances[j, b])) / 2
                added[k, b] = excess if excess < added[k, b] else added[k, b]
                added[j, b] = excess if excess < added[j, b] else added[j, b]
    for k in range(sensors):
        for b in range(bins):
            added[k, b] = added[k, b] if 0 < added[k, b] < np.inf else 0.0
    return added


@kernel
def _quadratic(loadings: Floats, used: Integers, triangles: Floats) -> Floats:
    bins = loadings.shape[1]
    variance, inner = np.zeros(bins), np.empty(bins)
    for i in range(len(used)):
        row = used[i] * (used[i] + 1) // 2
        for b in range(bins):
            inner[b] = loadings[i, b] * triangles[row + used[i], b] / 2
        for j in range(i):
            other, covariance = loadings[j], triangles[row + used[j]]
            for b in range(bins):
                inner[b] += other[b] * covariance[b]
        for b in range(bins):
            variance[b] += 2 * loadings[i, b] * inner[b]
    return np.maximum(variance, 0.0)
