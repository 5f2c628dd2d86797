"""Write a simulated day of IASI's FORLI retrieval, as Ozone_cci's daily files have it."""

from pathlib import Path

import netCDF4
import numpy as np

from o3cdr.arrays import Floats
from o3cdr.physics.sun import solar_zenith_angle
from o3cdr.physics.times import DAY, iso
from o3cdr.physics.units import MOL_M2_PER_HPA
from o3cdr.service.simulation.atmosphere import KELVIN
from o3cdr.service.simulation.orbits import LABEL

EDGES_KM = np.append(np.arange(41.0), 60)
_SCALE_HEIGHT_KM, _FILL, _PIXELS_AT_ONCE = 29.271e-3 * KELVIN, -999, 2000
_SONDES_KM = 33  # above this the prior is true, so that smoothed sondes can be exact


def pressure(km: Floats) -> Floats:
    return np.asarray(1000 * np.exp(-km / _SCALE_HEIGHT_KM))


def true_mixing_ratio(hpa: Floats) -> Floats:
    """The same everywhere."""
    return 4e-8 + 8e-6 * np.exp(-0.5 * (np.log(hpa / 10) / 1.05) ** 2)


def true_layers(edges_km: Floats = EDGES_KM) -> Floats:
    hpa = pressure(np.linspace(edges_km[:-1], edges_km[1:], 200, axis=1))
    return np.asarray(-MOL_M2_PER_HPA * np.trapezoid(true_mixing_ratio(hpa), hpa, axis=1))


def write_iasi(
    folder: Path,
    platform: str,
    time: Floats,
    latitude: Floats,
    longitude: Floats,
    ground_km: float = 0,
) -> Path:
    """The pixels see the truth through a kernel, with noise, from a prior that is up to 25 % off.

    One in five is cloudy. Layers under the ground hold a fill value, which is not declared.
    """
    day, count = iso(time[0])[:10].replace("-", ""), len(time)
    random = np.random.default_rng([ord(platform), int(time[0])])
    edges = np.append(ground_km, EDGES_KM[int(ground_km) + 1 :])
    truth, km = true_layers(edges), (edges[1:] + edges[:-1]) / 2
    prior = truth * (1 + 0.25 * np.sin(km / 5) * (km < _SONDES_KM))
    kernel = _fractional_kernel(km, prior) * np.outer(prior, 1 / prior)
    seen = prior + kernel @ (truth - prior)
    under = len(EDGES_KM) - len(edges)
    hours, seconds = np.divmod(time % DAY, 3600)

    path = folder / f"IASI_FORLI_O3_metop{platform.lower()}_{day}_v20151001.nc"
    folder.mkdir(parents=True, exist_ok=True)
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts({"sensor": "IASI", "platform": f"METOP-{platform}", "comment": LABEL})
        file.setncatts({"product_version": "v20151001", "time_coverage_start": f"{day}T000000Z"})
        for name, size in {"nobservations": count, "nlayers": 41, "npressures": 42}.items():
            file.createDimension(name, size)

        def put(name: str, unit: str | None, values: Floats, *levels: str) -> None:
            chunks = (min(count, _PIXELS_AT_ONCE), *(len(file.dimensions[n]) for n in levels))
            variable = file.createVariable(
                name, "f4", ("nobservations", *levels), "zlib", complevel=1, chunksizes=chunks
            )
            variable.setncatts({"units": unit} if unit else {})
            padded = np.pad(values, ((0, 0), *[(under, 0)] * len(levels)), constant_values=_FILL)
            whole = np.broadcast_to(padded, variable.shape)
            for start in range(0, count, _PIXELS_AT_ONCE):
                variable[start : start + _PIXELS_AT_ONCE] = whole[start : start + _PIXELS_AT_ONCE]

        error = seen * random.uniform(0.01, 0.03, (count, len(seen)))
        layers, weather = random.normal(seen, error), random.normal(1, 0.002, (count, 1))
        put("time", None, 10000 * hours + 100 * (seconds // 60) + seconds % 60 // 1)
        put("latitude", "degrees_north", latitude)
        put("longitude", "degrees_east", longitude)
        put("sun_zen_angle", "degrees", solar_zenith_angle(time, latitude, longitude))
        put("cloud_cover", "percent", np.where(np.arange(count) % 5 == 4, 20.0, 5))
        put("dofs", None, np.array([np.trace(kernel)]))
        put("surface_altitude", "m", np.array([1000 * ground_km]))
        put("ozone_total_column", "mol m-2", layers.sum(axis=1))
        put("ozone_partial_column_profile", "mol m-2", layers, "nlayers")
        put("ozone_partial_column_error", "mol m-2", error, "nlayers")
        put("ozone_apriori_partial_column_profile", "mol m-2", prior[np.newaxis], "nlayers")
        put("atmosphere_pressure_grid", "hectopascal", pressure(edges) * weather, "npressures")
        put("averaging_kernels_matrix", None, kernel[np.newaxis], "nlayers", "nlayers")
    return path


def _fractional_kernel(km: Floats, prior: Floats) -> Floats:
    """Of optimal estimation from four broad channels (Rodgers 2000, eq. 3.28)."""
    weights = prior * np.exp(-0.5 * ((km - np.array([[5], [12], [20], [35]])) / 5) ** 2)
    weights /= weights.sum(axis=1, keepdims=True)
    fisher = weights.T @ weights / 0.03**2
    variability = 0.3**2 * np.exp(-abs(km - km[:, np.newaxis]) / 6)
    return np.asarray(np.linalg.solve(fisher + np.linalg.inv(variability), fisher))
