"""Campaigns and deliveries of analyses, gap-free fields and tropospheric columns."""

import numpy as np
import pytest

from benchmarks import twin
from o3cdr import UsageError
from o3cdr.records import open_record
from o3cdr.service.campaign import run, status
from o3cdr.service.delivery import deliver
from o3cdr.service.plots import plot
from tests.support import troposphere as world
from tests.support.campaigns import failures, whole_delivery
from tests.support.files import write_ral
from tests.support.stores import load

pytestmark = pytest.mark.usefixtures("cluster")
DELIVER = '[deliver]\nto = "delivery"\ninstitution = "Test"\nlicense = "CC0-1.0"\n'


def campaign(folder, text):
    (folder / "campaign.toml").write_text(f'name = "derived"\nwork = "work"\n{text}\n{DELIVER}')
    return folder / "campaign.toml"


def delivered_whole(store, delivery, name):
    [file] = whole_delivery(delivery / "v0001").values()
    assert name in file.name
    assert failures(file, "cf:1.8", 1) == failures(file, "acdd:1.3", 3) == []
    ours, theirs = load(store), open_record(file)
    np.testing.assert_array_equal(theirs.ozone, ours.ozone)
    np.testing.assert_array_equal(theirs.time, ours.time)


def test_an_analysis_is_run_validated_and_delivered(tmp_path):
    twin.simulate(tmp_path, 2, (60, 12))
    tables = '[analyse]\ninputs = { one = "A", two = "B" }\nwinds = "winds.nc"\nresolution = 6\n'
    file = campaign(
        tmp_path,
        tables
        + '[validate]\nreference = "ground"\nmin_days = 1\nrequire = { bias = 9, spread = 9 }',
    )
    assert len(status(file)[0].pending) == 9
    result = run(file)
    store = tmp_path / "work/v0001/analysis.zarr"
    assert (result.verdict, load(store).attrs["sensor"]) == ("met", "one+two")
    delivered_whole(
        store, tmp_path / "delivery", "L4_OZONE-O3_PRODUCTS-SIMULATED_ONE_TWO-ASSIM-ALG-6HOURLY"
    )
    assert [step.reason for step in status(file)] == ["", "", ""]
    assert not any(run(file).written.values())
    deliver(store / "monthly", tmp_path / "monthly")
    delivered_whole(store / "monthly", tmp_path / "monthly", "ASSIM-ALG-MONTHLY")


def test_the_residual_follows_its_limb_record(tmp_path):
    nadir = world.write_nadir(tmp_path / "nadir")
    next(nadir), world.write_limb(tmp_path / "limb", 0), world.write_tropopause(tmp_path / "top.nc")
    tables = '[interpolate]\ninputs = "limb"\nresolution = 10\n'
    file = campaign(
        tmp_path, tables + '[troposphere]\ninputs = "nadir"\ntropopause = "top.nc"\nresolution = 10'
    )
    assert status(file)[1].reason == "it follows interpolate"
    assert list(run(file).outcomes) == ["interpolate", "troposphere", "deliver"]
    work = tmp_path / "work/v0001"
    delivered_whole(work / "troposphere.zarr", tmp_path / "delivery", "TROPOMI_RESIDUAL-SAT")
    deliver(work / "gap-free.zarr", tmp_path / "limb-delivery")
    delivered_whole(work / "gap-free.zarr", tmp_path / "limb-delivery", "MLS_GAPFREE-SAT-ALG-DAILY")
    assert all(
        plot(work / f"{name}.zarr", tmp_path / f"{name}.png").exists()
        for name in ("gap-free", "troposphere")
    )


def test_the_limb_field_is_continued_along_the_campaigns_own_nadir_profiles(tmp_path):
    world.write_limb(tmp_path / "limb", 0, count=100)
    write_ral(tmp_path / "nadir/a.nc", [[4e-8, 4e-8, 5e-6]] * 4)
    limb = '[interpolate]\ninputs = "limb"\nresolution = 30\nlevels = [500, 100, 10]\n'
    nadir = '[sensors.GOME]\ninputs = "nadir"\nresolution = 30'
    file = campaign(tmp_path, f'{limb}extend_with = "GOME"\n{nadir}')
    assert status(file)[1].reason == "it follows grid:GOME"
    assert list(run(file).outcomes) == ["grid:GOME", "interpolate", "deliver"]
    store = tmp_path / "work/v0001/gap-free.zarr"
    assert load(store).ozone.notnull().all()
    assert [step.reason for step in status(file)] == [""] * 3
    by_path = campaign(tmp_path, f'{limb}extend_with = "work/v0001/gridded/GOME.zarr"')
    assert status(by_path)[0].done == ["2020-03-10"]


@pytest.mark.parametrize(
    ("text", "mistake"),
    [
        ('[analyse]\ninputs = "a"\n[sensors.A]\ninputs = "a"', "a campaign makes one record"),
        (
            '[analyse]\ninputs = "a"\nwind = "w"',
            "analyse.wind: is not a setting here; did you mean winds?",
        ),
        ('[analyse]\ninputs = "a"\nmonthly = 1', "analyse.monthly"),
        (
            '[interpolate]\ninputs = "a"\n[troposphere]\ninputs = "b"',
            "the limb-nadir residual needs it",
        ),
    ],
)
def test_mistakes_are_named(tmp_path, text, mistake):
    with pytest.raises(UsageError) as error:
        status(campaign(tmp_path, text))
    assert mistake in str(error.value)
