"""What the sampling error is worked out from: cells' means, and a sample of their days'."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from o3cdr.arrays import Floats, Integers, double, kernel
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
        value, unit = fields["ozone"], unit[:, 0].astype(fields["ozone"].dtype)
        found = np.empty((len(cls._fields), *value.shape), value.dtype)
        own = (np.ascontiguousarray(fields[name], value.dtype) for name in _NEEDED)
        _fill(found, inverse_variance, unit, *own)
        return cls(*found)


_NEEDED = ("ozone", "ozone_uncertainty", "ozone_std", "pixels", "weight", OVERLAPS)


@kernel
def _fill(found: Floats, inverse_variance: bool, unit: Floats, *fields: Floats) -> None:
    value, error, std, number, weight, overlaps = fields
    for z in range(len(value)):
        scale = 1 / double(unit[z])
        for k in range(value.shape[1]):
            noise = (error[z, k] * scale) ** 2 if error[z, k] > 0 else 0.0
            spread = (std[z, k] * scale) ** 2 if std[z, k] > 0 else 0.0
            pixels = number[z, k] if number[z, k] > 0 else 0.0
            of_pixels = noise * pixels
            if inverse_variance:  # then the weighted mean of sigma^2 is sum(n) / sum(W)
                beyond = overlaps[z, k] / weight[z, k] * scale * scale - noise
                of_pixels = beyond * pixels / max(pixels - 1, 1e-3) if beyond > 0 else 0.0
            found[0, z, k], found[1, z, k], found[2, z, k] = value[z, k] * scale, noise, pixels
            found[3, z, k], found[4, z, k] = spread, spread - of_pixels if spread > 0 else 0.0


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
