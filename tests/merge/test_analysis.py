"""The Level-4 analysis of total columns, in a simulated twin experiment."""

import json
import os
import shutil
import signal
import subprocess
import time

import netCDF4
import numpy as np
import pytest
import xarray as xr

from benchmarks import twin
from benchmarks.twin import SITES, errors, rms
from o3cdr import UsageError
from o3cdr.gridder import grid
from o3cdr.merge import analyse, merge
from o3cdr.merge.analysis.method import filter as kalman
from o3cdr.merge.analysis.method import regression, spreading
from o3cdr.merge.analysis.method.transport import Flow, origins
from o3cdr.physics import sampling, sphere
from o3cdr.physics.grids import GLOBE, Grid
from o3cdr.service.plots import plot
from o3cdr.validate import validate
from tests.support.files import DU, O3CDR, write_columns
from tests.support.retrievals import table
from tests.support.stores import content, load, periods, stamps

pytestmark = pytest.mark.usefixtures("cluster")
HELD_OUT = [site.name for site in SITES[::8]]


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    folder = tmp_path_factory.mktemp("twin")
    twin.simulate(folder, 8, (120, 24))
    return folder


def run(world, name, **options):
    options |= {"reference": world / "ground", "exclude": HELD_OUT, "resolution": 3}
    return analyse([world / "A", world / "B"], world / name, **options)


@pytest.fixture(scope="module")
def result(world, cluster):
    return run(world, "winds.zarr", winds=world / "winds.nc")


def test_the_analysis_is_within_a_percent_with_honest_errors(result):
    store = load(result.store)
    assert rms(errors(store)) < 1
    assert 0.8 < result.chi_square < 1.25
    assert 0.75 < rms(errors(store) * store.ozone / (100 * store.ozone_uncertainty)) < 1.33
    assert float(store.chi_square[8:].mean()) == pytest.approx(result.chi_square, 0.05)
    for own in result.departures.values():
        assert own.analysis_rms < own.forecast_rms


def test_it_recovers_the_biases_and_beats_each_sensor_where_that_has_data(world, result):
    store = load(result.store)
    for sensor, (bias, _, _) in twin.SENSORS.items():
        assert result.biases[sensor][0] == pytest.approx(100 * bias, abs=0.4)
        own = load(grid(world / sensor, world / f"{sensor}.zarr", period="day", resolution=3).store)
        theirs = errors(own, own.effective_time)
        ours = errors(store).sel(time=own.time + np.timedelta64(12, "h"), method="nearest")
        assert rms(ours.assign_coords(time=own.time).where(theirs.notnull())) < rms(theirs)


def test_the_true_winds_beat_persistence(world, result):
    assert rms(errors(load(result.store))) < rms(errors(load(run(world, "still.zarr").store))) / 2


def test_a_day_without_orbits_has_a_growing_error_and_no_hole(result):
    store = load(result.store)
    assert store.ozone.notnull().all()
    assert (np.diff(store.time) == np.timedelta64(6, "h")).all()
    gap = store.sel(time=slice("2015-03-15T06", "2015-03-15T18"))
    assert gap.observation_count.sum() == 0
    share = (gap.ozone_uncertainty / gap.ozone).weighted(np.cos(np.radians(gap.latitude)))
    assert (np.diff(share.mean(["latitude", "longitude"])) > 0).all()


def test_monthly_means_are_those_of_the_steps(result, tmp_path):
    steps, month = load(result.store), load(result.monthly).isel(time=0)
    np.testing.assert_allclose(month.ozone, steps.ozone.mean("time"), 1e-6)
    np.testing.assert_allclose(month.ozone_std, steps.ozone.std("time"), 1e-3)
    assert month.observation_count.sum() == result.pixels
    assert plot(result.store, tmp_path / "a.png", time="2015-03-12T06").exists()


