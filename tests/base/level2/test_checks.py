"""Each file checks its reader: what is wrong is caught, and what is right passes."""

import json
import shutil

import numpy as np
import pytest

from o3cdr import InputError, O3cdrError
from o3cdr.gridder import grid
from o3cdr.level2.checks.single import check_orbit
from o3cdr.level2.contents import contents, kernel_field, source_field
from o3cdr.level2.formats import open_orbit, readers
from o3cdr.service.simulation.orbits import write_s5p
from o3cdr.service.simulation.swath import ORBIT_S
from o3cdr.validate import validate
from tests.support import retrievals
from tests.support.files import COLUMN, harp_convert, seconds, source, write_harp, write_netcdf
from tests.support.products import START, WRITERS, edited, iasi_cci, omi_profiles

WITH_KERNELS = ("harp", "s5p-o3-pr", "cci-l2-np", "omi-omo3pr", "gome2-np", "sbuv-l2")
OZONE = "PRODUCT/ozone_total_vertical_column"


def failures(path):
    with open_orbit(source(path)) as orbit:
        return {k: v.detail for k, v in check_orbit(orbit).items() if v.result == "failed"}


def paths(path):
    """Of the ozone, the time and the kernel."""
    with open_orbit(source(path)) as orbit:
        ozone = source_field(orbit, contents(orbit, None).variable)
        ozone = ozone if orbit.path(ozone) else "number_density"
        time = orbit.path("delta_time") or orbit.path("time")
        return orbit.path(ozone), time, orbit.path(f"{kernel_field(orbit)}_kernel")


@pytest.fixture(params=[*WRITERS, "mls-o3"])
def sample(request, tmp_path):
    if request.param in WRITERS:
        return WRITERS[request.param](tmp_path)
    path = max((request.getfixturevalue("real_data") / "l2_limb").glob("MLS*"))
    return shutil.copyfile(path, tmp_path / path.name)


def test_every_reader_has_a_sample():
    assert {reader.format for reader in readers()} == {*WRITERS, "mls-o3", "sage2"}


def test_a_sound_file_passes(sample):
    assert failures(sample) == {}


@pytest.mark.parametrize("factor", [1e-3, 2241])
def test_a_wrong_unit_is_caught(sample, factor):
    ozone = paths(sample)[0]
    with edited(sample) as (file, _):
        values = file[ozone][...]
        file[ozone][...] = np.where((values > 0) & (values < 1e30), factor, 1) * values.clip(
            None, 1e30
        )
    assert ozone in failures(sample)["range"]


