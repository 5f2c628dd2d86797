"""Small simulated files in the layouts of the sensors for which no real file is at hand."""

import h5py
import netCDF4
import numpy as np

from o3cdr.service.simulation.orbits import write_aura
from o3cdr.service.simulation.swath import swath
from tests.support.files import seconds, write_netcdf

START, SHAPE = seconds("2007-06-01T23:30"), (12, 6)
SWATH = swath(START, *SHAPE)  # it crosses midnight and the date line, and nears both poles
SIZE = SWATH.time.size
EDGES = np.array([1000.0, 300, 100, 30, 10, 1])
LAYERS = np.array([25.0, 40, 120, 90, 30])


def noise(*shape, scale=0.05):
    return np.random.default_rng(shape).uniform(1 - scale, 1 + scale, shape)


def write_omi(path, name, geolocation=None, **data):
    flat = np.full(SHAPE, 30.0)
    places = {
        "Time": (SWATH.time[:, 0] - seconds("1993-01-01") + 6, "s"),
        "Latitude": (SWATH.latitude, "deg"),
        "Longitude": (SWATH.longitude, "deg"),
        "SolarZenithAngle": (flat, "deg"),
    }
    write_aura(path, name, places | (geolocation or {}), data)
    return path


def _gome2(path, kind, variables, version="3.0"):
    with h5py.File(path, "w") as file:
        about = {"InstrumentID": "GOME", "ProcessingLevel": "02", "ProductType": kind}
        about |= {"ProductFormatVersion": version, "Revision": "03", "SatelliteID": "M01"}
        for key, text in (about | {"ProductContents": "NO2,O3"}).items():
            file.require_group("META_DATA").attrs[key] = np.array([text], "S")
        for name, (values, unit) in variables.items():
            variable = file.create_dataset(name, data=values)
            if unit is not None:
                variable.attrs["Unit"] = np.array([unit], "S")
                variable.attrs["FillValue"] = np.array([-99], variable.dtype)
    return path


def _gome2_places(centre, joint):
    places = {}
    for axis in ("Latitude", "Longitude"):
        places[f"GEOLOCATION/{axis}{centre}"] = getattr(SWATH, axis.lower()).ravel(), "deg"
        corners = getattr(SWATH, f"{axis.lower()}_bounds").reshape(-1, 4)
        for letter, corner in zip("BDCA", corners.T, strict=True):
            places[f"GEOLOCATION/{axis}{joint}{letter}"] = corner, "deg"
    return places


def write_gome2_columns(path, version="3.0", error_unit=None, flags=0):
    time = np.zeros(SIZE, [("Day", "i4"), ("MillisecondOfDay", "i4")])
    day, second = np.divmod(SWATH.time.ravel() - seconds("1950-01-01"), 86400)
    time["Day"], time["MillisecondOfDay"] = day, np.round(second * 1000)
    quality = np.column_stack([np.full(SIZE, 7), np.broadcast_to(flags, SIZE)]).astype("i4")
    variables = _gome2_places("Centre", "") | {
        "GEOLOCATION/Time": (time, None),
        "GEOLOCATION/IndexInScan": (np.arange(SIZE, dtype="i4") % 4, "-"),
        "META_DATA/MainSpecies": (np.array(["NO2", "O3"], "S"), None),
        "TOTAL_COLUMNS/O3": (300 * noise(SIZE), "Dobson Units"),
        "TOTAL_COLUMNS/O3_Error": (np.full(SIZE, 2.0), error_unit),
        "DETAILED_RESULTS/QualityFlags": (quality, "-"),
    }
    _gome2(path, "O3MOTO", variables, version)
    with h5py.File(path, "a") as file:
        file["TOTAL_COLUMNS/O3_Error"].attrs["FillValue"] = np.array([-99.0])
    return path


