"""Which pixels lie in which cells, by any of the three methods."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats, Integers, Mask
from o3cdr.gridder.kernels.area import list_areas
from o3cdr.gridder.kernels.cells import BLOCK, list_centres
from o3cdr.gridder.kernels.subpixel import BATCH, PARTS, list_subpixels
from o3cdr.physics.grids import Grid

_METHODS = {"subpixel": list_subpixels, "area": list_areas, "centre": list_centres}


class Overlaps(NamedTuple):
    """A row for each pixel and cell that meet."""

    pixels: Integers
    cells: Integers
    parts: Floats  # n: the sub-pixels in the cell


def overlaps(
    grid: Grid, method: str, latitude: Floats, longitude: Floats, keep: Mask
) -> Iterator[Overlaps]:
    """Yield blocks of overlaps, each valid until the next. Kept pixels need valid positions."""
    room = BLOCK + (grid.size + 1 if method == "area" else 4 * PARTS * BATCH)
    pixels, cells, parts = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    dtype = np.result_type(latitude, longitude)
    latitude, longitude = (np.ascontiguousarray(each, dtype) for each in (latitude, longitude))
    start = 0
    while start < len(keep):
        start, count = _METHODS[method](
            grid, latitude, longitude, keep, start, pixels, cells, parts
        )
        yield Overlaps(pixels[:count], cells[:count], parts[:count])
