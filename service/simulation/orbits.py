"""Write simulated orbits in the layouts of real products, which HARP reads too."""

from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import netCDF4
import numpy as np
from numpy.typing import NDArray

from o3cdr.arrays import Floats
from o3cdr.physics.sun import solar_zenith_angle
from o3cdr.physics.times import DAY, parse_date, utc_from_tai93
from o3cdr.physics.units import DU_PER_MOL_M2
from o3cdr.service.simulation import atmosphere
from o3cdr.service.simulation.retrieval import Retrieval
from o3cdr.service.simulation.swath import ORBIT_S, swath

TROPOMI_SHAPE, OMI_SHAPE, OMI_PROFILE_SHAPE = (3245, 450), (1644, 60), (410, 15)
LABEL = "Simulated data, made by o3cdr. These are not measurements."
_FILL = np.float32(9.96921e36)
_CM3_PER_HPA = 1e-4 / (1.380649e-23 * atmosphere.KELVIN)  # molecules of air


def write_s5p(
    folder: Path, start: float, shape: tuple[int, int] = TROPOMI_SHAPE, seed: int = 0
) -> Path:
    """One orbit of total columns, laid out as Sentinel-5P's. `start` is in seconds since 1970."""
    pixels, number = swath(start, *shape), int(start // ORBIT_S) % 100_000
    random = np.random.default_rng([seed, int(start)])
    sigma = random.uniform(1, 5, shape) / DU_PER_MOL_M2
    ozone = random.normal(atmosphere.column(pixels.time, pixels.latitude, pixels.longitude), sigma)
    quality = random.choice([100, 80, 30, 0], shape, p=[0.8, 0.1, 0.07, 0.03])
    ozone[quality == 0] = sigma[quality == 0] = _FILL
    first, last = (_stamp(pixels.time[scan, 0], "%Y%m%dT%H%M%S") for scan in (0, -1))
    name = f"S5P_TEST_L2__O3_____{first}_{last}_{number:05d}_03_020401_{last}"
    midnight = start // DAY * DAY
    with _create(folder / f"{name}.nc", "NETCDF4") as file:
        file.setncatts(
            {"id": name, "orbit": np.int32(number), "time_coverage_resolution": "PT1.080S"}
        )
        granule = file.createGroup("METADATA/GRANULE_DESCRIPTION")
        granule.setncatts({"InstrumentName": "TROPOMI", "MissionShortName": "S5P"})
        granule.setncatts({"ProductShortName": "L2__O3____", "ProcessingMode": "Offline"})
        product = file.createGroup("PRODUCT")
        product.createDimension("time", 1)
        sizes = {
            "scanline": shape[0],
            "ground_pixel": shape[1],
            "corner": 4,
            "layer": 14,
            "level": 15,
        }
        for axis, size in sizes.items():
            product.createDimension(axis, size)
            _put(product, axis, (axis,), np.arange(size, dtype="i4"), "1")
        geo, *_ = (
            product.createGroup(f"SUPPORT_DATA/{group}")
            for group in ("GEOLOCATIONS", "DETAILED_RESULTS", "INPUT_DATA")
        )
        axes = ("time", "scanline", "ground_pixel", "corner")
        reference = np.array([midnight - parse_date("2010-01-01")], "i4")
        _put(product, "time", axes[:1], reference, "seconds since 2010-01-01 00:00:00")
        offset = (1000 * (pixels.time - midnight)).astype("i4")
        sun = solar_zenith_angle(pixels.time, pixels.latitude, pixels.longitude)
        for group, variable, values, unit in (
            (product, "delta_time", offset, f"milliseconds since {_stamp(midnight, '%Y-%m-%d')}"),
            (product, "latitude", pixels.latitude, "degrees_north"),
            (product, "longitude", pixels.longitude, "degrees_east"),
            (product, "qa_value", quality.astype("u1"), "1"),
            (product, "ozone_total_vertical_column", ozone, "mol m-2"),
            (product, "ozone_total_vertical_column_precision", sigma, "mol m-2"),
            (geo, "latitude_bounds", pixels.latitude_bounds, "degrees_north"),
            (geo, "longitude_bounds", pixels.longitude_bounds, "degrees_east"),
            (geo, "solar_zenith_angle", sun, "degree"),
        ):
            _put(group, variable, axes[: values.ndim + 1], values[np.newaxis], unit)
        product["qa_value"].scale_factor = np.float32(0.01)
    return folder / f"{name}.nc"


def write_ral(
    folder: Path,
    start: float,
    shape: tuple[int, int] = OMI_PROFILE_SHAPE,
    seed: int = 0,
    gain: float = 1.0,
    retrieval: Retrieval | None = None,
) -> Path:
    """One orbit of nadir profiles, laid out as Ozone_cci's, that reads `gain` times the truth.

    With a `retrieval`, it sees that through its kernel.
    """
    pixels = swath(start, *shape)
    time, lat, lon = (each.ravel() for each in (pixels.time, pixels.latitude, pixels.longitude))
    random = np.random.default_rng([seed, int(start)])
    truth = gain * atmosphere.mixing_ratio(time, lat, lon)
    sigma: Floats = truth * random.uniform(0.03, 0.12, truth.shape)
    vmr: Floats = random.normal(truth, sigma)
    prior = truth.mean(axis=0)
    if retrieval:
        vmr, sigma, prior = retrieval.of(truth, random), retrieval.sigma, retrieval.prior
    ring = np.stack([pixels.latitude_bounds, pixels.longitude_bounds], axis=-1).reshape(-1, 4, 2)
    midnight = start // DAY * DAY
    path = folder / f"ESACCI-OZONE-L2P-NP-SIMULATED-RAL-{_stamp(start, '%Y%m%d%H%M%S')}-fv0214.nc"
    with _create(path, "NETCDF3_CLASSIC") as file:
        file.Data_date = _stamp(midnight, "%Y-%m-%d")
        for axis, size in {"pixel": len(time), "level": truth.shape[1], "pairs": 8}.items():
            file.createDimension(axis, size)
        pixel, profile = ("pixel",), ("pixel", "level")
        _put(file, "time", pixel, (time - midnight) / 3600, "hours", double=True)
        _put(file, "cloudf", pixel, random.uniform(0, 0.25, len(time)), "1", double=True)
        for variable, axes, values, unit in (
            ("scp", pixel, np.tile(np.arange(shape[1], dtype="i2"), shape[0]), "1"),
            ("lat", pixel, lat, "degrees_north"),
            ("lon", pixel, lon, "degrees_east"),
            ("ll", ("pixel", "pairs"), ring[:, [0, 1, 3, 2]].reshape(-1, 8), "degrees"),
            # Not the true angle, so that screening leaves the whole swath to be gridded.
            ("sza", pixel, 20 + 0.6 * abs(lat), "degrees"),
            ("spres", pixel, np.full(len(time), 1000.0), "hPa"),
            ("levs", ("level",), atmosphere.LEVELS, "hPa"),
            ("o3_vmr", profile, vmr, "1"),
            ("o3_nd", profile, vmr * atmosphere.LEVELS * _CM3_PER_HPA, "cm-3"),
            ("o3_error", profile, 100 * sigma / abs(vmr), "%"),
            ("o3_ap", profile, np.broadcast_to(prior, truth.shape), "1"),
        ):
            _put(file, variable, axes, values, unit)
        if retrieval:
            scale = prior * atmosphere.LEVELS * _CM3_PER_HPA
            for variable, matrix, unit in (
                ("ak", retrieval.kernel * np.outer(scale, 1 / scale), "1"),
                ("sx", retrieval.noise * np.outer(scale, scale), "cm-6"),
            ):
                each = np.broadcast_to(matrix, (len(time), *matrix.shape))
                _put(file, variable, (*profile, "level"), each, unit)
    return path


def write_omi(
    folder: Path, start: float, shape: tuple[int, int] = OMI_SHAPE, seed: int = 0
) -> Path:
    """One orbit of total columns, laid out as OMI's DOAS product."""
    pixels, random = swath(start, *shape), np.random.default_rng([seed, int(start)])
    places = pixels.time, pixels.latitude, pixels.longitude
    sigma = random.uniform(2, 5, shape)
    stamp = _stamp(start, "%Ym%m%dt%H%M")
    path = (
        folder
        / f"OMI-Aura_L2-OMDOAO3_{stamp}-o{int(start // ORBIT_S) % 100_000:05d}_v003-SIMULATED.he5"
    )
    atomic = pixels.time[:, 0] - parse_date("1993-01-01")
    atomic += pixels.time[0, 0] - utc_from_tai93(atomic[:1])
    geolocation = {
        "Time": (atomic, "s"),
        "Latitude": (pixels.latitude, "deg"),
        "Longitude": (pixels.longitude, "deg"),
        "SolarZenithAngle": (solar_zenith_angle(*places), "deg"),
    }
    data = {
        "ColumnAmountO3": (random.normal(atmosphere.column(*places) * DU_PER_MOL_M2, sigma), "DU"),
        "ColumnAmountO3Precision": (sigma, "DU"),
        "CloudFraction": (random.uniform(0, 1, shape), "NoUnits"),
        "XTrackQualityFlags": (
            np.tile(np.arange(shape[1]) // 4 == 10, (shape[0], 1)).astype("u1"),
            "NoUnits",
        ),
    }
    write_aura(path, "ColumnAmountO3", geolocation, data)
    return path


def write_aura(path: Path, name: str, *groups: Mapping[str, tuple[NDArray[Any], str]]) -> None:
    """An OMI swath, from the values and units of its geolocation and of its data."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        file.attrs["comment"] = np.bytes_(LABEL)
        about = file.create_group("HDFEOS/ADDITIONAL/FILE_ATTRIBUTES").attrs
        about["InstrumentName"], about["ProcessLevel"] = np.bytes_("OMI"), np.bytes_("2")
        about["PGEVERSION"] = np.bytes_("1.2.3")
        for group, fields in zip(("Geolocation Fields", "Data Fields"), groups, strict=True):
            for field, (values, unit) in fields.items():
                single = values.dtype.kind == "f" and field != "Time"
                stored = values.astype("f4") if single else values
                variable = file.create_dataset(
                    f"HDFEOS/SWATHS/{name}/{group}/{field}",
                    data=stored,
                    compression=3,
                    shuffle=True,
                    chunks=(min(len(values), 512), *values.shape[1:]),
                )
                fill = -(2.0**100) if values.dtype.kind == "f" else np.iinfo(values.dtype).max
                variable.attrs["Units"] = np.bytes_(unit)
                variable.attrs["MissingValue"] = np.array([fill], stored.dtype)


def _create(path: Path, layout: Any) -> netCDF4.Dataset:
    path.parent.mkdir(parents=True, exist_ok=True)
    file = netCDF4.Dataset(path, "w", format=layout)
    file.comment = LABEL
    return file


def _put(
    group: Any, name: str, axes: tuple[str, ...], values: Any, unit: str, double: bool = False
) -> None:
    dtype = np.dtype("f4") if values.dtype.kind == "f" and not double else values.dtype
    fill = dtype.type(netCDF4.default_fillvals[dtype.str[1:]])
    if group.data_model == "NETCDF4":
        chunks = [min(size, 512) for size in values.shape]
        packing = {"compression": "zlib", "complevel": 3, "chunksizes": chunks}
        variable = group.createVariable(name, dtype, axes, fill_value=fill, **packing)
    else:
        variable = group.createVariable(name, dtype, axes)
        variable.FillValue = fill  # as these files spell it
    variable.units = unit
    variable[:] = values


def _stamp(seconds: float, pattern: str) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime(pattern)