def write_gome2_profiles(path, pixels_last=False):
    """The state vector ends in an albedo. The second pixel did not converge."""
    state = np.append(LAYERS, 0.3)
    quality = np.zeros((SIZE, 32), "i4")
    quality[:, 0] = np.arange(SIZE) != 1
    data = {
        "StateRetrieved": (state * noise(SIZE, 6), "-"),
        "Apriori": (np.tile(state, (SIZE, 1)), "-"),
        "AveragingKernel": (np.triu(noise(SIZE, 6, 6)) / 2, "-"),
        "ErrorCovarianceTotal": (np.tile(np.diag((0.1 * state) ** 2), (SIZE, 1, 1)), "-"),
        "OutputPressureGrid": (np.tile(EDGES, (SIZE, 1)), "hPa"),
        "QualityProcessing": (quality, "-"),
    }
    times = np.round(SWATH.time.ravel() * 1000).astype("datetime64[ms]").astype("S23")
    variables = {
        f"DATA/{name}": (values.T if pixels_last else values, unit)
        for name, (values, unit) in data.items()
    }
    places = _gome2_places("Center", "_") | {"GEOLOCATION/Time": (times, None)}
    return _gome2(path, "O3MOHP", variables | places)


def write_harmoz(folder, on_altitudes=False):
    hpa, km = np.array([100.0, 50, 20, 10, 5]), np.array([16.0, 21, 26, 31, 36])
    ozone, wide = np.array([3, 7, 6, 4, 2]) * 1e-6 * noise(SIZE, 5), np.ones((SIZE, 1))
    variables = {
        "time": ((SWATH.time.ravel() - seconds("1900-01-01")) / 86400, "days since 1900-01-01"),
        "latitude": (SWATH.latitude.ravel(), "degrees_north"),
        "longitude": (SWATH.longitude.ravel(), "degrees_east"),
    }
    if on_altitudes:
        name, ozone = "ozone_concentration", (ozone, "mol m-3")
        variables |= {"altitude": (km, "km"), "pressure": (hpa * noise(SIZE, 5, scale=0.01), "hPa")}
        variables["temperature"] = 220 * np.ones((SIZE, 5)), "K"
    else:
        name, ozone = "mole_concentration_of_ozone_in_air", (ozone * 1e-6, "mol cm-3")
        variables |= {"air_pressure": (hpa, "hPa"), "altitude": (km * noise(SIZE, 1) * wide, "km")}
        variables["air_temperature"] = 220 * np.ones((SIZE, 5)), "K"
    variables |= {name: ozone, f"{name}_standard_error": (0.04 * ozone[0], ozone[1])}
    path = folder / "ESACCI-OZONE-L2-LP-OSIRIS_ODIN-SIMULATED-200706-fv0002.nc"
    return write_netcdf(path, variables)


