"""Generalised least squares with AR(1) residuals, across gaps.

Residuals that lie d months apart correlate by rho^d, so (z - rho^d z_before) / sqrt(1 - rho^2d) is
white (Prais and Winsten; with gaps, Savin and White 1978).

The trend is that of LOTUS: rho is the residuals' own autocorrelation, by iteration. But that is too
low, and is itself uncertain, and either makes the usual error too small. So the variance is a mean
over a grid of rho, each weighed by its restricted likelihood.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from o3cdr.arrays import Floats, Integers, kernel
from o3cdr.merge.trends.method.terms import Terms

LEAST_MONTHS = 36  # with a value, for each line
LEAST_FREEDOM = 12  # months beyond the number of terms
# Even in the arcsine, in which the likelihood is equally wide everywhere.
_AUTOCORRELATIONS = np.sin(np.arange(-0.7, 1.52, 0.05))
_ITERATIONS, _MOST_CORRELATION = 3, 0.98
_LEAST_NEIGHBOURS = 12  # pairs of months one apart; with fewer, the trend takes rho as 0
_REACH = 8  # standard errors of rho, beyond which it is not tried
_DEPENDENT = 1e-10  # the share of its square that is left of a term which repeats earlier ones
_ROUNDING, _TINY = 1e-14, 1e-200  # what stands for the residuals of a perfect fit


class Regression(NamedTuple):
    """The last axis is the series. Trends are in the series' unit a decade, and NaN if unknown."""

    trend: Floats  # (line, series)
    sigma: Floats
    month_count: Integers  # (line, series)
    autocorrelation: Floats
    coefficients: Floats  # (term, series)

    def shaped(self, shape: tuple[int, ...]) -> Self:
        """With axes of these lengths in place of the last."""
        arrays: list[Any] = [each.reshape(*each.shape[:-1], *shape) for each in self]
        return type(self)(*arrays)


def regress(series: Floats, terms: Terms) -> Regression:
    """Fit each of `series`, which are (time, series) with NaN in their gaps."""
    values, count = _usable(series, terms)
    coefficients = np.full((len(values), terms.matrix.shape[1]), np.nan)
    sigma, rho = np.full((len(values), terms.lines), np.nan), np.full(len(values), np.nan)
    matrix, months = _writable(terms.matrix, terms.months)
    _regress(values, matrix, months, _AUTOCORRELATIONS, coefficients, sigma, rho)
    trend = np.where(np.isnan(sigma), np.nan, coefficients[:, terms.slopes])
    return Regression(trend.T, sigma.T, count, rho, coefficients.T)


def estimator(series: Floats, terms: Terms, autocorrelation: Floats) -> Floats:
    """Weights (line, time, series), whose sum with a series over time is its trend."""
    values = _usable(series, terms)[0]
    weights = np.zeros((len(values), terms.lines, len(terms.months)))
    matrix, months, rho = _writable(terms.matrix, terms.months, autocorrelation)
    _estimator(values, matrix, months, rho, weights)
    return np.moveaxis(weights, 0, -1)


def _writable(*arrays: NDArray[Any]) -> list[NDArray[Any]]:
    """What came over the network is read-only, for which a kernel would be compiled anew."""
    return [each.copy() for each in arrays]


def _usable(series: Floats, terms: Terms) -> tuple[Floats, Integers]:
    """As (series, time), without the months of lines that have too few. And each line's count."""
    held = np.isfinite(series)
    count = np.array([held[terms.line == line].sum(axis=0) for line in range(terms.lines)])
    kept = np.where(held & (count >= LEAST_MONTHS)[terms.line], series, np.nan)
    return np.ascontiguousarray(kept.T, np.float64), count


