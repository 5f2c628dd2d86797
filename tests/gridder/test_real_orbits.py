import json
import subprocess

import h5py
import numpy as np
import pytest
import xarray as xr

from o3cdr.gridder import grid
from o3cdr.service.simulation.orbits import write_ral, write_s5p
from tests.support.files import COLUMN, DU, VMR, harp_convert, seconds
from tests.support.stores import cell_du, load, periods

pytestmark = pytest.mark.usefixtures("cluster")
BIN = "bin_spatial(181,-90,1,361,-180,1)"
CORNERS = "latitude_bounds,longitude_bounds"


@pytest.fixture
def tropomi(real_data):
    [path] = (real_data / "l2_nadir").iterdir()
    return path


def test_tropomi_orbit_grids_with_no_flags(cli, tropomi, store):
    status, out, _ = cli("grid", tropomi, "-o", store)
    assert status == 0
    assert "2018-04, from 2,348 pixels" in out
    assert load(store).ozone.count() == 31
    there = {"lat": 33.5, "lon": 114.5}
    assert cell_du(store, **there) == pytest.approx([325.44], abs=0.005)
    assert cell_du(store, "ozone_uncertainty", **there) == pytest.approx([0.596], abs=0.0005)
    assert cell_du(store, "ozone_uncertainty_knmi", **there) == pytest.approx([0.211], abs=0.0005)
    assert load(store).attrs["simulated"] == 0


def binned_by_harp(path, tmp_path, name, screen):
    harp_convert(path, tmp_path / "harp.nc", f"{screen};keep(datetime*,{CORNERS},{name});{BIN}")
    return xr.load_dataset(tmp_path / "harp.nc", decode_times=False)[name].values[0]


def test_area_means_of_tropomi_match_harp(harp, tropomi, tmp_path, store):
    grid(tropomi, store, method="area", weights="equal")
    expected = binned_by_harp(tropomi, tmp_path, COLUMN, f"{COLUMN}_validity>50")
    np.testing.assert_allclose(load(store).ozone[0], expected, rtol=1e-3)


@pytest.mark.parametrize(
    ("write", "variable", "name", "screen"),
    [
        (write_s5p, "column", COLUMN, f"{COLUMN}_validity>50"),
        (write_ral, "vmr", VMR, "cloud_fraction<0.2"),
    ],
)
def test_area_means_of_a_swath_over_the_date_line_match_harp(
    harp, tmp_path, store, write, variable, name, screen
):
    path = write(tmp_path, seconds("2020-03-01T01:00"), (300, 40))
    grid(path, store, method="area", weights="equal", variable=variable)
    ours = load(store).ozone[0].transpose("latitude", "longitude", ...).values[30:150]
    theirs = binned_by_harp(path, tmp_path, name, screen)[30:150]  # HARP is no oracle at the poles
    assert np.isfinite(ours[:, [0, -1]]).any(axis=0).all()
    both = np.isfinite(ours + theirs)
    assert both.sum() > 0.998 * np.isfinite(theirs).sum()
    assert np.quantile(abs(ours / theirs - 1)[both], 0.99) < 1e-3


def test_tropomi_converted_by_harp_gives_the_same_product(harp, tropomi, tmp_path, store):
    grid(tropomi, store)
    converted = harp_convert(tropomi, tmp_path / "converted.nc")
    result = grid(converted, tmp_path / "converted.zarr")
    assert result.pixels == 2348
    for name in ("ozone", "ozone_uncertainty"):
        np.testing.assert_allclose(load(result.store)[name], load(store)[name], rtol=1e-6)
    assert grid([tropomi, converted], tmp_path / "both.zarr").pixels == 2348


