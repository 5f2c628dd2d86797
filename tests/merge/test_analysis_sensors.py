"""How an analysis aligns its sensors, and states the error that they share."""

from dataclasses import replace

import numpy as np
import pytest

from o3cdr.ground.observations import Site
from o3cdr.merge import analyse
from o3cdr.merge.analysis.method import alignment
from o3cdr.merge.analysis.product import Analysis
from o3cdr.service.simulation.sondes import write_totals
from o3cdr.store.schema import SYSTEMATIC
from tests.support.files import COLUMN, DU, seconds, write_columns
from tests.support.stores import content, load

pytestmark = pytest.mark.usefixtures("cluster")
LAT, LON = (each.ravel() for each in np.meshgrid(np.arange(-55, 60, 10), np.arange(-175, 180, 20)))


def orbit(folder, sensor, step, du, percent=None):
    """The same 216 places, in the step that many after the first."""
    time = str(np.datetime64("2020-03-10T00:00") + np.timedelta64(6 * step, "h"))
    path = folder / sensor / f"{step}.nc"
    du, lat = du + 0 * LAT, LAT + 0.01 * ord(sensor)
    stated = {f"{COLUMN}_uncertainty_systematic": percent and (du * percent / 100, "DU")}
    write_columns(path, du, time=time, lat=lat, lon=LON, **stated)
    return f"{sensor}={path}"


def share(store):
    return (store[SYSTEMATIC] / store.ozone).mean(["latitude", "longitude"]).values


def test_sensors_meet_at_their_mean_and_their_disagreement_is_the_least_systematic_error(
    tmp_path, store, cli
):
    orbits = [orbit(tmp_path, "A", step, 306) for step in (0, 1, 2, 3)]
    orbits.append(orbit(tmp_path, "B", 0, 294))
    status, out, _ = cli("analyse", *orbits, "-o", store, "--resolution", "10", "--systematic", "1")
    assert (status, "A: aligned, less +2.00 %" in out) == (0, True)
    np.testing.assert_allclose(load(store).ozone * DU, 300, 1e-4)  # also where A is alone
    for each in (store, store / "monthly"):
        np.testing.assert_allclose(share(load(each)), 0.02, 1e-3)


def test_a_later_sensor_is_aligned_to_the_first_and_a_restart_changes_nothing(tmp_path, store):
    orbits = [orbit(tmp_path, "A", 0, 300), orbit(tmp_path, "A", 8, 300)]
    orbits += [orbit(tmp_path, "B", 8, 312), orbit(tmp_path, "B", 9, 312)]
    result = analyse(orbits, store, resolution=10, systematic=3)
    assert result.offsets == {"A": [pytest.approx(0)], "B": [pytest.approx(4, 1e-3)]}
    np.testing.assert_allclose(load(store).ozone * DU, 300, 1e-4)
    np.testing.assert_allclose(share(load(store)), 0.03, 1e-4)  # two sensors do not lessen it
    for part in (orbits[:3], orbits[3:]):
        analyse(part, tmp_path / "parts.zarr", resolution=10, systematic=3)
    assert content(tmp_path / "parts.zarr") == content(store)


def test_too_little_overlap_is_said_and_an_unknown_systematic_error_is_absent(tmp_path, store):
    orbits = [orbit(tmp_path, "A", 0, 300), orbit(tmp_path, "B", 1, 312)]
    result = analyse(orbits, store, resolution=10)
    assert (result.offsets, "B cannot be aligned" in " ".join(result.notes)) == ({}, True)
    assert SYSTEMATIC not in load(store)


def test_a_disagreement_that_no_stated_error_includes_is_said(tmp_path, store):
    orbits = [orbit(tmp_path, "A", 0, 306), orbit(tmp_path, "B", 0, 294)]
    assert "up to 2.0 % from their mean" in " ".join(analyse(orbits, store, resolution=10).notes)


