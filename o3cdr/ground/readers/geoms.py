"""Sondes and ozone lidars in the Generic Earth Observation Metadata Standard."""

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import InputError, UnknownFormatError
from o3cdr.files.containers import Container
from o3cdr.ground.observations import Flight, GroundFile, LidarProfile, Site
from o3cdr.physics.times import DAY, parse_date
from o3cdr.physics.units import conversion


def read(file: Container) -> GroundFile:
    template = file.text("", "DATA_TEMPLATE")
    if template is None:
        raise UnknownFormatError("is not a GEOMS file: it has no DATA_TEMPLATE")
    if not template.startswith(("GEOMS-TE-SONDE", "GEOMS-TE-LIDAR-O3")):
        raise InputError(
            f"is a GEOMS file of template {template}, not of a sonde or an ozone lidar"
        )
    lat, lon = (
        _first(_field(file, "degree", f"{name}.INSTRUMENT", name))
        for name in ("LATITUDE", "LONGITUDE")
    )
    height = _first(_field(file, "m", "ALTITUDE.INSTRUMENT", required=False))
    site = Site(file.text("", "DATA_LOCATION") or "", lat, lon, height)
    if file.shape("DATETIME") is None or file.text("DATETIME", "VAR_UNITS") not in (
        "MJD2K",
        "MJD2000",
    ):
        raise InputError("lacks DATETIME in MJD2K")
    times = np.round(
        file.read("DATETIME").astype(np.float64).ravel() * DAY + parse_date("2000-01-01")
    )
    if not np.isfinite(times).any():
        raise InputError("has no valid DATETIME")
    profiles = (
        [_flight(file, site, _first(times))] if "SONDE" in template else _lidar(file, site, times)
    )
    return GroundFile("geoms", list(profiles))


def _flight(file: Container, site: Site, time: float) -> Flight | LidarProfile:
    pressure, ozone, temperature, height = np.broadcast_arrays(
        _field(file, "hPa", "PRESSURE_INSITU", "PRESSURE"),
        _field(file, "mPa", "O3.PARTIAL.PRESSURE_INSITU", "O3.PARTIAL.PRESSURE"),
        _field(file, "K", "TEMPERATURE_INSITU", "TEMPERATURE", required=False),
        _field(file, "m", "ALTITUDE.GPH", required=False),
    )
    return Flight(site, time, pressure.ravel(), ozone.ravel(), temperature.ravel(), height.ravel())


def _lidar(file: Container, site: Site, times: Floats) -> list[Flight | LidarProfile]:
    density = _field(file, "mol m-3", "O3.NUMBER.DENSITY_ABSORPTION.DIFFERENTIAL")
    columns = np.broadcast_arrays(
        _field(file, "km", "ALTITUDE"),
        density.reshape(len(times), -1),
        _field(file, "hPa", "PRESSURE_INDEPENDENT", required=False),
        _field(file, "K", "TEMPERATURE_INDEPENDENT", required=False),
    )
    rows = zip(times.tolist(), *columns, strict=True)
    return [LidarProfile(site, time, *levels) for time, *levels in rows if np.isfinite(time)]


def _field(file: Container, unit: str, *names: str, required: bool = True) -> Floats:
    name = next((name for name in names if file.shape(name) is not None), None)
    if name is None:
        if required:
            raise InputError(f"lacks the variable {names[0]}")
        return np.array([np.nan])
    stated = file.text(name, "VAR_UNITS")
    if stated is None:
        raise InputError(f"{name} has no VAR_UNITS")
    return file.read(name).astype(np.float64) * conversion(stated, unit)


def _first(values: Floats) -> float:
    return float(next(iter(values[np.isfinite(values)]), np.nan))
