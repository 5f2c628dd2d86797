"""The limb-nadir residual at mid-latitudes, in a simulation whose climatology is not its truth.

python -m benchmarks.residual

The tropopause moves between 200 and 450 hPa in waves, and the lower stratosphere with it. The
climatology has no waves, a tropopause that is 1 km too high, and a quarter too little ozone below.
"""

import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from o3cdr.arrays import Floats
from o3cdr.merge import interpolate, tropospheric_columns
from o3cdr.physics.grids import SCALE_HEIGHT_KM
from o3cdr.physics.units import DU_PER_MOL_M2, DU_PER_PPMV_HPA

START = np.datetime64("2020-03-10", "s")
LIMB_HPA = 1000 * 10 ** (-np.arange(7, 38) / 12)
CLIMATOLOGY_HPA = np.array([1000.0, 850, 700, 500, 400, 300, 250, 200, 150, 100])
_NADIR_DU = 3.0


class Misses(NamedTuple):
    """Of the residual from 40 to 70 degrees, north and south."""

    filled: float  # the share of the cells with pixels that have a value
    bias_du: float
    rms_du: float
    real_over_stated: float
    where_continued: float  # the same, where the tropopause lies below the limb's levels


def tropopause(day: int, latitude: Floats, longitude: Floats) -> Floats:
    poleward = np.clip((abs(latitude) - 20) / 30, 0, 1)
    waves = _waves([day, 0], latitude, longitude)
    return np.minimum((100 + 190 * poleward) * np.exp(0.2 * poleward * waves), 450)


def vmr(day: int, hpa: Floats, latitude: Floats, longitude: Floats) -> Floats:
    """As (place, level)."""
    below = 50e-9 * np.exp(0.25 * _waves([day, 1], latitude, longitude))
    return _profile(hpa, tropopause(day, latitude, longitude), below)


def column_du(day: int, top: Floats, latitude: Floats, longitude: Floats) -> Floats:
    """From 1000 hPa up to `top`."""
    hpa = top[:, np.newaxis] * (1000 / top[:, np.newaxis]) ** np.linspace(0, 1, 150)
    return 1e6 * DU_PER_PPMV_HPA * np.asarray(np.trapezoid(vmr(day, hpa, latitude, longitude), hpa))


def climatology(year: int = 1990, months: int = 12) -> xr.Dataset:
    latitude = np.arange(-85.0, 90, 10)
    top = (100 + 190 * np.clip((abs(latitude) - 20) / 30, 0, 1)) * np.exp(-1 / SCALE_HEIGHT_KM)
    zonal = _profile(CLIMATOLOGY_HPA, top, np.full_like(top, 37.5e-9)).T
    time = (np.datetime64(f"{year}-01") + np.arange(months)).astype("datetime64[s]") + 14 * 86400
    about = {"standard_name": "mole_fraction_of_ozone_in_air", "units": "mol mol-1"}
    return xr.Dataset(
        {"o3": (("time", "plev", "lat"), np.tile(zonal, (months, 1, 1)), about)},
        {
            "time": time,
            "plev": ("plev", CLIMATOLOGY_HPA, {"units": "hPa"}),
            "lat": ("lat", latitude, {"units": "degrees_north"}),
        },
        {"comment": "Simulated"},
    )


def write_inputs(folder: Path, days: int, pixels: int = 20000) -> None:
    """`limb/`, `nadir/`, `tropopause.nc` and `climatology.nc`."""
    for day in range(days):
        _write_limb(folder / "limb" / f"{day}.nc", day)
        _write_nadir(folder / "nadir" / f"{day}.nc", day, pixels)
    axes = {"lat": np.arange(-90, 91.0), "lon": np.arange(0, 360.0)}
    places = np.meshgrid(*axes.values(), indexing="ij")
    xr.DataArray(
        [tropopause(day, *places) for day in range(days)],
        {"time": START + 86400 * np.arange(days) + 43200, **axes},
        name="pres",
        attrs={"standard_name": "tropopause_air_pressure", "units": "hPa"},
    ).to_netcdf(folder / "tropopause.nc")
    climatology().to_netcdf(folder / "climatology.nc")


def misses(store: Path | str, days: int) -> Misses:
    found = xr.open_zarr(store, chunks=None).load()
    found = found.isel(latitude=abs(abs(found.latitude) - 55) <= 15)
    places = [each.ravel() for each in np.meshgrid(found.latitude, found.longitude, indexing="ij")]
    tops = np.array([tropopause(day, *places) for day in range(days)])
    truth = np.array([column_du(day, top, *places) for day, top in enumerate(tops)])
    if found.sizes["time"] < days:
        tops, truth = tops.mean(axis=0), truth.mean(axis=0)
    ozone, stated = (
        DU_PER_MOL_M2 * found[name].values.ravel() for name in ("ozone", "ozone_uncertainty")
    )
    miss, there = ozone - truth.ravel(), np.isfinite(ozone)
    ratios = (
        float(np.sqrt((miss[own] ** 2).sum() / (stated[own] ** 2).sum())) if own.any() else np.nan
        for own in (there, there & (tops.ravel() > 1.05 * LIMB_HPA[0]))
    )
    return Misses(there.mean(), miss[there].mean(), np.sqrt((miss[there] ** 2).mean()), *ratios)


