"""The ground pixels of a sun-synchronous, cross-track scanning instrument."""

from dataclasses import dataclass

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.physics.times import DAY

ORBIT_S = 6060.0
_TILT = np.radians(98.7)
_ORBIT_RADII = 1.129  # 824 km up
_HALF_SCAN = np.radians(54)
_HALF_DAYSIDE = np.radians(95)  # along the track, either side of the equator
_CROSSING_HOUR = 13.5


@dataclass(frozen=True)
class Swath:
    """Arrays are (scan, row), and corners add an axis of 4, anticlockwise."""

    time: Floats
    latitude: Floats
    longitude: Floats
    latitude_bounds: Floats
    longitude_bounds: Floats


def swath(start: float, scans: int, rows: int) -> Swath:
    """The day side of the orbit that begins at `start`, in seconds since 1970."""
    along = np.linspace(-_HALF_DAYSIDE, _HALF_DAYSIDE, 2 * scans + 1)[:, np.newaxis]
    scan = np.linspace(_HALF_SCAN, -_HALF_SCAN, 2 * rows + 1)
    time = start + (along + _HALF_DAYSIDE) / (2 * np.pi) * ORBIT_S
    centres = _ground(along[1::2], scan[1::2], time[1::2])
    corners = (
        np.stack([edge[:-1, :-1], edge[:-1, 1:], edge[1:, 1:], edge[1:, :-1]], axis=-1)
        for edge in _ground(along[::2], scan[::2], time[::2])
    )
    return Swath(np.broadcast_to(time[1::2], (scans, rows)), *centres, *corners)


def _ground(along: Floats, scan: Floats, time: Floats) -> tuple[Floats, Floats]:
    """Latitude and longitude seen at a scan angle, from an angle past the ascending node."""
    aside = np.arcsin(_ORBIT_RADII * np.sin(scan)) - scan
    forward, left = np.sin(along) * np.cos(aside), np.sin(aside)
    north = forward * np.sin(_TILT) + left * np.cos(_TILT)
    east = forward * np.cos(_TILT) - left * np.sin(_TILT)
    node = 15 * _CROSSING_HOUR - 360 * (time % DAY) / DAY
    longitude = node + np.degrees(np.arctan2(east, np.cos(along) * np.cos(aside)))
    return np.degrees(np.arcsin(north)), (longitude + 180) % 360 - 180
