"""KNMI's division of a pixel into 5 x 5 sub-pixels (Keppens et al. 2018, section 2.4).

A footprint that lies well inside one cell is not divided. One that is smaller than a cell goes to
`quarters`, one that this declines to `quick_division`, and a large one to `division`. All give the
same cells.
"""

from typing import TypeAlias

import numpy as np

from o3cdr.arrays import Floats, Integers, Mask, double, inlined, kernel, lean, unsigned
from o3cdr.binning.placement import (
    BLOCK,
    cell_at,
    east_of_edge,
    floor,
    row_of,
    short_way,
)
from o3cdr.gridder.kernels.division import BATCH, PARTS, RADIAN, SMALL, divide, gather
from o3cdr.gridder.kernels.quarters import QUARTERS, TABLE_SIZE, count_by_quarter
from o3cdr.gridder.kernels.quick_division import divide_quickly
from o3cdr.physics.grids import Grid

_OUTSIDE, _DIVIDE_SMALL, _DIVIDE_LARGE = -1, -2, -3
_NONE = np.iinfo(np.int32).max
_Listed: TypeAlias = tuple[Integers, Integers, Floats]  # pixels, cells and parts


@kernel
def list_subpixels(
    grid: Grid,
    latitude: Floats,
    longitude: Floats,
    keep: Mask,
    start: int,
    pixels: Integers,
    cells: Integers,
    parts: Floats,
) -> tuple[int, int]:
    """Count each pixel's sub-pixels by cell. Returns the next pixel and the number of overlaps."""
    lats, lons = latitude.reshape(-1), longitude.reshape(-1)
    verdicts, waiting = np.empty(BATCH, np.int32), np.zeros(2 * BATCH, np.int64)
    found, large = np.empty(PARTS * BATCH, np.int32), np.empty(BATCH, np.int64)
    corners, table = np.empty(8 * BATCH), np.empty(TABLE_SIZE, np.float32)
    listed, scratch = (pixels, cells, parts), np.empty(2 * BATCH, np.int32)
    count = n_waiting = 0
    while start < len(keep) and count < BLOCK:
        size = min(BATCH, len(keep) - start)
        has_large = _classify(grid, lats, lons, keep, start, size, verdicts)
        for k in range(size):  # without branches, which could not be predicted
            at, verdict = unsigned(count), verdicts[unsigned(k)]
            pixels[at], cells[at], parts[at] = start + k, verdict, PARTS
            waiting[unsigned(n_waiting)] = start + k
            count += verdict >= 0
            n_waiting += verdict == _DIVIDE_SMALL
        if has_large:
            n_large = 0
            for k in range(size):  # np.flatnonzero would make each worker import SciPy
                large[n_large] = start + k
                n_large += verdicts[k] == _DIVIDE_LARGE
            divide(grid, latitude, longitude, large[:n_large], found)
            count = _tally_parts(found, large[:n_large], count, listed, scratch)
        start += size
        while n_waiting >= BATCH or (n_waiting and (start == len(keep) or count >= BLOCK)):
            batch = waiting[max(n_waiting - BATCH, 0) : n_waiting]
            gather(latitude, longitude, batch, corners)
            if count_by_quarter(grid, corners, table, found):
                count = _tally_quarters(found, batch, count, listed, scratch)
            else:
                divide_quickly(grid, corners, len(batch), found)
                count = _tally_parts(found, batch, count, listed, scratch)
            n_waiting -= len(batch)
    return start, count


@lean
def _classify(
    grid: Grid, lats: Floats, lons: Floats, keep: Mask, start: int, size: int, verdicts: Integers
) -> bool:
    """The one cell that holds each whole footprint, or how it must be divided. Is any large?"""
    has_large = False
    for k in range(size):
        first = unsigned(4 * (start + k))
        lat, lon = double(lats[first]), double(lons[first])
        south = north = west = east = 0.0
        for corner in range(1, 4):
            up = lats[first + unsigned(corner)] - lat
            along = short_way(lons[first + unsigned(corner)] - lon)
            south, north = min(south, up), max(north, up)
            west, east = min(west, along), max(east, along)
        width = east - west
        # While it is short, a great circle bows towards the pole by width^2 / 16, in radians.
        bow = width * width * (RADIAN / 12)
        row, offset = row_of(grid, lat + south - bow), east_of_edge(grid, lon + west)
        column = floor(offset * (1 / grid.lon_step))
        whole = (width < 45) & (row == row_of(grid, lat + north + bow))
        whole &= offset + width < min((column + 1) * grid.lon_step, 360.0)
        small = max(max(north, -south), max(east, -west)) < SMALL
        way = float(_DIVIDE_SMALL if small else _DIVIDE_LARGE)
        verdicts[k] = cell_at(grid, row, column) if whole else way
    for k in range(size):
        verdict = verdicts[k] if keep[unsigned(start + k)] else np.int32(_OUTSIDE)
        verdicts[k] = verdict
        has_large |= verdict == _DIVIDE_LARGE
    return has_large


@lean
def _tally_parts(
    found: Integers, batch: Integers, count: int, listed: _Listed, scratch: Integers
) -> int:
    return _tally(found, PARTS, batch, count, listed, scratch)


@lean
def _tally_quarters(
    found: Integers, batch: Integers, count: int, listed: _Listed, scratch: Integers
) -> int:
    for at in range(QUARTERS * BATCH):
        found[at] = found[at] if found[QUARTERS * BATCH + at] else np.int32(_NONE)
    return _tally(found, QUARTERS, batch, count, listed, scratch)


@inlined
def _tally(
    found: Integers, rows: int, batch: Integers, count: int, listed: _Listed, scratch: Integers
) -> int:
    """List every pixel's lowest cell with its number of sub-pixels, then the next, until done."""
    (pixels, cells, parts), left = listed, PARTS * len(batch)
    for k in range(BATCH):
        scratch[k] = _OUTSIDE - 1
    while left:
        for k in range(BATCH):
            done, lowest, times = scratch[k], np.int32(_NONE), np.int32(0)
            for row in range(rows):
                each = found[unsigned(row * BATCH + k)]
                lowest = min(lowest, each if each > done else np.int32(_NONE))
            for row in range(rows):
                n = found[unsigned((rows + row) * BATCH + k)] if rows == QUARTERS else np.int32(1)
                times = np.int32(times + n * (found[unsigned(row * BATCH + k)] == lowest))
            scratch[k], scratch[BATCH + k] = lowest, times
        for k in range(len(batch)):
            at, cell, n = unsigned(count), scratch[k], scratch[BATCH + k]
            pixels[at], cells[at], parts[at] = batch[k], cell, n
            count += (n > 0) & (cell != _OUTSIDE)
            left -= n
    return count
