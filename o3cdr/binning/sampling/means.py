"""What the sampling error is worked out from: cells' means, and a sample of their days'."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from o3cdr.arrays import Floats, Integers
from o3cdr.binning.sampling.sums import Places
from o3cdr.physics.grids import Grid
from o3cdr.store.schema import OVERLAPS


class Means(NamedTuple):
    """The level comes first. All but the value are 0 where there is none."""

    value: Floats
    noise: Floats  # its variance
    pixels: Floats  # the effective number
    spread: Floats  # the pixels' variance
    natural: Floats  # that, less their noise, so it may be negative

    @classmethod
    def of(cls, fields: Mapping[str, NDArray[Any]], inverse_variance: bool, unit: Floats) -> Self:
        """From a store's variables, with `pixels` and `weight`, in a `unit` for each level."""
        value, error, std = (fields[name] / unit for name in _IN_OZONE)
        noise, pixels, spread = (np.fmax(each, 0) for each in (error**2, fields["pixels"], std**2))
        of_pixels = noise * pixels
        if inverse_variance:  # then the weighted mean of sigma^2 is sum(n) / sum(W)
            mean = np.fmax(fields[OVERLAPS] / (fields["weight"] * unit * unit), 0)
            of_pixels = np.maximum(mean - noise, 0) * pixels / np.maximum(pixels - 1, 1e-3)
        return cls(value, noise, pixels, spread, np.where(spread > 0, spread - of_pixels, 0))


_IN_OZONE = ("ozone", "ozone_uncertainty", "ozone_std")


class Seen(NamedTuple):
    """One period, as (level, row, column)."""

    grid: Grid
    length: int  # in days
    means: Means
    days: Integers  # a bit for each
    delay: Floats  # of the pixels' mean time after the period's middle, in days
    places: Places  # as (row, column)

    @property
    def middles(self) -> Floats:
        """By row, how far north of a cell's centre the middle of its area lies, in cells."""
        latitudes = np.radians(self.grid.cells[0].centres)
        middles: Floats = -np.tan(latitudes) * np.radians(self.grid.lat_step) / 12
        return middles

    @property
    def is_circle(self) -> bool:
        """Whether a cell goes round the Earth."""
        return self.grid.lon_step > 359.9


class DailyMeans(NamedTuple):
    """The diaries, as (level, entry), in the order of their cells and then of their days."""

    cells: Integers
    days: Integers
    means: Means
    weight: Floats  # 0 where there is no value
    slopes: Floats  # north and east, first
    places: Places  # as (entry,)

    def of_cells(self, field: Floats) -> Floats:
        """A (level, row, column) field at each entry."""
        return field.reshape(len(field), -1)[:, self.cells]

    @property
    def starts(self) -> Integers:
        """The first entry of each cell."""
        return np.flatnonzero(np.diff(self.cells, prepend=-1))

    def by_cell(self, values: Floats) -> Floats:
        """Sums over each cell's days, repeated for each of them."""
        starts = self.starts
        sums = np.add.reduceat(values, starts, axis=-1)
        return np.repeat(sums, np.diff(starts, append=len(self.cells)), axis=-1)
