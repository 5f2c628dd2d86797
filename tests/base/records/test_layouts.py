"""Layouts known from descriptions and headers, filled with invented numbers."""

import numpy as np
import pytest
import xarray as xr

from o3cdr import InputError
from o3cdr.records import open_record
from tests.support.files import DU

pytestmark = pytest.mark.usefixtures("cluster")
GRID = {"latitude": [45.0, -45], "longitude": [90.0, 270]}
MAP = ("latitude", "longitude")


def saved(path, variables, coordinates=GRID, **attributes):
    xr.Dataset(variables, coordinates, attributes).to_netcdf(path)
    return path


def column(name="total_ozone_column", dimensions=MAP, **attributes):
    values = np.array([[1.0, 2], [3, 4]]).reshape((1,) * (len(dimensions) - 2) + (2, 2))
    return {name: (dimensions, values, {"units": "mol m-2"} | attributes)}


def dates(record):
    return record.time.values.astype("datetime64[D]").astype(str).tolist()


@pytest.mark.parametrize(
    ("name", "attributes"),
    [
        ("renamed.nc", {"time_coverage_start": "20100701"}),
        ("renamed.nc", {"time_coverage_start": "2010-07-01T00:00:00Z"}),
        ("renamed.nc", {"year": 2010, "month": "07"}),
        ("201007-C3S-L3_OZONE-O3_PRODUCTS-MERGED_UV-MERGED-ALG-MONTHLY-v2000.nc", {}),
    ],
)
def test_a_file_without_a_time_axis_is_dated_and_turned_the_right_way(tmp_path, name, attributes):
    record = open_record(saved(tmp_path / name, column(), **attributes))
    assert dates(record) == ["2010-07-01"]
    assert (record.latitude.values.tolist(), record.longitude.values.tolist()) == (
        [-45, 45],
        [-90, 90],
    )
    assert record.ozone.values.tolist() == [[[4, 3], [2, 1]]]


@pytest.mark.parametrize(
    ("value", "attributes"),
    [
        (486, {"units": "months since 1970-01-15 00:00:00.0"}),
        (6.5, {"units": "months since 2010-01-01"}),
        (10.5, {"units": "years since 2000-01-01"}),
        (3600 + 209, {"units": "days since 2000-01-01", "calendar": "360_day"}),
        (3650 + 211, {"units": "days since 2000-01-01", "calendar": "noleap"}),
        (733955, {"units": "days since 0001-01-01"}),
        (212, {"units": "days since 2010-01-01", "bounds": "span"}),
    ],
)
def test_time_axes_of_every_kind_give_the_month(tmp_path, value, attributes):
    variables = column(dimensions=("time", *MAP)) | {"span": (("time", "two"), [[181, 212]])}
    path = saved(tmp_path / "a.nc", variables, GRID | {"time": ("time", [value], attributes)})
    assert dates(open_record(path)) == ["2010-07-01"]


@pytest.mark.parametrize(
    ("name", "sensor"),
    [
        ("201007-C3S-L3_OZONE-O3_PRODUCTS-MERGED_UV-MERGED-ALG-MONTHLY-v2000.nc", "GTO-ECV"),
        ("201007-C3S-L4_OZONE-O3_PRODUCTS-MSR-ASSIM-ALG-MONTHLY-v0025.nc", "MSR"),
        ("201007-C3S-L3_OZONE-O3_PRODUCTS-IASI_IR-METOPA-ALG-MONTHLY-v0001.nc", "IASI_IR-METOPA"),
        ("C3S_OZONE-L3-LP_CONC_MZM-GOMOS_ENVISAT_CCI-201007-fv0001.nc", "GOMOS_ENVISAT"),
        ("mine2_201007.nc", "mine2"),
    ],
)
def test_files_of_one_record_get_one_name(tmp_path, name, sensor):
    assert open_record(saved(tmp_path / name, column())).attrs["sensor"] == sensor


