"""The values of gridded fields at other places."""

import numpy as np

from o3cdr.arrays import Floats, Integers
from o3cdr.physics.cells import Cells
from o3cdr.physics.grids import Grid

_MARGIN = 10  # cells: beyond this, a cubic spline does not feel an edge


def centres(grid: Grid) -> tuple[Floats, Floats]:
    """The latitude and longitude of each cell, as (row, column)."""
    latitude, longitude = np.meshgrid(*(cells.centres for cells in grid.cells), indexing="ij")
    return latitude, longitude


def cells_of(grid: Grid, latitude: Floats, longitude: Floats) -> Integers:
    """The cells of a global grid that hold some places, numbered row by row."""
    rows = np.minimum((latitude - grid.south) / grid.lat_step, grid.rows - 1).astype(int)
    columns = ((longitude - grid.west) % 360 / grid.lon_step).astype(int) % grid.columns
    cells: Integers = rows * grid.columns + columns
    return cells


def on_globe(
    grid: Grid, field: Floats, latitude: Floats, longitude: Floats, order: int = 1
) -> Floats:
    """Linear or cubic interpolation of a global field, across the poles and the date line."""
    from scipy.ndimage import map_coordinates

    margin = min(_MARGIN if order > 1 else 1, grid.rows)
    beyond = np.roll(field, grid.columns // 2, axis=1)
    padded = np.concatenate([beyond[:margin][::-1], field, beyond[-margin:][::-1]])
    padded = np.pad(padded, ((0, 0), (_MARGIN, _MARGIN)), "wrap")
    rows = (latitude - grid.south) / grid.lat_step - 0.5 + margin
    columns = (longitude - grid.west) % 360 / grid.lon_step - 0.5 + _MARGIN
    values: Floats = map_coordinates(padded, [rows, columns], np.float64, order, "nearest")
    return values


def regridded(field: Floats, old: tuple[Cells, Cells], grid: Grid) -> Floats:
    """(level, latitude, longitude) at the centres of another grid, bilinearly; NaN outside."""
    for axis, (own, new) in enumerate(zip(old, grid.cells, strict=True), 1):
        below, above, share = _between(own, np.array(new.centres), circular=axis == 2)
        share = share[:, np.newaxis] if axis == 1 else share
        field = (1 - share) * field.take(below, axis) + share * field.take(above, axis)
    return field


def _between(cells: Cells, places: Floats, circular: bool) -> tuple[Integers, Integers, Floats]:
    """The cells on either side of each place, and the second's share."""
    own, count = np.array(cells.centres), len(cells)
    first, last = cells.edges[0], cells.edges[-1]
    places = first + (places - first) % 360 if circular else places
    if circular and last - first > 359.9:
        position = np.interp(places, [own[-1] - 360, *own, own[0] + 360], np.arange(-1, count + 1))
    else:
        position = np.interp(places, own, np.arange(count))
    position = np.round(position, 6)
    below, above = np.floor(position).astype(int), np.ceil(position).astype(int)
    inside = (places >= first - cells.step / 2) & (places <= last + cells.step / 2)
    return below % count, above % count, np.where(inside, position - below, np.nan)
