"""Running sums of when and where each cell was seen.

A pixel's place, u north and v east, is that of its centre from the cell's, in cells.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from o3cdr.arrays import Floats, Integers, double, inlined, kernel, lean, positive, unsigned
from o3cdr.batches import slices
from o3cdr.binning.placement import Overlaps, floor, short_way
from o3cdr.binning.sampling import diaries
from o3cdr.binning.sampling.diaries import DAYS, PLACE_SUMS, Diaries, DiaryKeeper
from o3cdr.physics.grids import Grid
from o3cdr.physics.times import DAY

_FURTHEST = 3.0  # cells: around the poles, a footprint's centre says little
_OVERLAPS_AT_ONCE = 1 << 15


class Footprints(NamedTuple):
    """The pixels of one file."""

    latitude: Floats  # centres, or corners
    longitude: Floats
    time: Floats  # seconds since the period began
    value: Floats  # (pixel, level)
    sigma: Floats
    sizes: Floats  # factors on n, or none
    variances: Floats  # of profiles, for all levels alike

    @classmethod
    def of(
        cls,
        places: tuple[Floats, Floats],
        time: Floats,
        measured: tuple[Floats, Floats],
        sizes: Floats,
        inverse_variance: bool,
    ) -> Self:
        latitude, longitude = (each.reshape(len(each), each[:1].size) for each in places)
        variances = (
            _variances(*measured, inverse_variance) if measured[0].shape[1] > 1 else time[:0]
        )
        return cls(latitude, longitude, time, *measured, sizes, variances)


class Places(NamedTuple):
    """The weight, mean, variance and covariance of the pixels' places."""

    weight: Floats
    u: Floats
    v: Floats
    uu: Floats
    uv: Floats
    vv: Floats

    @classmethod
    def of_sums(cls, sums: Floats) -> Self:
        """`sums` has the kinds of sum along its first axis."""
        _, u, v, uu, uv, vv = sums / positive(sums[0])
        return cls(sums[0], u, v, np.maximum(uu - u * u, 0), uv - u * v, np.maximum(vv - v * v, 0))

    def sums(self) -> Floats:
        weight, u, v, uu, uv, vv = np.nan_to_num(np.array(self, float))
        means = np.array([np.ones_like(u), u, v, uu + u * u, uv + u * v, vv + v * v])
        sums: Floats = weight * means
        return sums


@dataclass(frozen=True)
class SamplingSums:
    """A row for each cell that has data."""

    places: Floats  # (cell, sum)
    days: Integers  # (cell, level): a bit for each day
    diaries: Diaries

    def merged(self, other: Self, size: int, rows: Integers, other_rows: Integers) -> Self:
        places = np.zeros((size, PLACE_SUMS))
        days = np.zeros((size, self.days.shape[1]), np.uint32)
        places[rows], days[rows] = self.places, self.days
        places[other_rows] += other.places
        days[other_rows] |= other.days
        return type(self)(places, days, self.diaries.merged(other.diaries))


class SamplingAccumulator:
    def __init__(self, grid: Grid, levels: int, inverse_variance: bool) -> None:
        self._grid, self._inverse_variance = grid, inverse_variance
        self._places = np.zeros((grid.size, PLACE_SUMS))
        self._days = np.zeros((grid.size, levels), np.uint32)
        self._whole_days = np.zeros(grid.size, np.uint32)  # of the pixels that have every level
        self._keeper = DiaryKeeper(levels, _OVERLAPS_AT_ONCE)
        self._scratch = np.empty((4, _OVERLAPS_AT_ONCE))
        self._values = 0  # counted until they are many

    def add(self, found: Footprints, block: Overlaps, cells: Integers) -> None:
        """The `block` names rows, and `cells` has the cell of each."""
        keeper, add = self._keeper, _adder(self._days.shape[1])
        if self._values <= diaries.MANY_PIXELS * found.value.shape[1]:
            self._values += int(np.count_nonzero(np.isfinite(found.value[block.pixels])))
        limit = diaries.first_limit(self._days.shape, len(cells), self._values)
        keeper.limit = min(keeper.limit, limit)
        for part in slices(0, len(block.pixels), _OVERLAPS_AT_ONCE):
            keeper.used = add(
                self._grid,
                found,
                Overlaps(block.pixels[part], block.cells[part], block.parts[part]),
                cells,
                self._inverse_variance,
                (self._places, self._days, self._whole_days),
                (keeper.keys, keeper.slots, keeper.table, keeper.places),
                keeper.used,
                keeper.limit,
                self._scratch,
            )
            keeper.thin()

    def sums(self, used: int) -> SamplingSums:
        days = self._days[:used] | self._whole_days[:used, np.newaxis]
        return SamplingSums(self._places[:used], days, self._keeper.diaries())