def test_a_standard_name_is_enough_and_a_partial_column_is_not_taken_for_the_total(tmp_path):
    plain = saved(
        tmp_path / "a_201007.nc", column("tco3", standard_name="atmosphere_mole_content_of_ozone")
    )
    assert open_record(plain).attrs["variable"] == "column"
    iasi = saved(tmp_path / "b_201007.nc", column("surface_6km_ozone_column"))
    assert open_record(iasi).attrs["variable"] == "tropospheric-column"


def test_cci_nadir_profiles_offer_layers_levels_and_totals(tmp_path):
    def field(level, values, units):
        return (level, *MAP), np.reshape(values, (-1, 1, 1)) * np.ones((2, 2)), {"units": units}

    du = "446.15E-6 mol m-2"
    variables = {
        "O3_du": field("layers", [30, 270], du),
        "O3e_du": field("layers", [3, 9], du),
        "O3_vmr": field("air_pressure", [0.05, 2, 1], "1e-6"),
        "O3_ndens": field("air_pressure", [6.02214076e11] * 3, "6.02214E-17 mol m-3"),
        "O3_du_tot": (MAP, np.full((2, 2), 300.0), {"units": du}),
    }
    axes = {
        "layers": ("layers", [1, 2], {"units": "1"}),
        "air_pressure": ("air_pressure", [1013, 196.35, 0.01], {"units": "hPa"}),
    }
    path = saved(
        tmp_path / "ESACCI-OZONE-L3-NP-MERGED-KNMI-199701-fv0002.nc", variables, GRID | axes
    )
    layers = open_record(path)
    assert layers.pressure_bounds.values.tolist() == [[1013, 196.35], [196.35, 0.01]]
    assert layers.ozone_uncertainty[0, :, 0, 0].values * DU == pytest.approx([3, 9], rel=1e-4)
    for variable, first in (("vmr", 5e-8), ("number-density", 1e-6), ("column", 300 / DU)):
        assert open_record(path, variable).ozone.values.flat[0] == pytest.approx(first, rel=1e-4)


def test_limb_zonal_means_with_the_level_first_and_errors_in_percent(tmp_path):
    dimensions = ("air_pressure", "latitude_centers")
    variables = {
        "merged_ozone_vmr": (dimensions, [[1.0, 2], [3, 4]], {"units": "ppmv"}),
        "uncertainty_of_merged_ozone": (dimensions, np.full((2, 2), 10.0), {"units": "%"}),
    }
    axes = {
        "air_pressure": ("air_pressure", [100.0, 1000], {"units": "Pa"}),
        "latitude_centers": [-5.0, 5],
    }
    record = open_record(saved(tmp_path / "a.nc", variables, axes, year=2005, month=1))
    assert record.pressure.values.tolist() == [10, 1]
    assert record.longitude_bounds.values.tolist() == [[-180, 180]]
    np.testing.assert_allclose(
        record.ozone_uncertainty.squeeze(), [[3e-7, 4e-7], [1e-7, 2e-7]], rtol=1e-6
    )


