"""Two biased sensors, Dobsons and sondes that observe the simulated atmosphere."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import netCDF4
import numpy as np
from scipy import ndimage

from benchmarks.twin import SENSORS, SITES
from benchmarks.twin_atmosphere import AIR, EDGES, FINE_HPA, START, Atmosphere, LimbDay
from o3cdr.arrays import Floats
from o3cdr.physics.sun import solar_zenith_angle
from o3cdr.physics.times import DAY
from o3cdr.physics.units import DU_PER_MOL_M2
from o3cdr.service.simulation.sondes import write_sonde, write_totals
from o3cdr.service.simulation.swath import ORBIT_S, swath

_FINE_KM = 7 * np.log(1000 / FINE_HPA)
KM = _FINE_KM.reshape(-1, 2).mean(axis=1)
_LATITUDES = np.arange(-90.0, 91)
# A profiler's channels: their width in km and their noise. Then its bias at 0 and at 50 km.
PROFILERS = {"A": (5.0, 0.01, 0.06, -0.02), "B": (7.0, 0.015, -0.06, 0.03)}


def coarse(fine: Floats) -> Floats:
    """The truth's layers, in pairs."""
    paired: Floats = fine[..., ::2] + fine[..., 1::2]
    return paired


def write_columns(
    folder: Path,
    air: Atmosphere,
    days: int,
    shape: tuple[int, int],
    sensors: Mapping[str, tuple[float, float, float]] = SENSORS,
) -> None:
    """Each sensor has a bias, its slope by ten degrees of the sun's height, and noise."""
    random = np.random.default_rng(1)
    for path, places, sun in _orbits(folder, days, shape):
        bias, slope, noise = sensors[path.parent.name]
        ozone = air.layers(*places).sum(axis=1) * (1 + bias + slope * (sun - 45) / 10)
        parts = {"": random.normal(ozone, noise * ozone), "_uncertainty": noise * ozone}
        _write(path, places, sun, parts)
    for site in SITES:
        noons = START + (np.arange(days) + 0.5) * DAY - 240 * site.longitude
        truth = air.layers(noons, 0 * noons + site.latitude, 0 * noons + site.longitude).sum(axis=1)
        du = truth * DU_PER_MOL_M2 * random.normal(1, 0.01, days)
        write_totals(folder / "ground", site, noons, du)


def wrong_prior(limb: LimbDay, error: float, seed: int) -> Floats:
    """(latitude, layer): a zonal mean, off by `error` rms in patches of 30 degrees by 10 km."""
    noise = np.random.default_rng(seed).normal(size=(len(_LATITUDES), len(KM)))
    patches = ndimage.gaussian_filter(noise, (9, 0.8), mode="wrap")
    mean = coarse(np.exp(limb.zonal(_LATITUDES)) * AIR)
    prior: Floats = mean * np.exp(error * patches / patches.std())
    return prior


def write_profiles(
    folder: Path, air: Atmosphere, days: int, shape: tuple[int, int], priors: Floats
) -> None:
    """The kernels see the truth's finer layers, and the files state them on their own."""
    random = np.random.default_rng(2)
    retrievals = {name: _retrieval(priors, *own[:2]) for name, own in PROFILERS.items()}
    for path, places, sun in _orbits(folder, days, shape):
        _, noise, *biases = PROFILERS[path.parent.name]
        zone = np.round(places[1] + 90).astype(int)
        prior, (gain, channels) = priors[zone], (x[zone] for x in retrievals[path.parent.name])
        departure = air.layers(*places) - _fine(prior)
        signal = np.einsum("pcj,pj->pc", channels, departure)
        signal += random.normal(0, noise, signal.shape)
        bias = np.interp(KM, [0, 50], biases)
        covariance = noise**2 * gain @ gain.swapaxes(1, 2)
        parts = {
            "": (prior + np.einsum("pic,pc->pi", gain, signal)) * (1 + bias),
            "_uncertainty": np.sqrt(np.diagonal(covariance, 0, 1, 2)),
            "_apriori": prior,
            "_avk": gain @ coarse(channels * _fine(np.ones(len(KM)))),
            "_covariance": covariance,
        }
        _write(path, places, sun, parts)
    hpa = np.geomspace(1000, 7, 90)
    for site in SITES:
        for time in START + (np.arange(days) + 0.56) * DAY - 240 * site.longitude:
            [layers] = air.layers(*np.array([[time], [site.latitude], [site.longitude]]))
            vmr = np.interp(-np.log(hpa), -np.log(FINE_HPA), layers / AIR)
            write_sonde(folder / "ground", site, time, hpa, vmr * random.normal(1, 0.03))


