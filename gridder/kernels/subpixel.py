"""KNMI's division of a pixel into 5 x 5 sub-pixels (Keppens et al. 2018, section 2.4).

Sub-pixels are bilinear blends of the corners' unit vectors, which makes the date line and the
poles ordinary. Two short cuts give the same cells: a footprint that lies well inside one cell is
not divided, and a small one is divided with series in place of trigonometry.

Pixels go through in batches, with the pixel as the innermost loop, to fill vector registers.
"""

import math

import numpy as np

from o3cdr.arrays import Floats, Integers, Mask, double, inlined, kernel, unsigned
from o3cdr.binning.placement import (
    BLOCK,
    cell_at,
    cell_of,
    east_of_edge,
    floor,
    row_of,
    short_way,
)
from o3cdr.physics.grids import Grid

PARTS = 25
BATCH = 64
_RADIAN = math.pi / 180
_SMALL = 12.0  # degrees from the first corner, up to which the series are good to 1e-10 degrees
_OUTSIDE, _DIVIDE_SMALL, _DIVIDE_LARGE = -1, -2, -3
_NONE = np.iinfo(np.int32).max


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
    large = np.empty(BATCH, np.int64)
    corners, found = np.zeros(14 * BATCH), np.empty(PARTS * BATCH, np.int32)
    count = n_waiting = 0
    while start < len(keep) and count < BLOCK:
        size = min(BATCH, len(keep) - start)
        _classify(grid, lats[4 * start :], lons[4 * start :], size, verdicts)
        n_large = 0
        for k in range(size):  # without branches, which could not be predicted
            kept, verdict = keep[unsigned(start + k)], verdicts[k]
            at = unsigned(count)
            pixels[at], cells[at], parts[at] = start + k, verdict, PARTS
            waiting[unsigned(n_waiting)] = large[unsigned(n_large)] = start + k
            count += kept & (verdict >= 0)
            n_waiting += kept & (verdict == _DIVIDE_SMALL)
            n_large += kept & (verdict == _DIVIDE_LARGE)
        start += size
        if n_large:
            _divide(grid, latitude, longitude, large[:n_large], found)
            count = _tally(found, large[:n_large], count, pixels, cells, parts)
        while n_waiting >= BATCH or (n_waiting and (start == len(keep) or count >= BLOCK)):
            batch = waiting[max(n_waiting - BATCH, 0) : n_waiting]
            _divide_small(grid, latitude, longitude, batch, corners, found)
            count = _tally(found, batch, count, pixels, cells, parts)
            n_waiting -= len(batch)
    return start, count


@kernel
def _classify(grid: Grid, lats: Floats, lons: Floats, size: int, verdicts: Integers) -> None:
    """The one cell that holds each whole footprint, or how it must be divided."""
    for k in range(size):
        lat, lon = double(lats[4 * k]), double(lons[4 * k])
        south = north = west = east = 0.0
        for corner in (1, 2, 3):
            up = lats[unsigned(4 * k + corner)] - lat
            along = short_way(lons[unsigned(4 * k + corner)] - lon)
            south, north = min(south, up), max(north, up)
            west, east = min(west, along), max(east, along)
        width = east - west
        # While it is short, a great circle bows towards the pole by width^2 / 16, in radians.
        bow = width * width * (_RADIAN / 12)
        row, offset = row_of(grid, lat + south - bow), east_of_edge(grid, lon + west)
        column = floor(offset * (1 / grid.lon_step))
        whole = (width < 45) & (row == row_of(grid, lat + north + bow))
        whole &= offset + width < min((column + 1) * grid.lon_step, 360.0)
        small = max(max(north, -south), max(east, -west)) < _SMALL
        divide = _DIVIDE_SMALL if small else _DIVIDE_LARGE
        verdicts[k] = cell_at(grid, row, column) if whole else divide


@kernel
def _divide(grid: Grid, lats: Floats, lons: Floats, batch: Integers, found: Integers) -> None:
    """Find the cell of each sub-pixel of each pixel in the batch."""
    x, y, z = np.empty(4), np.empty(4), np.empty(4)
    for k, pixel in enumerate(batch):
        for corner in range(4):
            lat, lon = lats[pixel, corner] * _RADIAN, lons[pixel, corner] * _RADIAN
            x[corner], y[corner] = math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon)
            z[corner] = math.sin(lat)
        for part in range(PARTS):
            weights = _bilinear(part)
            at_x, at_y = _blend(weights, x, 0, 1), _blend(weights, y, 0, 1)
            lat = math.atan2(_blend(weights, z, 0, 1), math.sqrt(at_x * at_x + at_y * at_y))
            found[part * BATCH + k] = cell_of(grid, lat / _RADIAN, math.atan2(at_y, at_x) / _RADIAN)


