"""The gate on each month: on real records, and on simulated faults that they lack."""

import numpy as np
import pytest

from benchmarks.gate import Replay
from o3cdr.gridder import grid
from o3cdr.merge import merge
from o3cdr.service.delivery import deliver
from tests.support.columns_campaign import LATITUDE, LONGITUDE, MONTHS, add_month
from tests.support.files import write_columns

CELLS = {"resolution": "30x60", "method": "centre"}
EXTREMES = ["2002-09", "2002-10", "2019-09", "2019-10", "2020-03", "2020-04"]


@pytest.mark.parametrize("name", ["GSG_merged_zonalmean.dat", "total_o3_7820.dat"])
def test_real_extremes_pass_and_scaled_months_do_not(real_data, name):
    replay = Replay.of(real_data / "gridded_more/zonal_totals" / name)
    for years in (2, 100):
        assert {replay.objection(m, set(), years, replay.summaries[m]) for m in EXTREMES} == {""}
    assert list(replay.missed([*EXTREMES, "2011-01"], years=2)) == []


def test_a_scaled_month_does_not_widen_its_own_limits(real_data):
    [path] = (real_data / "gridded_more/zonal_totals").glob("GTO-ECV*")
    assert list(Replay.of(path).missed(["2020-07"], years=2)) == []


def test_hardly_a_month_of_gozcards_is_held(real_data):
    replay = Replay.of(real_data / "gridded/gozcards")
    assert len(replay.held_as_it_is(years=2)) < 0.01 * len(replay.summaries)


def withheld(folder, **options):
    grid(folder / "orbits/A", folder / "A.zarr", **CELLS | options)
    return deliver(folder / "A.zarr", folder / "out", revise=True).withheld


@pytest.mark.parametrize("bad", [[0], [5], [17], range(18, 24)], ids=str)
def test_in_two_years_only_the_bad_months_are_held(cluster, tmp_path, bad):
    for at, month in enumerate(MONTHS[:24]):
        add_month(tmp_path, month, "A", 1.1 if at in bad else 1)
    assert list(withheld(tmp_path)) == [MONTHS[at] for at in bad]


@pytest.mark.parametrize(("du", "shown"), [(61, "such as 61"), (1125, "such as 1125")])
def test_a_lone_month_must_be_physically_possible(cluster, tmp_path, du, shown):
    write_columns(tmp_path / "orbits/A/a.nc", du)
    assert shown in withheld(tmp_path, ignore_checks="range")["2020-03"]


def test_a_month_needs_its_usual_coverage(cluster, tmp_path):
    for month in MONTHS[:3]:
        add_month(tmp_path, month, "A")
    lat, lon = LATITUDE.ravel()[:12], LONGITUDE.ravel()[:12]
    write_columns(tmp_path / "orbits/A/a.nc", np.full(12, 300), time="2010-04-10", lat=lat, lon=lon)
    assert withheld(tmp_path) == {"2010-04": "it has 17 % of the usual area with values"}


def test_one_bad_day_holds_its_month(cluster, tmp_path):
    for day in range(10, 22):
        add_month(tmp_path, "2010-01", "A", 1.15 if day == 14 else 1, day)
    assert "on 2010-01-14, the globe is 13." in withheld(tmp_path, period="day")["2010-01"]


def test_sensors_that_part_in_opposite_ways_hold_a_month_that_looks_right(cluster, tmp_path, store):
    for month in MONTHS[:14]:
        for name, factor in (("A", 1.06), ("B", 0.94)):
            add_month(tmp_path, month, name, factor if month == MONTHS[13] else 1)
    stores = [tmp_path / f"{name}.zarr" for name in "AB"]
    for name, own in zip("AB", stores, strict=True):
        grid(tmp_path / "orbits" / name, own, sensor=name, **CELLS)
    merge(stores, store, end=MONTHS[12]), merge(stores, store)
    [(month, why)] = deliver(store, tmp_path / "out").withheld.items()
    assert (month, "A is 12." in why or "A is 13." in why) == (MONTHS[13], True)
