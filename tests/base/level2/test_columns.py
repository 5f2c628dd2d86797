import netCDF4
import numpy as np
import pytest
import xarray as xr

from o3cdr import InputError
from o3cdr.level2.formats import open_orbit
from o3cdr.service.simulation.orbits import write_s5p
from tests.support.files import (
    COLUMN,
    DU,
    boxes,
    harp_convert,
    read,
    seconds,
    source,
    write_columns,
    write_harp,
    write_netcdf,
)


@pytest.fixture
def s5p(tmp_path):
    path = write_s5p(tmp_path, seconds("2020-03-05"), (3, 2))
    with netCDF4.Dataset(path, "a") as file:
        file["PRODUCT/ozone_total_vertical_column"][:] = 0.13
        file["PRODUCT/ozone_total_vertical_column_precision"][:] = 0.001
        file["PRODUCT/qa_value"].set_auto_maskandscale(False)
        file["PRODUCT/qa_value"][:] = np.reshape([50, 51, 70, 71, 100, 255], (1, 3, 2))
    return path


def test_s5p_keeps_qa_values_above_the_limit(s5p):
    assert read(s5p).keep.tolist() == [0, 1, 1, 1, 1, 0]
    assert read(s5p, min_qa_value=0.7).keep.tolist() == [0, 0, 0, 1, 1, 0]
    with netCDF4.Dataset(s5p, "a") as file:
        file["PRODUCT/qa_value"].delncattr("scale_factor")
    assert read(s5p).keep.tolist() == [0, 1, 1, 1, 1, 0]


def test_s5p_processor_1_is_screened_by_ranges_instead(s5p):
    with netCDF4.Dataset(s5p, "a") as file:
        file.id = file.id.replace("_020401_", "_010107_")
        group = file["PRODUCT/SUPPORT_DATA/DETAILED_RESULTS"]
        for name, values, unit in (
            ("ozone_effective_temperature", [220, 170, 220, 220, 220, 220], "K"),
            ("ring_scale_factor", [0.1, 0.1, 0.2, 0.1, 0.1, 0.1], "1"),
            ("effective_albedo", [0.3, 0.3, 0.3, 1.6, 0.3, 0.3], "1"),
        ):
            group.createVariable(name, "f4", ("time", "scanline", "ground_pixel"))[:] = np.reshape(
                values, (1, 3, 2)
            )
            group[name].units = unit
    assert read(s5p).keep.tolist() == [1, 0, 0, 0, 1, 1]


def test_s5p_times_may_be_per_scanline(s5p):
    with netCDF4.Dataset(s5p, "a") as file:
        file["PRODUCT"].renameVariable("delta_time", "unused")
    with netCDF4.Dataset(s5p, "a") as file:
        file["PRODUCT"].createVariable("delta_time", "i4", ("time", "scanline"))[:] = [
            [0, 1000, 2500]
        ]
        file["PRODUCT/delta_time"].units = "milliseconds"
    assert (read(s5p).time - seconds("2020-03-05")).tolist() == [0, 0, 1, 1, 2.5, 2.5]


def cci_columns(folder, swath, unit="DU", order=(0, 1, 2, 3)):
    lat, lon = np.arange(6.0), np.arange(6.0) * 10
    shape = (2, 3) if swath else (6,)
    lat_corners, lon_corners = (
        c[:, order].T.reshape(4, *shape) if swath else c[:, order] for c in boxes(lat, lon)
    )
    per_pixel = {
        "time": (np.full(6, 9200.25), "days since 1995-01-01 00:00:00"),
        "latitude": (lat, "degrees_north"),
        "longitude": (lon, "degrees_east"),
        "total_ozone_column": ((300 + lat) / (1 if unit == "DU" else DU), unit),
        "total_ozone_column_random_error": (np.full(6, 2.0), "DU"),
        "processing_flags": (np.array([0, 0, 4, 0, -1, 0]), None),
    }
    fields = {name: (values.reshape(shape), units) for name, (values, units) in per_pixel.items()}
    fields |= {
        "latitude_corner": (lat_corners, "degrees"),
        "longitude_corner": (lon_corners, "degrees"),
    }
    for name, profile, units in (
        ("atmosphere_pressure_grid", [1e5, 5e4, 1e4, 1e3, 1e2, 0], "Pa"),
        ("apriori_ozone_profile", [20.0, 40, 200, 30, 10], "DU"),
    ):
        rows = np.tile(profile, (*shape, 1))
        fields[name] = np.moveaxis(rows, -1, 0) if swath else rows, units
    fields["cloud_top_pressure"] = np.full(shape, 2e4), "Pa"
    fields["averaging_kernels"] = np.ones((5, *shape) if swath else (6, 5)), "1"
    return write_netcdf(
        folder / "ESACCI-OZONE-L2P-TC-GOME_ERS2-BIRA_000001-20200310-fv0300.nc", fields
    )


