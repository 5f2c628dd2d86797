"""A small, self-consistent simulated file for each Level-2 reader, under its provider's name."""

from contextlib import contextmanager

import h5py
import netCDF4
import numpy as np

from o3cdr.physics.sun import solar_zenith_angle
from o3cdr.service.simulation import iasi, orbits
from o3cdr.service.simulation.retrieval import Retrieval
from tests.support import retrievals, sensors
from tests.support.files import seconds, write_netcdf
from tests.support.sensors import SHAPE, SIZE, START, SWATH, noise

PLACES = SWATH.time.ravel(), SWATH.latitude.ravel(), SWATH.longitude.ravel()
SUN = solar_zenith_angle(*PLACES)
NOON = seconds("2019-09-10T12")
SBUV_HPA = 1013.25 * 10 ** (-np.arange(21) / 5)
SBUV_DU = retrievals.layer_columns(np.append(SBUV_HPA, 1e-3))
SBUV_KERNEL = retrievals.relative_kernel(SBUV_DU[:20])


def write_hdf5(path, variables, **attributes):
    """`variables` maps paths to (values, units)."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        file.attrs.update(attributes)
        for name, (values, unit) in variables.items():
            file.create_dataset(name, data=values).attrs.update({"units": unit} if unit else {})
    return path


@contextmanager
def edited(path):
    """An HDF5 or netCDF-3 file, and a function that sets a variable's attribute."""
    if h5py.is_hdf5(path):
        with h5py.File(path, "a") as file:
            yield file, lambda name, key, value: file[name].attrs.update({key: value})
    else:
        with netCDF4.Dataset(path, "a") as file:
            file.set_auto_maskandscale(False)
            yield file, lambda name, key, value: file[name].setncattr(key, value)


def iasi_cci(folder, platform="A", count=10, ground_km=0):
    time, lat = NOON + np.linspace(-43200, 43199, count) // 1, np.linspace(10.1, 10.2, count)
    return iasi.write_iasi(folder, platform, time, lat, np.full(count, 20.5), ground_km)


def iasi_aeris(folder, kind):
    """The pixels of `iasi_cci`, of which the cloudy ones are flagged."""
    with netCDF4.Dataset(cci := iasi_cci(folder / "cci", ground_km=2.3)) as file:
        own = {name: variable[:].data for name, variable in file.variables.items()}
    cci.unlink()
    clock, layers = own["time"].astype(int), own["ozone_partial_column_profile"]
    clock = clock // 10000 * 3600 + clock // 100 % 100 * 60 + clock % 100
    variables = {
        "time": (NOON - 43200 - seconds("2007-01-01") + clock, "second"),
        "solar_zenith_angle": (own["sun_zen_angle"], "degrees"),
        "retrieval_quality_flag": (np.where(own["cloud_cover"] > 13, 0, [1, 2] * 5), None),
        "surface_altitude": (own["surface_altitude"], "m"),
        **{name: (own[name], None) for name in ("latitude", "longitude")},
    }
    if kind == "COLUMN":
        variables |= {"O3_total_degrees_of_freedom": (own["dofs"], None)}
        for part, values in (("total", layers[:, 2:]), ("surface_6km", layers[:, 2:6])):
            variables[f"O3_{part}_column"] = values.sum(axis=1), "mol m-2"
            variables[f"O3_{part}_column_error"] = np.full(10, 0.03), None
    else:
        hpa = own["atmosphere_pressure_grid"]
        variables |= {
            "O3_partial_column_profile": (layers, "mol m-2"),
            "O3_apriori_partial_column_profile": (
                own["ozone_apriori_partial_column_profile"],
                "mol m-2",
            ),
            "O3_partial_column_error": (np.where(layers > 0, 0.2, -999), None),
            "atmosphere_pressure_grid": (np.where(hpa > 0, 100 * hpa, -999), "Pascal"),
            "averaging_kernel_matrix": (own["averaging_kernels_matrix"], None),
        }
    path = folder / f"IASI_METOPA_L2_O3_{kind}_20190910_ULB-LATMOS_V6.5.0.nc"
    return write_hdf5(path, variables, platform="Metop-A", time_coverage_start="20191201T000000Z")


