import json
import subprocess
import sys

import pytest

from o3cdr import gridder
from o3cdr.service.cli.app import app
from tests.support.files import write_columns, write_ral
from tests.support.stores import load


def test_flags_reach_the_store(cli, tmp_path, store):
    flags = "--resolution 2x3 --period day --method area --weights equal --region -10,30,-30,30"
    screen = "--screen max_cloud_fraction=0.5 --screen max_solar_zenith_angle=off"
    status, out, _ = cli(
        "grid", write_columns(tmp_path / "a.nc", 300), "-o", store, *flags.split(), *screen.split()
    )
    assert (status, out) == (0, f"{store}\n  written:    2020-03-10, from 1 pixels\n")
    attributes = load(store).attrs
    assert (attributes["resolution"], attributes["region"]) == ([2, 3], [-10, 30, -30, 30])
    assert json.loads(attributes["screen"]) == {
        "max_cloud_fraction": 0.5,
        "max_solar_zenith_angle": None,
    }


@pytest.mark.parametrize(
    ("words", "status"),
    [
        ("good.nc", 0),
        ("good.nc bad.nc", 3),
        ("good.nc bad.nc --strict", 1),
        ("bad.nc", 1),
        ("good.nc --resolution 7", 2),
        ("good.nc --workers 0", 2),
        ("good.nc --no-such-flag", 2),
    ],
)
def test_exit_status(cli, tmp_path, monkeypatch, words, status):
    write_columns(tmp_path / "good.nc", 300)
    (tmp_path / "bad.nc").touch()
    monkeypatch.chdir(tmp_path)
    found, _, err = cli("grid", *words.split(), "-o", "out.zarr")
    assert found == status
    assert "Traceback" not in err


def test_inspect_gives_a_verdict_on_each_path(cli, tmp_path, store):
    write_columns(tmp_path / "in/a.nc", [300, 310])
    write_ral(tmp_path / "in/b.nc", [[1e-6] * 3], cloudf=([0.9], "1"))
    (tmp_path / "in/c\x1b[2J.nc").write_text("<html>")
    cli("grid", tmp_path / "in/a.nc", "-o", store)
    status, out, _ = cli("inspect", tmp_path / "in", store, "--json")
    findings = [json.loads(line) for line in out.splitlines()]
    assert status == 3
    assert [(each["format"], each["status"]) for each in findings] == [
        ("o3cdr-store", "ok"),
        ("harp", "ok"),
        ("cci-l2-np", "rejected"),
        (None, "unreadable"),
    ]
    assert findings[1]["pixels_kept"] == 2
    assert "max_cloud_fraction" in findings[2]["reason"]
    assert "\x1b" not in cli("inspect", tmp_path / "in")[1]


def test_inspect_lists_formats_with_their_limits(cli):
    status, out, _ = cli("inspect", "--formats")
    assert status == 0
    assert "min_qa_value=0.5" in out


def test_help_loads_neither_dask_nor_numba():
    code = (
        "import sys; from o3cdr.service.cli.app import run; run(['grid', '--help']); "
        "assert not {'dask', 'numba', 'xarray', 'matplotlib'} & set(sys.modules)"
    )
    assert "--resolution" in subprocess.check_output([sys.executable, "-c", code], text=True)


@pytest.mark.parametrize("command", app.commands.values(), ids=app.commands)
def test_help_says_what_each_option_is_for_and_what_it_takes(command):
    for each in command.params:
        assert each.help.endswith("."), each.name
        assert getattr(each, "is_flag", False) or each.metavar not in (None, "", "VALUE"), each.name


def test_help_groups_the_options_and_lists_their_choices(cli):
    groups = {each.split(":")[0]: each for each in cli("grid", "-h")[1].split("\n\n")}
    assert groups["Usage"] == "Usage: o3cdr grid [OPTIONS] INPUT..."
    assert "--method subpixel|area|centre" in groups["Method"]
    assert "--scheduler ADDRESS" in groups["Cluster"]


def test_an_interrupted_command_ends_as_the_shell_expects(cli, monkeypatch):
    def interrupt(**_):
        raise KeyboardInterrupt

    monkeypatch.setattr(gridder, "grid", interrupt)
    assert cli("grid", "orbits", "-o", "out.zarr")[0] == 130


def test_an_empty_name_for_a_plot_is_refused(cli, store):
    status, _, err = cli("plot", store, "-o", "")
    assert (status, "must end in .png" in err) == (2, True)
