"""Simulated products whose real errors are known, against those that they state."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from benchmarks.stated_errors import CASES, checked, network
from o3cdr.ground.observations import Site
from o3cdr.service.simulation.sondes import write_totals
from o3cdr.validate import validate
from o3cdr.validate.report import page
from o3cdr.validate.stated_errors import mismatch
from o3cdr.validate.stated_errors.outcomes import MASKED, TOO_FEW
from o3cdr.validate.stated_errors.variability import MEMORIES
from tests.support.files import COLUMN, seconds
from tests.support.retrievals import write_for_harp

DAYS = np.arange("2010-01-01", "2014-01-01", dtype="datetime64[D]")
NOONS = seconds("2010-01-01T12") + 86400 * np.arange(len(DAYS))
LATITUDES = np.array([-35.0, -5, 15, 45])


@pytest.mark.parametrize("name", [name for name in CASES if "precise" not in name])
def test_honest_errors_pass_and_halved_ones_are_flagged_in_hard_conditions(name):
    stations = network(CASES[name], 1000, "hard")
    assert checked(stations).random == "consistent"
    assert checked(stations, 0.5).random == "understated"


def test_errors_that_are_three_times_too_large_are_overstated():
    assert checked(network(CASES["Level-2 profile"], 0, "hard"), 3).random == "overstated"


def test_an_error_far_below_the_mismatch_cannot_be_tested_unless_the_real_one_is_large():
    case = CASES["monthly zonal limb profile, precise"]
    assert {row.reason for row in checked(network(case, 0, "hard")).rows.values()} == {MASKED}
    assert checked(network(replace(case, error=10), 0, "hard"), 0.05).random == "understated"


def test_a_few_pairs_prove_nothing():
    errors = checked(network(replace(CASES["monthly total column"], years=1), 0, "fast")[:1], 0.5)
    assert {row.reason for row in errors.group("global").values()} == {TOO_FEW}


def test_a_stations_offset_is_no_random_error_and_the_mismatch_owes_nothing_to_the_product():
    stations = network(CASES["monthly total column"], 0, "rough")
    off = [replace(s, ground=s.ground * (0.95 + k / 100)) for k, s in enumerate(stations)]
    noisy = [replace(s, satellite=s.satellite[::-1]) for s in stations]
    usual, shifted, wrong = (checked(each).rows[0, "global"] for each in (stations, off, noisy))
    assert shifted.error_factor == pytest.approx(usual.error_factor, abs=0.01)
    assert wrong.random_spread_percent > 4 * usual.random_spread_percent
    assert wrong.mismatch_percent == pytest.approx(usual.mismatch_percent, rel=0.05)


def test_the_mismatch_of_a_month_is_that_of_a_brute_force_sum():
    times = np.concatenate([launches := np.array([2.5, 4.5, 19.5]), (np.arange(600) + 0.5) / 20])
    weights = np.concatenate([np.full(3, 1 / 3), np.full(600, -1 / 600)])
    expected = [weights @ np.exp(-abs(times - times[:, None]) / m) @ weights for m in MEMORIES]
    shares = mismatch.of_periods(launches, np.zeros(3, int), np.array([30.0]), (0, 0))
    np.testing.assert_allclose(shares[0, :, 0], expected, rtol=1e-3)


@pytest.fixture(scope="module")
def world(tmp_path_factory, cluster):
    """The folder of four Dobsons, 1 % noisy and 2 % off, and the truth as (day, station)."""
    folder, random = tmp_path_factory.mktemp("dobsons"), np.random.default_rng(0)
    weather = random.normal(size=(len(DAYS), 4))
    for day in range(1, len(DAYS)):
        weather[day] = 0.8 * weather[day - 1] + 0.6 * weather[day]
    truth = 300 + 12 * weather
    for k, latitude in enumerate(LATITUDES):
        seen = random.random(len(DAYS)) < 0.7
        du = truth[seen, k] * random.normal(1 + 0.02 * (-1) ** k, 0.01, seen.sum())
        write_totals(folder, Site(f"S{k}", latitude, 0, 0, k + 1), NOONS[seen], du)
    return folder, truth


def monthly(truth, **errors):
    """Its real error is 6 DU, and it reads 10 % high."""
    coordinates = {"time": DAYS.astype("M8[ns]"), "latitude": LATITUDES}
    means = xr.DataArray(truth, coordinates).resample(time="MS").mean()
    ozone = 1.1 * means + np.random.default_rng(1).normal(0, 6, means.shape)
    ozone = ozone.reindex(latitude=np.arange(-85.0, 90, 10)).expand_dims(longitude=[0.0, 1], axis=2)
    fields = {f"ozone_{name}": 0 * ozone + du for name, du in errors.items()} | {"ozone": ozone}
    return xr.Dataset({name: each.assign_attrs(units="DU") for name, each in fields.items()})


def test_every_output_has_the_outcome_and_the_verdict_ignores_it(world, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "_figures", lambda *_: [])
    ground, truth = world
    honest = {"uncertainty": 3.6, "sampling_uncertainty": 4.8, "sem": 1}
    products = {
        "honest": monthly(truth, **honest, systematic_uncertainty=24),
        "halved": monthly(truth, sem=3, uncertainty=6, systematic_uncertainty=3),
        "silent": monthly(truth),
    }
    options = {"require": "bias=15", "ground_precision": "dobson=1", "ground_bias": "dobson=2"}
    result = validate(products, ground, tmp_path, **options)
    outcomes = {"honest": "consistent", "halved": "understated", "silent": "not stated"}
    assert result.random_errors == result.systematic_errors == outcomes
    assert set(result.verdicts.values()) == {"met"}
    assert "Stated random errors: understated (the spread is" in result.summaries["halved"]
    assert "Stated" not in result.summaries["silent"]
    rows = pd.read_csv(tmp_path / "statistics.csv").query("group == 'global'").set_index("product")
    assert rows.random_errors.to_dict() == outcomes
    assert rows.error_factor[["honest", "halved"]].tolist() == pytest.approx([1, 2], rel=0.15)
    assert rows.ground_error_percent["honest"] == pytest.approx(1 / 21**0.5, rel=0.05)
    tropics = result.open().sel(product="halved", group="band:20S-20N")
    assert tropics.product_error_percent.item() == pytest.approx(1, rel=0.05)
    assert Path(result.report).read_text().count("<h3>The stated errors") == 2


def test_pixels_are_checked_too(world, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "render", lambda *_: b"<title>Validation of")
    ground, truth = world
    du = truth[:150].ravel() + np.random.default_rng(2).normal(0, 9, 600)
    for name, sigma in (("honest", 9), ("halved", 4.5)):
        fields = {COLUMN: ((du,), "DU"), f"{COLUMN}_uncertainty": (sigma, "DU")}
        fields[f"{COLUMN}_uncertainty_systematic"] = 9, "DU"
        places = np.repeat(NOONS[:150], 4) + 600, np.tile(LATITUDES, 150), 0.1
        write_for_harp(tmp_path / f"{name}.nc", *places, **fields)
    products = {name: tmp_path / f"{name}.nc" for name in ("honest", "halved")}
    result = validate(products, ground, tmp_path / "out", ground_precision="dobson=1")
    assert result.random_errors == {"honest": "consistent", "halved": "understated"}
    assert set(result.systematic_errors.values()) == {"consistent"}