@kernel
def _regress(
    series: Floats,
    matrix: Floats,
    months: Integers,
    grid: Floats,
    coefficients: Floats,
    sigma: Floats,
    rho: Floats,
) -> None:
    size, lines = matrix.shape[1], sigma.shape[1]
    for k in range(len(series)):
        held = np.flatnonzero(np.isfinite(series[k]))
        if len(held) < LEAST_MONTHS:
            continue
        gaps, moments = _moments(series[k], matrix, months, held)
        factor, _determinant, rank = _factorise(gaps, moments, 0.0)
        if len(held) - rank < LEAST_FREEDOM:
            continue
        neighbours, rho[k] = gaps[1, 1] if gaps[1, 0] == 1 else 0, 0.0
        for _ in range(_ITERATIONS if neighbours >= _LEAST_NEIGHBOURS else 0):
            rho[k] = _residuals(gaps, moments, _backward(factor, factor[size]))[1][1]
            factor = _factorise(gaps, moments, rho[k])[0]
        coefficients[k] = _backward(factor, factor[size])
        distance = np.abs(np.arcsin(grid) - np.arcsin(max(rho[k], grid[0])))
        likely = grid[distance * np.sqrt(neighbours) < _REACH]
        variances = _variances(gaps, moments, likely, coefficients[k], lines)
        for line in range(lines):
            if factor[size - lines + line, size - lines + line] > 0:
                sigma[k, line] = np.sqrt(variances[line])


@kernel
def _variances(gaps: Integers, moments: Floats, grid: Floats, fit: Floats, lines: int) -> Floats:
    """The mean square errors of the fit's slopes, over the autocorrelations of the grid.

    Months beside gaps are often thinly sampled, and their noise would pass for persistence. So the
    likelihood is scaled to residuals that have the same variance there as elsewhere.
    """
    size, row = len(fit), np.append(-fit, 1.0)
    variance, correlation = _residuals(gaps, moments, fit)
    likelihood, errors = np.empty(len(grid)), np.empty((len(grid), lines))
    for g, rho in enumerate(grid):
        factor, log_determinant, rank = _factorise(gaps, moments, rho)
        solution, squares = _backward(factor, factor[size]), factor[size, size] ** 2
        freedom = gaps[:, 1].sum() - rank
        evened = variance * _whitened(gaps, correlation, rho) / np.sum((row @ factor) ** 2)
        likelihood[g] = -0.5 * (log_determinant + freedom * np.log(squares * evened))
        for line, term in enumerate(range(size - lines, size)):
            own = np.sum(_forward(factor, term) ** 2) * squares / (freedom - 2)
            errors[g, line] = own + (solution[term] - fit[term]) ** 2
    weight = np.exp(likelihood - likelihood.max()) * np.sqrt(1 - grid * grid)  # by its width
    mean: Floats = weight @ errors / weight.sum()
    return mean


@kernel
def _estimator(
    series: Floats, matrix: Floats, months: Integers, rho: Floats, weights: Floats
) -> None:
    """A slope's row of (X' C^-1 X)^-1 X' C^-1."""
    size, lines = matrix.shape[1], weights.shape[1]
    for k in range(len(series)):
        if np.isnan(rho[k]):
            continue
        held = np.flatnonzero(np.isfinite(series[k]))
        gaps, moments = _moments(series[k], matrix, months, held)
        factor = _factorise(gaps, moments, rho[k])[0]
        for line in range(lines):
            shape = matrix @ _backward(factor, _forward(factor, size - lines + line))
            weights[k, line, held[0]] = shape[held[0]]
            for at in range(1, len(held)):
                now, before = held[at], held[at - 1]
                phi = rho[k] ** (months[now] - months[before])
                white = (shape[now] - phi * shape[before]) / (1 - phi * phi)
                weights[k, line, now] += white
                weights[k, line, before] -= phi * white


@kernel
def _moments(
    values: Floats, matrix: Floats, months: Integers, held: Integers
) -> tuple[Integers, Floats]:
    """All that any rho needs. A row z is a month's terms and then its value.

    For each distance to the month before (0 for the first), there are the distance and how often it
    occurs; and the sums of z z', of z z_before' with its transpose, and of z_before z_before'.
    """
    size = matrix.shape[1] + 1
    distances = np.zeros(len(held), np.int64)
    for at in range(1, len(held)):
        distances[at] = months[held[at]] - months[held[at - 1]]
    counts = np.bincount(distances)
    lengths = np.flatnonzero(counts)
    gaps, moments = np.empty((len(lengths), 2), np.int64), np.empty((len(lengths), 3, size, size))
    for g, length in enumerate(lengths):
        pairs = np.empty((counts[length], 2 * size))
        for row, later in enumerate(np.flatnonzero(distances == length)):
            for start, month in ((0, held[later]), (size, held[later - 1 if later else 0])):
                for term in range(size - 1):
                    pairs[row, start + term] = matrix[month, term]
                pairs[row, start + size - 1] = values[month]
        sums = pairs.T @ pairs
        gaps[g, 0], gaps[g, 1] = length, counts[length]
        for i in range(size):
            for j in range(size):
                moments[g, 0, i, j] = sums[i, j]
                moments[g, 1, i, j] = sums[i, size + j] + sums[j, size + i]
                moments[g, 2, i, j] = sums[size + i, size + j]
    return gaps, moments