def sbuv(folder):
    each = np.ones((SIZE, 1))
    variables = {
        "nTimes": (PLACES[0] - seconds("1993-01-01"), "seconds since 1993-01-01"),
        "GEOLOCATION_DATA/Latitude": (PLACES[1], "degrees_north"),
        "GEOLOCATION_DATA/Longitude": (PLACES[2], "degrees_east"),
        "GEOLOCATION_DATA/SolarZenithAngle": (SUN, "degrees"),
        "SCIENCE_DATA/ProfileO3Retrieved": (SBUV_DU * each, "DU"),
        "SCIENCE_DATA/ProfileO3RetrievedError": (np.arange(1.0, 21) * each, "%"),
        "SCIENCE_DATA/AveragingKernel": (SBUV_KERNEL * each[..., None], None),
        "ANCILLARY_DATA/PressureLevels": (SBUV_HPA, "hPa"),
        "ANCILLARY_DATA/ProfileO3APrioriLayer": (SBUV_DU * each, "DU"),
    }
    path = folder / "SBUV2-NOAA17_L2-SBUV2N17L2_2007m0601_v01-02-2013m0828t143157.h5"
    return write_hdf5(path, variables, PlatformShortName="NOAA17")


def omps_nadir(folder):
    times = [f"{each}Z" for each in np.round(SWATH.time[:, 0] * 1e6).astype("datetime64[us]")]
    times[3] = "0000-00-00T00:00:00.000000Z"
    variables = {
        "GeolocationData/UTC_CCSDA_A": (np.array(times, "S"), None),
        "GeolocationData/Latitude": (SWATH.latitude, "degrees_North"),
        "GeolocationData/Longitude": (SWATH.longitude, "degrees_East"),
        "GeolocationData/SolarZenithAngle": (SUN.reshape(SHAPE), "degrees"),
        "ScienceData/ColumnAmountO3": (300 * noise(*SHAPE), "DU"),
        "ScienceData/QualityFlags": (np.resize([0, 1, 2, 0, 8, 0], SHAPE), None),
    }
    return write_hdf5(folder / "OMPS-NPP_NMTO3-L2_v2.1_2007m0601t233000_o00001.h5", variables)


def omps_limb(folder):
    """Profiles 1 to 6 each fail a rule, and the seventh has a cloud at 15 km."""
    km, each = np.arange(0.5, 61), np.ones((SIZE, 1))
    ozone = np.where(km > 10, 4e12 * np.exp(-0.5 * ((km - 23) / 8) ** 2), -999) * each
    flags = {"O3Status": (3, [1, 2], [1, 8]), "O3Convergence": (1, 3, 10), "QMV": (0, 4, 1)}
    flags |= {"ASI_PMCFlag": (0, 5, 1), "O3Quality": (0, 6, 1), "CloudHeight": (1, 7, 15)}
    variables = {
        "GeolocationFields/SecondsInDay": (PLACES[0] - seconds("2007-06-01"), "seconds"),
        "GeolocationFields/Date": (np.array([20070601]), None),
        "GeolocationFields/Latitude": (PLACES[1], None),
        "GeolocationFields/Longitude": (PLACES[2], None),
        "DataFields/Altitude": (km, "km"),
        "DataFields/O3Value": (ozone, "cm-3"),
        "DataFields/O3Precision": (np.where(ozone > 0, 0.05 * ozone, -999), "cm-3"),
        "AncillaryData/Pressure": (iasi.pressure(km) * each, "hPa"),
        "AncillaryData/Temperature": (230 + 0 * km * each, "K"),
    }
    for name, (usual, at, other) in flags.items():
        variables[f"DataFields/{name}"] = (values := np.full(SIZE, usual, "f4")), None
        values[at] = other
    return write_hdf5(
        folder / "OMPS-NPP_LP-L2-O3-DAILY_v2.6_2007m0601_2022m1230t070142.h5", variables
    )


