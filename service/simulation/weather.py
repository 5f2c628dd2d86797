"""An invented atmosphere that moves: waves on a rotation about a tilted axis, and its winds."""

from pathlib import Path

import numpy as np
import xarray as xr

from o3cdr.arrays import Floats
from o3cdr.physics import sphere
from o3cdr.physics.times import DAY, HOUR
from o3cdr.physics.units import DU_PER_MOL_M2

_AXIS = sphere.vectors(65, 40)
_TURN_S = 20 * DAY  # 23 m/s at its fastest
_RANDOM = np.random.default_rng(7)
_WAVES = _RANDOM.normal(size=(40, 3)) * np.linspace(2, 7, 40)[:, np.newaxis]
_PHASES, _PERIODS_S = _RANDOM.uniform(0, 2 * np.pi, 40), _RANDOM.uniform(30, 90, 40) * DAY


def waves(time: Floats, latitude: Floats, longitude: Floats) -> Floats:
    """Of unit variance. They drift with the winds, and also change in ways that no wind tells."""
    points, angle = sphere.vectors(latitude, longitude), (-2 * np.pi / _TURN_S * time)[..., None]
    along = (points @ _AXIS)[..., np.newaxis] * _AXIS
    origin = along + (points - along) * np.cos(angle) + np.cross(_AXIS, points) * np.sin(angle)
    phases = origin @ _WAVES.T + _PHASES + 2 * np.pi * (time[..., np.newaxis] / _PERIODS_S % 1)
    pattern: Floats = np.cos(phases.astype(np.float32)).sum(axis=-1) * np.sqrt(2 / len(_WAVES))
    return pattern


def moving_column(time: Floats, latitude: Floats, longitude: Floats) -> Floats:
    """In mol m-2: 300 DU, with waves of 15 DU rms."""
    return (300 + 15 * waves(time, latitude, longitude)) / DU_PER_MOL_M2


def write_winds(path: Path, start: float, days: int) -> Path:
    """Laid out as ERA5's, on two levels. The lower is calm."""
    latitude, longitude = np.arange(90, -91, -3.0), np.arange(0, 360, 3.0)
    points = sphere.vectors(latitude[:, np.newaxis], longitude)
    velocity = np.cross(_AXIS, points) * (2e3 * np.pi * sphere.EARTH_KM / _TURN_S)
    east = sphere.vectors(0 * latitude[:, np.newaxis], longitude + 90)
    times = np.arange(start, start + days * DAY + 1, 6 * HOUR).astype("datetime64[s]")
    levels = np.ones((len(times), 1, 1, 1)) * np.array([0, 1])[:, np.newaxis, np.newaxis]
    fields = {
        name: (
            ("valid_time", "pressure_level", "latitude", "longitude"),
            levels * np.sum(velocity * way, axis=-1),
            {"units": "m s**-1"},
        )
        for name, way in (("u", east), ("v", np.cross(points, east)))
    }
    coordinates = {"valid_time": times, "latitude": latitude, "longitude": longitude}
    dataset = xr.Dataset(fields, coordinates, {"comment": "Simulated data, made by o3cdr."})
    dataset.assign_coords(
        pressure_level=("pressure_level", [1100.0, 150], {"units": "hPa"})
    ).to_netcdf(path)
    return path
