"""From positions to cells. A cell is numbered row by row, and -1 is outside the grid.

Rows and columns are whole numbers held as floats, which keeps loops over them in vector registers.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats, Integers, Mask, double, inlined, kernel
from o3cdr.physics.grids import Grid

BLOCK = 1 << 14  # overlaps listed at a time: few enough to stay in the processor's cache
# In degrees. A point that lies on an edge but for rounding belongs north or east of it.
EDGE_TOLERANCE = 1e-9


@inlined
def floor(x: float) -> float:
    return float(np.floor(x))


@inlined
def row_of(grid: Grid, latitude: float) -> float:
    """May lie outside the grid. The North Pole belongs to the row below it."""
    nudged = min(latitude + EDGE_TOLERANCE, 90 - EDGE_TOLERANCE)
    return floor((nudged - grid.south) * (1 / grid.lat_step))


@inlined
def east_of_edge(grid: Grid, longitude: float) -> float:
    """Degrees east of the grid's western edge, from 0 up to 360."""
    east = longitude - grid.west + EDGE_TOLERANCE
    return east - 360.0 * floor(east * (1 / 360))


@inlined
def cell_at(grid: Grid, row: float, column: float) -> float:
    inside = (row >= 0) & (row < grid.rows) & (column >= 0) & (column < grid.columns)
    return row * grid.columns + column if inside else -1.0


@inlined
def cell_of(grid: Grid, latitude: float, longitude: float) -> float:
    column = floor(east_of_edge(grid, longitude) * (1 / grid.lon_step))
    return cell_at(grid, row_of(grid, latitude), column)


@inlined
def short_way(difference: float) -> float:
    """A difference of longitudes, from -180 up to 180."""
    return difference - 360.0 * floor(difference * (1 / 360) + 0.5)


@kernel
def list_centres(
    grid: Grid,
    latitude: Floats,
    longitude: Floats,
    keep: Mask,
    start: int,
    pixels: Integers,
    cells: Integers,
    parts: Floats,
) -> tuple[int, int]:
    """Each pixel counts once, in the cell of its centre. Returns the next pixel and the count."""
    count = 0
    for pixel in range(start, len(keep)):
        if count >= BLOCK:
            return pixel, count
        cell = cell_of(grid, double(latitude[pixel]), double(longitude[pixel]))
        if keep[pixel] and cell >= 0:
            pixels[count], cells[count], parts[count] = pixel, cell, 1.0
            count += 1
    return len(keep), count


class Overlaps(NamedTuple):
    """A row for each pixel and cell that meet."""

    pixels: Integers
    cells: Integers
    parts: Floats  # n: the sub-pixels in the cell


def in_blocks(
    grid: Grid,
    latitude: Floats,
    longitude: Floats,
    keep: Mask,
    lister: Callable[..., tuple[int, int]] = list_centres,
    spare: int = 0,
) -> Iterator[Overlaps]:
    """Yield blocks of overlaps, each valid until the next. Kept pixels need valid positions.

    `spare` is how far the `lister` may run over a block.
    """
    room = BLOCK + spare
    pixels, cells, parts = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room)
    dtype = np.result_type(latitude, longitude)
    latitude, longitude = (np.ascontiguousarray(each, dtype) for each in (latitude, longitude))
    start = 0
    while start < len(keep):
        start, count = lister(grid, latitude, longitude, keep, start, pixels, cells, parts)
        yield Overlaps(pixels[:count], cells[:count], parts[:count])