def omi(folder, product, swath, geolocation=None, **data):
    path = folder / f"OMI-Aura_L2-{product}_2007m0601t2330-o15000_v003-2012m0330t000000.he5"
    geolocation = {"SolarZenithAngle": (SUN.reshape(SHAPE), "deg")} | (geolocation or {})
    return sensors.write_omi(path, swath, geolocation, **data)


def omi_columns(folder, product="OMTO3", swath="OMI Column Amount O3", **data):
    return omi(folder, product, swath, ColumnAmountO3=(300 * noise(*SHAPE), "DU"), **data)


def omi_profiles(folder, geolocation=None, **data):
    def each(values, unit):
        return np.tile(values, (*SHAPE, *[1] * np.ndim(values))), unit

    fields = dict.fromkeys(("O3", "O3Apriori"), each(SBUV_DU[:20], "DU"))
    fields |= {"O3Precision": each(np.full(20, 5.0), "%"), "AveragingKernel": each(SBUV_KERNEL, "")}
    fields |= {"ColumnAmountO3": each(SBUV_DU.sum(), "DU")} | data
    pressure = {"Pressure": each(SBUV_HPA, "hPa")}
    return omi(folder, "OMO3PR", "O3Profile", pressure | (geolocation or {}), **fields)


def gome2_profiles(folder):
    path = sensors.write_gome2_profiles(folder / "S-O3M_GOME_OHP_02_M01_20070601233000Z.hdf5", True)
    kernel = retrievals.relative_kernel(np.append(sensors.LAYERS, 0.3))
    with edited(path) as (file, _):
        file["DATA/AveragingKernel"][...] = kernel.T[..., None]
    return path


def s5p_profiles(folder):
    with edited(path := sensors.write_s5p_profiles(folder)) as (file, _):
        prior = file["PRODUCT/SUPPORT_DATA/INPUT_DATA/ozone_profile_apriori"][0, 0, 0]
        kernels = file["PRODUCT/SUPPORT_DATA/DETAILED_RESULTS/averaging_kernel"]
        kernels[...] = retrievals.relative_kernel(prior)
    return path


def cci_columns(folder):
    variables = {"time": ((PLACES[0] - seconds("1995-01-01")) / 86400, "days since 1995-01-01")}
    variables |= {"latitude": (PLACES[1], None), "longitude": (PLACES[2], None)}
    variables["total_ozone_column"] = 300 * noise(SIZE), "DU"
    variables["total_ozone_column_random_error"] = 3 * noise(SIZE), "DU"
    path = folder / "ESACCI-OZONE-L2P-TC-GOME2_METOPA-BIRA_03000-20070601233000-fv0300.nc"
    return write_netcdf(path, variables)


WRITERS = {
    "harp": lambda folder: retrievals.write_retrieval(folder / "harp.nc", layered=True),
    "s5p-o3": lambda folder: orbits.write_s5p(folder, START, SHAPE),
    "s5p-o3-pr": s5p_profiles,
    "cci-l2-np": lambda folder: orbits.write_ral(
        folder, START, SHAPE, retrieval=Retrieval.with_noise()
    ),
    "cci-l2-tc": cci_columns,
    "cci-l2-lp": sensors.write_harmoz,
    "omi-omto3": omi_columns,
    "omi-omdoao3": lambda folder: omi_columns(folder, "OMDOAO3", "ColumnAmountO3"),
    "omi-omo3pr": omi_profiles,
    "gome2-tc": lambda folder: sensors.write_gome2_columns(folder / "GOME_O3_L2_20070601233000.h5"),
    "gome2-np": gome2_profiles,
    "iasi-cci": iasi_cci,
    "iasi-aeris-profile": lambda folder: iasi_aeris(folder, "PROFILE"),
    "iasi-aeris-column": lambda folder: iasi_aeris(folder, "COLUMN"),
    "sbuv-l2": sbuv,
    "omps-nmto3": omps_nadir,
    "omps-lp": omps_limb,
}
