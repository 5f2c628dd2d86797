"""Faults in a minority of the pairs, on simulated totals against twelve simulated Brewers."""

import numpy as np
import pytest
import xarray as xr

from o3cdr.ground.observations import Site
from o3cdr.service.simulation.sondes import write_totals
from o3cdr.validate import validate
from o3cdr.validate.findings import Findings, Subject
from o3cdr.validate.method.compliance import requirements
from o3cdr.validate.method.series import PairedSeries
from o3cdr.validate.method.statistics import statistics
from tests.support.files import seconds
from tests.support.retrievals import table

LATITUDES = [-75, -68, -45, -34, -12, 2, 14, 36, 47, 52, 58, 70]


def findings(seed, fault=lambda years, latitude: 0, years=12, limits=None):
    """Stations are off by 0.7 %, and wander by 0.3 % from year to year. Months scatter by 1 %, of
    which 0.3 % is common, and the product has a bias of 0.3 % and a seasonal one of 0.5 %.
    """
    random, months = np.random.default_rng(seed), 12 * 35 + np.arange(12 * years)
    t, common, series = (months - months[0]) / 12, random.normal(0.3, 0.3, len(months)), []
    for number, latitude in enumerate(LATITUDES):
        percent = common + random.normal(0, 0.7) + np.repeat(random.normal(0, 0.3, years), 12)
        percent += random.normal(0, 1, len(t)) + 0.5 * np.sign(latitude) * np.cos(2 * np.pi * t)
        there = random.random(len(t)) > 0.1
        ours = (1 + (percent + fault(t, latitude)) / 100)[there, np.newaxis]
        series.append(PairedSeries(f"S{number}", latitude, 0, months[there], ours, 0 * ours + 1))
    subject = Subject("P", "total column", "column", None, True, (0, 1), [])
    rows = {0: statistics(series, series, 0)}
    return Findings(subject, series, rows, requirements(True, limits or {}), 1, [])


@pytest.mark.parametrize(
    ("fault", "where", "when"),
    [
        (lambda t, lat: 20 * (t >= 11), "everywhere", "2016-01 to 2016-12"),
        (lambda t, lat: 10 * (lat < -60), "in 90S-60S", "2005-01 to 2016-12"),
        (lambda t, lat: 0.3 * (t - 6) * (abs(lat) < 20), "in 20S-20N", "2005-01 to 2016-12"),
        (lambda t, lat: 5 * (abs(t - 5.99) < 2), "everywhere", "2010-01 to 2010-12"),
        (lambda t, lat: -6 * (t > 11.9), "everywhere", "2016-12"),
    ],
    ids=["last year", "Antarctic", "tropical drift", "middle years", "newest month"],
)
def test_a_fault_in_a_minority_is_not_met_and_is_placed(fault, where, when):
    for seed in range(5):
        found = findings(seed, fault)
        assert found.verdict == "not met"
        assert (where, when) in map(found.where_and_when, found.misses)


def test_a_short_record_that_visibly_drifts_is_inconclusive():
    for seed in range(5):
        found = findings(seed, lambda t, lat: 0.8 * (t - 2), years=4)
        assert found.verdict == "inconclusive"
        assert found.visible_drifts[0][0] == pytest.approx(8, abs=2)


@pytest.mark.parametrize("years", [2, 12])
def test_sound_records_are_met(years):
    verdicts = [findings(seed, years=years).verdict for seed in range(100)]
    assert verdicts.count("met") >= 95


def test_one_faulty_station_among_several_fails_nothing():
    assert findings(0, lambda t, lat: 15 * (lat == 47) * (t > 10)).misses == []


def test_the_report_says_where_and_when_even_without_noise(cluster, tmp_path):
    months, zones = np.arange("2010-01", "2013-01", dtype="datetime64[M]"), np.arange(-85, 90, 10)
    du = np.full((36, 18), 300.0)
    du[-12:, zones < -60] = 330
    fields = {"ozone": (("time", "latitude"), du, {"units": "DU"})}
    xr.Dataset(fields, {"time": months.astype("M8[ns]"), "latitude": zones}).to_netcdf(
        tmp_path / "p.nc"
    )
    noons = seconds("2010-01-01T12") + 86400 * np.arange(1096)
    for number, latitude in enumerate(LATITUDES, 1):
        write_totals(
            tmp_path / "in", Site(f"S{number}", latitude, 0, 0, number), noons, 0 * noons + 300
        )
    result = validate(tmp_path / "p.nc", tmp_path / "in", tmp_path / "out")
    assert result.verdicts == {"p": "not met"}
    assert "the bias in 90S-60S is +10.0 %" in result.summaries["p"]
    misses = {(row["group"], row["start"]) for row in table(tmp_path / "out", "misses.csv")}
    assert ("band:90S-60S", "2012-01") in misses
    assert "2012-01 to 2012-12" in (tmp_path / "out/report.html").read_text()
    left_out = months[-12:].astype(str).tolist()
    assert validate(
        tmp_path / "p.nc", tmp_path / "in", tmp_path / "out", leave_out=left_out
    ).verdicts == {"p": "met"}
