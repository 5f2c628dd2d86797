"""Limb products by the pseudo-inverse and by interpolation."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from o3cdr.ground.observations import Site
from o3cdr.service.simulation.sondes import write_sonde
from o3cdr.validate import validate
from o3cdr.validate.report import page
from tests.support.files import VMR
from tests.support.retrievals import FINE, NOON, write_for_harp
from tests.validate.test_parts import findings


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr(page, "_figures", lambda *_: [])


def by_level(result):
    rows = pd.read_csv(f"{result.folder}/statistics.csv").query("group == 'global'")
    return rows.set_index(rows.pressure_hpa.round())


def test_gozcards_over_nairobi_changes_its_sign_at_100_hpa(cluster, real_data, tmp_path):
    years = (real_data / "gridded/gozcards").glob("*200[5-8].nc4")
    result = validate(list(years), real_data / "ground_zipped", tmp_path)
    rows = by_level(result).loc[[100, 68, 46, 32]]
    assert rows.bias_percent.tolist() == pytest.approx([25, 33, 7, 3], abs=1)
    assert rows.interpolated_bias_percent.tolist() == pytest.approx([-13, 7, 4, 2], abs=1)
    assert rows.requirements.tolist() == ["not met", "not met", "inconclusive", "met"]
    assert "At 46.42 hPa, the regridding of the ground's" in result.summaries["GOZCARDS"]
    assert "depends on the regridding</h3>" in Path(result.report).read_text()
    assert result.random_errors == {"GOZCARDS": "cannot tell"}


def test_level_2_that_only_interpolation_confirms_is_inconclusive(cluster, tmp_path):
    """The truth bends between the levels, which the pseudo-inverse makes up for."""

    def truth(hpa):
        return 2e-6 * (1 + 0.6 * np.sin(np.pi * np.log2(hpa / 100)) ** 2)

    levels, times = np.array([100.0, 50, 25, 12.5]), NOON + 86400 * np.arange(12)
    for time in times:
        vmr = np.where(FINE > 150, 5e-8, truth(FINE))
        write_sonde(tmp_path / "ground", Site("Here", 10, 20), time, FINE, vmr)
    fields = {VMR: (truth(levels), "ppv"), f"{VMR}_uncertainty": (0.05 * truth(levels), "ppv")}
    fields[f"{VMR}_uncertainty_systematic"] = 0.1 * truth(levels), "ppv"
    write_for_harp(tmp_path / "limb.nc", times, 10, 20, pressure=(levels, "hPa"), **fields)
    result = validate({"limb": tmp_path / "limb.nc"}, tmp_path / "ground", tmp_path / "out")
    rows = by_level(result)
    assert rows.interpolated_bias_percent.tolist() == pytest.approx([0] * 4, abs=0.3)
    assert rows.regridding_percent.tolist() == pytest.approx([100 / 1.3 - 100] * 4, abs=0.5)
    assert set(rows.requirements) == set(result.verdicts.values()) == {"inconclusive"}
    assert rows.product_systematic_percent.tolist() == pytest.approx([10 / 1.3] * 4, abs=0.1)


def test_a_part_is_missed_only_if_both_regriddings_miss_it():
    sound, faulty = findings(0), findings(0, lambda t, lat: 10 * (lat < -60) * (t >= 11))
    assert replace(faulty, interpolated=faulty).verdict == "not met"
    for found in (replace(faulty, interpolated=sound), replace(sound, interpolated=faulty)):
        assert (found.verdict, found.misses) == ("inconclusive", [])
        assert found.doubtful_misses == faulty.misses
        assert found.decided_by_regridding == [0]
