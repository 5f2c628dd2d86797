"""A simulated tropical wave one, under a stratosphere that limb profiles see too."""

import netCDF4
import numpy as np
import xarray as xr

from o3cdr.service.simulation.orbits import write_s5p
from o3cdr.service.simulation.swath import ORBIT_S, swath
from tests.support.files import DU, VMR, seconds, write_harp

START, DAYS, SHAPE = seconds("2020-03-10"), 3, (400, 40)
LIMB_HPA = 1000 * 10 ** (-np.arange(7, 49) / 12)
TROPOPAUSE_HPA, UPPER_PPBV = 110.0, 5.0


def below_270(longitude):
    """In DU, highest over the Atlantic."""
    return 25 + 10 * np.cos(np.radians(longitude))


def vmr(hpa, latitude, longitude):
    """Above 270 hPa. Its wave two is confined to the extratropics, as the cloud method assumes."""
    wave = 0.1 * np.cos(np.radians(2 * longitude)) * np.clip((abs(latitude) - 25) / 40, 0, 1)
    layer = 9e-6 * np.exp(-0.5 * (np.log(hpa / 9) / 1.0) ** 2) * (hpa < 140)
    return 1e-9 * UPPER_PPBV + layer * (1 + 0.1 * np.sin(np.radians(latitude)) + wave)[..., None]


def above(hpa, latitude, longitude):
    grid = np.geomspace(1e-3, hpa, 300)
    return 0.789e6 * np.trapezoid(vmr(grid, latitude, longitude), grid)


def write_nadir(folder, ghost=True):
    """Half of the pixels are clear; a third have deep clouds, which hide the air below them."""
    random = np.random.default_rng(0)
    for start in START + ORBIT_S * np.arange(14 * DAYS):
        path, pixels = write_s5p(folder, start, SHAPE), swath(start, *SHAPE)
        kind = random.choice(4, SHAPE, p=[0.5, 0.33, 0.07, 0.1])  # clear, deep, low and thin
        hpa = np.where(kind == 2, 700, random.uniform(150, 290, SHAPE))
        total = above(270, pixels.latitude, pixels.longitude) + below_270(pixels.longitude)
        hidden = below_270(pixels.longitude) + 0.789e-3 * UPPER_PPBV * (270 - hpa)
        assumed = np.where(kind == 0, 0, 35.0)
        column = np.where(kind == 0, total, total - hidden + assumed) + 30 * (kind > 1)
        fields = {
            "INPUT_DATA/cloud_fraction_crb": (np.choose(kind, [0.03, 0.95, 0.95, 0.5]), "1"),
            "INPUT_DATA/cloud_albedo_crb": (np.full(SHAPE, 0.8), "1"),
            "INPUT_DATA/cloud_pressure_crb": (100 * hpa, "Pa"),
        }
        if ghost:
            fields["DETAILED_RESULTS/ozone_ghost_column"] = assumed / DU, "mol m-2"
        with netCDF4.Dataset(path, "a") as file:
            product = file["PRODUCT"]
            noise = random.normal(0, 1, SHAPE) * product["ozone_total_vertical_column_precision"][0]
            product["ozone_total_vertical_column"][0] = column / DU + noise
            for name, (values, unit) in fields.items():
                variable = product.createVariable(
                    f"SUPPORT_DATA/{name}", "f4", product["latitude"].dimensions
                )
                variable.units, variable[0] = unit, values
        yield path


def write_limb(folder, day, sensor="MLS", gain=1.0, count=1500):
    random = np.random.default_rng([day, count])
    turns = np.sort(random.uniform(0, 1, count))
    latitude = 82 * np.sin(2 * np.pi * 14.5 * turns)
    longitude = (5220 * turns + 50 * day) % 360 - 180
    longitude = (longitude + 360 * turns * 14) % 360 - 180
    true = gain * vmr(LIMB_HPA, latitude, longitude)
    sigma = 0.03 * true + 2e-9
    path = write_harp(
        folder / f"{sensor}-{day}.nc",
        count,
        (1000 * (START + 86400 * (day + turns))).astype("datetime64[ms]"),
        latitude,
        longitude,
        None,
        pressure=(LIMB_HPA, "hPa"),
        **{VMR: (random.normal(true, sigma), "ppv"), f"{VMR}_uncertainty": (sigma, "ppv")},
    )
    with netCDF4.Dataset(path, "a") as file:
        file.setncatts({"sensor": sensor, "comment": "Simulated"})
    return path


def write_tropopause(path, days=DAYS):
    axes = {"time": (START + 86400 * np.arange(days)).astype("datetime64[s]")}
    axes |= {"lat": np.arange(90, -91, -10.0), "lon": np.arange(0, 360, 10.0)}
    about = {"standard_name": "tropopause_air_pressure", "units": "Pa"}
    values = np.full([len(axis) for axis in axes.values()], 100 * TROPOPAUSE_HPA)
    xr.DataArray(values, axes, name="pres", attrs=about).to_netcdf(path)
    return path
