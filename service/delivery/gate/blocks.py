"""Means over large blocks of cells, and the ratios of regional means that the gate compares."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from o3cdr.arrays import Floats, Integers, positive

REGIONS = ("the globe", "the south", "the north")
_BLOCK_DEGREES = 10, 30
_REGION_AREAS = np.array([1, 0.5, 0.5])


@dataclass(frozen=True)
class Blocks:
    """Areas are shares of the globe."""

    of_cell: Integers  # (latitude, longitude)
    cell_area: Floats
    area: Floats  # (block,)
    in_region: Floats  # (block, region): 1 or 0

    @classmethod
    def over(cls, latitude_bounds: Floats, longitude_bounds: Floats) -> Self:
        latitude, longitude = latitude_bounds.mean(axis=1), longitude_bounds.mean(axis=1)
        zones, row = np.unique(latitude // _BLOCK_DEGREES[0], return_inverse=True)
        sectors, column = np.unique(longitude // _BLOCK_DEGREES[1], return_inverse=True)
        of_cell = row[:, np.newaxis] * len(sectors) + column
        area = np.diff(np.sin(np.radians(latitude_bounds))) * np.diff(longitude_bounds).T / 720
        north = np.repeat(zones >= 0, len(sectors))
        regions = np.column_stack([np.ones_like(north), ~north, north]).astype(float)
        return cls(of_cell, area, np.bincount(of_cell.ravel(), area.ravel()).astype(float), regions)

    def means(self, values: Floats) -> "BlockMeans":
        """Of (level, latitude, longitude)."""
        area = np.isfinite(values) * self.cell_area
        sums, covered = (
            np.array([np.bincount(self.of_cell.ravel(), level.ravel()) for level in each])
            for each in (np.where(area > 0, values, 0) * area, area)
        )
        return BlockMeans((sums / positive(covered)).astype(np.float32), covered.astype(np.float32))

    def compare(self, one: "BlockMeans", other: "BlockMeans") -> tuple[Floats, Floats]:
        """The logarithm of the ratio of their means where both have values, and the share of the
        region that this covers. Each is (..., level, region).
        """
        weight = np.minimum(one.covered, other.covered)
        ours, theirs = (np.nan_to_num(weight * each.mean) @ self.in_region for each in (one, other))
        share = ((weight > 0) * self.area) @ self.in_region / _REGION_AREAS
        return np.log(positive(ours) / positive(theirs)), share


class BlockMeans(NamedTuple):
    """Each is (..., level, block)."""

    mean: Floats
    covered: Floats  # the area with values