def test_all_mls_files_grid_together_and_alone(real_data, tmp_path, store):
    files = sorted((real_data / "l2_limb").iterdir())
    result = grid(files, store, resolution="10x360", period="day")
    assert not result.unreadable
    assert periods(store, "D") == [
        "2009-05-02",
        "2020-05-04",
        "2022-06-21",
        "2024-04-15",
        "2024-04-16",
    ]
    together = load(store)
    assert (together.attrs["method"], together.attrs["weights"]) == ("centre", "equal")
    assert together.ozone.sel(time="2024-04-15", latitude=5, pressure=10).item() == pytest.approx(
        10.108e-6, abs=5e-10
    )
    for path in files:
        alone = load(
            grid(path, tmp_path / f"{path.name}.zarr", resolution="10x360", period="day").store
        )
        assert alone.ozone.count() > 0
        np.testing.assert_array_equal(
            alone.ozone.sel(pressure=10), together.ozone.sel(time=alone.time, pressure=10)
        )


def test_mls_zonal_means_equal_a_plain_average(real_data, store):
    [path] = (real_data / "l2_limb").glob("*2024d106*")
    grid(path, store, resolution="10x360")
    with h5py.File(path) as file:
        data = {name: each[...] for name, each in file["HDFEOS/SWATHS/O3/Data Fields"].items()}
        lat = file["HDFEOS/SWATHS/O3/Geolocation Fields/Latitude"][...]
    good = (data["Status"] % 2 == 0) & (data["Quality"] > 1) & (data["Convergence"] < 1.03)
    rows = good & (lat >= 40) & (lat < 50)
    values = np.where(data["L2gpPrecision"] > 0, data["L2gpValue"], np.nan)[rows, 7:49].astype(
        float
    )
    assert (values < 0).any()
    zone = load(store).sel(latitude=45).squeeze()
    np.testing.assert_allclose(zone.ozone[7:49], np.nanmean(values, axis=0), rtol=1e-6)
    error = np.nanstd(values, axis=0, ddof=1) / np.sqrt(np.isfinite(values).sum(axis=0))
    np.testing.assert_allclose(zone.ozone_sem[7:49], error, rtol=1e-6)
    assert zone.ozone.count() == 42


def test_mls_converted_by_harp_gives_the_same_stratosphere(harp, real_data, tmp_path, store):
    [path] = (real_data / "l2_limb").glob("*2024d106*")
    grid(path, store, resolution="10x360")
    other = grid(harp_convert(path, tmp_path / "mls.nc"), tmp_path / "b.zarr", resolution="10x360")
    ours, theirs = (load(each).ozone.sel(pressure=slice(200, 0.1)) for each in (store, other.store))
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)


def test_harps_merges_and_subsets_neither_double_nor_displace_data(harp, real_data, tmp_path):
    days = sorted((real_data / "l2_limb").glob("*2024d10*"))
    subprocess.run(["harpmerge", *days, tmp_path / "merged.nc"], check=True)
    north = harp_convert(days[0], tmp_path / "north.nc", "latitude>60")
    counts = [
        grid(inputs, tmp_path / f"{k}.zarr", resolution="10x360").pixels
        for k, inputs in enumerate(
            [days, [tmp_path / "merged.nc"], [*days, tmp_path / "merged.nc"], [*days, north]]
        )
    ]
    assert counts == [6907] * 4


def test_bad_files_are_named_with_their_cause_and_the_rest_is_gridded(
    cli, real_data, tropomi, tmp_path, store
):
    (tmp_path / "cut.nc").write_bytes(tropomi.read_bytes()[:500_000])
    (tmp_path / "login.nc").write_text("<!DOCTYPE html>\n<html><body>Please sign in</body></html>")
    inputs = [*real_data.glob("l2_n*"), tmp_path / "cut.nc", tmp_path / "login.nc"]
    status, _, err = cli("grid", *inputs, "-o", store)
    assert status == 3
    recorded = json.loads((store / "provenance/unreadable.json").read_text())
    for name, cause in {
        "L2__CH4____20190311": "methane",
        "L2__O3_TCL_20200303": "already gridded",
        "L2__O3_____20200303": "lacks the variables PRODUCT/ozone_total_vertical_column",
        "cut.nc": "truncated",
        "login.nc": "HTML page",
    }.items():
        assert any(name in line and cause in line for line in err.splitlines())
        assert any(name in path and cause in why for path, why in recorded.items())
    assert load(store).ozone.sel(latitude=33.5, longitude=114.5).item() * DU == pytest.approx(
        325.44, abs=0.005
    )