def test_level_4_profiles_leave_their_hybrid_layers_with_their_mass(tmp_path):
    a = np.array([0, 2e4, 0])
    b = np.array([1, 0.3, 0])
    ground = np.array([[101325.0, 8e4], [9e4, 7e4]])
    thickness = -np.diff(a[:, None, None] + b[:, None, None] * ground, axis=0)
    variables = {
        "O3_dens": (
            ("time", "layer", *MAP),
            [thickness * 1e-6 * 6.02214076e23] * 2,
            {"units": "molec/m2"},
        ),
        "Psurf": (("time", *MAP), [ground] * 2, {"units": "Pa"}),
        "Hybride_coef_a": ("edge", a, {"units": "Pa"}),
        "Hybride_coef_b": ("edge", b),
    }
    axes = GRID | {"time": ("time", [0, 6], {"units": "hours"})}
    record = open_record(
        saved(tmp_path / "a.nc", variables, axes, time_coverage_start="20080105T000000Z")
    )
    assert record.time.dt.strftime("%d %H").values.tolist() == ["05 00", "05 06"]
    np.testing.assert_allclose(
        record.ozone[0].sum("pressure"), ground[::-1, ::-1] * 1e-6, rtol=1e-6
    )
    np.testing.assert_allclose(record.ozone[0, 1], 50397.5e-6, rtol=1e-6)


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_packed_zarr_keeps_its_gaps(tmp_path, zarr_format):
    dataset = xr.Dataset(column("ozone") | column("ozone_sem"), GRID, {"year": 2010, "month": 7})
    dataset = dataset.where(dataset.ozone < 4)
    packing = {
        "ozone": {"dtype": "i2", "scale_factor": 0.5, "_FillValue": -1},
        "ozone_sem": {"_FillValue": -999.0},
    }
    dataset.to_zarr(
        tmp_path / "a.zarr", zarr_format=zarr_format, encoding=packing, consolidated=False
    )
    record = open_record(tmp_path / "a.zarr")
    np.testing.assert_array_equal(
        [record.ozone[0], record.ozone_sem[0]], [[[np.nan, 3], [2, 1]]] * 2
    )


def test_a_box_across_the_date_line_stays_in_one_piece(tmp_path):
    path = saved(tmp_path / "a_201007.nc", column(), GRID | {"longitude": [-179.5, 179.5]})
    record = open_record(path)
    assert (record.longitude.values.tolist(), record.ozone[0, 0].values.tolist()) == (
        [179.5, 180.5],
        [4, 3],
    )


@pytest.mark.parametrize(
    ("name", "variables", "axes", "cause"),
    [
        ("a.nc", column(), GRID, "gives no date"),
        ("a_201007.nc", column(units="furlongs"), GRID, "not a known unit"),
        ("a_201007.nc", column(units="%"), GRID, "not a known unit"),
        ("a_201007.nc", column(), {}, "not on a grid|cannot be placed"),
        ("a_201007.nc", column(), GRID | {"latitude": [5, 5]}, "latitude twice"),
        ("a_201007.nc", column(units="ppmv"), GRID, "no coordinate"),
        ("a_201007.nc", column("no2"), GRID, "no ozone variable"),
    ],
)
def test_what_would_need_a_guess_is_refused(tmp_path, name, variables, axes, cause):
    with pytest.raises(InputError, match=cause):
        open_record(saved(tmp_path / name, variables, axes))


def sbuv_text():
    zones = (
        f"{zone:6.1f}  31\n" + "   5.125" * 8 + "\n" + "  99.000" * 6 + "   2.250\n"
        for zone in np.arange(-87.5, 90, 5)
    )
    return "        1997           1\n" + "".join(zones)


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_sbuv_text_reads_alike_however_it_was_saved(tmp_path, encoding, line_end):
    (tmp_path / "a").write_bytes(sbuv_text().replace("\n", line_end).encode(encoding))
    profile = open_record(tmp_path / "a").ozone[0, :, 3, 0].values * 1e6
    np.testing.assert_allclose(profile, [2.25] + [np.nan] * 6 + [5.125] * 8, rtol=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (sbuv_text()[:-400], "truncated"),
        (sbuv_text()[:-3], "truncated"),
        (sbuv_text().replace("5.125", "5,125", 1), "line 3: '5,125' is not a number"),
        (sbuv_text().replace("   2.250", "", 1), "line 5: expected the zone -82.5"),
        (sbuv_text().replace("5.125", "512.5", 1), "line 3: 512.5 is not a mixing ratio"),
        (sbuv_text().replace("31\n", "31 99.9 99.9 300\n"), "Dobson"),
    ],
    ids=lambda value: value[:20],
)
def test_spoilt_sbuv_text_is_refused_with_its_line(tmp_path, text, cause):
    (tmp_path / "a.dat").write_text(text)
    with pytest.raises(InputError, match=cause):
        open_record(tmp_path / "a.dat")
