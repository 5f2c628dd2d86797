"""Running sums of when and where each cell was seen.

A pixel's place, u north and v east, is that of its centre from the cell's, in cells.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from o3cdr.arrays import Floats, Integers, double, kernel, lean, positive, unsigned
from o3cdr.batches import slices
from o3cdr.binning.memory import add_terms, if_there, prefetch
from o3cdr.binning.placement import Overlaps, floor, short_way
from o3cdr.binning.sampling import diaries
from o3cdr.binning.sampling.diaries import DAYS, PLACE_SUMS, Diaries, DiaryKeeper
from o3cdr.physics.grids import Grid
from o3cdr.physics.times import DAY

_FURTHEST = 3.0  # cells: around the poles, a footprint's centre says little
_OVERLAPS_AT_ONCE = 1 << 15
_AHEAD = 16  # overlaps
_LOCATED_AT_ONCE = 128  # overlaps: few enough for the processor's first cache
_V, _OPPOSITE, _SCRATCH = (row * _LOCATED_AT_ONCE for row in (1, 2, 3))  # rows of scratch


class Footprints(NamedTuple):
    """The pixels of one file, in flat arrays."""

    latitude: Floats
    longitude: Floats
    corners: int  # of each pixel; or 1, for its centre
    time: Floats
    epoch: float  # when the period began
    value: Floats  # level by level
    sigma: Floats
    sizes: Floats  # factors on n, or none
    variances: Floats  # of profiles, for all levels alike

    @classmethod
    def of(
        cls,
        places: tuple[Floats, Floats],
        times: tuple[Floats, float],
        measured: tuple[Floats, Floats],
        sizes: Floats,
        inverse_variance: bool,
    ) -> Self:
        latitude, longitude, value, sigma = (each.ravel() for each in (*places, *measured))
        variances = (
            _variances(*measured, inverse_variance) if measured[0].shape[1] > 1 else np.empty(0)
        )
        return cls(latitude, longitude, places[0][:1].size, *times, value, sigma, sizes, variances)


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
        self._scratch = np.empty(_SCRATCH)
        self._values = 0  # counted until they are many

    def add(self, found: Footprints, block: Overlaps, rows: Integers, seen: int) -> None:
        """Each overlap has one of the `rows`, which are those of the cells `seen` so far."""
        keeper, levels = self._keeper, self._days.shape[1]
        if self._values <= diaries.MANY_PIXELS * levels:
            values = found.value.reshape(-1, levels)[block.pixels]
            self._values += int(np.count_nonzero(np.isfinite(values)))
        limit = diaries.first_limit(self._days.shape, seen, self._values)
        keeper.limit = min(keeper.limit, limit)
        for part in slices(0, len(block.pixels), _OVERLAPS_AT_ONCE):
            keeper.used = _adder(levels, self._inverse_variance)(
                self._grid,
                found,
                Overlaps(block.pixels[part], block.cells[part], block.parts[part]),
                rows[part],
                (self._places.ravel(), self._days, self._whole_days),
                (keeper.keys, keeper.slots, keeper.table.ravel(), keeper.places.ravel()),
                keeper.used,
                keeper.limit,
                self._scratch,
            )
            keeper.thin()

    def sums(self, used: int) -> SamplingSums:
        days = self._days[:used] | self._whole_days[:used, np.newaxis]
        return SamplingSums(self._places[:used], days, self._keeper.diaries())


@cache
def _adder(levels: int, inverse_variance: bool) -> Callable[..., int]:
    """The kernel for one number of levels. It returns the number of entries in the diaries."""

    def add(
        grid: Grid,
        found: Footprints,
        block: Overlaps,
        rows: Integers,
        of_cells: tuple[Floats, Integers, Integers],
        of_diaries: tuple[Integers, Integers, Floats, Floats],
        used: int,
        limit: int,
        scratch: Floats,
    ) -> int:
        time, value, sigma, sizes = found.time, found.value, found.sigma, found.sizes
        variances, (pixels, cells, parts) = found.variances, block
        (places, days, whole_days), (keys, slots, table, diary_places) = of_cells, of_diaries
        for k in range(len(pixels)):
            place = unsigned(k % _LOCATED_AT_ONCE)
            if place == 0:
                some = slice(k, k + _LOCATED_AT_ONCE)
                _locate(grid, found, pixels[some], cells[some], scratch)
            pixel, row = pixels[k], rows[k]
            if levels > 1:  # then the other sums have driven these out of the cache
                prefetch(places, rows[min(k + _AHEAD, len(rows) - 1)], PLACE_SUMS)
            own = unsigned(pixel)
            n = parts[k] * sizes[own] if not inverse_variance and len(sizes) else parts[k]
            if levels == 1:
                if not abs(value[own]) < math.inf:
                    continue
                variance = double(sigma[own]) * sigma[own] if inverse_variance else 1.0
            else:
                variance = variances[own]
            if variance == 0:
                continue
            day = int((time[own] - found.epoch) * (1 / DAY) + 1e-12)
            whole_days[unsigned(row)] |= (variance > 0) << day
            for z in range(levels if levels > 1 and variance < 0 else 0):
                days[row, z] |= (abs(value[pixel * levels + z]) < math.inf) << day
            u, v, w = scratch[place], scratch[unsigned(_V) + place], n / abs(variance)
            terms = w, w * u, w * v, w * u * u, w * u * v, w * v * v
            add_terms(places, row * PLACE_SUMS, 1, terms)
            if diaries.rank(cells[k]) < limit:
                entry = diaries.entry_of(cells[k] * DAYS + day, keys, slots, used)
                used += entry == used
                add_terms(diary_places, entry * PLACE_SUMS, 1, terms)
                for z in range(levels):
                    at = unsigned(pixel * levels + z)
                    there = abs(value[at]) < math.inf
                    x, error = if_there(there, value[at]), if_there(there, sigma[at])
                    weight = if_there(there, n / (error * error) if inverse_variance else n)
                    more = diaries.terms_of(x, error, u, v, weight, if_there(there, n))
                    add_terms(table, entry * diaries.SUMS * levels + z, levels, more)
        return used

    add.__qualname__ = f"add_{levels}_{inverse_variance}"  # a cache file of its own
    return lean(add)


@lean
def _locate(grid: Grid, found: Footprints, pixels: Integers, cells: Integers, into: Floats) -> None:
    """Leave each overlap's u and v in the first two of the three rows of `into`.

    A footprint's centre is midway between opposite corners. Those are gathered first, so that the
    arithmetic can use vector registers.
    """
    latitude, longitude = found.latitude, found.longitude
    for k in range(len(pixels)):
        first = unsigned(pixels[k] * found.corners)
        opposite = first + unsigned(found.corners // 2)
        into[k] = double(latitude[first]) + latitude[opposite]
        into[_V + k], into[_OPPOSITE + k] = longitude[first], longitude[opposite]
    for k in range(len(pixels)):
        cell, lon = double(cells[k]), into[_V + k]
        row = floor((cell + 0.5) * (1 / grid.columns))
        east = grid.west + (cell - row * grid.columns + 0.5) * grid.lon_step
        up = (into[k] / 2 - grid.south) * (1 / grid.lat_step) - (row + 0.5)
        along = short_way(lon - east + short_way(into[_OPPOSITE + k] - lon) / 2)
        into[k] = min(max(up, -_FURTHEST), _FURTHEST)
        into[_V + k] = min(max(along * (1 / grid.lon_step), -_FURTHEST), _FURTHEST)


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
