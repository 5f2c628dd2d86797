"""Where the Sun stands."""

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.physics.times import DAY

_NOON_2000 = 946728000.0


def solar_zenith_angle(time: Floats, latitude: Floats, longitude: Floats) -> Floats:
    """Degrees from the zenith, by the Astronomical Almanac's low-precision formulas."""
    days = (time - _NOON_2000) / DAY
    anomaly = np.radians(357.529 + 0.98560028 * days)
    ecliptic = np.radians(
        280.459 + 0.98564736 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
    )
    obliquity = np.radians(23.439 - 3.6e-7 * days)
    declination = np.arcsin(np.sin(obliquity) * np.sin(ecliptic))
    ascension = np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic))
    hour_angle = np.radians(280.46061837 + 360.98564736629 * days + longitude) - ascension
    lat = np.radians(latitude)
    height = np.sin(lat) * np.sin(declination)
    height = height + np.cos(lat) * np.cos(declination) * np.cos(hour_angle)
    angle: Floats = np.degrees(np.arccos(np.clip(height, -1, 1)))
    return angle