@cache
def _adder(levels: int) -> Callable[..., int]:
    """The kernel for one number of levels. It returns the number of entries in the diaries."""

    def add(
        grid: Grid,
        found: Footprints,
        block: Overlaps,
        cells: Integers,
        inverse_variance: bool,
        of_cells: tuple[Floats, Integers, Integers],
        of_diaries: tuple[Integers, Integers, Floats, Floats],
        used: int,
        limit: int,
        scratch: Floats,
    ) -> int:
        _, _, time, value, sigma, sizes, variances = found
        (places, days, whole_days), (keys, slots, table, diary_places) = of_cells, of_diaries
        _locate(grid, found, block, cells, scratch)
        for k in range(len(block.pixels)):
            pixel, row = unsigned(block.pixels[k]), unsigned(block.cells[k])
            n = block.parts[k] * sizes[pixel] if len(sizes) else block.parts[k]
            if levels == 1:
                variance = double(sigma[pixel, 0]) ** 2 if inverse_variance else 1.0
                variance = variance if abs(value[pixel, 0]) < math.inf else 0.0
            else:
                variance = variances[pixel]
            if variance == 0:
                continue
            day = int(time[pixel] * (1 / DAY) + 1e-12)
            whole_days[row] |= (variance > 0) << day
            for z in range(levels if levels > 1 and variance < 0 else 0):
                days[row, z] |= (abs(value[pixel, z]) < math.inf) << day
            u, v, w = scratch[0, k], scratch[1, k], n / abs(variance)
            terms = w, w * u, w * v, w * u * u, w * u * v, w * v * v
            _add_to(places, row, terms)
            if diaries.rank(cells[row]) < limit:
                entry = diaries.entry_of(cells[row] * DAYS + day, keys, slots, used)
                used += entry == used
                _add_to(diary_places, unsigned(entry), terms)
                for z in range(levels):
                    x, error = double(value[pixel, z]), double(sigma[pixel, z])
                    if abs(x) < math.inf:
                        own = n / (error * error) if inverse_variance else n
                        diaries.add_value(table, unsigned(entry), z, (x, error, u, v), own, n)
        return used

    add.__qualname__ = f"add_{levels}"  # a cache file of its own
    return lean(add)


@lean
def _locate(grid: Grid, found: Footprints, block: Overlaps, cells: Integers, into: Floats) -> None:
    """Leave each overlap's u and v in the first two of the four rows of `into`.

    A footprint's centre is midway between opposite corners. Those are gathered first, so that the
    arithmetic can use vector registers.
    """
    latitude, longitude, size = found.latitude, found.longitude, len(block.pixels)
    u, v, other, cell = into[0], into[1], into[2], into[3]
    opposite = unsigned(latitude.shape[1] // 2)
    for k in range(size):
        pixel, cell[k] = unsigned(block.pixels[k]), cells[unsigned(block.cells[k])]
        u[k] = double(latitude[pixel, 0]) + latitude[pixel, opposite]
        v[k], other[k] = longitude[pixel, 0], longitude[pixel, opposite]
    for k in range(size):
        row = floor((cell[k] + 0.5) * (1 / grid.columns))
        east = grid.west + (cell[k] - row * grid.columns + 0.5) * grid.lon_step
        up = (u[k] / 2 - grid.south) * (1 / grid.lat_step) - (row + 0.5)
        along = short_way(v[k] - east + short_way(other[k] - v[k]) / 2) * (1 / grid.lon_step)
        u[k], v[k] = min(max(up, -_FURTHEST), _FURTHEST), min(max(along, -_FURTHEST), _FURTHEST)


@kernel
def _variances(value: Floats, sigma: Floats, inverse_variance: bool) -> Floats:
    """Each profile's mean over its levels, or 1 for equal weights. It is negative if a level is
    missing, and 0 if all are.
    """
    found, levels = np.zeros(len(value)), value.shape[1]
    for pixel in range(len(value)):
        there, total = 0, 0.0
        for z in range(levels):
            is_there = abs(value[pixel, z]) < math.inf
            there += is_there
            total += double(sigma[pixel, z]) ** 2 if is_there else 0.0
        if there:
            mean = total / there if inverse_variance else 1.0
            found[pixel] = mean if there == levels else -mean
    return found


@inlined
def _add_to(table: Floats, row: np.uint64, terms: tuple[float, ...]) -> None:
    for kind in range(PLACE_SUMS):
        table[row, kind] += terms[kind]