def test_validation_leaves_out_the_stations_of_the_correction(world, result, tmp_path):
    validate(result.store, world / "ground", tmp_path, min_days=3)
    rows = table(tmp_path, "screening.csv")
    assert {row["station"] for row in rows if row["status"] == "ok"} == set(HELD_OUT)
    assert sum("served to correct" in row["reason"] for row in rows) == 8 * (
        len(SITES) - len(HELD_OUT)
    )
    assert abs(float(table(tmp_path, "statistics.csv")[0]["bias_percent"])) < 0.6


def first_days(world, days):
    return sorted(
        path for name in "AB" for path in (world / name).iterdir() if int(path.stem) < 14 * days
    )


@pytest.fixture(scope="module")
def short(world, cluster):
    options = {"resolution": 10, "winds": world / "winds.nc"}
    analyse(first_days(world, 2), world / "short.zarr", **options)
    return first_days(world, 2), options, content(world / "short.zarr")


@pytest.mark.parametrize("late", [slice(12, None), slice(5, 6)])
def test_a_restarted_run_equals_an_unbroken_one(short, store, late):
    orbits, options, unbroken = short
    analyse([each for each in orbits if each not in orbits[late]], store, **options)
    result = analyse(orbits[late], store, winds=options["winds"])
    assert content(store) == unbroken
    before = stamps(store)
    assert (len(result.written) > 0, analyse(orbits, store, **options).written) == (True, [])
    assert stamps(store) == before


def test_changed_winds_redo_their_steps_and_old_ones_may_go(short, store, tmp_path):
    orbits, options, unbroken = short
    true = xr.load_dataset(options["winds"])
    for day in range(3):
        true.isel(valid_time=slice(4 * day, 4 * day + 4)).to_netcdf(tmp_path / f"{day}.nc")
    true.isel(valid_time=slice(4, 8)).map(np.negative, True).to_netcdf(tmp_path / "wrong.nc")
    analyse(orbits, store, resolution=10, winds=[tmp_path / f"{n}.nc" for n in (0, "wrong", 2)])
    assert analyse(orbits, store, winds=tmp_path / "[012].nc").written[0] == "2015-03-11T00"
    assert content(store) == unbroken
    assert analyse(orbits, store, winds=tmp_path / "2.nc").written == []


def test_winds_of_another_level_are_announced(short, store, tmp_path):
    xr.load_dataset(short[1]["winds"]).isel(pressure_level=0).to_netcdf(tmp_path / "low.nc")
    notes = analyse(short[0][:3], store, resolution=30, winds=tmp_path / "low.nc").notes
    assert "winds of 1100 hPa" in " ".join(notes)


def test_a_correction_is_kept_until_its_orbits_are_replaced(world, store, tmp_path):
    orbits = [shutil.copy(path, tmp_path) for path in sorted((world / "A").iterdir())[:22]]
    options = {"reference": world / "ground", "resolution": 30, "radius_km": 200}
    first = analyse(orbits, store, **options)
    before = load(store)
    for path in orbits:
        with netCDF4.Dataset(path, "a") as file:
            file["O3_column_number_density"][:] /= 1.02
    assert "stay as they were first fitted" in " ".join(analyse(orbits, store, **options).notes)
    again = analyse(orbits, store, replace=True, **options)
    assert first.biases["A"][0] - again.biases["A"][0] == pytest.approx(2, abs=0.05)
    np.testing.assert_allclose(load(store).ozone, before.ozone, 1e-3)


def test_a_merge_keeps_the_stations_of_a_correction(world, result, store, tmp_path):
    merge({"one": result.monthly, "two": load(result.monthly)}, store, min_overlap=1)
    assert len(json.loads(load(store).correction_stations)) == len(SITES) - len(HELD_OUT)


def test_a_killed_run_is_completed_by_other_workers(short, store):
    orbits, options, unbroken = short
    command = [
        O3CDR,
        "analyse",
        *orbits,
        "-o",
        store,
        "--resolution",
        "10",
        "--winds",
        options["winds"],
        "--workers",
        "1",
    ]
    with subprocess.Popen(command, start_new_session=True, stderr=subprocess.DEVNULL) as victim:
        while not (store / "complete/c.3").exists():
            assert victim.poll() is None
            time.sleep(0.001)
        os.killpg(victim.pid, signal.SIGKILL)
    analyse(orbits, store, **options)
    assert content(store) == unbroken


