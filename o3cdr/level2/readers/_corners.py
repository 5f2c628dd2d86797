"""Corner order, for formats that do not fix it."""

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import InputError
from o3cdr.level2.orbit import Orbit

_ORDERS = ([0, 1, 2, 3], [0, 1, 3, 2], [0, 2, 1, 3])
_SAMPLE = 200


def in_ring_order(orbit: Orbit, name: str, latitude: Floats, longitude: Floats) -> Floats:
    """The corner field `name`, reordered if the stored corners cross like a bow tie."""
    if latitude.shape[1] != 4 or longitude.shape[1] != 4:
        raise InputError(f"has {latitude.shape[1]} corners a pixel; only 4 can be used")
    step = max(1, len(latitude) // _SAMPLE)
    lat, lon = np.radians(latitude[::step], dtype=float), np.radians(longitude[::step], dtype=float)
    with np.errstate(invalid="ignore"):
        points = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)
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