@kernel
def _divide_small(
    grid: Grid, lats: Floats, lons: Floats, batch: Integers, corners: Floats, found: Integers
) -> None:
    """As `_divide`, with angles measured from the first corner so that they are all small."""
    angles = np.zeros(8 * BATCH)
    for k, pixel in enumerate(batch):
        for corner in range(4):
            angles[corner * BATCH + k] = lats[pixel, corner]
            angles[(4 + corner) * BATCH + k] = lons[pixel, corner]
    x, y, z, sin, cos = 0, 4 * BATCH, 8 * BATCH, 12 * BATCH, 13 * BATCH  # where each starts
    for k in range(BATCH):
        s, c = _sin_cos(angles[k] * (_RADIAN / 8))
        for _ in range(3):
            s, c = 2 * s * c, (c - s) * (c + s)
        corners[sin + k], corners[cos + k] = s, c
    for at in range(0, 4 * BATCH, BATCH):
        for k in range(BATCH):
            j, s, c = unsigned(at + k), corners[sin + k], corners[cos + k]
            sin_up, cos_up = _sin_cos((angles[j] - angles[k]) * _RADIAN)
            along = short_way(angles[unsigned(4 * BATCH + at + k)] - angles[4 * BATCH + k])
            sin_along, cos_along = _sin_cos(along * _RADIAN)
            from_axis = c * cos_up - s * sin_up
            corners[unsigned(x + at + k)] = from_axis * cos_along
            corners[unsigned(y + at + k)] = from_axis * sin_along
            corners[unsigned(z + at + k)] = s * cos_up + c * sin_up
    up, east = np.empty(BATCH), np.empty(BATCH)
    for part in range(PARTS):  # three short loops overlap in the processor where one would not
        weights = _bilinear(part)
        for k in range(BATCH):
            at_x = _blend(weights, corners, x + k, BATCH)
            at_y = _blend(weights, corners, y + k, BATCH)
            at_z, s, c = _blend(weights, corners, z + k, BATCH), corners[sin + k], corners[cos + k]
            h = math.sqrt(at_x * at_x + at_y * at_y)
            up[k] = (at_z * c - h * s) / (h * c + at_z * s)
            east[k] = at_y / at_x if at_x > 1e-12 else 0.0  # the pole has no longitude
        for k in range(BATCH):
            up[k] = angles[k] + _atan(up[k]) * (1 / _RADIAN)
            east[k] = angles[4 * BATCH + k] + _atan(east[k]) * (1 / _RADIAN)
        for k in range(BATCH):
            found[unsigned(part * BATCH + k)] = cell_of(grid, up[k], east[k])


@kernel
def _tally(
    found: Integers, batch: Integers, count: int, pixels: Integers, cells: Integers, parts: Floats
) -> int:
    """List every pixel's lowest cell with its number of sub-pixels, then the next, until done."""
    cell, n = np.full(BATCH, _OUTSIDE - 1, np.int32), np.empty(BATCH, np.int32)
    left = PARTS * len(batch)
    while left:
        for k in range(BATCH):
            done, lowest, times = cell[k], np.int32(_NONE), np.int32(0)
            for part in range(PARTS):
                each = found[unsigned(part * BATCH + k)]
                lowest = min(lowest, each if each > done else np.int32(_NONE))
            for part in range(PARTS):
                times = np.int32(times + (found[unsigned(part * BATCH + k)] == lowest))
            cell[k], n[k] = lowest, times
        for k in range(len(batch)):
            at = unsigned(count)
            pixels[at], cells[at], parts[at] = batch[k], cell[k], n[k]
            count += (n[k] > 0) & (cell[k] != _OUTSIDE)
            left -= n[k]
    return count


@inlined
def _bilinear(part: int) -> tuple[float, float, float, float]:
    u, v = (part % 5 + 0.5) / 5, (part // 5 + 0.5) / 5
    return (1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v


@inlined
def _blend(weights: tuple[float, ...], values: Floats, at: int, step: int) -> float:
    near = weights[0] * values[unsigned(at)] + weights[1] * values[unsigned(at + step)]
    far = (
        weights[2] * values[unsigned(at + 2 * step)] + weights[3] * values[unsigned(at + 3 * step)]
    )
    return float(near + far)


@inlined
def _sin_cos(x: float) -> tuple[float, float]:
    s = x * x
    sin = x * (1 - s * (1 / 6 - s * (1 / 120 - s * (1 / 5040 - s * (1 / 362880)))))
    return sin, 1 - s * (1 / 2 - s * (1 / 24 - s * (1 / 720 - s * (1 / 40320 - s * (1 / 3628800)))))


@inlined
def _atan(x: float) -> float:
    s = x * x
    s2 = s * s
    head = (1 - s * (1 / 3)) + s2 * (1 / 5 - s * (1 / 7))
    tail = (1 / 9 - s * (1 / 11)) + s2 * (1 / 13 - s * (1 / 15))
    return x * (head + s2 * s2 * tail)
