"""IASI FORLI, on simulated files in the layouts of Ozone_cci and AERIS."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest

from o3cdr import InputError
from o3cdr.gridder import grid
from o3cdr.ground.observations import Site
from o3cdr.level2 import orbit as orbits
from o3cdr.level2.formats import open_orbit
from o3cdr.service import campaign
from o3cdr.service.simulation import iasi
from o3cdr.service.simulation.sondes import write_sonde
from o3cdr.validate import validate
from tests.support.files import DU, read, source, write_netcdf
from tests.support.products import NOON, edited, iasi_aeris, iasi_cci
from tests.support.retrievals import table
from tests.support.stores import load

CLEAR = np.arange(10) % 5 != 4
LAYERS, ERROR = "ozone_partial_column_profile", "ozone_partial_column_error"


def stored(path, name):
    with netCDF4.Dataset(path) as file:
        return file[name][:].data.astype(float)


def cell(store):
    return load(store).sel(latitude=10.5, longitude=20.5, method="nearest").isel(time=0)


def test_times_are_clocks_within_the_files_day_and_fills_are_gaps(tmp_path):
    path = iasi_cci(tmp_path, ground_km=2.3)
    pixels = read(path.rename(tmp_path / "renamed"))
    np.testing.assert_array_equal(pixels.time, NOON + np.linspace(-43200, 43199, 10) // 1)
    assert pixels.keep.tolist() == CLEAR.tolist()
    assert np.isnan(pixels.value[:, :2]).all()
    np.testing.assert_allclose(pixels.value[:, 2:], stored(tmp_path / "renamed", LAYERS)[:, 2:])


def test_an_overpass_of_one_pixel_is_read(tmp_path):
    assert read(iasi_cci(tmp_path, count=1)).count == 1


def test_boynard_et_als_screening(tmp_path):
    with edited(path := iasi_cci(tmp_path)) as (file, _):
        file[LAYERS][0, 20], file[LAYERS][1, 0], file["dofs"][2] = -1e-5, 25 / DU, 1.9
    rules = {rule: count for rule, count in read(path).rejected.items() if count}
    assert rules == {
        "min_lowest_ozone=0": 1,
        "max_low_ozone_share=0.085": 1,
        "min_dfs=2": 1,
        "max_cloud_fraction=0.13": 2,
    }


def test_errors_that_are_fractions_despite_their_label_are_noticed(tmp_path):
    absolute = read(path := iasi_cci(tmp_path))
    with edited(path) as (file, set_attribute):
        set_attribute(ERROR, "units", "mol/m2")
        file[ERROR][...] = file[ERROR][...] / file[LAYERS][...]
    relative = read(path)
    np.testing.assert_allclose(relative.sigma, absolute.sigma, 1e-6)
    assert any("read as fractions" in note for note in relative.notes)


@pytest.mark.parametrize("turned", [False, True])
def test_kernels_are_read_in_parts_and_the_right_way_round(tmp_path, monkeypatch, turned):
    path, name = iasi_cci(tmp_path), "averaging_kernels_matrix"
    right = stored(path, name)
    with edited(path) as (file, _):
        file[name][...] = right.swapaxes(1, 2) if turned else right
        file[name][7] = 0
    monkeypatch.setattr(orbits, "_VALUES_A_READ", 3 * 41 * 41)
    with open_orbit(source(path)) as orbit:
        sizes, plain = [], orbit.file.read

        def watched(*arguments, **options):
            sizes.append((values := plain(*arguments, **options)).size)
            return values

        orbit.file.read = watched
        kernels = orbit.matrices("partial_column_kernel", np.array([0, 2, 7, 9]))
        assert any("transposed" in note for note in orbit.notes) == turned
    np.testing.assert_allclose(kernels, right[:4] * np.reshape([1, 1, 0, 1], (4, 1, 1)))
    assert max(sizes) == 3 * 41 * 41


@pytest.mark.parametrize("layout", ["cci", "PROFILE", "COLUMN"])
def test_each_layout_gives_total_and_low_columns(tmp_path, cluster, layout):
    layers = stored(cci := iasi_cci(tmp_path / "own", ground_km=2.3), LAYERS)[CLEAR]
    path, options = cci if layout == "cci" else iasi_aeris(tmp_path, layout), {"weights": "equal"}
    grid(path, total := tmp_path / "total.zarr", variable="column", resolution=30, **options)
    options |= {"variable": "partial-column", "levels": "0,6km"}
    grid(path, low := tmp_path / "low.zarr", resolution=30, **options)
    assert (cell(total).attrs["sensor"], cell(low).observation_count.item()) == ("IASI-A", 8)
    assert cell(total).ozone == pytest.approx(layers[:, 2:].sum(axis=1).mean(), rel=1e-5)
    assert cell(low).ozone.item() == pytest.approx(layers[:, 2:6].sum(axis=1).mean(), rel=1e-5)


def test_aeris_errors_are_fractions_and_its_columns_come_first(tmp_path):
    pixels = read(iasi_aeris(tmp_path, "COLUMN"))
    assert pixels.value.shape == (10, 1)
    np.testing.assert_allclose(pixels.sigma / pixels.value, 0.03, 1e-6)
    pixels = read(iasi_aeris(tmp_path, "PROFILE"))
    np.testing.assert_allclose((pixels.sigma / pixels.value)[:, 2:], 0.2, 1e-6)


def test_day_and_night_part_the_pixels(tmp_path, cluster):
    is_day = stored(path := iasi_cci(tmp_path), "sun_zen_angle")[CLEAR] < 90
    for light, count in (("day", is_day.sum()), ("night", (~is_day).sum())):
        assert grid(path, tmp_path / light, illumination=light, resolution=30).pixels == count > 2


def test_the_example_campaign_pools_three_platforms_by_the_plain_formula(tmp_path, cluster):
    text = (Path(__file__).parents[3] / "deploy/campaigns/iasi.toml").read_text()
    (tmp_path / "iasi.toml").write_text(text.replace("s3://my-bucket/", "").split("[validate]")[0])
    files = [iasi_cci(tmp_path / f"level2/iasi/metop-{each.lower()}", each) for each in "ABC"]
    campaign.run(tmp_path / "iasi.toml")
    x, sigma = (np.concatenate([stored(f, name)[CLEAR] for f in files]) for name in (LAYERS, ERROR))
    found = load(tmp_path / "work/iasi/v0001/gridded/IASI.zarr")
    assert (found.attrs["instruments"], found.attrs["period"]) == ("IASI-A+IASI-B+IASI-C", "day")
    found = found.sel(latitude=10.5, longitude=20.5).isel(time=0)
    np.testing.assert_allclose(found.ozone, (x / sigma**2).sum(0) / (sigma**-2).sum(0), 1e-6)
    np.testing.assert_allclose(found.ozone_uncertainty, (sigma**-2).sum(0) ** -0.5, 1e-6)


@pytest.mark.parametrize("ground_km", [0, 2.3])
def test_boynard_et_als_partial_columns_agree_with_a_smoothed_sonde(tmp_path, cluster, ground_km):
    path, hpa = (
        iasi_cci(tmp_path, count=400, ground_km=ground_km),
        iasi.pressure(np.linspace(ground_km, 35, 400)),
    )
    site = Site("Here", 10.15, 20.5, 1000 * ground_km, 1)
    write_sonde(tmp_path / "ground", site, NOON, hpa, iasi.true_mixing_ratio(hpa))
    validate(path, tmp_path / "ground", tmp_path / "out", radius_km=100, pixels="mean")
    rows = [row for row in table(tmp_path / "out", "partial_columns.csv") if row["n"] != "0"]
    biases = {row["level"]: float(row["bias_percent"]) for row in rows if row["group"] == "global"}
    assert biases.keys() >= {"surface-300hPa", "300-150hPa", "150-25hPa", "25-10hPa"}
    assert max(map(abs, biases.values())) < 0.5
    above_19_km = read(path).value[:, 19:33].mean(axis=0) / iasi.true_layers()[19:33]
    assert abs(above_19_km - 1).max() > 0.03  # so the smoothing matters


def test_eumetsats_record_is_recognised_and_declined(tmp_path):
    variables = dict.fromkeys(("o3_cp_o3_a", "o3_x_o3"), (np.ones((2, 4, 41)), None))
    with pytest.raises(InputError, match=r"EUMETSAT's climate data record .* is not read"):
        read(write_netcdf(tmp_path / "a.nc", variables))
