"""Running sums of when and where each cell was seen.

A pixel's place, u north and v east, is that of its centre from the cell's, in cells.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from o3cdr.arrays import Floats, Integers, double, inlined, kernel, positive, unsigned
from o3cdr.batches import slices
from o3cdr.binning.placement import Overlaps, short_way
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

    def add(self, found: Footprints, block: Overlaps, cells: Integers) -> None:
        """The `block` names rows, and `cells` has the cell of each."""
        keeper, size = self._keeper, len(found.time)
        latitude, longitude = (each.reshape(size, -1) for each in found[:2])
        pixels = found._replace(latitude=latitude, longitude=longitude)
        for part in slices(0, len(block.pixels), _OVERLAPS_AT_ONCE):
            keeper.used = _add(
                self._grid,
                pixels,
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


@kernel
def _add(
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
    """Returns the number of entries in the diaries."""
    latitude, longitude, time, value, sigma, sizes = found
    (places, days, whole_days), (keys, slots, table, diary_places) = of_cells, of_diaries
    opposite, levels = latitude.shape[1] // 2, value.shape[1]
    last_cell, last_key, entry, north, east = -1, -1, 0, 0.0, 0.0
    for k in range(len(block.pixels)):
        pixel, row, n = unsigned(block.pixels[k]), unsigned(block.cells[k]), block.parts[k]
        n = n * sizes[pixel] if len(sizes) else n
        cell = cells[row]
        if cell != last_cell:
            last_cell, cell_row = cell, math.floor((cell + 0.5) / grid.columns)
            north = grid.south + (cell_row + 0.5) * grid.lat_step
            east = grid.west + (cell - cell_row * grid.columns + 0.5) * grid.lon_step
        lat = 0.5 * (double(latitude[pixel, 0]) + latitude[pixel, opposite])
        lon = double(longitude[pixel, 0])
        lon += 0.5 * short_way(longitude[pixel, opposite] - lon)
        u = min(max((lat - north) * (1 / grid.lat_step), -_FURTHEST), _FURTHEST)
        v = min(max(short_way(lon - east) * (1 / grid.lon_step), -_FURTHEST), _FURTHEST)
        day, there, variance = int(time[pixel] / DAY), 0, 0.0
        for z in range(levels):
            if abs(value[pixel, z]) < math.inf:
                there, variance = there + 1, variance + double(sigma[pixel, z]) ** 2
        if there == levels:
            whole_days[row] |= 1 << day
        else:
            for z in range(levels):
                days[row, z] |= (abs(value[pixel, z]) < math.inf) << day
        if not there:
            continue
        weight = n * there / variance if inverse_variance else n
        _add_place(places, row, weight, u, v)
        if diaries.rank(cell) < limit:
            key = cell * DAYS + day
            if key != last_key:
                last_key, entry = key, diaries.entry_of(key, keys, slots, used)
                used += entry == used
            _add_place(diary_places, unsigned(entry), weight, u, v)
            diaries.add_pixel(table, entry, pixel, value, sigma, n, inverse_variance, u, v)
    return used


@inlined
def _add_place(table: Floats, row: np.uint64, weight: float, u: float, v: float) -> None:
    terms = 1.0, u, v, u * u, u * v, v * v
    for kind in range(PLACE_SUMS):
        table[row, kind] += weight * terms[kind]