def write_s5p_profiles(folder):
    name = "S5P_OFFL_L2__O3__PR_20070601T233000_20070602T002000_00001_03_020401_20221003T085043"
    kelvin, levels = 230.0, (*SHAPE, 6)
    ozone = np.array([0.03, 0.1, 1, 5, 8, 3]) * 1e-4 * EDGES / (8.314462618 * kelvin)
    midnight, results = seconds("2007-06-01"), "SUPPORT_DATA/DETAILED_RESULTS"
    geo, inputs = "SUPPORT_DATA/GEOLOCATIONS", "SUPPORT_DATA/INPUT_DATA"
    variables = {
        "delta_time": (np.round(1000 * (SWATH.time[:, 0] - midnight)).astype("i4"), "milliseconds"),
        "latitude": (SWATH.latitude, "degrees_north"),
        "longitude": (SWATH.longitude, "degrees_east"),
        f"{geo}/latitude_bounds": (SWATH.latitude_bounds, "degrees_north"),
        f"{geo}/longitude_bounds": (SWATH.longitude_bounds, "degrees_east"),
        "qa_value": (np.where(np.arange(SIZE) == 1, 40, 100).reshape(SHAPE).astype("u1"), "1"),
        "pressure": (100 * EDGES * np.ones(levels), "Pa"),
        "altitude": (6732 * np.log(1000 / EDGES) * np.ones(levels), "m"),
        f"{inputs}/temperature": (np.full(levels, kelvin), "K"),
        "ozone_profile": (ozone * noise(*levels), "mol m-3"),
        "ozone_profile_precision": (0.1 * ozone * np.ones(levels), "mol m-3"),
        f"{inputs}/ozone_profile_apriori": (ozone * np.ones(levels), "mol m-3"),
        f"{results}/averaging_kernel": (np.triu(noise(*levels, 6)) / 2, "1"),
        f"{results}/ozone_profile_error_covariance_matrix": (
            np.diag((0.1 * ozone) ** 2) * np.ones((*levels, 6)),
            "mol2 m-6",
        ),
    }
    with netCDF4.Dataset(folder / f"{name}.nc", "w") as file:
        file.setncatts({"id": name, "orbit": np.int32(1), "time_coverage_resolution": "PT1.080S"})
        about = {
            "InstrumentName": "TROPOMI",
            "MissionShortName": "S5P",
            "ProcessingMode": "Offline",
        }
        granule = file.createGroup("METADATA/GRANULE_DESCRIPTION")
        granule.setncatts(about | {"ProductShortName": "L2__O3__PR"})
        product = file.createGroup("PRODUCT")
        sizes = {"time": 1, "scanline": SHAPE[0], "ground_pixel": SHAPE[1], "corner": 4, "level": 6}
        for axis, size in (
            sizes | {"dimension_cloud_albedo": 2, "dimension_surface_albedo": 2}
        ).items():
            product.createDimension(axis, size)
            product.createVariable(axis, "i4", (axis,), fill_value=-1)[:] = np.arange(size)
        product["time"][:] = midnight - seconds("2010-01-01")
        for path, (values, unit) in variables.items():
            last = ["corner"] if "bounds" in path else ["level"] * 2
            axes = ["time", "scanline", "ground_pixel", *last][: values.ndim + 1]
            dtype = "f4" if values.dtype.kind == "f" else values.dtype.str[1:]
            variable = product.createVariable(
                path, dtype, axes, fill_value=netCDF4.default_fillvals[dtype]
            )
            variable.units, variable[0] = unit, values
    return folder / f"{name}.nc"


def write_ftir(path, time, site, hpa, vmr, prior, kernel):
    """One retrieval, given from the ground up and stored from the top down."""
    name, kelvin = "O3.MIXING.RATIO.VOLUME_ABSORPTION.SOLAR", np.full((1, len(hpa)), 230.0)
    variables = {
        "DATETIME": ([(time - seconds("2000-01-01")) / 86400], "MJD2K"),
        "LATITUDE.INSTRUMENT": ([site.latitude], "deg"),
        "LONGITUDE.INSTRUMENT": ([site.longitude], "deg"),
        "ALTITUDE": (6.732 * np.log(hpa[0] / hpa)[::-1], "km"),
        "PRESSURE_INDEPENDENT": ([hpa[::-1]], "hPa"),
        "TEMPERATURE_INDEPENDENT": (kelvin, "K"),
        "O3.COLUMN_ABSORPTION.SOLAR": ([300 * 2.6868e16], "molec cm-2"),
        name: ([1e6 * vmr[::-1]], "ppmv"),
        f"{name}_APRIORI": ([1e6 * prior[::-1]], "ppmv"),
        f"{name}_AVK": ([kernel[::-1, ::-1]], "1"),
    }
    with h5py.File(path, "w") as file:
        file.attrs.update(DATA_TEMPLATE="GEOMS-TE-FTIR-002", DATA_LOCATION=site.name)
        for field, (values, unit) in variables.items():
            file.create_dataset(field, data=np.array(values, float)).attrs["VAR_UNITS"] = unit
    return path