@kernel
def _factorise(gaps: Integers, moments: Floats, rho: float) -> tuple[Floats, float, int]:
    """The Cholesky factor of the whitened z z', log(|C| |X' C^-1 X|), and the rank of X.

    A term that repeats earlier ones, such as a calendar month without data, gets a column of zeros.
    The factor's last element is the root of the residuals' sum of squares.
    """
    size = moments.shape[-1]
    factor, log_determinant, rank = np.zeros((size, size)), 0.0, 0
    for g in range(len(gaps)):
        phi = rho ** gaps[g, 0] if gaps[g, 0] else 0.0
        gain = 1 / (1 - phi * phi)
        log_determinant -= gaps[g, 1] * np.log(gain)
        now, cross, before = moments[g, 0], moments[g, 1], moments[g, 2]
        for i in range(size):
            for j in range(i + 1):
                factor[i, j] += gain * (now[i, j] - phi * (cross[i, j] - phi * before[i, j]))
    for j in range(size):
        whole = factor[j, j]
        for i in range(j, size):
            left = factor[i, j]
            for earlier in range(j):
                left -= factor[i, earlier] * factor[j, earlier]
            factor[i, j] = left
        left, scale = factor[j, j], 0.0
        if j == size - 1:
            factor[j, j] = np.sqrt(max(left, _ROUNDING * whole, _TINY))
            break
        if left > _DEPENDENT * whole:
            scale, rank = 1 / np.sqrt(left), rank + 1
            log_determinant += np.log(left)
        for i in range(j, size):
            factor[i, j] *= scale
    return factor, log_determinant, rank


@kernel
def _residuals(gaps: Integers, moments: Floats, solution: Floats) -> tuple[float, Floats]:
    """Their variance in all pairs of successive months, and their correlation at each distance."""
    row, squares, products = np.append(-solution, 1.0), 0.0, np.zeros(len(gaps))
    for g in range(1, len(gaps)):
        now, cross, before, product = moments[g, 0], moments[g, 1], moments[g, 2], 0.0
        for i in range(len(row)):
            for j in range(len(row)):
                squares += row[i] * row[j] * (now[i, j] + before[i, j])
                product += row[i] * row[j] * cross[i, j]
        products[g] = product
    least = max(_ROUNDING * moments[:, 0, -1, -1].sum(), _TINY)
    variance = max(squares, least) / (2 * gaps[1:, 1].sum())
    for g in range(len(gaps)):
        correlation = products[g] / (2 * gaps[g, 1] * variance)
        products[g] = min(max(correlation, -_MOST_CORRELATION), _MOST_CORRELATION)
    return variance, products


@kernel
def _whitened(gaps: Integers, correlation: Floats, rho: float) -> float:
    """The sum of squares of residuals of unit variance that correlate so, once whitened by rho."""
    squares = 1.0
    for g in range(1, len(gaps)):
        phi = rho ** gaps[g, 0]
        squares += gaps[g, 1] * (1 - 2 * phi * correlation[g] + phi * phi) / (1 - phi * phi)
    return squares


@kernel
def _forward(factor: Floats, term: int) -> Floats:
    """Solve L x = the unit vector of a term."""
    x = np.zeros(len(factor) - 1)
    for i in range(term, len(x)):
        left = 1.0 if i == term else 0.0
        for j in range(term, i):
            left -= factor[i, j] * x[j]
        x[i] = left / factor[i, i] if factor[i, i] else 0.0
    return x


@kernel
def _backward(factor: Floats, right: Floats) -> Floats:
    """Solve L' x = right."""
    x = np.zeros(len(factor) - 1)
    for i in range(len(x) - 1, -1, -1):
        left = right[i]
        for j in range(i + 1, len(x)):
            left -= factor[j, i] * x[j]
        x[i] = left / factor[i, i] if factor[i, i] else 0.0
    return x
