import json
import shutil

import numpy as np
import pytest

from o3cdr import UsageError
from o3cdr.service.campaign import run, status
from o3cdr.service.campaign.file import load
from o3cdr.store.folder import Folder
from o3cdr.store.lock import locked
from tests.support import stores
from tests.support.campaigns import MONTHS, add_orbit, edit, output, whole_delivery, write_campaign
from tests.support.files import write_columns
from tests.support.manifests import DEPLOY


def test_a_campaign_redoes_only_what_depends_on_a_change(cli, campaign, tmp_path):
    code, out, _ = cli("run", campaign, "--dry-run")
    assert (code, "2010-01: new or changed: ESACCI" in out) == (0, True)
    assert not (tmp_path / "work").exists()
    assert run(campaign).written["deliver"] == MONTHS
    assert "A_accumulate" in (tmp_path / "work/v0001/performance.html").read_text()
    first, before = whole_delivery(tmp_path / "delivery/v0001"), stores.stamps(tmp_path)
    assert cli("run", campaign)[0] == 0
    changed = {path.name for path, _ in stores.stamps(tmp_path).items() ^ before.items()}
    assert changed == {"history.jsonl", "status.html"}
    assert not any(step.reason or step.pending for step in status(campaign))

    add_orbit(tmp_path, "B", "2010-07", 2)
    steps = json.loads(cli("status", campaign, "--json")[1])["steps"]
    assert [list(step["pending"]) for step in steps] == [
        [],
        ["2010-07"],
        ["2010-07"],
        [],
        ["2010-07"],
    ]
    assert steps[0]["done"] == MONTHS[:12]
    expected = {"grid:A": [], "validate": []} | {
        s: ["2010-07"] for s in ("grid:B", "merge", "deliver")
    }
    assert run(campaign).written == expected
    second = whole_delivery(tmp_path / "delivery/v0001")
    assert [month for month in MONTHS if first[month] != second[month]] == ["2010-07"]
    assert first["2010-07"].stat().st_mtime_ns == before[first["2010-07"]]

    edit(campaign, "[merge]", "[merge]\nmin_count = 2")
    with pytest.raises(UsageError, match=r"merge: .*min_count 1, not 2.*set version = 2"):
        run(campaign)
    assert "set version = 2" in status(campaign)[2].message
    published = stores.stamps(tmp_path / "delivery/v0001")
    edit(campaign, 'name = "small"', 'name = "small"\nversion = 2')
    run(campaign)
    assert list(whole_delivery(tmp_path / "delivery/v0002")) == MONTHS
    assert stores.stamps(tmp_path / "delivery/v0001") == published


def test_the_gate_withholds_a_record_until_it_meets_the_requirements(
    cli, campaign, clean, tmp_path
):
    strict = "[validate]\nrequire = { uncertainty_above_20km = 0.01 }"
    edit(campaign, "[validate]", strict)
    code, out, err = cli("run", campaign, "--json-logs")
    assert (code, "withheld by the quality gate" in out) == (4, True)
    steps = [entry["step"] for entry in map(json.loads, err.splitlines()) if "step" in entry]
    assert steps == ["grid:A", "grid:B", "merge", "validate"]
    assert cli("run", campaign)[0] == 4
    assert "withheld" in cli("status", campaign)[1]
    assert not (tmp_path / "delivery").exists()
    edit(campaign, strict, "[validate]")
    assert cli("run", campaign)[0] == 0
    assert output(tmp_path) == output(clean)


def test_what_is_lost_is_mended_with_the_alignment_still_frozen(campaign, clean, tmp_path):
    edit(campaign, '[validate]\nreference = "sondes"', "")
    run(campaign)
    version = tmp_path / "delivery/v0001"
    whole_delivery(version)["2010-03"].unlink()
    (version / "manifest.json").unlink()
    assert run(campaign).written["deliver"] == ["2010-03"]
    assert list(whole_delivery(version)) == MONTHS
    shutil.rmtree(tmp_path / "delivery")
    (tmp_path / "work/v0001/campaign.json").write_text("{")
    add_orbit(tmp_path, "A", "2011-01")
    assert run(campaign).written["merge"] == ["2011-01"]
    files = (whole_delivery(each / "delivery/v0001")["2010-05"] for each in (tmp_path, clean))
    assert len({path.read_bytes() for path in files}) == 1


