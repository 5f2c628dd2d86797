"""Gridded fields, (time, level, latitude, longitude), to other levels and cells."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from o3cdr.arrays import Floats, layer_bounds
from o3cdr.physics import vertical
from o3cdr.physics.cells import Cells
from o3cdr.physics.grids import Axis

_WHOLE = 0.99  # the share of a coarse cell that the finer grid must extend over
_WHOLE_BY_AREA = 0.9  # since Gaussian grids stop just short of the poles


def to_axis(value: Floats, sigma: Floats, points: Floats, axis: Axis) -> tuple[Floats, Floats]:
    """`points` are the levels or layer edges, from the ground up: one list, or a field of them."""

    def as_rows(field: Floats) -> Floats:
        return np.ascontiguousarray(np.moveaxis(field, 1, -1).reshape(-1, field.shape[1]), float)

    old = as_rows(points) if points.ndim > 1 else np.array([points], float)
    if axis.layered:
        bounds, new = layer_bounds(old), axis.bounds[np.newaxis]
        if axis.starts_at_surface:
            new = vertical.from_the_ground(new, old[:, 0])
        rows = vertical.rebin(bounds, as_rows(value), as_rows(sigma), new)
    else:
        rows = vertical.to_levels(old, as_rows(value), as_rows(sigma), axis)
    shape = (len(value), *value.shape[2:], len(axis))
    return np.moveaxis(rows[0].reshape(shape), -1, 1), np.moveaxis(rows[1].reshape(shape), -1, 1)


@dataclass(frozen=True)
class Coarsening:
    """The share of each fine cell in each coarse one, along either axis."""

    latitude: Floats  # (coarse, fine)
    longitude: Floats
    covered: Floats  # 1, or NaN for a coarse cell that reaches beyond the fine grid
    area: Floats  # of the fine cells
    places: tuple[Floats, Floats]  # their latitudes and longitudes, which broadcast to a field
    cells: tuple[Cells, Cells]  # the coarse ones

    @classmethod
    def between(cls, fine: tuple[Cells, Cells], coarse: tuple[Cells, Cells], by_area: bool) -> Self:
        """Rows of like size that do not nest must be shared `by_area`, and not by degrees."""
        shares, whole = [], []
        for old, new, circular in zip(fine, coarse, (False, True), strict=True):
            least = _WHOLE
            if by_area and not circular:
                old, new, least = _in_sines(old), _in_sines(new), _WHOLE_BY_AREA
            shared = new.overlaps(old, circular)
            shares.append(shared / np.diff(old.edges))
            whole.append(np.where(shared.sum(axis=1) >= least * np.diff(new.edges), 1, np.nan))
        area = np.outer(np.diff(np.sin(np.radians(fine[0].edges))), np.diff(fine[1].edges))
        places = np.array(fine[0].centres)[:, np.newaxis], np.array([fine[1].centres])
        return cls(shares[0], shares[1], np.outer(*whole), area, places, coarse)

    def total(self, field: Floats, power: int = 1) -> Floats:
        """The sum over each coarse cell. Not by BLAS, which rounds differently by machine."""
        for axis, shares in ((-2, self.latitude), (-1, self.longitude)):
            parts = []
            for row in shares**power:
                [cells] = np.nonzero(row)
                weights = row[cells] if axis == -1 else row[cells, np.newaxis]
                parts.append((field.take(cells, axis) * weights).sum(axis))
            field = np.stack(parts, axis)
        return field

    def mean(self, value: Floats, sigma: Floats, weight: Floats) -> tuple[Floats, Floats]:
        """The weighted mean, and its error if the cells' errors are independent."""
        there = np.isfinite(value) & (weight > 0)
        weight = np.where(there, weight, 0.0)
        with np.errstate(invalid="ignore", divide="ignore"):
            scale = self.covered / self.total(weight)
            variance = self.total(np.where(there, (weight * sigma) ** 2, 0), power=2)
            return self.total(np.where(there, weight * value, 0)) * scale, np.sqrt(variance) * scale


def _in_sines(latitudes: Cells) -> Cells:
    """On a scale that is even in area, and so fine that no polar overlap passes for rounding."""
    return Cells.between(1e6 * np.sin(np.radians(latitudes.edges)))
