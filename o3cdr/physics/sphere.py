"""Places on a spherical Earth."""

import numpy as np
from numpy.typing import ArrayLike

from o3cdr.arrays import Floats, Integers

EARTH_KM = 6371.0


def vectors(latitude: ArrayLike, longitude: ArrayLike) -> Floats:
    """Unit vectors, along a new last axis."""
    lat, lon = np.radians(latitude, dtype=float), np.radians(longitude, dtype=float)
    with np.errstate(invalid="ignore"):
        parts = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    return np.stack(np.broadcast_arrays(*parts), axis=-1)


def degrees(vector: Floats) -> tuple[Floats, Floats]:
    """The latitudes and longitudes of vectors of any length."""
    x, y, z = np.moveaxis(vector, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def distance_km(one: Floats, other: Floats) -> Floats:
    """Along the great circle between unit vectors."""
    chord = np.linalg.norm(one - other, axis=-1)
    distance: Floats = 2 * EARTH_KM * np.arcsin(np.minimum(chord / 2, 1))
    return distance


def nearest(one: Floats, other: Floats, km: float = np.inf) -> tuple[Integers, Integers]:
    """Which unit vectors of `one` have any of `other` within `km`, and the nearest of those."""
    from scipy.spatial import KDTree

    found = KDTree(other).query(one, distance_upper_bound=km / EARTH_KM)[1]
    near = np.flatnonzero(found < len(other))
    return near, found[near]
