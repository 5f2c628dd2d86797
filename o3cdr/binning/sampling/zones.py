"""Borrowing from the zone. Arrays end in (row, column), or in (row,) once they are summed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from o3cdr.arrays import Floats, Integers, positive
from o3cdr.physics.grids import Grid

_NEAR_DEGREES, _FAR_DEGREES = 3.0, 7.0


@dataclass(frozen=True)
class Zones:
    grid: Grid

    @cached_property
    def latitudes(self) -> Floats:
        return np.array(self.grid.cells[0].centres)

    def near(self, values: Floats) -> Floats:
        """(level, row, column) values, summed over each row and those beside it: (level, row)."""
        apart = abs(self.latitudes - self.latitudes[:, np.newaxis]) / _NEAR_DEGREES
        return _weighted(values.sum(axis=-1, dtype=float), np.maximum(1 - apart / 2, 0))

    def near_mean(self, values: Floats, weights: Floats) -> Floats:
        """(level, row, 1), and NaN where there are no weights. The values must be finite."""
        mean = self.near(values * weights) / positive(self.near(weights))
        return mean[..., np.newaxis].astype(values.dtype)

    def far(self, values: Floats, rows: Integers) -> Floats:
        """(level, entry) values in these rows, summed as by `spread`: (level, row)."""
        sums = np.array([np.bincount(rows, each, self.grid.rows) for each in values], float)
        return spread(sums, self.latitudes)

    def far_mean(self, values: Floats, weights: Floats, rows: Integers) -> Floats:
        """NaN where there is nothing at all. A NaN among the values has no weight."""
        weights = np.where(np.isfinite(values * weights), weights, 0)
        sums = self.far(np.where(weights > 0, values * weights, 0), rows)
        return sums / positive(self.far(weights, rows))


def spread(sums: Floats, latitudes: Floats) -> Floats:
    """Share (level, ..., latitude) sums with the next levels, and ever less with all latitudes."""
    shared = sums.astype(float)
    shared[1:] += sums[:-1] / 2
    shared[:-1] += sums[1:] / 2
    apart = np.square((latitudes - latitudes[:, np.newaxis]) / _FAR_DEGREES)
    return _weighted(shared, 1 / (1 + apart * apart))


def _weighted(sums: Floats, window: Floats) -> Floats:
    """Not by BLAS, which rounds differently by machine."""
    weighted: Floats = np.einsum("...j,ij->...i", sums, window)
    return weighted
