"""A twin experiment: two biased sensors see a simulated moving field, with gaps."""

import tempfile
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from o3cdr.arrays import Floats
from o3cdr.cluster.connection import connect
from o3cdr.gridder import grid
from o3cdr.ground.observations import Site
from o3cdr.merge import analyse
from o3cdr.options import ClusterOptions
from o3cdr.physics.sun import solar_zenith_angle
from o3cdr.physics.times import DAY, parse_date
from o3cdr.physics.units import DU_PER_MOL_M2
from o3cdr.service.simulation.sondes import write_totals
from o3cdr.service.simulation.swath import ORBIT_S, swath
from o3cdr.service.simulation.weather import moving_column, write_winds

START = parse_date("2015-03-10")
# The bias at a solar zenith angle of 45 degrees, its change in ten degrees, and the noise.
SENSORS = {"A": (0.02, 0.0, 0.015), "B": (-0.03, 0.005, 0.02)}
OUTAGES = {"A": (4, 6), "B": (5, 7)}  # days: on the sixth there is no orbit at all
SITES = [
    Site(f"S{k}", round(-65 + 130 * k / 39, 2), k * 137 % 360 - 180, 0, k + 1) for k in range(40)
]


def simulate(folder: Path, days: int, shape: tuple[int, int]) -> None:
    """Each sensor also loses every fifth orbit, and B the rows of its right half."""
    random = np.random.default_rng(0)
    for name, (bias, slope, noise) in SENSORS.items():
        (folder / name).mkdir()
        for k, start in enumerate(
            np.arange(START + 2000 * (name == "B"), START + days * DAY - ORBIT_S, ORBIT_S)
        ):
            if (
                k % 5 == 4
                or OUTAGES[name][0] * DAY - ORBIT_S <= start - START < OUTAGES[name][1] * DAY
            ):
                continue
            pixels, rows = swath(start, *shape), slice(shape[1] // 2 if name == "B" else None)
            places = [
                each[:, rows].ravel() for each in (pixels.time, pixels.latitude, pixels.longitude)
            ]
            sun = solar_zenith_angle(*places)
            ozone = moving_column(*places) * (1 + bias + slope * (sun - 45) / 10)
            corners = [
                each[:, rows].reshape(-1, 4)
                for each in (pixels.latitude_bounds, pixels.longitude_bounds)
            ]
            sigma = np.full(len(sun), noise * 300 / DU_PER_MOL_M2)
            columns = *places, *corners, sun, random.normal(ozone, sigma), sigma
            _write_orbit(folder / name / f"{k:03d}.nc", name, [each[sun < 85] for each in columns])
    for site in SITES:
        noons = START + (np.arange(days) + 0.5) * DAY - 240 * site.longitude
        truth = moving_column(noons, np.array(site.latitude), np.array(site.longitude))
        write_totals(
            folder / "ground", site, noons, truth * DU_PER_MOL_M2 * random.normal(1, 0.01, days)
        )
    write_winds(folder / "winds.nc", START, days)


def _write_orbit(path: Path, sensor: str, columns: list[Floats]) -> None:
    angles = "latitude", "longitude", "latitude_bounds", "longitude_bounds", "solar_zenith_angle"
    units = {"datetime": "s since 1970-01-01"} | dict.fromkeys(angles, "degree")
    units |= {f"O3_column_number_density{part}": "mol m-2" for part in ("", "_uncertainty")}
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        file.setncatts({"Conventions": "HARP-1.0", "sensor": sensor, "comment": "Simulated data"})
        file.createDimension("time", len(columns[0]))
        file.createDimension("independent_4", 4)
        for (name, unit), values in zip(units.items(), columns, strict=True):
            variable = file.createVariable(name, "f8", ("time", "independent_4")[: values.ndim])
            variable.units, variable[:] = unit, values


def errors(store: xr.Dataset, times: xr.DataArray | None = None) -> xr.DataArray:
    """In percent of the truth, at the store's own times unless others are given."""
    when, latitude, longitude = xr.broadcast(
        store.time if times is None else times, store.latitude, store.longitude
    )
    seconds = when.transpose(*store.ozone.dims).values.astype("datetime64[s]").astype(float)
    truth = moving_column(np.where(seconds > 0, seconds, 0), latitude.values, longitude.values)
    percent: xr.DataArray = 100 * (store.ozone / truth - 1)
    return percent


def rms(values: xr.DataArray) -> float:
    """By area, after two days of spin-up."""
    values = values.sel(time=slice(np.datetime64(int(START + 2 * DAY), "s"), None))
    return float((values**2).weighted(np.cos(np.radians(values.latitude))).mean() ** 0.5)


def main() -> None:
    with tempfile.TemporaryDirectory() as name, connect(ClusterOptions.checked()):
        folder = Path(name)
        simulate(folder, 12, (300, 40))
        orbits, ground = [folder / "A", folder / "B"], folder / "ground"
        print("| | rms error, % | real over stated error | chi-square |\n|---|---|---|---|")
        for title, options in {
            "winds and ground": {"winds": folder / "winds.nc", "reference": ground},
            "persistence and ground": {"reference": ground},
            "no flags": {},
        }.items():
            result = analyse(orbits, folder / f"{title}.zarr", **options)
            store = result.open().load()
            error = errors(store)
            ratio = rms(error / (100 * store.ozone_uncertainty / store.ozone))
            print(
                f"| {title} | {rms(error):.2f} | {ratio:.2f} | {result.chi_square:.2f} |",
                result.biases,
            )
        for sensor in SENSORS:
            store = grid(folder / sensor, folder / f"{sensor}.zarr", period="day").open().load()
            error = errors(store, store.effective_time)
            print(
                f"| {sensor}, gridded daily | {rms(error):.2f} ({rms(error - error.mean()):.2f} "
                "unbiased) | | |"
            )


if __name__ == "__main__":
    main()
