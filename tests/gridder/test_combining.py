"""Combined periods and cells, against gridding the same orbits at once."""

import numpy as np
import pytest
import xarray as xr

from o3cdr import UsageError
from o3cdr.gridder import combine, grid
from o3cdr.service.simulation.orbits import write_ral, write_s5p
from o3cdr.service.simulation.swath import ORBIT_S
from tests.gridder.test_sampling import write_days
from tests.support.files import DU, seconds, write_columns
from tests.support.stores import load

pytestmark = pytest.mark.usefixtures("cluster")
SAMPLING, SYSTEMATIC = "ozone_sampling_uncertainty", "ozone_systematic_uncertainty"
EXACT = ["ozone", "ozone_uncertainty", "ozone_uncertainty_knmi", "ozone_std", "ozone_sem"]


def orbits(folder, write, shape):
    """Every third orbit of five days, some of which cross midnight."""
    return [write(folder, seconds("2020-03-05") + k * ORBIT_S, shape) for k in range(2, 72, 3)]


def assert_equal(combined, gridded, names, rtol=2e-4):
    for name in names:
        scale = float(gridded.ozone.max())
        np.testing.assert_allclose(combined[name], gridded[name], rtol, 1e-6 * scale, err_msg=name)


@pytest.mark.parametrize(
    ("write", "shape", "options"),
    [
        (write_s5p, (300, 60), {"resolution": 1}),  # with more days of cells than diaries hold
        (write_s5p, (200, 40), {"resolution": 10, "weights": "equal"}),
        (write_ral, (100, 10), {"resolution": "10x360", "method": "centre", "systematic": 4}),
    ],
)
def test_a_month_made_from_days_equals_one_made_from_orbits(tmp_path, write, shape, options):
    files = orbits(tmp_path, write, shape)
    month = grid(files, tmp_path / "month.zarr", **options).open().load()
    grid(files, tmp_path / "days.zarr", period="day", **options)
    found = combine(tmp_path / "days.zarr", period="month")
    assert_equal(found, month, [*EXACT, SYSTEMATIC])
    assert_equal(found, month, [SAMPLING], rtol=0.01)
    for name in ("observation_count", "days_observed", "time", "time_bounds"):
        np.testing.assert_array_equal(found[name], month[name])
    assert abs(found.effective_time - month.effective_time).max() < np.timedelta64(1, "s")
    assert found.ozone.attrs == month.ozone.attrs


def test_larger_cells_equal_those_made_from_orbits(tmp_path):
    files, options = orbits(tmp_path, write_s5p, (200, 40)), {"method": "centre"}
    coarse = grid(files, tmp_path / "coarse.zarr", resolution="10x20", **options).open().load()
    grid(files, tmp_path / "fine.zarr", resolution=2, **options)
    found = combine(load(tmp_path / "fine.zarr"), resolution="10x20")
    assert_equal(found, coarse, [*EXACT, SYSTEMATIC, "observation_count"])
    assert 0.7 < np.nanmedian(found[SAMPLING] / coarse[SAMPLING]) < 1.4


@pytest.mark.parametrize("weights", ["inverse-variance", "equal"])
def test_a_pixel_that_lies_in_several_cells_lowers_no_error(tmp_path, weights):
    files = orbits(tmp_path, write_s5p, (100, 10))
    coarse = grid(files, tmp_path / "coarse.zarr", resolution=10, weights=weights).open().load()
    grid(files, tmp_path / "fine.zarr", resolution=1, weights=weights)
    found = combine(tmp_path / "fine.zarr", resolution=10)
    if weights == "equal":
        assert_equal(found, coarse, ["ozone"])
    ratio = found.ozone_uncertainty / coarse.ozone_uncertainty
    assert np.nanpercentile(ratio, [10, 90]) == pytest.approx(1, abs=0.2)


def test_a_year_weights_its_months_by_their_pixels(tmp_path, store):
    for month, du in (("01", [300, 302, 304]), ("07", [340])):
        write_columns(tmp_path / f"l2/{month}.nc", du, 2, time=f"2020-{month}-10")
    grid(tmp_path / "l2", store, systematic=3)
    year = combine(store, period="year").sel(latitude=10.5, longitude=20.5).squeeze()
    assert year.ozone * DU == pytest.approx(311.5)
    assert year.ozone_uncertainty * DU == pytest.approx(1)
    assert year[SYSTEMATIC] * DU == pytest.approx(0.03 * 311.5)
    assert (year.days_observed, year.observation_count) == (2, 4)
    assert combine(store, period="year", min_coverage=0.1).ozone.isnull().all()


def test_a_year_without_a_season_has_no_sampling_error_to_state(tmp_path, store, caplog):
    for month in range(12):
        du = 300 + 40 * np.sin(2 * np.pi * (month + 0.5) / 12) + np.array([-1, 1])
        when = np.array([f"2020-{month + 1:02}-08", f"2020-{month + 1:02}-22"])
        write_columns(tmp_path / f"l2/{month}.nc", du, time=when)
    months = grid(tmp_path / "l2", store, resolution=90).open().load()

    def year(chosen):
        found = combine(months.isel(time=list(chosen)), period="year")
        return float(found.ozone.max()) * DU - 300, float(found[SAMPLING].max()) * DU

    misses, stated = np.transpose([year((first + np.arange(9)) % 12) for first in range(12)])
    assert 0.7 < np.sqrt(np.mean(misses**2) / np.mean(stated**2)) < 1.4
    assert np.isnan([year(chosen)[1] for chosen in (range(6), [2, 3, 4], [3])]).all()
    assert "a season is missing" in caplog.text


@pytest.mark.parametrize(
    ("days", "field", "north"),
    [(range(18, 30), lambda day, *_: 300 + day, 1), (range(30), lambda _, lat, c: 300 + lat, 0.25)],
    ids=["trend", "slope"],
)
def test_an_error_that_all_cells_share_stays_in_a_larger_one(tmp_path, store, days, field, north):
    grid(write_days(tmp_path / "l2", days, field, 20, north), store, resolution=10)
    both = load(store), combine(store, resolution="10x120")
    fine, coarse = (float(each[SAMPLING].sel(latitude=5).mean()) for each in both)
    assert coarse == pytest.approx(fine, rel=0.05)


def test_what_cannot_be_combined_is_refused(tmp_path, store):
    grid(write_columns(tmp_path / "a.nc", 300), store, resolution=2)
    for dataset, options, cause in (
        (store, {"resolution": 3}, "whole number"),
        (store, {"resolution": 1}, "whole number"),
        (load(store).isel(latitude=slice(3)), {}, "whole grid"),
        (load(store)[["ozone"]], {}, "lacks"),
        (xr.Dataset(), {}, "not a daily or monthly store"),
    ):
        with pytest.raises(UsageError, match=cause):
            combine(dataset, **options)