def column(folder, when, du=300.0, **options):
    return write_columns(folder / f"{when.replace(':', '')}.nc", [du] * 3, time=when, **options)


def test_it_carries_on_after_the_old_orbits_have_gone(tmp_path, store):
    old = column(tmp_path / "old", "2020-03-01T05:00")
    analyse(old, store, resolution=30)
    shutil.rmtree(old.parent)
    result = analyse(
        [column(tmp_path, "2020-03-01T08:00"), column(tmp_path, "2020-03-02T00:00", 310)], store
    )
    assert result.written == ["2020-03-01T12", "2020-03-01T18", "2020-03-02T00"]
    assert any("their orbits have gone: 2020-03-01T06" in note for note in result.notes)


def test_an_unfinished_step_takes_an_orbit_that_has_been_overwritten(tmp_path, store):
    write_columns(tmp_path / "in/a.nc", [300] * 3, time="2020-03-10T06:00")
    write_columns(tmp_path / "in/b.nc", [310] * 3, time="2020-03-10T12:00")
    analyse(tmp_path / "in", store, resolution=30)
    (store / "complete/c.1").unlink()  # as a run that is killed leaves it
    write_columns(tmp_path / "in/b.nc", [350] * 4, time="2020-03-10T13:00")
    resumed = analyse(tmp_path / "in", store)
    assert (resumed.written, resumed.pixels) == (["2020-03-10T12"], 4)
    assert analyse(tmp_path / "in", store).written == []


def test_a_long_gap_is_bridged_up_to_a_limit(tmp_path, store):
    orbits = [column(tmp_path, when) for when in ("2020-03-01", "2020-03-04", "2021-01-01")]
    result = analyse(orbits, store, resolution=30)
    assert (len(periods(store)), "--longest-gap" in " ".join(result.notes)) == (14, True)
    cell = load(store).sel(latitude=15, longitude=15)
    assert (np.diff(cell.ozone_uncertainty[:12]) > 0).all()
    np.testing.assert_allclose(cell.ozone * DU, 300, 1e-4)
    assert periods(store / "monthly") == ["2020-03"]  # one step is no monthly mean


def test_a_damaged_orbit_is_named_and_the_rest_is_analysed(tmp_path, store, cli):
    good = [column(tmp_path, when) for when in ("2020-03-01", "2020-03-02")]
    bad = column(tmp_path, "2020-03-01T12:00", O3_column_number_density=([300.0] * 3, "furlongs"))
    status, out, err = cli("analyse", *good, bad, "-o", store, "--resolution", "30")
    assert (status, "furlongs" in err, "5 periods" in out) == (3, True, True)
    analyse(good, tmp_path / "good.zarr", resolution=30)
    assert content(store) == content(tmp_path / "good.zarr")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda winds: winds.isel(valid_time=slice(3)), "do not cover the period"),
        (lambda winds: winds.drop_isel(valid_time=[3, 4, 5]), "none just after 2015-03-10T18"),
        (lambda winds: winds.isel(latitude=slice(20)), "do not cover the globe"),
        (lambda winds: winds.where(winds.latitude < 50), "have missing values"),
        (lambda winds: winds.drop_vars("v"), "no file holds northward_wind"),
        (lambda winds: winds.assign(u=winds.u.assign_attrs(units="Beaufort")), "Beaufort"),
    ],
)
def test_unfit_winds_are_refused_with_the_reason(world, tmp_path, store, change, cause):
    change(xr.load_dataset(world / "winds.nc")).to_netcdf(tmp_path / "winds.nc")
    with pytest.raises(UsageError, match=cause):
        analyse(first_days(world, 2), store, resolution=30, winds=tmp_path / "winds.nc")
    assert not store.exists()