def test_a_new_sensor_joins_a_delivered_campaign(cli, campaign, tmp_path):
    edit(campaign, '[validate]\nreference = "sondes"', "")
    edit(campaign, '[sensors.B]\ninputs = "orbits/B"', "# B")
    run(campaign)
    before = stores.stamps(tmp_path / "delivery/v0001/delivery-0001")
    edit(campaign, "# B", '[sensors.B]\ninputs = "orbits/B"')
    assert "would fail" not in cli("status", campaign)[1]
    written = run(campaign).written
    assert written["merge"] == written["deliver"] == MONTHS[12:]
    assert stores.stamps(tmp_path / "delivery/v0001/delivery-0001") == before
    assert list(whole_delivery(tmp_path / "delivery/v0001")) == MONTHS


def test_a_month_that_has_not_settled_is_not_delivered(cluster, tmp_path):
    this_month = np.datetime64("today", "M")
    for month in (this_month - 3, this_month - 1):
        add_orbit(tmp_path, "A", str(month))
    campaign = tmp_path / "one.toml"
    campaign.write_text(
        'name = "one"\nwork = "w"\nsettle_days = 40\n'
        'sensors.A = { inputs = "orbits", resolution = 30 }\n'
        'deliver = { to = "d", institution = "I", license = "L" }'
    )
    assert run(campaign).written["deliver"] == [str(this_month - 3)]
    assert not status(campaign)[-1].pending


def test_a_failed_sensor_is_named_and_holds_up_no_other(cli, campaign, tmp_path):
    shutil.rmtree(tmp_path / "orbits/A")
    code, _, err = cli("run", campaign)
    assert (code, "error: grid:A: No usable Level-2 input" in err) == (1, True)
    failed, other, *_ = status(campaign)
    assert "no such file" in failed.message
    assert other.done == MONTHS[4:]
    assert not (tmp_path / "delivery").exists()


def test_a_second_run_is_refused(cli, campaign, tmp_path):
    with locked(Folder(str(tmp_path / "work/v0001"))):
        code, _, err = cli("run", campaign)
    assert (code, "another run" in err) == (1, True)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "resolution",
            "resolutoin",
            "grid.resolutoin: is not a setting here; did you mean resolution",
        ),
        ('"10x360"', "7", "grid: resolution: 7 does not divide"),
        ('reference = "A"', 'reference = "C"', "merge.reference: there is no [sensors.C]"),
        ("[merge]", '[merge]\nsteps = ["C=2010-06"]', "merge.steps: there is no [sensors.C]"),
        ("[merge]", "[merge]\nstability = { a = 1 }", "merge.stability: there is no [sensors.a]"),
        ('inputs = "orbits/B"', "inputs = 3", "sensors.B.inputs: give a path"),
        (
            'inputs = "orbits/B"',
            'inputs = "b"\nperiod = "day"',
            "sensors.B.period: a merge needs months",
        ),
        ('license = "CC0-1.0"', "", "deliver.license: give yours"),
        ('work = "work"', 'work = "ftp://place"', "work: 'ftp://place' is neither"),
        ("[merge]", "[merge]\nreplace = true", "merge.replace: is not a setting"),
        ("[merge]", "[merge", "is not valid TOML"),
        ('name = "small"', 'name = "small"\nversion = "2.5"', "version: give a whole number"),
    ],
)
def test_a_mistake_is_reported_with_its_key_before_any_work(cli, tmp_path, old, new, message):
    edit(path := write_campaign(tmp_path), old, new)
    code, _, err = cli("run", path)
    assert (code, message in err) == (2, True), err
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_campaign_file_may_come_from_windows(tmp_path, encoding):
    usual = load(path := write_campaign(tmp_path))
    path.write_text(path.read_text(), encoding, newline="\r\n")
    assert load(path) == usual


def test_choices_may_be_in_any_case_and_numbers_in_quotes(cluster, tmp_path):
    write_columns(tmp_path / "in/a.nc", 300)
    text = """name = "a"
work = "work"
version = "2"
settle_days = "3"
[sensors.A]
inputs = "in"
period = "Day"
method = "CENTRE"
resolution = "30"
screen = { max_cloud_fraction = "OFF", max_solar_zenith_angle = "179.5" }"""
    (tmp_path / "campaign.toml").write_text(text)
    run(tmp_path / "campaign.toml")
    about = stores.load(tmp_path / "work/v0002/gridded/A.zarr").attrs
    assert (about["period"], about["method"], about["resolution"]) == ("day", "centre", [30, 30])


def test_the_example_campaigns_are_sound():
    names = {load(path).name for path in DEPLOY.rglob("*.toml")}
    assert names == {"gop-ecv", "iasi", "limb", "tropomi"}