def _profile(hpa: Floats, top: Floats, below: Floats) -> Floats:
    km = np.maximum(SCALE_HEIGHT_KM * np.log(top[:, np.newaxis] / hpa), 0)
    layer = 8e-6 * np.exp(-0.5 * (np.log(hpa / 9) / 1.35) ** 2)
    profile: Floats = below[:, np.newaxis] + layer * (1 - np.exp(-km / 3))
    return profile


def _waves(seed: list[int], latitude: Floats, longitude: Floats) -> Floats:
    """Numbers 1 to 6, with a variance of 1."""
    random, numbers = np.random.default_rng(seed), np.arange(1, 7)
    phase, tilt = random.uniform(0, 360, 6), random.uniform(-8, 8, 6)
    angle = numbers * longitude[..., np.newaxis] + tilt * latitude[..., np.newaxis] + phase
    waves: Floats = np.cos(np.radians(angle)).sum(axis=-1) / np.sqrt(3)
    return waves


def _write_limb(path: Path, day: int, count: int = 3500) -> None:
    """With MLS's orbit, and about its precision."""
    turns = (np.arange(count) + 0.5) / count
    along, tilt = 2 * np.pi * 14.56 * (day + turns), np.radians(98.2)
    latitude = np.degrees(np.arcsin(np.sin(tilt) * np.sin(along)))
    longitude = np.degrees(np.arctan2(np.cos(tilt) * np.sin(along), np.cos(along))) - 360 * turns
    longitude = (longitude + 206) % 360 - 180
    true = vmr(day, LIMB_HPA, latitude, longitude)
    sigma, name = np.hypot(0.025 * true, 25e-9), "O3_volume_mixing_ratio"
    fields = {
        name: (("time", "vertical"), np.random.default_rng([day, 2]).normal(true, sigma), "ppv"),
        f"{name}_uncertainty": (("time", "vertical"), sigma, "ppv"),
        "pressure": ("vertical", LIMB_HPA, "hPa"),
    }
    _write_harp(path, "MLS", day + turns, latitude, longitude, fields)


def _write_nadir(path: Path, day: int, count: int) -> None:
    random, name = np.random.default_rng([day, 3]), "O3_column_number_density"
    latitude, longitude = random.uniform(-75, 75, count), random.uniform(-180, 180, count)
    total = column_du(day, np.full(count, 0.01), latitude, longitude)
    fields = {
        name: ("time", random.normal(total, _NADIR_DU), "DU"),
        f"{name}_uncertainty": ("time", np.full(count, _NADIR_DU), "DU"),
        "cloud_fraction": ("time", np.zeros(count), ""),
    }
    _write_harp(path, "NADIR", day + np.linspace(0.01, 0.99, count), latitude, longitude, fields)


def _write_harp(
    path: Path, sensor: str, days: Floats, lat: Floats, lon: Floats, fields: dict[str, Any]
) -> None:
    fields = fields | {
        "datetime": ("time", 86400 * days, f"s since {START}"),
        "latitude": ("time", lat, "degree_north"),
        "longitude": ("time", lon, "degree_east"),
    }
    variables = {name: (*own, {"units": unit}) for name, (*own, unit) in fields.items()}
    about = {"Conventions": "HARP-1.0", "sensor": sensor, "comment": "Simulated"}
    path.parent.mkdir(parents=True, exist_ok=True)
    xr.Dataset(variables, attrs=about).to_netcdf(path)


def main(days: int = 6) -> None:
    print("| limb field | period | " + " | ".join(Misses._fields) + " |\n" + "|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as name:
        write_inputs(folder := Path(name), days)
        for field, lower in (("as it is", []), ("continued", [folder / "climatology.nc"])):
            limb = folder / f"{field}.zarr"
            interpolate(folder / "limb", limb, resolution=3, extend_with=lower)
            for period in ("day", "month"):
                store = folder / f"{field} by {period}.zarr"
                given = {"limb": limb, "tropopause": folder / "tropopause.nc", "period": period}
                tropospheric_columns(folder / "nadir", store, resolution=3, **given)
                cells = " | ".join(f"{each:.2f}" for each in misses(store, days))
                print(f"| {field} | {period} | {cells} |")


if __name__ == "__main__":
    main()
