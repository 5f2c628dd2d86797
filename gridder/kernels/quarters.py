"""Count the sub-pixels of footprints that are smaller than a cell, without placing each.

Such a footprint meets at most the four cells around one crossing of the grid's edges, so it is
enough to know on which side of those two edges each sub-pixel lies. To second order in the angles
from the footprint's middle, a blend of the corners' unit vectors is at

    latitude  = mean(lat) + sin cos var(lon) / 2
    longitude = mean(lon) - tan cov(lat, lon)

A batch is declined if any sub-pixel is within a margin of an edge. The margin is eight times the
most that rounding and the third order moved any in some millions of random footprints.
"""

import numpy as np

from o3cdr.arrays import Floats, Integers, approximate, inlined, single, unsigned
from o3cdr.binning.placement import EDGE_TOLERANCE, cell_at, east_of_edge, floor, short_way
from o3cdr.gridder.kernels.division import BATCH, PARTS, RADIAN, sin_cos_of_latitude
from o3cdr.physics.grids import Grid

QUARTERS = 4
_WIDEST = 0.02  # radians: of longitude, and of latitude as a share of the way to the earth's axis
_THIRD_ORDER, _ROUNDING, _LEAST_MARGIN = 8.0, 4e-6, 1e-8  # the last in degrees
# Where each row of the table starts. All angles are in degrees from the footprint's middle.
_Y, _X, _BOW, _SHEAR, _EDGE_Y, _EDGE_X, _CLEAR_Y, _CLEAR_X, _MARGIN_Y, _MARGIN_X = (
    row * BATCH for row in (0, 4, 8, 9, 10, 11, 12, 13, 14, 15)
)
_NORTH, _EAST, _BOTH, TABLE_SIZE = (row * BATCH for row in (16, 17, 18, 19))
_ZERO, _ONE = single(0), single(1)


@approximate
def count_by_quarter(grid: Grid, corners: Floats, table: Floats, found: Integers) -> bool:
    """Whether it could. Then `found` has four rows of cells, and four of their sub-pixels.

    `corners` has four rows of latitudes, then four of longitudes. `table` is for scratch.
    """
    turn = 360 / grid.lon_step
    if abs(turn - floor(turn + 0.5)) > 1e-12 * turn or not _prepare(grid, corners, table, found):
        return False
    for line in range(5):
        _count_line(table, single((line + 0.5) / 5))
    is_sure = True
    for k in range(BATCH):
        north, east, both = table[_NORTH + k], table[_EAST + k], table[_BOTH + k]
        counts = single(PARTS) - north - east + both, east - both, north - both, both
        for quarter in range(QUARTERS):
            found[(QUARTERS + quarter) * BATCH + k] = counts[quarter]
        is_sure &= table[_CLEAR_Y + k] > table[_MARGIN_Y + k]
        is_sure &= table[_CLEAR_X + k] > table[_MARGIN_X + k]
    return is_sure


@inlined
def _prepare(grid: Grid, corners: Floats, table: Floats, found: Integers) -> bool:
    """Whether all footprints are small enough."""
    are_small, turn = True, floor(360 / grid.lon_step + 0.5)
    for k in range(BATCH):
        lat, height = _middle_and_reach(corners, k, 0)
        lon, width = _middle_and_reach(corners, k, 4)
        sin, cos = sin_cos_of_latitude(lat)
        secant = 1 / cos
        reach = RADIAN * max(width, height * abs(secant))
        are_small &= (reach < _WIDEST) & (width < 0.49 * grid.lon_step)
        are_small &= height + width * reach < 0.49 * grid.lat_step
        bow, shear = sin * cos * (RADIAN / 2), sin * secant * RADIAN
        for corner in range(4):
            up = corners[corner * BATCH + k] - lat
            along = short_way(corners[(4 + corner) * BATCH + k] - lon)
            table[_Y + corner * BATCH + k] = up + bow * along * along
            table[_X + corner * BATCH + k] = along - shear * up * along
        y, x = lat + EDGE_TOLERANCE - grid.south, east_of_edge(grid, lon)
        row, column = floor(y * (1 / grid.lat_step) + 0.5), floor(x * (1 / grid.lon_step) + 0.5)
        table[_BOW + k], table[_SHEAR + k] = bow, shear
        table[_EDGE_Y + k], table[_EDGE_X + k] = row * grid.lat_step - y, column * grid.lon_step - x
        share = _ROUNDING + _THIRD_ORDER * reach * reach
        table[_MARGIN_Y + k] = _LEAST_MARGIN + share * (height + width * reach)
        table[_MARGIN_X + k] = _LEAST_MARGIN + share * width
        table[_CLEAR_Y + k] = table[_CLEAR_X + k] = 360
        table[_NORTH + k] = table[_EAST + k] = table[_BOTH + k] = 0
        west, east = column - 1 if column else turn - 1, column if column < turn else 0.0
        found[k] = cell_at(grid, row - 1, west)
        found[BATCH + k] = cell_at(grid, row - 1, east)
        found[2 * BATCH + k] = cell_at(grid, row, west)
        found[3 * BATCH + k] = cell_at(grid, row, east)
    return are_small


@inlined
def _middle_and_reach(corners: Floats, k: int, row: int) -> tuple[float, float]:
    first, low, high = corners[unsigned(row * BATCH + k)], 0.0, 0.0
    for corner in range(1, 4):
        away = corners[unsigned((row + corner) * BATCH + k)] - first
        away = short_way(away) if row else away
        low, high = min(low, away), max(high, away)
    return first + (low + high) / 2, (high - low) / 2


@inlined
def _count_line(table: Floats, v: np.float32) -> None:
    """The five sub-pixels that lie a share `v` of the way from the first side to the third."""
    for k in range(BATCH):
        (y, rise), (x, run) = _line(table, _Y + k, v), _line(table, _X + k, v)
        north, east, both = table[_NORTH + k], table[_EAST + k], table[_BOTH + k]
        clear_y, clear_x = table[_CLEAR_Y + k], table[_CLEAR_X + k]
        for part in range(5):
            u = single((part + 0.5) / 5)
            up, along = y + u * rise, x + u * run
            above = up - table[_EDGE_Y + k] - table[_BOW + k] * along * along
            beyond = along * (_ONE + table[_SHEAR + k] * up) - table[_EDGE_X + k]
            clear_y, clear_x = min(clear_y, abs(above)), min(clear_x, abs(beyond))
            is_north = _ONE if above > _ZERO else _ZERO
            is_east = _ONE if beyond > _ZERO else _ZERO
            north, east, both = north + is_north, east + is_east, both + is_north * is_east
        table[_NORTH + k], table[_EAST + k], table[_BOTH + k] = north, east, both
        table[_CLEAR_Y + k], table[_CLEAR_X + k] = clear_y, clear_x


@inlined
def _line(table: Floats, at: int, v: np.float32) -> tuple[np.float32, np.float32]:
    """Its start, and the way to its end."""
    a, b = table[unsigned(at)], table[unsigned(at + BATCH)]
    c, d = table[unsigned(at + 2 * BATCH)], table[unsigned(at + 3 * BATCH)]
    start = a + v * (d - a)
    return start, b + v * (c - b) - start
