"""SAGE II on its real files; SBUV, OMPS and the quirks of OMI and GOME-2 on simulated ones."""

import shutil
import zipfile

import h5py
import numpy as np
import pytest

from o3cdr import InputError, UsageError
from o3cdr.gridder import grid
from o3cdr.level2.checks.single import check_orbit
from o3cdr.level2.formats import open_orbit
from o3cdr.level2.quantities import Quantities
from o3cdr.level2.retrievals import Retrievals
from o3cdr.physics import sphere
from tests.support import products, sensors
from tests.support.files import DU, read, seconds, source
from tests.support.products import PLACES, SBUV_DU, SBUV_KERNEL, SHAPE, SIZE, edited
from tests.support.stores import load

SPEC, INDEX = "SAGE_II_SPEC_198410.7.00", "SAGE_II_INDEX_198410.7.00"
CM3 = 6.02214076e17  # in one mol m-3


@pytest.fixture
def sage(real_data, tmp_path):
    return shutil.copytree(real_data / "l2_sage2", tmp_path / "sage", copy_function=shutil.copyfile)


def test_sage_2_has_the_values_that_an_independent_reading_gave(sage):
    pixels = read(sage / SPEC)
    with open_orbit(source(sage / SPEC)) as orbit:
        assert (orbit.size, np.isfinite(orbit["number_density"]).sum()) == (238, 30_032)
    assert np.isfinite(pixels.value[pixels.keep]).sum() == 27_965
    zone = pixels.value[pixels.keep & (pixels.latitude >= 40) & (pixels.latitude < 50), 49]
    assert np.isfinite(zone).sum() == 31
    assert np.nanmean(zone) * CM3 == pytest.approx(4.131052e12, rel=1e-6)


def test_sage_2_grids_from_a_folder_its_files_or_a_zip(sage, tmp_path, cluster):
    with zipfile.ZipFile(tmp_path / "sage.zip", "w") as archive:
        for name in (SPEC, INDEX):
            archive.write(sage / name, f"v7/{name}")
    for k, inputs in enumerate((sage, [sage / INDEX, sage / SPEC], tmp_path / "sage.zip")):
        store = tmp_path / f"{k}.zarr"
        result = grid(inputs, store, variable="vmr", levels="10hPa", resolution="10x360")
        assert (result.unreadable, [n for n in result.notes if "passed over" in n]) == ([], [])
        assert 1e6 * load(store).ozone.sel(latitude=45).item() == pytest.approx(6.5517, abs=5e-5)


def test_sage_2_needs_its_own_index(sage):
    index = (sage / INDEX).read_bytes()
    latitudes = slice(start := 1344 + 4 * 3720, start + 4 * 238)
    turned = bytearray(index)
    turned[latitudes] = (-np.frombuffer(index[latitudes], "<f4")).tobytes()
    for content, cause in ((turned, "at other latitudes"), (index[:9000], "is truncated")):
        (sage / INDEX).write_bytes(content)
        with pytest.raises(InputError, match=cause):
            read(sage / SPEC)
    (sage / INDEX).unlink()
    with pytest.raises(InputError, match=f"needs its partner beside it: {INDEX}"):
        read(sage / SPEC)


def test_sage_2_checks_its_times_by_the_sun_and_its_ozone_by_range(sage):
    index, species = (np.fromfile(sage / name, "<f4") for name in (INDEX, SPEC))
    clocks = index.view("<i4")[336 + 2 * 930 :][:238]
    clocks[:] = (clocks + 10000) % 240000
    species.reshape(238, -1)[:, 522:662] *= np.where(
        species.reshape(238, -1)[:, 522:662] > 0, 1e6, 1
    )
    index.tofile(sage / INDEX), species.tofile(sage / SPEC)
    with open_orbit(source(sage / SPEC)) as orbit:
        failed = [name for name, each in check_orbit(orbit).items() if each.result == "failed"]
    assert failed == ["range", "sun"]


def test_sbuv_has_21_layers_although_its_errors_and_kernels_lack_the_top(tmp_path):
    pixels = read(path := products.sbuv(tmp_path))
    np.testing.assert_allclose(pixels.value[0] * DU, SBUV_DU)
    np.testing.assert_allclose(100 * pixels.sigma[0] / pixels.value[0], [*range(1, 21), 20])
    assert read(path, "column").value[0] * DU == pytest.approx(SBUV_DU.sum())
    with open_orbit(source(path)) as orbit:
        found = Retrievals.read(Quantities(orbit), np.array([3]), "partial-column")
        assert orbit.origin().sensor == "SBUV-NOAA17"
    np.testing.assert_allclose(found.kernel[0], np.pad(SBUV_KERNEL, (0, 1)))
    np.testing.assert_allclose(found.places["pressure"][0, -1], [0.101325, 0])


