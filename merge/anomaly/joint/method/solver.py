"""Generalised least squares on the sensors' differences, for AR(1) noise and any gaps.

A Kalman filter over the sensors' noise turns a series' differences, and the same differences of the
design matrix, into independent numbers of unit variance. That equals the dense form with its
month-by-month covariances, at a cost that grows only linearly with the months.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from o3cdr.arrays import Floats, Integers, Mask, kernel


class NoisySeries(NamedTuple):
    """Series that are ready to be fitted."""

    values: Floats  # (series, sensor, month), NaN in gaps
    variances: Floats  # of their noise
    persistence: Floats  # (sensor,): the noise's correlation from one month to the next

    def part(self, index: slice | Mask) -> "NoisySeries":
        return NoisySeries(self.values[index], self.variances[index], self.persistence)


class Information(NamedTuple):
    """What each series says of the terms: the two sides of its normal equations."""

    matrix: Floats  # (series, term, term)
    vector: Floats  # (series, term)
    differences: Integers  # (series,): the number of independent ones


class Posterior(NamedTuple):
    estimate: Floats  # (series, term)
    covariance: Floats  # (series, term, term)


def information(comparison: NoisySeries, design: Floats) -> Information:
    """`design` is (sensor, month, term), or has a first axis for the series."""
    series, terms = len(comparison.values), design.shape[-1]
    products, count = np.empty((series, terms + 1, terms + 1)), np.empty(series, int)
    for at, (rows, _, _) in enumerate(_whitened(comparison, design)):
        products[at], count[at] = rows.T @ rows, len(rows)
    return Information(products[:, :-1, :-1], products[:, :-1, -1], count)


def posterior(found: Information, sizes: Floats) -> Posterior:
    """With a prior of mean zero and these standard deviations, which may be zero, for each term."""
    covariance, unit = np.empty(found.matrix.shape), np.eye(sizes.shape[-1])
    for at, own in enumerate(np.broadcast_to(sizes, found.vector.shape) if unit.size else ()):
        scaled = found.matrix[at] * own * own[:, np.newaxis] + unit
        factor = lapack.dpotrf(scaled.T, lower=True, overwrite_a=True)[0]
        root = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0] * own
        np.matmul(root.T, root, out=covariance[at])  # twice as fast as a general inverse
    return Posterior(np.einsum("sij,sj->si", covariance, found.vector), covariance)


def biases(design: Floats, estimate: Floats) -> Floats:
    """What the terms add up to, as (series, sensor, month)."""
    return np.tensordot(estimate, design, (1, 2))


def step_information(
    comparison: NoisySeries, design: Floats, sizes: Floats, possible: Mask
) -> Floats:
    """What is left to be said of one more step, for every `possible` sensor and month at once.

    Returns (2, series, step): the inverse variance of its size, and the size times that.
    The recursion is that of de Jong and Penzer's shock diagnostics.
    """
    found = np.empty((2, len(comparison.values), possible.sum()))
    for at, (rows, links, gains) in enumerate(_whitened(comparison, design)):
        products = (rows.T @ rows)[np.newaxis]
        own = Information(products[:, :-1, :-1], products[:, :-1, -1], np.array([len(rows)]))
        [estimate], [covariance] = posterior(own, sizes)
        squares, crossed = _steps(rows, links, gains, comparison.persistence, design.shape[1])
        with_terms = crossed[possible, :-1]
        explained = np.einsum("ij,ij->i", with_terms @ covariance, with_terms)
        found[0, at] = squares[possible] - explained
        found[1, at] = crossed[possible, -1] - with_terms @ estimate
    found[:, ~(found[0] > 0)] = 0
    return found


def _whitened(comparison: NoisySeries, design: Floats) -> Iterator[tuple[Floats, Integers, Floats]]:
    values, variances, persistence = (np.ascontiguousarray(each, float) for each in comparison)
    design = np.ascontiguousarray(design, float)
    for at in range(len(values)):
        own = design if design.ndim == 3 else design[at]
        yield _filter(values[at], variances[at], persistence, own)


@kernel
def _filter(
    values: Floats, variances: Floats, persistence: Floats, design: Floats
) -> tuple[Floats, Integers, Floats]:
    """For each difference from its month's most precise sensor: the whitened terms and value;
    the month and the two sensors; and the filter's gain, the two noises and the scale.
    """
    sensors, months, terms = design.shape
    most = (sensors - 1) * months
    rows, links = np.empty((most, terms + 1)), np.empty((most, 3), np.int64)
    gains = np.empty((most, sensors + 3))
    state, spread = np.zeros((sensors, terms + 1)), np.eye(sensors)  # of noise of unit variance
    n = 0
    for t in range(months):
        j = -1
        for k in range(sensors):
            if values[k, t] == values[k, t] and (j < 0 or variances[k, t] < variances[j, t]):
                j = k
        for k in range(sensors):
            if k == j or values[k, t] != values[k, t]:
                continue
            own, other = math.sqrt(variances[k, t]), math.sqrt(variances[j, t])
            for i in range(sensors):
                gains[n, i] = spread[i, k] * own - spread[i, j] * other
            scale = 1 / math.sqrt(own * gains[n, k] - other * gains[n, j])
            for c in range(terms):
                difference = design[k, t, c] - design[j, t, c]
                rows[n, c] = (difference - own * state[k, c] + other * state[j, c]) * scale
            difference = values[k, t] - values[j, t]
            rows[n, terms] = (difference - own * state[k, terms] + other * state[j, terms]) * scale
            for i in range(sensors):
                gains[n, i] *= scale
            for i in range(sensors):
                gain = gains[n, i]
                if gain != 0:
                    for c in range(terms + 1):
                        state[i, c] += gain * rows[n, c]
                    for m in range(sensors):
                        spread[i, m] -= gain * gains[n, m]
            links[n, 0], links[n, 1], links[n, 2] = t, k, j
            gains[n, sensors], gains[n, sensors + 1], gains[n, sensors + 2] = own, other, scale
            n += 1
        for i in range(sensors):
            kept = persistence[i]
            for c in range(terms + 1):
                state[i, c] *= kept
            for m in range(sensors):
                spread[i, m] *= kept * persistence[m]
            spread[i, i] += 1 - kept * kept
    return rows[:n], links[:n], gains[:n]


@kernel
def _steps(
    rows: Floats, links: Integers, gains: Floats, persistence: Floats, months: int
) -> tuple[Floats, Floats]:
    """Each whitened step's product with itself, (sensor, month), and with each column of `rows`.

    Runs the filter backwards, on its state followed by a constant for each sensor.
    """
    sensors, columns = len(persistence), rows.shape[1]
    size = 2 * sensors
    squares, crossed = np.zeros((sensors, months)), np.zeros((sensors, months, columns))
    square, cross = np.zeros((size, size)), np.zeros((size, columns))
    reading, pushed, left = np.zeros(size), np.zeros(size), np.zeros(columns)
    n = len(rows) - 1
    for t in range(months - 1, -1, -1):
        for i in range(sensors):
            for c in range(columns):
                cross[i, c] *= persistence[i]
            for m in range(size):
                square[i, m] *= persistence[i]
                square[m, i] *= persistence[i]
        while n >= 0 and links[n, 0] == t:
            k, j, scale = links[n, 1], links[n, 2], gains[n, sensors + 2]
            reading[:], pushed[:] = 0, 0
            reading[k], reading[j] = -gains[n, sensors] * scale, gains[n, sensors + 1] * scale
            reading[sensors + k], reading[sensors + j] = scale, -scale
            for c in range(columns):
                left[c] = rows[n, c]
            weight = 1.0
            for i in range(sensors):
                for c in range(columns):
                    left[c] += gains[n, i] * cross[i, c]
                for m in range(size):
                    pushed[m] += gains[n, i] * square[i, m]
            for i in range(sensors):
                weight += gains[n, i] * pushed[i]
            for i in range(size):
                for c in range(columns):
                    cross[i, c] += reading[i] * left[c]
                for m in range(size):
                    square[i, m] += reading[i] * (pushed[m] + weight * reading[m])
                    square[i, m] += pushed[i] * reading[m]
            n -= 1
        for k in range(sensors):
            squares[k, t] = square[sensors + k, sensors + k]
            for c in range(columns):
                crossed[k, t, c] = cross[sensors + k, c]
    return squares, crossed
