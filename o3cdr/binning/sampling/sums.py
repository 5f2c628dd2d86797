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
    ) -> int:
        latitude, longitude, time, value, sigma, sizes, variances = found
        (places, days, whole_days), (keys, slots, table, diary_places) = of_cells, of_diaries
        opposite = unsigned(latitude.shape[1] // 2)
        per_north, per_east = 0.5 / grid.lat_step, 0.5 / grid.lon_step
        k, entry = 0, 0
        while k < len(block.pixels):  # by runs of pixels in one cell, on one day
            row, day = unsigned(block.cells[k]), int(time[block.pixels[k]] * (1 / DAY) + 1e-12)
            cell, start, end = cells[row], float(day * DAY), float((day + 1) * DAY)
            cell_row = floor((cell + 0.5) * (1 / grid.columns))
            north = 2 * (grid.south + (cell_row + 0.5) * grid.lat_step)
            east = grid.west + (cell - cell_row * grid.columns + 0.5) * grid.lon_step
            has_diary, is_whole, first = diaries.rank(cell) < limit, False, k
            w = wu = wv = wuu = wuv = wvv = 0.0
            while k < len(block.pixels) and block.cells[k] == block.cells[first]:
                pixel, n = unsigned(block.pixels[k]), block.parts[k]
                if k > first and not start <= time[pixel] < end:
                    break
                k, n = k + 1, n * sizes[pixel] if len(sizes) else n
                if levels == 1:
                    variance = double(sigma[pixel, 0]) ** 2 if inverse_variance else 1.0
                    variance = variance if abs(value[pixel, 0]) < math.inf else 0.0
                else:
                    variance = variances[pixel]
                if variance == 0:
                    continue
                is_whole |= variance > 0
                for z in range(levels if levels > 1 and variance < 0 else 0):
                    days[row, z] |= (abs(value[pixel, z]) < math.inf) << day
                one, other = longitude[pixel, 0] - east, longitude[pixel, opposite] - east
                if max(abs(one), abs(other)) > 90:
                    half = short_way(other - one) / 2
                    one = other = short_way(one + half)
                u = (double(latitude[pixel, 0]) + latitude[pixel, opposite] - north) * per_north
                u = min(max(u, -_FURTHEST), _FURTHEST)
                v = min(max((one + other) * per_east, -_FURTHEST), _FURTHEST)
                if has_diary:
                    if w == 0:
                        entry = diaries.entry_of(cell * DAYS + day, keys, slots, used)
                        used += entry == used
                    for z in range(levels):
                        x, error = double(value[pixel, z]), double(sigma[pixel, z])
                        if abs(x) < math.inf:
                            own = n / (error * error) if inverse_variance else n
                            diaries.add_value(table, unsigned(entry), z, (x, error, u, v), own, n)
                weight = n / abs(variance)
                w, wu, wv = w + weight, wu + weight * u, wv + weight * v
                wuu, wuv, wvv = wuu + weight * u * u, wuv + weight * u * v, wvv + weight * v * v
            whole_days[row] |= is_whole << day
            _add_to(places, row, (w, wu, wv, wuu, wuv, wvv))
            if has_diary and w > 0:
                _add_to(diary_places, unsigned(entry), (w, wu, wv, wuu, wuv, wvv))
        return used

    add.__qualname__ = f"add_{levels}"  # a cache file of its own
    return lean(add)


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