def _fine(layers: Floats) -> Floats:
    """With one mixing ratio in both halves."""
    halves: Floats = np.repeat(layers / coarse(AIR), 2, axis=-1) * AIR
    return halves


def _retrieval(priors: Floats, width_km: float, noise: float) -> tuple[Floats, Floats]:
    """By latitude, the gain of an optimal estimate, and what its channels see of each layer."""
    weights = np.exp(-0.5 * ((_FINE_KM - np.linspace(8, 50, 10)[:, np.newaxis]) / width_km) ** 2)
    channels = weights / (_fine(priors) @ weights.T)[..., np.newaxis]
    jacobian = coarse(channels * _fine(np.ones(len(KM))))
    spread = 0.3 * priors
    assumed = np.exp(-abs(KM - KM[:, np.newaxis]) / 6) * spread[:, None] * spread[..., None]
    seen = jacobian @ assumed
    total = seen @ jacobian.swapaxes(1, 2) + noise**2 * np.eye(len(weights))
    return np.linalg.solve(total, seen).swapaxes(1, 2), channels


def _orbits(
    folder: Path, days: int, shape: tuple[int, int]
) -> Iterator[tuple[Path, list[Floats], Floats]]:
    """Each loses every fifth orbit, and B its right half. Neither sees the sixth day."""
    for name in SENSORS:
        (folder / name).mkdir(parents=True)
        starts = np.arange(START + 2000 * (name == "B"), START + days * DAY - ORBIT_S, ORBIT_S)
        for k, start in enumerate(starts):
            if k % 5 != 4 and (start - START) // DAY != 5:
                pixels, rows = swath(start, *shape), slice(shape[1] // 2 if name == "B" else None)
                places = [
                    x[:, rows].ravel() for x in (pixels.time, pixels.latitude, pixels.longitude)
                ]
                sun = solar_zenith_angle(*places)
                yield folder / name / f"{k:03d}.nc", [x[sun < 85] for x in places], sun[sun < 85]


def _write(path: Path, places: list[Floats], sun: Floats, ozone: Mapping[str, Floats]) -> None:
    """In HARP's layout."""
    angles = {"latitude": places[1], "longitude": places[2], "solar_zenith_angle": sun}
    variables = {name: (values, "degree") for name, values in angles.items()}
    variables["datetime"] = places[0], "s since 1970-01-01"
    for part, values in ozone.items():
        unit = {"_avk": "", "_covariance": "mol2 m-4"}.get(part, "mol m-2")
        variables[f"O3_column_number_density{part}"] = values.astype("f4"), unit
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        sensor = path.parent.name
        file.setncatts({"Conventions": "HARP-1.0", "sensor": sensor, "comment": "Simulated data"})
        for name, size in {"time": len(sun), "vertical": len(KM), "independent_2": 2}.items():
            file.createDimension(name, size)
        for name, (values, unit) in variables.items():
            axes = ("time", "vertical", "vertical")[: values.ndim]
            variable = file.createVariable(name, values.dtype, axes)
            variable.units, variable[:] = unit, values
        if "_avk" in ozone:
            bounds = file.createVariable("pressure_bounds", "f8", ("vertical", "independent_2"))
            bounds.units, bounds[:] = "hPa", np.transpose([EDGES[:-1], EDGES[1:]])
