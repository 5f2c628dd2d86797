"""Corners, for formats that have none or do not fix their order."""

from functools import cached_property

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import InputError
from o3cdr.level2.orbit import Orbit
from o3cdr.physics import sphere

CORNERS = ("latitude_bounds", "longitude_bounds")
_ORDERS = ([0, 1, 2, 3], [0, 1, 3, 2], [0, 2, 1, 3])
_SAMPLE = 200


class CentredSwath(Orbit):
    """A (scan, row) swath whose corners, unless the file has them, are built from its centres."""

    def has(self, name: str) -> bool:
        if name in CORNERS and not self.path(name):
            return len(self.shape) == 2 and min(self.shape) > 1
        return super().has(name)

    def load(self, name: str) -> Floats:
        if name not in CORNERS:
            return super().load(name)
        if not self.path(name):
            return self.built_corners[CORNERS.index(name)]
        return in_ring_order(self, name, super().load(CORNERS[0]), super().load(CORNERS[1]))

    @cached_property
    def built_corners(self) -> tuple[Floats, Floats]:
        return from_centres(*(self[name].reshape(self.shape) for name in ("latitude", "longitude")))


def in_ring_order(orbit: Orbit, name: str, latitude: Floats, longitude: Floats) -> Floats:
    """The corner field `name`, reordered if the stored corners cross like a bow tie."""
    if latitude.shape[1] != 4 or longitude.shape[1] != 4:
        raise InputError(f"has {latitude.shape[1]} corners a pixel; only 4 can be used")
    step = max(1, len(latitude) // _SAMPLE)
    points = sphere.vectors(latitude[::step], longitude[::step])
    order = max(_ORDERS, key=lambda order: _convex_count(points[:, order]))
    corners = latitude if name == "latitude_bounds" else longitude
    if order == _ORDERS[0]:
        return corners
    orbit.notes.append("the stored corners cross like a bow tie, and were put in ring order")
    return np.ascontiguousarray(corners[:, order])


def _convex_count(points: Floats) -> int:
    sides = np.roll(points, -1, axis=1) - points
    turns = np.sum(np.cross(sides, np.roll(sides, -1, axis=1)) * points, axis=-1)
    return int(np.sum((turns > 0).all(axis=1) | (turns < 0).all(axis=1)))


def from_centres(latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
    """The (pixel, 4) corners of a (scan, row) swath: where the diagonals of four centres cross.

    Beyond the swath's edge, the centres are continued along great circles.
    """
    inner = sphere.vectors(latitude, longitude)
    grid = np.pad(inner, ((1, 1), (1, 1), (0, 0)))
    ends = ((0, 1), (-1, -2))
    for edge, within in ends:
        grid[edge, 1:-1] = _mirrored(inner[within], inner[edge])
        grid[1:-1, edge] = _mirrored(inner[:, within], inner[:, edge])
        for side, beside in ends:
            grid[edge, side] = _mirrored(inner[within, beside], inner[edge, side])
    one, other = np.cross(grid[:-1, :-1], grid[1:, 1:]), np.cross(grid[:-1, 1:], grid[1:, :-1])
    crossing = np.cross(one, other)
    side_of_earth = np.sum(crossing * grid[:-1, :-1], axis=-1, keepdims=True)
    crossing *= np.where(side_of_earth == 0, np.nan, np.sign(side_of_earth))
    lat, lon = (
        np.stack([x[:-1, :-1], x[:-1, 1:], x[1:, 1:], x[1:, :-1]], axis=-1).reshape(-1, 4)
        for x in sphere.degrees(crossing)
    )
    return lat, lon


def shortened(corners: tuple[Floats, Floats], share: float) -> tuple[Floats, Floats]:
    """Those of `from_centres`, for pixels that fill only this share of the way to the next scan."""
    points = sphere.vectors(*corners)
    opposite = points[:, ::-1]  # the corner on the same side of the row
    return sphere.degrees(((1 + share) * points + (1 - share) * opposite) / 2)


def _mirrored(point: Floats, about: Floats) -> Floats:
    image: Floats = 2 * np.sum(point * about, axis=-1, keepdims=True) * about - point
    return image
