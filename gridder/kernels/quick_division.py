"""The cells that `division` gives, several times as fast.

Measured from a footprint's first corner, all angles are small, and single precision holds them to
a millionth of the footprint's size. That settles the cell of every sub-pixel that is not within
ten times as much of an edge. The few pixels that have such a one are divided in double precision.
"""

import numpy as np

from o3cdr.arrays import Floats, Integers, approximate, inlined, kernel, single, unsigned
from o3cdr.binning.placement import EDGE_TOLERANCE, east_of_edge, floor, short_way
from o3cdr.gridder.kernels.division import (
    BATCH,
    PARTS,
    RADIAN,
    bilinear,
    divide_small,
    sin_cos_of_latitude,
)
from o3cdr.physics.grids import Grid

_WIDEST = 0.1  # radians: of longitude, and of latitude as a share of the way to the earth's axis
_MARGIN, _MARGIN_OF_SIZE = 1e-6, 1e-5  # in cells, and in footprints
# Where each row of the table starts. The corners' unit vectors are east, north and up at the first.
_EAST, _NORTH, _UP, _SIN, _COS, _ROW, _COLUMN, _Y, _X, _SURE_Y, _SURE_X = (
    row * BATCH for row in (0, 4, 8, 12, 13, 14, 15, 16, 17, 18, 19)
)
_ALONG, _ACROSS, _END = 20 * BATCH, 21 * BATCH, 22 * BATCH  # of the sub-pixel that is being placed
_OUTSIDE = np.int32(-1)
_ZERO, _HALF, _ONE = single(0), single(0.5), single(1)


@kernel
def divide_quickly(grid: Grid, angles: Floats, count: int, found: Integers) -> None:
    """As `divide_small`, but the `angles` are used up."""
    doubts, doubtful = np.zeros(BATCH, np.int32), np.empty(BATCH, np.int32)
    _place(grid, _prepared(grid, angles), found, doubts)
    n_doubtful = 0
    for k in range(count):
        if doubts[k]:  # then it moves to the front
            for row in range(0, 8 * BATCH, BATCH):
                angles[row + n_doubtful] = angles[row + k]
            doubtful[n_doubtful] = k
            n_doubtful += 1
    if n_doubtful:
        exact = np.empty_like(found)
        divide_small(grid, angles, n_doubtful, exact)
        for at in range(n_doubtful):
            for part in range(PARTS):
                found[part * BATCH + doubtful[at]] = exact[part * BATCH + at]


@inlined
def _prepared(grid: Grid, angles: Floats) -> Floats:
    table = np.empty(_END, np.float32)
    for k in range(BATCH):
        lat, lon, height, width = angles[k], angles[4 * BATCH + k], 0.0, 0.0
        for corner in range(4):
            up = angles[corner * BATCH + k] - lat
            along = short_way(angles[(4 + corner) * BATCH + k] - lon)
            height, width = max(height, abs(up)), max(width, abs(along))
            table[_NORTH + corner * BATCH + k] = up * RADIAN  # for now
            table[_EAST + corner * BATCH + k] = along * RADIAN
        sin, cos = sin_cos_of_latitude(lat)
        offset = east_of_edge(grid, lon)
        y, x = (lat + EDGE_TOLERANCE - grid.south) / grid.lat_step, offset / grid.lon_step
        is_plain = (width * RADIAN < _WIDEST) & (height * RADIAN + 1e-5 < _WIDEST * cos)
        is_plain &= (offset > 2 * width) & (offset + 2 * width < 360)  # the grid's seam
        margin = _MARGIN_OF_SIZE * max(height, width) if is_plain else 360.0
        table[_SIN + k], table[_COS + k] = sin, cos
        table[_ROW + k], table[_Y + k] = floor(y), y - floor(y)
        table[_COLUMN + k], table[_X + k] = floor(x), x - floor(x)
        table[_SURE_Y + k] = 0.5 - _MARGIN - margin / grid.lat_step
        table[_SURE_X + k] = 0.5 - _MARGIN - margin / grid.lon_step
    for at in range(0, 4 * BATCH, BATCH):
        for k in range(BATCH):
            sin, cos = table[_SIN + k], table[_COS + k]
            sin_up, fall_up = _sin_versin(table[unsigned(_NORTH + at + k)])
            sin_along, fall_along = _sin_versin(table[unsigned(_EAST + at + k)])
            from_axis = cos * (_ONE - fall_up) - sin * sin_up
            table[unsigned(_EAST + at + k)] = from_axis * sin_along
            table[unsigned(_NORTH + at + k)] = sin_up + sin * from_axis * fall_along
            table[unsigned(_UP + at + k)] = _ONE - fall_up - cos * from_axis * fall_along
    return table


@approximate
def _place(grid: Grid, table: Floats, found: Integers, doubts: Integers) -> None:
    rows, columns = single(1 / (RADIAN * grid.lat_step)), single(1 / (RADIAN * grid.lon_step))
    last_row, last_column = single(grid.rows - 1), single(grid.columns - 1)
    for part in range(PARTS):  # short loops overlap in the processor where one long one would not
        a, b, c, d = bilinear(part)
        weights = single(a), single(b), single(c), single(d)
        for k in range(BATCH):  # the tangents of the differences in longitude and latitude
            east, north = _blend(weights, table, _EAST + k), _blend(weights, table, _NORTH + k)
            up, sin, cos = _blend(weights, table, _UP + k), table[_SIN + k], table[_COS + k]
            along = table[_ALONG + k] = east / (cos * up - sin * north)
            square = along * along
            bulge = east * along * (_HALF - square * (single(1 / 8) - square * single(1 / 16)))
            table[_ACROSS + k] = (north - sin * bulge) / (up + cos * bulge)
        for k in range(BATCH):
            table[_ACROSS + k] = table[_Y + k] + rows * _atan(table[_ACROSS + k])
            table[_ALONG + k] = table[_X + k] + columns * _atan(table[_ALONG + k])
        for k in range(BATCH):
            y, x = table[_ACROSS + k], table[_ALONG + k]
            row, column = np.floor(y), np.floor(x)
            is_sure = abs(y - row - _HALF) < table[_SURE_Y + k]
            is_sure &= abs(x - column - _HALF) < table[_SURE_X + k]
            doubts[k] |= np.int32(not is_sure)
            row, column = row + table[_ROW + k], column + table[_COLUMN + k]
            inside = (row >= _ZERO) & (row <= last_row) & (column >= _ZERO)
            cell = np.int32(np.int32(row) * np.int32(grid.columns) + np.int32(column))
            found[unsigned(part * BATCH + k)] = (
                cell if inside & (column <= last_column) else _OUTSIDE
            )


@inlined
def _blend(weights: tuple[np.float32, ...], table: Floats, at: int) -> np.float32:
    near = weights[0] * table[unsigned(at)] + weights[1] * table[unsigned(at + BATCH)]
    far = (
        weights[2] * table[unsigned(at + 2 * BATCH)] + weights[3] * table[unsigned(at + 3 * BATCH)]
    )
    return single(near + far)


@inlined
def _sin_versin(x: np.float32) -> tuple[np.float32, np.float32]:
    s = x * x
    sin = x * (_ONE - s * (single(1 / 6) - s * single(1 / 120)))
    return sin, s * (_HALF - s * (single(1 / 24) - s * single(1 / 720)))


@inlined
def _atan(x: np.float32) -> np.float32:
    s = x * x
    return x * (_ONE - s * (single(1 / 3) - s * (single(1 / 5) - s * single(1 / 7))))