@pytest.mark.parametrize("swath", [False, True])
@pytest.mark.parametrize("unit", ["DU", "mol m-2"])
@pytest.mark.parametrize("order", [(0, 1, 2, 3), (0, 1, 3, 2)])
def test_cci_columns_read_alike_in_both_layouts(tmp_path, swath, unit, order):
    pixels = read(cci_columns(tmp_path, swath, unit, order))
    assert pixels.value[:, 0] * DU == pytest.approx(300 + np.arange(6))
    assert pixels.sigma[:, 0] * DU == pytest.approx(2)
    assert set(pixels.time) == {seconds("2020-03-10T06:00")}
    assert pixels.keep.tolist() == [1, 1, 0, 1, 0, 1]
    np.testing.assert_allclose(
        [pixels.latitude, pixels.longitude], boxes(np.arange(6), np.arange(6) * 10)
    )


@pytest.mark.parametrize("swath", [False, True])
def test_cci_columns_agree_with_harp(harp, tmp_path, swath):
    path = cci_columns(tmp_path, swath)
    theirs = xr.load_dataset(
        harp_convert(path, tmp_path / "h.nc", f"keep(datetime,latitude_bounds,{COLUMN})")
    )
    ours = read(path)
    order = np.argsort(theirs[COLUMN].values)
    np.testing.assert_allclose(ours.value[:, 0] * DU, theirs[COLUMN][order])
    np.testing.assert_allclose(ours.latitude, theirs.latitude_bounds[order])
    np.testing.assert_allclose(ours.time, seconds(theirs.datetime.values), rtol=1e-12)


@pytest.mark.parametrize(
    ("unit", "cause"),
    [("ozones", "unknown unit"), (None, "no units"), ("ppmv", "cannot be converted")],
)
def test_units_are_read_never_assumed(tmp_path, unit, cause):
    with pytest.raises(InputError, match=rf"a\.nc: {COLUMN}.*{cause}"):
        read(write_harp(tmp_path / "a.nc", 1, **{COLUMN: ([300.0], unit)}))


def test_a_relabelled_unit_is_pointed_out(tmp_path):
    assert any("0.134 DU" in note for note in read(write_columns(tmp_path / "a.nc", 0.134)).notes)


def test_each_kind_of_bad_pixel_is_dropped_and_counted(tmp_path):
    du, sigma = [300, np.nan, 300, 300, 300, 300, np.inf], [1, 1, 0, -1, 1, 1, 1]
    time = ["2020-03-10"] * 5 + ["1900-01-01", "2020-03-10"]
    pixels = read(
        write_columns(tmp_path / "a.nc", du, sigma, lat=[0, 0, 0, 0, 95, 0, 0], time=time)
    )
    assert pixels.keep.tolist() == [1, 0, 0, 0, 0, 0, 0]
    assert +pixels.rejected == {"no value with a positive error": 4, "no position": 1, "no time": 1}


def test_corners_that_a_broken_download_left_as_zeros_are_no_place(tmp_path):
    corners = np.array([[-0.2, 0, 0, -0.2], [20, 21, 21, 20], [0, 0, 0, 0]]), "degree_east"
    pixels = read(write_columns(tmp_path / "a.nc", [300] * 3, longitude_bounds=corners))
    assert (pixels.keep.tolist(), +pixels.rejected) == ([1, 1, 0], {"no position": 1})
    assert any("a.nc: corners that are all 0" in note for note in pixels.notes)


def test_a_harp_file_of_another_gas_is_refused(tmp_path):
    with pytest.raises(InputError, match="NO2_column_number_density"):
        read(write_harp(tmp_path / "a.nc", 1, NO2_column_number_density=([1.0], "mol/m2")))


def test_a_harp_grid_is_refused(harp, tmp_path, s5p):
    binned = harp_convert(
        s5p,
        tmp_path / "l3.nc",
        f"keep(datetime*,l*ude_bounds,{COLUMN});bin_spatial(19,-90,10,37,-180,10)",
    )
    with pytest.raises(InputError, match="already gridded"):
        read(binned)


def test_values_that_cannot_be_columns_are_dropped(tmp_path):
    path = write_columns(tmp_path / "a.nc", [300, -1, 9999, 0])
    with netCDF4.Dataset(path, "a") as file:
        file[COLUMN].valid_max = 1000.0
    assert read(path).keep.tolist() == [1, 0, 0, 1]


def test_the_layers_of_a_lone_profile_are_not_taken_for_pixels(tmp_path):
    path = write_columns(tmp_path / "a.nc", [30, 60, 120], half=None)
    with netCDF4.Dataset(path, "a") as file:
        file.renameDimension("independent_3", "vertical")
    with pytest.raises(InputError, match="no time axis"):
        read(path)


def test_a_cci_ghost_column_is_the_prior_below_the_cloud(tmp_path):
    with open_orbit(source(cci_columns(tmp_path, swath=True))) as orbit:
        assert orbit["ghost_column"] * DU == pytest.approx(20 + 40 * 3 / 4)