def test_omps_nadir_has_times_as_text_and_keeps_good_and_glint_pixels(tmp_path):
    pixels = read(products.omps_nadir(tmp_path))
    assert pixels.keep[:6].tolist() == [1, 1, 0, 1, 0, 1]
    assert (pixels.rejected["no time"], pixels.latitude.shape) == (6, (SIZE, 4))
    np.testing.assert_allclose(pixels.time[:18], PLACES[0][:18], 0, 1e-5)


def test_a_real_omps_swath_has_the_times_that_it_states(real_data, tmp_path):
    [path] = (real_data / "l2_geolocation_only").iterdir()
    with pytest.raises(InputError, match="NMNO2_L2\\), but no total ozone"):
        read(path)
    with h5py.File(copy := shutil.copyfile(path, tmp_path / "a.h5"), "a") as file:
        file.create_dataset("ScienceData/ColumnAmountO3", data=np.full((400, 36), 300.0))
        file["ScienceData/ColumnAmountO3"].attrs["units"] = "DU"
    pixels = read(copy)
    assert pixels.count == 400 * 36
    expected = seconds(["2017-01-01T00:05:32.803", "2017-01-01T00:55:20.634"])
    np.testing.assert_allclose(pixels.time[[0, -1]], expected, 0, 1e-3)


def test_omps_limb_is_screened_by_its_flags_and_above_its_clouds(tmp_path):
    pixels = read(products.omps_limb(tmp_path))
    assert np.flatnonzero(~pixels.keep).tolist() == [1, 2, 3, 4, 5, 6]
    assert np.isfinite(pixels.value[[0, 7]]).argmax(axis=1).tolist() == [10, 15]
    assert pixels.value[0, 22] * CM3 == pytest.approx(4e12 * np.exp(-0.5 / 256))
    np.testing.assert_allclose(pixels.time, PLACES[0], 0, 1e-3)


def test_omi_honours_its_valid_range_and_an_unset_row_anomaly(tmp_path):
    flags = np.resize([255, 0, 1], SHAPE).astype("u1"), "NoUnits"
    path = products.omi_columns(tmp_path, "OMDOAO3", "ColumnAmountO3", XTrackQualityFlags=flags)
    with edited(path) as (file, set_attribute):
        file[name := "HDFEOS/SWATHS/ColumnAmountO3/Data Fields/ColumnAmountO3"][0, 3] = 850
        set_attribute(name, "ValidRange", np.float32([50, 700]))
    assert read(path).keep[:6].tolist() == [1, 1, 0, 0, 1, 0]


def test_omo3pr_pixels_are_one_scan_long_and_as_cloudy_as_either_channel(tmp_path):
    scan, row = np.indices(SHAPE)
    places = {"Time": (4.5e8 + 10.0 * scan[:, 0], "s"), "Latitude": (5 * 0.117 * scan, "deg")}
    clouds = {f"EffectiveCloudFractionUV{k}": (0.5 * (row == k), "NoUnits") for k in (1, 2)}
    path = products.omi_profiles(tmp_path, places | {"Longitude": (0.43 * row, "deg")}, **clouds)
    pixels = read(path, max_cloud_fraction=0.2)
    ring = sphere.vectors(pixels.latitude, pixels.longitude)
    np.testing.assert_allclose(sphere.distance_km(ring[:, 0], ring[:, 3]), 13, 0.01)
    np.testing.assert_allclose(sphere.distance_km(ring[:, 0], ring[:, 1]), 47.7, 0.01)
    assert pixels.keep[:4].tolist() == [1, 0, 0, 1]


def test_gome2_profiles_lose_bad_fits_and_the_back_scan(tmp_path):
    with edited(path := products.gome2_profiles(tmp_path)) as (file, _):
        file["DATA/QualityProcessing"][4, 2] = file["DATA/QualityProcessing"][5, 3] = 1
        file["GEOLOCATION/IndexInScan"] = np.arange(SIZE) % 32 + 1
    assert np.flatnonzero(~read(path).keep[:33]).tolist() == [1, 2, 3, *range(24, 32)]


def test_levels_are_on_the_axis_of_their_unit(tmp_path, cluster):
    path, options = sensors.write_harmoz(tmp_path, True), {"resolution": "180x360"}
    with edited(path) as (file, _):
        file.renameVariable("temperature", "temperature_ecmwf")
    result = grid(path, tmp_path / "a.zarr", levels="30,20", variable="vmr", **options)
    assert "the levels are taken to be in km. For hPa, write 30,20hPa." in result.notes
    assert load(tmp_path / "a.zarr").altitude.values.tolist() == [20, 30]
    assert (
        grid(path, tmp_path / "b.zarr", levels="50, 20 HPA", **options).notes[:1]
        != result.notes[:1]
    )
    np.testing.assert_allclose(load(tmp_path / "b.zarr").ozone.values.ravel(), [7e-6, 6e-6], 0.02)
    with pytest.raises(UsageError, match="vertical_axis pressure, not altitude"):
        grid(path, tmp_path / "b.zarr", levels=["50km", 20], **options)
    with pytest.raises(UsageError, match="either hPa or km"):
        grid(path, tmp_path / "c.zarr", levels="50hPa,20km")
