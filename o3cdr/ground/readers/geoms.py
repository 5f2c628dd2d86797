"""Sondes, ozone lidars and FTIR in the Generic Earth Observation Metadata Standard."""

from typing import Literal

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import InputError, UnknownFormatError
from o3cdr.files.containers import Container
from o3cdr.ground.observations import (
    Flight,
    FtirProfile,
    GroundFile,
    GroundProfile,
    LidarProfile,
    Site,
    Total,
)
from o3cdr.physics.times import DAY, parse_date
from o3cdr.physics.units import DU_PER_MOL_M2, conversion


def read(file: Container) -> GroundFile:
    template = file.text("", "DATA_TEMPLATE")
    if template is None:
        raise UnknownFormatError("is not a GEOMS file: it has no DATA_TEMPLATE")
    if not template.startswith(("GEOMS-TE-SONDE", "GEOMS-TE-LIDAR-O3", "GEOMS-TE-FTIR")):
        raise InputError(
            f"is a GEOMS file of template {template}, not of a sonde, ozone lidar or FTIR"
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
    if "FTIR" in template:
        return _ftir(file, site, times)
    profiles = (
        [_flight(file, site, _first(times))] if "SONDE" in template else _lidar(file, site, times)
    )
    return GroundFile("geoms", list(profiles))


def _flight(file: Container, site: Site, time: float) -> GroundProfile:
    pressure, ozone, temperature, height = np.broadcast_arrays(
        _field(file, "hPa", "PRESSURE_INSITU", "PRESSURE"),
        _field(file, "mPa", "O3.PARTIAL.PRESSURE_INSITU", "O3.PARTIAL.PRESSURE"),
        _field(file, "K", "TEMPERATURE_INSITU", "TEMPERATURE", required=False),
        _field(file, "m", "ALTITUDE.GPH", required=False),
    )
    return Flight(site, time, pressure.ravel(), ozone.ravel(), temperature.ravel(), height.ravel())


def _lidar(file: Container, site: Site, times: Floats) -> list[GroundProfile]:
    density = _field(file, "mol m-3", "O3.NUMBER.DENSITY_ABSORPTION.DIFFERENTIAL")
    columns = np.broadcast_arrays(
        _field(file, "km", "ALTITUDE"),
        density.reshape(len(times), -1),
        _field(file, "hPa", "PRESSURE_INDEPENDENT", required=False),
        _field(file, "K", "TEMPERATURE_INDEPENDENT", required=False),
    )
    rows = zip(times.tolist(), *columns, strict=True)
    return [LidarProfile(site, time, *levels) for time, *levels in rows if np.isfinite(time)]


def _ftir(file: Container, site: Site, times: Floats) -> GroundFile:
    """Its total columns, and its profiles if it has them. Those are stored from the top down."""
    light = "SOLAR" if file.shape("O3.COLUMN_ABSORPTION.LUNAR") is None else "LUNAR"
    du = _field(file, "mol m-2", f"O3.COLUMN_ABSORPTION.{light}").ravel() * DU_PER_MOL_M2
    dated = np.flatnonzero(np.isfinite(times)).tolist()
    view: Literal["direct sun", "other"] = "direct sun" if light == "SOLAR" else "other"
    found = GroundFile("geoms", [], [Total(site, times[k], du[k], "FTIR", view) for k in dated])
    vmr = f"O3.MIXING.RATIO.VOLUME_ABSORPTION.{light}"
    if file.shape(vmr) is None:
        return found
    columns = np.broadcast_arrays(
        _field(file, "km", "ALTITUDE"),
        _field(file, "hPa", "PRESSURE_INDEPENDENT"),
        _field(file, "K", "TEMPERATURE_INDEPENDENT"),
        _field(file, "1", vmr).reshape(len(times), -1),
        _field(file, "1", f"{vmr}_APRIORI"),
    )
    kernels = _field(file, "1", f"{vmr}_AVK").reshape(*columns[0].shape, columns[0].shape[1])
    for k in dated:
        up = np.argsort(columns[0][k])
        km, hpa, kelvin, value, prior = (each[k, up] for each in columns)
        found.profiles.append(
            FtirProfile(site, times[k], km, hpa, kelvin, value, prior, kernels[k][np.ix_(up, up)])
        )
    return found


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
