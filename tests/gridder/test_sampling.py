"""The error of taking a cell's pixels for the whole cell and period."""

import json

import numpy as np
import pytest

from benchmarks import sampling as thinning
from o3cdr import UsageError
from o3cdr.binning.sampling import diaries
from o3cdr.gridder import grid
from o3cdr.service.delivery import deliver
from tests.support.files import DU, VMR, write_columns, write_harp
from tests.support.stores import cell_du, load
from tests.test_format_1 import rebuilt

SAMPLING = "ozone_sampling_uncertainty"


def test_real_over_stated_error_is_near_one_in_simulations():
    found = dict(thinning.simulations())
    assert {name: each for name, each in found.items() if not 0.7 < each.of_rms < 1.4} == {}
    assert min(each.noise_alone for each in found.values()) > 3


def test_so_it_is_in_thinned_real_fields(real_data):
    found = dict(thinning.real(real_data))
    assert {name: each for name, each in found.items() if not 0.7 < each.of_rms < 1.4} == {}


def write_days(folder, days, field, pixels=40, north=1.0, noise=1.0, sigma=None):
    """Pixels all over a row of 36 cells of 10 degrees, or over their southern part."""
    random = np.random.default_rng(0)
    for day in days:
        lat = random.uniform(0, 10 * north, 36 * pixels)
        lon = random.uniform(-180, 180, 36 * pixels)
        du = random.normal(field(day, lat, ((lon + 180) // 10).astype(int)), noise, len(lat))
        when = f"2020-04-{day + 1:02}T12"
        write_columns(
            folder / f"{day}.nc", du, sigma or noise, lat=lat, lon=lon, time=when, half=0.01
        )
    return folder


def row(store, name):
    return load(store)[name].sel(latitude=5).values[0] * (1 if name == "days_observed" else DU)


@pytest.mark.usefixtures("cluster")
class TestInAStore:
    def test_white_weather_on_six_days_gives_the_textbook_error(self, tmp_path, store):
        weather = np.random.default_rng(1).normal(300, 15, (30, 36))
        days = [1, 4, 11, 17, 18, 26]
        grid(write_days(tmp_path / "l2", days, lambda d, _, c: weather[d, c]), store, resolution=10)
        assert set(row(store, "days_observed")) == {6}
        assert row(store, SAMPLING).mean() == pytest.approx(15 * np.sqrt(1 / 6 - 1 / 30), rel=0.2)

    @pytest.mark.parametrize("first", [18, 27])
    def test_the_last_days_miss_by_a_trend_times_their_delay(self, tmp_path, store, first):
        files = write_days(tmp_path / "l2", range(first, 30), lambda day, *_: 300 + 0.8 * day)
        grid(files, store, resolution=10)
        assert row(store, SAMPLING).mean() == pytest.approx(0.8 * first / 2, rel=0.1)

    def test_a_cell_without_neighbours_tells_its_own_slope(self, tmp_path, store):
        files = write_days(tmp_path / "l2", range(30), lambda _, lat, c: 300 + 2 * lat, 20, 1 / 3)
        grid(files, store, resolution=10)
        np.testing.assert_allclose(row(store, SAMPLING), 2 * 10 / 3, rtol=0.15)

    def test_a_constant_field_without_noise_has_no_sampling_error(self, tmp_path, store):
        files = write_days(
            tmp_path / "l2", [3, 9], lambda _, lat, c: 300 + 0 * lat, 5, 0.5, 0, 0.01
        )
        grid(files, store, resolution=10, ignore_checks="range")
        assert np.nanmax(row(store, SAMPLING)) < 0.01

    def test_a_small_region_with_many_pixels_keeps_its_diaries(self, tmp_path, store):
        random = np.random.default_rng(0)
        lat, lon = random.uniform(10, 10.5, 150_000), random.uniform(20, 22, 150_000)
        du = random.normal(300 + 8 * lat, 1)
        grid(write_columns(tmp_path / "a.nc", du, lat=lat, lon=lon, half=None), store, period="day")
        assert cell_du(store, SAMPLING) == pytest.approx([8 / 4], rel=0.15)

    def test_one_day_in_two_cells_says_no_more_of_the_month_than_in_one(self, tmp_path, store):
        du = np.random.default_rng(0).normal(300, 1, 50)
        grid(write_columns(tmp_path / "a.nc", du, lon=[20.5, 21.5] * 25), store)
        assert cell_du(store, SAMPLING) == pytest.approx([0.03 * 300], rel=0.25)

    def test_each_level_counts_its_own_days(self, tmp_path, store):
        for day, low in enumerate([1e-6, np.nan, np.nan, 1.2e-6], 1):
            profile = {VMR: ([[low, 5e-6]], "ppv"), "pressure": ([100.0, 10.0], "hPa")}
            write_harp(tmp_path / f"l2/{day}.nc", 1, f"2020-03-0{day}", half=None, **profile)
        grid(tmp_path / "l2", store, resolution="10x360")
        cell = load(store).sel(latitude=15).squeeze()
        assert cell.days_observed.values.tolist() == [2, 4]
        assert (cell[SAMPLING] > 0).all()

    def test_cells_seen_on_too_few_days_can_be_left_out(self, tmp_path, store):
        for day in range(1, 9):
            lon = [20.5, 30.5][: 1 + (day < 3)]
            write_columns(
                tmp_path / f"l2/{day}.nc", [300] * len(lon), lon=lon, time=f"2020-03-0{day}"
            )
        result = grid(tmp_path / "l2", store, min_coverage=0.25)
        cells = load(store).sel(latitude=10.5, longitude=[20.5, 30.5]).squeeze()
        assert cells.ozone.notnull().values.tolist() == [True, False]
        assert cells.observation_count.values.tolist() == [8, 0]
        assert cells.days_observed.values.tolist() == [8, 2]
        assert "2020-03: 1 values are left out by --min-coverage" in result.notes
        assert grid(tmp_path / "l2", store).unchanged == ["2020-03"]
        for other in (0, 0.5):
            with pytest.raises(UsageError, match=r"min_coverage 0\.25"):
                grid(tmp_path / "l2", store, min_coverage=other)

    def test_a_store_of_format_1_grows_and_says_what_it_lacks(self, tmp_path, store):
        delivery = tmp_path / "delivery"
        assert deliver(rebuilt("gridded", store), delivery).written == ["2020-03"]
        orbit = write_columns(tmp_path / "a.nc", [280, 284], time="2020-02-10")
        result = grid(orbit, store, resolution="90x180", systematic=2)
        assert f"{SAMPLING} is empty in 2020-03, written without it" in " ".join(result.notes)
        found = result.open().load()
        assert json.loads(found.periods_without)[SAMPLING] == [["2020-03", "2020-03"]]
        assert found[SAMPLING][:, 1, 1].notnull().values.tolist() == [True, False]
        assert found.days_observed[:, 1, 1].values.tolist() == [1, 0]
        assert grid(orbit, store, resolution="90x180", verify=True).unreadable == []
        again = deliver(store, delivery)
        assert (again.written, again.unchanged) == (["2020-02"], ["2020-03"])


def test_the_diaries_do_not_depend_on_the_order_in_which_they_come():
    random = np.random.default_rng(0)
    keys = np.unique(random.integers(0, 64800 * diaries.DAYS, 90_000))
    whole = diaries.sampled(keys, 20)
    limit, kept = 1 << 32, keys[:0]
    for part in np.array_split(random.permutation(keys), 7):
        kept = np.concatenate([kept, part])
        order, limit = diaries.sampled(kept, 20, limit)
        kept = kept[order]
    assert (kept.tolist(), limit) == (keys[whole[0]].tolist(), whole[1])
    assert diaries.room(20) / 3 < len(kept) <= diaries.room(20)
