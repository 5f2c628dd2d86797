"""The share of a footprint's area in each cell.

The footprint is drawn in longitude and the sine of latitude, where areas are true. Its area in a
cell is the integral, round its outline, of the height above the cell's southern edge (Green's
theorem), which also serves a footprint that goes round a pole.
"""

import math

import numpy as np

from o3cdr.arrays import Floats, Integers, Mask, double, inlined, kernel
from o3cdr.gridder.kernels.cells import BLOCK, cell_of, row_of, short_way
from o3cdr.gridder.kernels.subpixel import PARTS
from o3cdr.physics.grids import Grid

_RADIAN = math.pi / 180
# Sides are straight on the map, except for long ones near a pole, which follow great circles.
_POLAR_LATITUDE, _LONG_SIDE, _PIECES = 60.0, 5.0, 64
_SLIVER = 1e-9  # a smaller share is rounding


@kernel
def list_areas(
    grid: Grid,
    latitude: Floats,
    longitude: Floats,
    keep: Mask,
    start: int,
    pixels: Integers,
    cells: Integers,
    parts: Floats,
) -> tuple[int, int]:
    """25 times each pixel's share in each cell. Returns the next pixel and the count."""
    x, y = np.empty(4 * _PIECES + 4), np.empty(4 * _PIECES + 4)
    edges = np.sin((grid.south + grid.lat_step * np.arange(grid.rows + 1)) * _RADIAN)
    count = 0
    for pixel in range(start, len(keep)):
        if count >= BLOCK:
            return pixel, count
        if not keep[pixel]:
            continue
        n = _outline(latitude, longitude, pixel, x, y)
        west, east, low, high, whole = x[0], x[0], y[0], y[0], 0.0
        for k in range(1, n):
            west, east, low, high = (
                min(west, x[k]),
                max(east, x[k]),
                min(low, y[k]),
                max(high, y[k]),
            )
            whole += (x[k] - x[k - 1]) * ((y[k] - y[0]) + (y[k - 1] - y[0])) / 2
        if abs(whole) <= 1e-6 * (east - west) * (high - low):  # a point, a line or a bow tie
            cell = cell_of(grid, math.asin((low + high) / 2) / _RADIAN, (west + east) / 2)
            if cell >= 0:
                pixels[count], cells[count], parts[count] = pixel, cell, PARTS
                count += 1
            continue
        first_row = max(int(row_of(grid, math.asin(low) / _RADIAN)) - 1, 0)
        first_row += first_row < grid.rows and edges[first_row + 1] <= low
        first_turn = math.floor((west - grid.west) / 360)
        turns = math.floor((east - grid.west) / 360) - first_turn + 1
        for row in range(first_row, grid.rows):
            if edges[row] >= high:
                break
            for turn in range(turns):
                origin = grid.west + 360.0 * (first_turn + turn)
                for column in range(max(int((west - origin) / grid.lon_step), 0), grid.columns):
                    left = origin + column * grid.lon_step
                    if left >= east:
                        break
                    if turn > 0 and left + grid.lon_step - 360 > west:
                        break  # met on the turn before
                    area = 0.0
                    while left < east:  # an outline round the pole meets a cell at both its ends
                        area += _area_in(
                            x, y, n, left, left + grid.lon_step, edges[row], edges[row + 1]
                        )
                        left += 360
                    if area / whole > _SLIVER:
                        pixels[count], cells[count] = pixel, row * grid.columns + column
                        parts[count] = PARTS * min(area / whole, 1.0)
                        count += 1
    return len(keep), count


@inlined
def _outline(latitude: Floats, longitude: Floats, pixel: int, x: Floats, y: Floats) -> int:
    """Trace the closed outline, with no jump at the date line. Returns its number of points."""
    x[0], y[0] = longitude[pixel, 0], math.sin(latitude[pixel, 0] * _RADIAN)
    n = 1
    for k in range(4):
        lat0, lon0 = double(latitude[pixel, k]), double(longitude[pixel, k])
        lat1, lon1 = double(latitude[pixel, (k + 1) % 4]), double(longitude[pixel, (k + 1) % 4])
        if abs(short_way(lon1 - lon0)) > _LONG_SIDE and max(abs(lat0), abs(lat1)) > _POLAR_LATITUDE:
            for piece in range(1, _PIECES):
                lon, y[n] = _on_great_circle(lat0, lon0, lat1, lon1, piece / _PIECES)
                x[n] = x[n - 1] + short_way(lon - x[n - 1])
                n += 1
        x[n], y[n] = x[n - 1] + short_way(lon1 - x[n - 1]), math.sin(lat1 * _RADIAN)
        n += 1
    if abs(x[n - 1] - x[0]) > 180:  # round a pole: close the outline along the map's edge
        pole = math.copysign(1.0, y[:n].sum())
        x[n], y[n], x[n + 1], y[n + 1], x[n + 2], y[n + 2] = x[n - 1], pole, x[0], pole, x[0], y[0]
        n += 3
    return n


@kernel
def _on_great_circle(
    lat0: float, lon0: float, lat1: float, lon1: float, f: float
) -> tuple[float, float]:
    """Longitude and sine of latitude of a point part of the way along."""
    r0, r1 = (1 - f) * math.cos(lat0 * _RADIAN), f * math.cos(lat1 * _RADIAN)
    x = r0 * math.cos(lon0 * _RADIAN) + r1 * math.cos(lon1 * _RADIAN)
    y = r0 * math.sin(lon0 * _RADIAN) + r1 * math.sin(lon1 * _RADIAN)
    z = (1 - f) * math.sin(lat0 * _RADIAN) + f * math.sin(lat1 * _RADIAN)
    return math.atan2(y, x) / _RADIAN, math.sin(math.atan2(z, math.hypot(x, y)))


@inlined
def _area_in(
    x: Floats, y: Floats, n: int, left: float, right: float, bottom: float, top: float
) -> float:
    """The signed area of the outline within a box."""
    area = 0.0
    for k in range(1, n):
        x0, x1 = min(max(x[k - 1], left), right), min(max(x[k], left), right)
        if x0 != x1:
            slope = (y[k] - y[k - 1]) / (x[k] - x[k - 1])
            y0, y1 = y[k - 1] + slope * (x0 - x[k - 1]), y[k - 1] + slope * (x1 - x[k - 1])
            area += (x1 - x0) * _mean_height(
                min(y0, y1) - bottom, max(y0, y1) - bottom, top - bottom
            )
    return area


@inlined
def _mean_height(low: float, high: float, ceiling: float) -> float:
    """The mean of a straight line from `low` to `high`, held between 0 and `ceiling`."""
    start, end = min(max(low, 0.0), ceiling), min(max(high, 0.0), ceiling)
    if start == end:
        return start
    return ((end - start) * (start + end) / 2 + max(high - ceiling, 0.0) * ceiling) / (high - low)