@pytest.mark.parametrize("fill", [-9999, 9999, 1e20])
def test_an_undeclared_fill_is_caught(sample, fill):
    ozone = paths(sample)[0]
    with edited(sample) as (file, _):
        values = file[ozone][...]
        values.flat[values.shape[-1] // 2 :: 7 if values.size < 1e3 else 503] = fill
        file[ozone][...] = values
    assert f"holds {fill:.7g}, which it does not declare" in failures(sample)["range"]


def test_a_shifted_epoch_is_caught(sample):
    """By 40 days, or for a clock without a date, by an hour."""
    time = paths(sample)[1]
    with open_orbit(source(sample)) as orbit:
        is_text = orbit.file.dtype(time).kind in "SV"
        unit = "" if is_text else orbit.unit("delta_time" if "delta" in time else "time")
    with edited(sample) as (file, _):
        values = file[time][...]
        if values.dtype.names:
            values["Day"] += 40
        elif is_text:
            values = np.char.replace(values, b"2007-06", b"2007-07")
        elif unit == "hhmmss":
            values = (values + 10000) % 240000
        else:
            steps = {"mi": 86400e3 / 2, "ho": 24, "da": 1}.get(unit[:2], 86400)
            values = values + values.dtype.type(40 * steps)
        file[time][...] = values
    assert failures(sample).keys() & {"times", "sun"}


@pytest.mark.parametrize("name", WITH_KERNELS)
def test_a_turned_kernel_is_caught(tmp_path, name):
    kernel = paths(path := WRITERS[name](tmp_path))[2]
    with edited(path) as (file, _):
        file[kernel][...] = file[kernel][...].swapaxes(*(0, 1) if name == "gome2-np" else (-2, -1))
    assert list(failures(path)) == ["orientation"]


@pytest.mark.parametrize(
    ("variable", "factor", "check", "figures"),
    [
        ("ozone_total_column", 1.1, "total", r"add up to 31\d.* says 34\d"),
        ("dofs", 1.3, "trace", r"trace is 3.\d\d, and dofs 4.\d\d"),
        ("ozone_partial_column_error", 1e-3, "range", r"typically 0.00\d+ % of the ozone"),
        ("atmosphere_pressure_grid", 100, "range", r"reaches 9.9\d+e\+04 hPa"),
        ("longitude", -1, "sun", r"is [\d.]+ degrees in the file, and [\d.]+ by time and place"),
    ],
)
def test_a_contradiction_is_refused_with_both_figures(
    tmp_path, store, cluster, variable, factor, check, figures
):
    with edited(path := iasi_cci(tmp_path)) as (file, _):
        file[variable][...] = factor * file[variable][...]
    with pytest.raises(O3cdrError, match=f"{figures}.* --ignore-checks {check}\\."):
        grid(path, store)
    assert not store.exists()
    result = grid(path, store, ignore_checks=check.upper(), resolution=30)
    assert result.pixels == 8
    assert any(f"although it fails the check '{check}'" in note for note in result.notes)


def test_corners_that_miss_their_centres_are_caught(tmp_path):
    with edited(path := write_s5p(tmp_path, START, (200, 60))) as (file, _):
        corners = file["PRODUCT/SUPPORT_DATA/GEOLOCATIONS/longitude_bounds"]
        corners[...] = corners[...] + 10
    assert list(failures(path)) == ["corners"]


def test_large_numbers_beside_one_odd_pixel_are_no_fill_values(tmp_path):
    molecules = np.append(np.linspace(280, 450, 99), -3) * 2.6868e16
    assert failures(write_harp(tmp_path / "a.nc", 100, **{COLUMN: (molecules, "molec/cm2")})) == {}


def test_the_upper_air_alone_is_told_from_hectopascals_labelled_as_pascals(
    real_data, tmp_path, harp
):
    path = max((real_data / "l2_limb").glob("MLS*"))
    assert failures(harp_convert(path, tmp_path / "upper.nc", "pressure<10[hPa]")) == {}
    with edited(whole := harp_convert(path, tmp_path / "whole.nc")) as (_, set_attribute):
        set_attribute("pressure", "units", "Pa")
    assert "reaches only 10 hPa" in failures(whole)["range"]


def test_a_placeholder_angle_is_not_a_pass(tmp_path):
    path = omi_profiles(tmp_path, {"SolarZenithAngle": (np.full((12, 6), 30.0), "deg")})
    with open_orbit(source(path)) as orbit:
        assert check_orbit(orbit)["sun"].result == "not possible"


def test_one_bad_first_file_has_all_of_its_kind_checked(tmp_path, store, cluster):
    files = [write_s5p(tmp_path / "in", START + k * ORBIT_S, (12, 6)) for k in range(5)]
    for path in (files[0], files[3]):
        with edited(path) as (_, set_attribute):
            set_attribute(OZONE, "units", "DU")
    result = grid(tmp_path / "in", store, resolution=30)
    assert [fault.path for fault in result.unreadable] == [str(files[0]), str(files[3])]
    retrievals.sonde(tmp_path, total=300)
    result = validate(tmp_path / "in", tmp_path / "ground", tmp_path / "report")
    assert [fault.path for fault in result.unreadable] == [str(files[0]), str(files[3])]


def test_a_first_file_that_is_no_orbit_does_not_spare_the_next_its_check(tmp_path, store, cluster):
    files = [write_s5p(tmp_path / "in", START + k * ORBIT_S, (12, 6)) for k in range(2)]
    (tmp_path / "in" / "0-README.txt").write_text("Orbits")
    with edited(files[0]) as (_, set_attribute):
        set_attribute(OZONE, "units", "DU")
    result = grid(tmp_path / "in", store, resolution=30)
    assert [fault.path for fault in result.unreadable] == [str(files[0])]


def test_a_strict_run_stops_at_an_unreadable_file_before_it_checks_the_rest(
    tmp_path, store, cluster, caplog
):
    for days in (0, 40):
        write_s5p(tmp_path / "in", START + days * 86400, (12, 6))
    (tmp_path / "in" / "z.nc").touch()
    with caplog.at_level("INFO", "o3cdr"), pytest.raises(InputError, match=r"z\.nc: is empty"):
        grid(tmp_path / "in", store, resolution=30, strict=True)
    assert "Survey files" in caplog.text
    assert "Check files" not in caplog.text


def test_a_mappings_wrong_time_unit_contradicts_the_coverage(tmp_path, cli):
    variables = {"t": (np.linspace(0, 1439, 9), None), "o3": (np.full(9, 300.0), "DU")}
    variables |= {"y": (np.arange(9.0), None), "x": (np.arange(9.0), None)}
    span = {"time_coverage_start": "2019-09-10", "time_coverage_end": "2019-09-10"}
    path, mapping = write_netcdf(tmp_path / "a.nc", variables, **span), tmp_path / "map.toml"
    text = 'sensor = "X"\n[variables]\ncolumn = "o3"\nlatitude = "y"\nlongitude = "x"\n'
    for unit, status in (("minutes", 0), ("hours", 3)):
        mapping.write_text(f'{text}time = {{ path = "t", unit = "{unit} since 2019/09/10" }}')
        found = cli("inspect", path, "--mapping", mapping, "--json")
        assert found[0] == status
    assert "to 2019-11-08T23:00, and its time_coverage_start" in json.loads(found[1])["reason"]


def test_no_real_file_raises_an_alarm(real_data, cli):
    folders = [real_data / name for name in ("l2_limb", "l2_nadir", "l2_sage2")]
    status, out, _ = cli("inspect", *folders, "--json")
    checks = [json.loads(line)["checks"] for line in out.splitlines()]
    assert (status, len(checks)) == (0, 7)
    for each in checks:
        assert {each[name]["result"] for name in ("range", "sun", "times")} == {"passed"}


def test_a_report_has_the_header_and_the_checks_and_nothing_personal(tmp_path, cli):
    path = iasi_cci(tmp_path / "ada-lovelace")
    with edited(path) as (file, set_attribute):
        file.attrs.update(creator_name="Ada Lovelace", history="/home/ada/run ada@example.org")
        set_attribute(
            "dofs", "long_name", "as in /home/ada/notes or C:\\Users\\ada, ask ada@example.org"
        )
    sonde = retrievals.sonde(tmp_path, time=seconds("2020-03-10T12"))
    sonde.write_text(f"* Ada Lovelace\n{sonde.read_text()}")
    report = tmp_path / "report.txt"
    assert cli("inspect", path, sonde, "--report", report)[0] == 0
    text = report.read_text()
    assert "float32 averaging_kernels_matrix(nobservations=10, nlayers=41, nlayers=41)" in text
    assert "units = 'hectopascal'" in text
    assert "check total: passed" in text
    assert "creator_name" in text
    assert "ada" not in text.lower()
    assert cli("inspect", path, "--report", report)[0] == 0
    before = sonde.read_bytes()
    assert (cli("inspect", "--report", sonde, path)[0], sonde.read_bytes()) == (2, before)
