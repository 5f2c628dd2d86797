"""A finely resolved profile as a retrieval would see it (Keppens et al. 2015, section 6.4).

The profile is straight lines through points (x, y), where x is a height like the retrieval's own.
Outside its span it is taken to equal the prior.
"""

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.ground.regridding import FINE_POINTS, fine_grid, integral


def on_levels(
    x: Floats, y: Floats, levels: Floats, prior: Floats, kernel: Floats, fine: bool
) -> Floats:
    """x_a + A (x - x_a), with the profile at the levels (eq. 12) or all of it (eq. 15).

    Applying rows that are interpolated, and keep their sums, is the same as applying the kernel
    to averages under each level's triangle.
    """
    if fine and len(levels) > 1:
        edges, triangles = fine_grid(levels)
        covered = np.diff(np.clip(edges, x[0], x[-1]))
        excess = np.diff(integral(x, y, edges)) - covered * (triangles @ prior)
        departure = triangles.T @ excess / np.maximum(triangles.T @ np.diff(edges), 1e-300)
    else:
        spanned = (levels >= x[0]) & (levels <= x[-1])
        departure = np.where(spanned, np.interp(levels, x, y) - prior, 0)
    return prior + kernel @ departure


def on_layers(
    x: Floats, y: Floats, bounds: Floats, prior: Floats, kernel: Floats, fine: bool
) -> Floats:
    """The same for partial columns (eqs. 9 and 15), where y is the column per unit of height.

    Interpolated rows keep their mean in each layer, and so meet eq. 11.
    """
    edges, fine_prior = within_layers(bounds, prior)
    middles, centres = (edges[:, :-1] + edges[:, 1:]) / 2, bounds.mean(axis=1)
    covered = np.diff(np.clip(edges, x[0], x[-1])) / np.diff(edges)
    departure = np.diff(integral(x, y, edges)) - covered * fine_prior
    smoothed: Floats = prior + kernel @ departure.sum(axis=1)
    if fine:
        rows = np.array([np.interp(middles, centres, row) for row in kernel])
        smoothed += np.sum((rows - rows.mean(axis=2, keepdims=True)) * departure, axis=(1, 2))
    return smoothed


def within_layers(bounds: Floats, columns: Floats) -> tuple[Floats, Floats]:
    """The edges of each layer's fine cells, and its column shared among them along a curve."""
    edges = bounds[:, :1] + np.diff(bounds) * np.linspace(0, 1, FINE_POINTS + 1)
    middles, wanted = (edges[:, :-1] + edges[:, 1:]) / 2, np.maximum(columns, 1e-30)
    knots = np.log(wanted / np.diff(bounds)[:, 0])
    for _ in range(8):  # until the curve's own columns are those that are given
        parts = np.exp(np.interp(middles, bounds.mean(axis=1), knots)) * np.diff(edges)
        knots += np.log(wanted / parts.sum(axis=1))
    return edges, parts * (columns / parts.sum(axis=1))[:, np.newaxis]


def with_other_prior(value: Floats, prior: Floats, kernel: Floats, other: Floats) -> Floats:
    """A retrieval as it would be with the `other` prior (Boynard et al. 2018, eq. 1)."""
    return value + (kernel - np.eye(len(value))) @ (prior - other)
