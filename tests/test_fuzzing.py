"""Whatever a text file holds, the outcome is a result or a clear error."""

from contextlib import suppress
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from o3cdr import O3cdrError, UsageError, gridder, merge, validate
from o3cdr.ground.measurements import GroundQuantity, measure
from o3cdr.level2.options import ReadingOptions
from o3cdr.merge.trends.proxies import read_proxies
from o3cdr.physics.grids import Axis
from o3cdr.records import open_record
from o3cdr.service import delivery, plots
from o3cdr.service.campaign.file import load
from o3cdr.service.inspection.findings import inspect
from tests.support import ground_texts
from tests.support.files import source
from tests.support.mutations import binary_mutants, mutants

ROOT = Path(__file__).parents[1]
LAYERS = Axis.upwards("pressure", np.array([1000.0, 300, 100, 30, 10]), layered=True)
LEVELS = Axis.upwards("pressure", np.array([100.0, 50, 20]), layered=False)
TARGETS = [None, GroundQuantity("partial-column", LAYERS), GroundQuantity("vmr", LEVELS, limb=True)]
DERIVED = """name = "a"
version = 2
work = "work"
settle_days = 3
[analyse]
inputs = { A = "a", B = "b" }
winds = ["w"]
wind_level = 100
levels = [1000, 100, 1]
exclude = ["Hilo=2014-06-01.."]
screen = { min_qa_value = 0.7 }
monthly = true
[validate]
reference = "ground"
require = { drift = 1 }
[trend]
predictors = "proxies.csv"
turn = 1997
start = "1985-01"
"""


def fuzz(path, text, read):
    """An error is unclear if it merely passes on one of Python's."""
    path.write_text(text)
    read(path)
    unclear, refused = {}, 0
    for seed, mutant in mutants(text):
        path.write_text(mutant)
        try:
            read(path)
        except O3cdrError as error:
            refused += 1
            if path.name not in str(error) or "malformed (" in str(error):
                unclear[str(error)[-150:]] = seed
        except Exception as error:
            unclear[repr(error)[:150]] = seed
    assert unclear == {}
    assert refused


@pytest.mark.parametrize(
    "pattern",
    [
        "woudc_sonde/*/*.csv",
        "woudc_lidar/*.csv",
        "woudc_totalozone/*.csv",
        "shadoz/ascen*",
        "shadoz/hilo*",
        "ndacc_ames/so260430*",
        "ndacc_ames/le14*",
    ],
)
def test_ground_files(real_data, tmp_path, pattern):
    path = min((real_data / "ground").glob(pattern))
    lines = path.read_text(errors="replace").splitlines(keepends=True)
    thinned = lines[:200] + lines[200::10] if "shadoz" in pattern else lines
    fuzz(tmp_path / path.name, "".join(thinned), lambda p: measure(TARGETS, False, source(p)))


@pytest.mark.parametrize("text", [ground_texts.L100, ground_texts.SEARCH], ids=["l100", "search"])
def test_simulated_ground_files(tmp_path, text):
    fuzz(tmp_path / "ground.dat", text, lambda p: measure(TARGETS, False, source(p)))


@pytest.mark.parametrize("kind", ["INDEX", "SPEC"])
def test_sage_2_files(real_data, tmp_path, kind):
    """Cut to ten profiles, so that the damage is where it is read."""
    sound = {
        name: (real_data / f"l2_sage2/SAGE_II_{name}_198410.7.00").read_bytes()
        for name in ("INDEX", "SPEC")
    }
    sound = {"INDEX": b"\x0a" + sound["INDEX"][1:], "SPEC": sound["SPEC"][: 10 * 8548]}
    starts = [0, 200, *range(1344, 40_000, 3720)] if kind == "INDEX" else range(0, 6400, 40)
    statuses = set()
    for mutant in (sound[kind], *binary_mutants(sound[kind], starts)):
        for name, content in (sound | {kind: mutant}).items():
            (tmp_path / f"SAGE_II_{name}_198410.7.00").write_bytes(content)
        for found in inspect(tmp_path):
            assert "malformed (" not in (found["reason"] or "")
            statuses.add(found["status"])
    assert statuses >= {"ok", "unreadable"}


def test_sbuv_files(real_data, tmp_path):
    path = real_data / "gridded/sbuv_noaa/ni7_v8_mn1988_vmr.dat"
    fuzz(tmp_path / path.name, path.read_text(), lambda p: open_record(p).load(scheduler="sync"))


def test_zonal_totals(real_data, tmp_path):
    path = real_data / "gridded_more/zonal_totals/GSG_merged_zonalmean.dat"
    text = "".join(path.read_text().splitlines(keepends=True)[: 3 * 38])
    fuzz(tmp_path / path.name, text, lambda p: open_record(p).load(scheduler="sync"))


def test_proxy_files(tmp_path):
    rows = "".join(f"{1990 + k // 12}-{k % 12 + 1:02d},{k % 7}.5,-0.{k},1\n" for k in range(60))
    text = f"time,enso,qbo,constant\n{rows}"
    fuzz(tmp_path / "proxies.csv", text, lambda p: read_proxies(str(p), lambda _: None))


@pytest.mark.parametrize("name", ["gop-ecv", "limb", "iasi", None])
def test_campaign_files(tmp_path, name):
    text = (ROOT / f"deploy/campaigns/{name}.toml").read_text() if name else DERIVED
    fuzz(tmp_path / "campaign.toml", text, load)


def test_mapping_files(tmp_path):
    text = (ROOT / "docs/formats.md").read_text().split("```toml\n")[1].split("```")[0]
    fuzz(tmp_path / "mapping.toml", text, lambda p: ReadingOptions.checked(mapping=str(p)))


@pytest.mark.parametrize("module", [gridder, merge, validate, delivery, plots])
def test_any_value_of_any_option_is_taken_or_refused_by_name(module):
    values = [np.nan, -1, 0, 1e308, 10**30, True, "", "x", "1,2", "1=2", date(2020, 1, 1)]
    values += [[], {}, *([each] for each in values), *({"a": each} for each in values), [[1], 2]]
    faults, models = {}, [getattr(module, n) for n in module.__all__ if n.endswith("Options")]
    for model in models:
        for name, value in ((name, value) for name in model.model_fields for value in values):
            try:
                with suppress(UsageError):
                    model.checked(**{name: value})
            except Exception as error:
                faults[name, repr(error)] = value
    assert models
    assert faults == {}
