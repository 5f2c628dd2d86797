"""The Kalman update in the horizontal: optimal interpolation from the nearest observations.

Errors of the forecast have a variance that varies, and a correlation that depends on distance
alone. Boxes of three by three cells share their observations, and so one small system.
"""

import numpy as np

from o3cdr.arrays import Floats, Integers
from o3cdr.batches import slices
from o3cdr.physics import sampling, sphere
from o3cdr.physics.grids import Grid

_BOX, _NEIGHBOURS, _BOXES_AT_ONCE = 3, 32, 400
_REACH = 4  # correlation lengths, where the correlation is 0.02


def correlation(km: Floats, length_km: float) -> Floats:
    """One half at `length_km`. Three quarters are second-order autoregressive; the rest is
    exponential, since a wholly smooth field would have noise extrapolated as a gradient."""
    scaled: Floats = km * (1.418 / length_km)
    return (1 + 0.75 * scaled) * np.exp(-scaled)


def spread(
    grid: Grid, sigma: Floats, points: Floats, observed: Floats, length_km: float
) -> tuple[Floats, Floats]:
    """The increments, and the analysis errors, of fields with errors `sigma` (level, row, column).

    `observed` is (level, observation) for each of: the departure; the forecast's error there; the
    observation's error that is correlated like the forecast's; and its independent variance.
    """
    from scipy.spatial import KDTree

    cells, boxes = sphere.vectors(*sampling.centres(grid)).reshape(-1, 3), _boxes(grid)
    middles = cells[boxes].mean(axis=1)
    radii = np.linalg.norm(cells[boxes] - middles[:, np.newaxis], axis=-1).max(axis=1)
    tree = KDTree(points, compact_nodes=False)
    reach = radii.max() + _REACH * length_km / sphere.EARTH_KM
    reached = np.flatnonzero(tree.query(middles, distance_upper_bound=reach)[0] < reach)
    ranks = list(range(1, min(_NEIGHBOURS, len(points)) + 1))
    flat = sigma.reshape(len(sigma), -1)
    increment, variance = np.zeros_like(flat), flat**2
    for part in slices(0, len(reached), _BOXES_AT_ONCE):
        batch = reached[part]
        targets, chosen = boxes[batch], tree.query(middles[batch], ranks)[1]
        among, towards = (
            _correlations(points[chosen], to, length_km) for to in (points[chosen], cells[targets])
        )
        for level, (departure, forecast, shared, own) in enumerate(
            observed.swapaxes(0, 1)[:, :, chosen]
        ):
            matrix = among * (_common(forecast, forecast) + shared[..., None] * shared[:, None])
            np.einsum("bii->bi", matrix)[:] += own + 1e-4 * (forecast**2 + shared**2)
            covariance = towards * _common(forecast, flat[level][targets])
            gain = np.linalg.solve(matrix, covariance)
            increment[level, targets] = np.einsum("boc,bo->bc", gain, departure)
            variance[level, targets] = flat[level][targets] ** 2 - np.sum(gain * covariance, axis=1)
    return increment.reshape(sigma.shape), np.sqrt(np.maximum(variance, 0)).reshape(sigma.shape)


def _boxes(grid: Grid) -> Integers:
    """(box, cell). A box at an edge repeats its last cells."""
    rows, columns = (
        np.minimum(np.arange(0, size, _BOX)[:, np.newaxis] + np.arange(_BOX), size - 1)
        for size in (grid.rows, grid.columns)
    )
    cells: Integers = rows[:, None, :, None] * grid.columns + columns[None, :, None, :]
    return cells.reshape(-1, _BOX * _BOX)


def _correlations(one: Floats, other: Floats, length_km: float) -> Floats:
    """By chords, with which the matrices are sure to be positive definite."""
    chords = np.sqrt(np.maximum(2 - 2 * one @ other.swapaxes(1, 2), 0))
    return correlation(sphere.EARTH_KM * chords, length_km)


def _common(one: Floats, other: Floats) -> Floats:
    """The variance that two places can share is the lesser of theirs.

    With the product of their errors, a tiny departure at the edge of the polar night would be
    magnified a hundredfold within it, day after day.
    """
    return np.minimum(one[:, :, np.newaxis], other[:, np.newaxis]) ** 2