def test_other_settings_and_too_few_pairs_are_refused(world, short, tmp_path, store):
    with pytest.raises(UsageError, match="forecast winds, not persistence"):
        analyse(short[0], world / "short.zarr")
    with pytest.raises(UsageError, match=r"has \d pairs"):
        analyse(short[0], store, reference=min((world / "ground").iterdir()))


def test_spreading_is_the_kalman_update_written_out():
    grid, random = Grid.over(GLOBE, (10, 10)), np.random.default_rng(0)
    points = sphere.vectors(random.uniform(60, 90, 30), random.uniform(-180, 180, 30))
    departure, variance = random.normal(0, 1, 30), random.uniform(0.1, 1, 30)
    observed = np.array([departure, np.full(30, 2.0), np.zeros(30), variance])[:, None]
    increment, sigma = spreading.spread(grid, np.full((1, 18, 36), 2.0), points, observed, 500)
    cells = sphere.vectors(*sampling.centres(grid)).reshape(-1, 3)
    b_oo, b_xo = (
        4 * spreading.correlation(6371 * np.linalg.norm(x[:, None] - points, axis=2), 500)
        for x in (points, cells)
    )
    gain = b_xo @ np.linalg.inv(b_oo + np.diag(variance))
    np.testing.assert_allclose(increment.ravel(), gain @ departure, atol=0.01)
    np.testing.assert_allclose(sigma.ravel() ** 2, 4 - np.sum(gain * b_xo, axis=1), atol=0.01)
    assert spreading.correlation(np.array(500.0), 500) == pytest.approx(0.5, abs=1e-3)


def test_the_polar_night_does_not_run_away_beside_precise_observations():
    grid, random = Grid.over(GLOBE, (2, 2)), np.random.default_rng(0)
    points = sphere.vectors(random.uniform(-70, -55, 900), random.uniform(-180, 180, 900))
    value, one = random.normal(300, 0.3, (900, 1)), np.ones((900, 1, 1))
    seen = kalman.Observations(
        points, np.zeros(900), np.ones(900), value, 0.09 * one, one, value, value
    )
    state = kalman.first_guess(grid, seen)
    for age in range(80):
        state, _ = kalman.analyse(
            grid, kalman.forecast(grid, state, (), 0.25), seen, None, 500, age
        )
    assert abs(state.value / 300 - 1).max() < 0.01
    assert (state.sigma[0, 0] > 30).all()


def test_air_is_carried_across_a_pole_at_the_right_speed():
    grid, speed = Grid.over(GLOBE, (2, 2)), 6371e3 * np.radians(10) / 21600  # 10 degrees a step
    lat, lon = np.radians(sampling.centres(grid))
    flow = Flow.of(grid, speed * np.sin(lat) * np.cos(lon), -speed * np.sin(lon))  # about -x
    x, y, z = np.moveaxis(sphere.vectors(*sampling.centres(grid)), -1, 0)
    cos, sin = np.cos(np.radians(10)), np.sin(np.radians(10))
    expected = np.stack([x, cos * y - sin * z, sin * y + cos * z], axis=-1)
    assert sphere.distance_km(sphere.vectors(*origins([flow, flow], 21600)), expected).max() < 2


def test_the_regression_finds_what_the_bias_depends_on_and_nothing_else():
    random = np.random.default_rng(1)
    given = {
        "solar_zenith_angle": (20, 80),
        "viewing_zenith_angle": (0, 60),
        "effective_temperature": (210, 240),
        "time": (0, 3e8),
    }
    given = {name: random.uniform(*span, 2000) for name, span in given.items()}
    true = (
        0.01
        + 3e-4 * given["solar_zenith_angle"]
        - 5e-4 * (given["effective_temperature"] - 225)
        + 5e-11 * given["time"]
    )
    bias = regression.Bias.fit(true + 0.01 * random.standard_t(2, 2000), given)
    assert set(bias.terms) == set(given) - {"viewing_zenith_angle"}
    assert abs(bias.at(given) - true).max() < 0.003
    assert bias.at(given | {"time": 1e10}) == pytest.approx(
        bias.at(given | {"time": 3e8}), abs=1e-4
    )
