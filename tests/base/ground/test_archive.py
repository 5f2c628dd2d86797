"""About 1,300 real files, against independent integrals and another reader."""

import csv
import json
import logging

import numpy as np
import pytest

from o3cdr.ground.reading import read_ground
from o3cdr.ground.screening import screen, screen_total
from o3cdr.service.inspection.findings import inspect
from tests.support.files import seconds, source


@pytest.fixture(scope="module")
def ground(real_data):
    return real_data / "ground"


@pytest.fixture(scope="module")
def findings(ground):
    return {each["path"].removeprefix(f"{ground}/"): each for each in inspect(ground)}


def read(ground, pattern):
    [path] = ground.glob(pattern)
    return read_ground(source(path))


def test_every_file_is_read(findings):
    assert len(findings) > 1300
    assert [name for name, each in findings.items() if each["status"] == "unreadable"] == []
    json.dumps(findings, allow_nan=False)


def test_columns_times_and_places_agree_with_an_independent_reading(ground, findings):
    for row in csv.DictReader((ground / "expected.csv").read_text().splitlines()):
        found = findings[row["file"]]
        assert found["column_du"] == pytest.approx(float(row["integrated_du"]), rel=0.01), row[
            "file"
        ]
        assert found["time"] == (row["launch_utc"] or found["time"])
        assert [found["latitude"], found["longitude"]] == pytest.approx(
            [float(row["lat"]), float(row["lon"])]
        )


def test_columns_agree_with_the_files_own(findings):
    stated = [
        each
        for each in findings.values()
        if each["format"] == "woudc" and each.get("stated_column_du")
    ]
    ratios = np.array([each["column_du"] / each["stated_column_du"] for each in stated])
    assert np.median(ratios) == pytest.approx(1, abs=0.002)
    assert np.mean(abs(ratios - 1) < 0.01) > 0.93


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("broadmeadows/19991007", "contradicts its header: 32 against 320 DU"),
        ("broadmeadows/20010405", "contradicts its header: 24 against 240 DU"),
        ("broadmeadows/20040722", "contradicts its header: 40 against 257 DU"),
        ("hilo_20160223", "pump temperature"),
        ("easter_island/20060414", "implausible column"),
        ("easter_island/20100328", "implausible column"),
        ("ascen_20220105", None),  # whose header skips gaps
        ("davis/20061020", None),  # in the ozone hole
        ("so260430", None),  # whose header includes a large residual
    ],
)
def test_files_that_parse_but_hold_wrong_numbers_are_rejected(findings, name, reason):
    [found] = (each for path, each in findings.items() if name in path)
    assert found["status"] == ("rejected" if reason else "ok")
    assert (reason or "") in (found["reason"] or "")


def test_dates_that_a_spreadsheet_spoilt(findings):
    for name, time, notes in (
        ("20001214", "2000-12-14T01:38:00Z", 0),
        ("20010412", "2001-04-12T02:11:00Z", 1),
    ):
        [found] = (each for path, each in findings.items() if f"broadmeadows/{name}" in path)
        assert (found["time"], len(found["notes"])) == (time, notes)


def test_profiles_equal_those_of_woudc_extcsv(ground, caplog):
    import woudc_extcsv

    caplog.set_level(logging.CRITICAL)
    compared = 0
    for path in sorted((ground / "woudc_sonde").glob("[bd]*/201*"))[::8]:
        theirs = woudc_extcsv.load(str(path)).extcsv["PROFILE"]
        [flight] = read_ground(source(path)).profiles
        for name, ours in (
            ("Pressure", flight.pressure),
            ("O3PartialPressure", flight.ozone),
            ("GPHeight", flight.height),
        ):
            np.testing.assert_array_equal(ours, [float(text or "nan") for text in theirs[name]])
        compared += 1
    assert compared > 20


@pytest.mark.parametrize(
    "pattern", ["woudc_sonde/broadmeadows/20111221*", "shadoz/reunion*", "ndacc_ames/bu*"]
)
def test_rebuilt_altitudes_match_the_measured_ones(ground, pattern):
    [flight] = read(ground, pattern).profiles
    measured = screen(flight).profile.altitude
    flight.height[:] = np.nan
    assert abs(screen(flight).profile.altitude - measured).max() < 0.12


def test_heights_under_the_wrong_names_are_not_believed(ground):
    profile = screen(read(ground, "woudc_sonde/easter_island/20080112*").profiles[0]).profile
    assert np.interp(-100, -profile.pressure, profile.altitude) == pytest.approx(16.6, abs=0.3)


def test_totals(ground):
    first, second, *_ = read(ground, "woudc_totalozone/20171201.dobson*").totals
    assert (first.du, first.instrument, screen_total(first), screen_total(second)) == (
        308,
        "DOBSON",
        "",
        "not direct sun",
    )
    assert read(ground, "woudc_totalozone/Brewer229*").totals[0].site.name == "Río Gallegos"
    assert read(ground, "woudc_totalozone/totalozoneobs*").totals[0].time == seconds(
        "2018-09-19T16:18:50"
    )
    assert [total.du for total in read(ground, "woudc_sonde/broadmeadows/20111221*").totals] == [
        303.8
    ]
    assert [total.du for total in read(ground, "ndacc_ames/so2309*").totals] == [277.2]
    assert read(ground, "ndacc_ames/le14*").totals == []


def test_lidars(ground):
    [eureka] = read(ground, "woudc_lidar/1993*").profiles
    assert (eureka.altitude[0], eureka.density[0]) == pytest.approx(
        (13.69, 3.22e18 / 6.02214076e23)
    )
    assert screen(eureka).profile.altitude[0] >= 15
    assert len(read(ground, "woudc_lidar/lidar-correct.csv").profiles) == 3
    night = read(ground, "geoms_lidar/tolnet*").profiles
    assert (len(night), night[0].site.name, night[0].site.longitude) == (
        28,
        "HUNTSVILLE.AL",
        pytest.approx(-86.645),
    )
    assert np.nanmax([each.density for each in night]) == pytest.approx(
        1.5417595e18 / 6.02214076e23
    )
    assert np.nanmin([each.density for each in night]) > -1e-5
