"""The systematic uncertainty: where it comes from, and that no mean lowers it."""

import numpy as np
import pytest

from o3cdr.gridder import combine, grid
from o3cdr.physics.sun import solar_zenith_angle
from o3cdr.service.simulation.orbits import write_s5p
from tests.support.files import COLUMN, VMR, seconds, write_columns, write_harp
from tests.support.stores import cell_du, load

pytestmark = pytest.mark.usefixtures("cluster")
SYSTEMATIC = "ozone_systematic_uncertainty"


def stating(errors, unit="DU"):
    return {f"{COLUMN}_uncertainty_systematic": (np.array(errors, float), unit)}


def test_it_is_absent_where_nothing_gives_it(tmp_path, store):
    grid(write_columns(tmp_path / "a.nc", 300), store)
    assert SYSTEMATIC not in load(store)


def test_it_is_the_weighted_mean_of_the_files_own_before_the_users(tmp_path, store):
    write_columns(tmp_path / "l2/a.nc", [300] * 100, [1, 2] * 50, **stating([5, 10] * 50))
    write_columns(tmp_path / "l2/b.nc", 300, time="2020-04-01", **stating([2], "%"))
    write_columns(tmp_path / "l2/c.nc", 300, time="2020-05-01")
    grid(tmp_path / "l2", store, systematic=1)
    assert cell_du(store, SYSTEMATIC) == pytest.approx([(5 + 10 / 4) / 1.25, 6, 3])
    grid(write_columns(tmp_path / "d.nc", 200, time="2020-06-01"), store)
    assert cell_du(store, SYSTEMATIC)[-1] == pytest.approx(2)


def test_one_pixel_without_it_makes_it_unknown(tmp_path, store):
    grid(write_columns(tmp_path / "a.nc", 300, time="2020-02-01"), store)
    write_columns(tmp_path / "l2/b.nc", [300, 300], lon=[20.5, 30.5], **stating([5, 5]))
    write_columns(tmp_path / "l2/c.nc", 300, time="2020-03-11")
    result = grid(tmp_path / "l2", store)
    assert np.isnan(cell_du(store, SYSTEMATIC)).all()
    assert cell_du(store, SYSTEMATIC, lon=30.5)[1] == pytest.approx(5)
    assert result.open().load().ozone.count() == 3


def test_godfit_has_the_published_figures(tmp_path, store):
    grid(write_s5p(tmp_path, seconds("2020-03-10"), (600, 90)), store, period="day")
    day = load(store).isel(time=0)
    when = (day.effective_time - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    sun = solar_zenith_angle(when.values, day.latitude.values[:, None], day.longitude.values)
    percent = 100 * (day[SYSTEMATIC] / day.ozone).values
    assert np.percentile(percent[sun < 77], [1, 95]) == pytest.approx(3.3, abs=1e-3)
    assert np.percentile(percent[sun > 83], [5, 99]) == pytest.approx(5.2, abs=1e-3)


def test_levels_are_regridded_as_fully_correlated(tmp_path, store):
    profiles = {
        "pressure": ([100.0, 10.0, 1.0], "hPa"),
        VMR: ([[-1.0, 5, 3], [2, 5, 3]], "ppmv"),
        f"{VMR}_uncertainty_systematic": ([[0.1, 0.2, 0.4]] * 2, "ppmv"),
    }
    file = write_harp(tmp_path / "a.nc", 2, half=None, **profiles)
    grid(file, store, levels=[100, np.sqrt(10)])
    assert load(store)[SYSTEMATIC].max(["time", "latitude", "longitude"]).values == pytest.approx(
        [0.1e-6, 0.3e-6]
    )


@pytest.mark.parametrize(("own", "expected"), [(True, 0.1), (False, 0.1 * 2.2 / 4)])
def test_values_of_zero_and_below_keep_theirs_in_days_and_months(tmp_path, own, expected):
    for day, ppmv in enumerate([1, -1, 0, 0.2], 1):
        profile = {"pressure": ([100.0, 10.0], "hPa"), VMR: ([[ppmv, 5.0]], "ppmv")}
        profile |= {f"{VMR}_uncertainty_systematic": own and ([[0.1, 0.1]], "ppmv")}
        write_harp(tmp_path / f"l2/{day}.nc", 1, f"2020-03-0{day}", half=None, **profile)
    month, days = (
        grid(tmp_path / "l2", tmp_path / period, period=period, resolution=90, systematic=10)
        for period in ("month", "day")
    )
    for found in (month.open(), combine(days.store, period="month")):
        assert float(found[SYSTEMATIC][:, 0].max()) == pytest.approx(expected * 1e-6)