@pytest.mark.parametrize(
    ("first", "later", "step", "expected"),
    [(5, 0.5, 8, 0.05), (0.5, 5, 8, 0.005), (0.5, 5, 9, 0.05)],
    ids=["a better follower", "a worse follower", "a worse sensor that is not aligned"],
)
def test_the_systematic_error_is_that_of_the_sensor_which_sets_the_level(
    tmp_path, store, first, later, step, expected
):
    orbits = [orbit(tmp_path, "A", each, 300, percent=first) for each in (0, 8)]
    analyse([*orbits, orbit(tmp_path, "B", step, 300, percent=later)], store, resolution=10)
    assert share(load(store))[-1] == pytest.approx(expected, 1e-3)


def test_pixels_that_their_errors_cannot_explain_are_said(tmp_path, store):
    sound = [orbit(tmp_path, "A", step, 300) for step in range(9)]
    assert "bad pixels" not in " ".join(analyse(sound, store, resolution=10).notes)
    spoilt = orbit(tmp_path, "A", 9, np.where(np.arange(len(LAT)) % 30, 300, 450))
    assert "bad pixels" in " ".join(analyse(spoilt, store).notes)


def test_a_store_that_was_begun_without_alignment_stays_so(tmp_path, store, monkeypatch):
    with monkeypatch.context() as patch:
        new = Analysis.for_inputs
        patch.setattr(Analysis, "for_inputs", lambda *given: replace(new(*given), aligned=False))
        analyse(orbit(tmp_path, "A", 0, 306), store, resolution=10)
    result = analyse([orbit(tmp_path, "A", 1, 306), orbit(tmp_path, "B", 1, 294)], store)
    assert (result.written, result.offsets) == (["2020-03-10T06"], {})
    assert "biased against each other" in " ".join(result.notes)
    assert "aligned" not in load(store).attrs


def test_steps_and_months_from_before_a_systematic_error_was_known_have_none(tmp_path, store):
    analyse([orbit(tmp_path, "A", step, 300) for step in (0, 3)], store, resolution=30)
    analyse(orbit(tmp_path, "A", 4, 300), store, systematic=2, verify=True)
    np.testing.assert_allclose(share(load(store)), [np.nan] * 4 + [0.02], 1e-4)
    assert load(store / "monthly")[SYSTEMATIC].isnull().all()


def test_after_a_correction_the_systematic_error_is_the_grounds_and_the_fits(tmp_path, store):
    ground = np.random.default_rng(0).normal(300, 12, 16)
    for k, (du, pixel) in enumerate(zip(ground, np.flatnonzero(abs(LON) < 20), strict=False)):
        site = Site(f"S{k}", LAT[pixel] + 0.65, LON[pixel], 0, k + 1)
        write_totals(tmp_path / "ground", site, np.array([seconds("2020-03-10T12")]), du[None])
    options = {"reference": tmp_path / "ground", "resolution": 30, "systematic": 9}
    analyse(orbit(tmp_path, "A", 2, 309), store, **options)
    fit = ground.std() / 300 / np.sqrt(len(ground))
    assert share(load(store)) == pytest.approx(np.hypot(0.01, fit), 0.2)


def overlap(difference, count=200, slope=0.0):
    sun = np.linspace(20, 80, count)
    return alignment.overlap(np.add.outer(slope * (sun - 50), difference), sun)


def test_alignment_follows_a_chain_of_overlaps_and_the_height_of_the_sun():
    overlaps = {(0, 1): overlap([-0.02]), (1, 2): overlap([0.05], slope=1e-3)}
    overlaps[2, 3] = overlap([0.01], alignment.LEAST_MATCHES - 1)
    found = alignment.align(overlaps, [0, 40, 90, 200], np.zeros((4, 1), bool))
    at_70 = found.at(np.arange(4), np.full(4, 70.0))
    np.testing.assert_allclose(at_70.ravel(), [0, 0.02, -0.05, 0], atol=1e-3)
    assert found.adrift.ravel().tolist() == [False, False, False, True]


def test_a_layer_that_the_ground_reaches_is_left_to_the_ground():
    grounded = np.array([[True, True, False], [True, False, False]])
    found = alignment.align({(0, 1): overlap([0.04] * 3)}, [0, 0], grounded)
    np.testing.assert_allclose(found.offset, [[0, 0, 0.02], [0, -0.04, -0.02]], atol=1e-9)
