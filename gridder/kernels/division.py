"""The cell of each of a pixel's 25 sub-pixels, in double precision.

Sub-pixels are bilinear blends of the corners' unit vectors, which makes the date line and the
poles ordinary. Pixels go through in batches, with the pixel as the innermost loop, to fill vector
registers. The cell of a `part` of pixel `k` is left in `found[part * BATCH + k]`.
"""

import math

import numpy as np

from o3cdr.arrays import Floats, Integers, inlined, kernel, lean, unsigned
from o3cdr.binning.placement import cell_of, short_way
from o3cdr.physics.grids import Grid

PARTS = 25
BATCH = 64
RADIAN = math.pi / 180
SMALL = 12.0  # degrees from the first corner, up to which the series are good to 1e-10 degrees


@kernel
def divide(grid: Grid, lats: Floats, lons: Floats, batch: Integers, found: Integers) -> None:
    """Find the cell of each sub-pixel of each pixel in the batch."""
    x, y, z = np.empty(4), np.empty(4), np.empty(4)
    for k, pixel in enumerate(batch):
        for corner in range(4):
            lat, lon = lats[pixel, corner] * RADIAN, lons[pixel, corner] * RADIAN
            x[corner], y[corner] = math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon)
            z[corner] = math.sin(lat)
        for part in range(PARTS):
            weights = bilinear(part)
            at_x, at_y = _blend(weights, x, 0, 1), _blend(weights, y, 0, 1)
            lat = math.atan2(_blend(weights, z, 0, 1), math.sqrt(at_x * at_x + at_y * at_y))
            found[part * BATCH + k] = cell_of(grid, lat / RADIAN, math.atan2(at_y, at_x) / RADIAN)


@kernel
def divide_small(grid: Grid, angles: Floats, count: int, found: Integers) -> None:
    """As `divide`, for the first footprints of those that `gather` has left in `angles`.

    Angles are measured from the first corner, so that they are all small.
    """
    size = min(BATCH, (count + 3) // 4 * 4)  # whole vectors
    corners = np.empty(14 * BATCH)
    x, y, z, sin, cos = 0, 4 * BATCH, 8 * BATCH, 12 * BATCH, 13 * BATCH  # where each starts
    for k in range(size):
        corners[sin + k], corners[cos + k] = sin_cos_of_latitude(angles[k])
    for at in range(0, 4 * BATCH, BATCH):
        for k in range(size):
            j, s, c = unsigned(at + k), corners[sin + k], corners[cos + k]
            sin_up, cos_up = _sin_cos((angles[j] - angles[k]) * RADIAN)
            along = short_way(angles[unsigned(4 * BATCH + at + k)] - angles[4 * BATCH + k])
            sin_along, cos_along = _sin_cos(along * RADIAN)
            from_axis = c * cos_up - s * sin_up
            corners[unsigned(x + at + k)] = from_axis * cos_along
            corners[unsigned(y + at + k)] = from_axis * sin_along
            corners[unsigned(z + at + k)] = s * cos_up + c * sin_up
    up, east = np.empty(BATCH), np.empty(BATCH)
    for part in range(PARTS):  # three short loops overlap in the processor where one would not
        weights = bilinear(part)
        for k in range(size):
            at_x = _blend(weights, corners, x + k, BATCH)
            at_y = _blend(weights, corners, y + k, BATCH)
            at_z, s, c = _blend(weights, corners, z + k, BATCH), corners[sin + k], corners[cos + k]
            h = math.sqrt(at_x * at_x + at_y * at_y)
            up[k] = (at_z * c - h * s) / (h * c + at_z * s)
            east[k] = at_y / at_x if at_x > 1e-12 else 0.0  # the pole has no longitude
        for k in range(size):
            up[k] = angles[k] + _atan(up[k]) * (1 / RADIAN)
            east[k] = angles[4 * BATCH + k] + _atan(east[k]) * (1 / RADIAN)
        for k in range(size):
            found[unsigned(part * BATCH + k)] = cell_of(grid, up[k], east[k])


@lean
def gather(lats: Floats, lons: Floats, batch: Integers, angles: Floats) -> None:
    """Four rows of the corners' latitudes, then four of longitudes. The last pixel fills up."""
    for k in range(BATCH):
        pixel = unsigned(batch[unsigned(min(k, len(batch) - 1))])
        for corner in range(4):
            angles[corner * BATCH + k] = lats[pixel, corner]
            angles[(4 + corner) * BATCH + k] = lons[pixel, corner]


@inlined
def bilinear(part: int) -> tuple[float, float, float, float]:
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
def sin_cos_of_latitude(degrees: float) -> tuple[float, float]:
    s, c = _sin_cos(degrees * (RADIAN / 8))
    for _ in range(3):
        s, c = 2 * s * c, (c - s) * (c + s)
    return s, c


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
