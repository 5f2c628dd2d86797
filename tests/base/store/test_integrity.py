"""Damage to a store is named, costs its period alone, and is mended from the inputs."""

import json
import shutil
import zlib

import numpy as np
import pytest
import xarray as xr

from o3cdr import O3cdrError, StoreError
from o3cdr.files.discovery import discover
from o3cdr.files.named import list_inputs
from o3cdr.gridder import GridOptions, grid
from o3cdr.gridder.product import GriddedProduct
from o3cdr.merge import analyse, merge
from o3cdr.records import open_record
from o3cdr.records.collection import collect
from o3cdr.service.delivery import deliver
from o3cdr.store import writing
from o3cdr.store.folder import Folder
from o3cdr.store.lock import LOCK, locked
from o3cdr.store.reading import open_store
from tests.support.columns_campaign import MONTHS, add_month
from tests.support.files import write_columns
from tests.support.stores import content, load

pytestmark = pytest.mark.usefixtures("cluster")
CELLS = {"resolution": "30x60", "method": "centre"}


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


def cut(path):
    path.write_bytes(path.read_bytes()[:9])


def lose(path):
    path.unlink()


def from_the_next_month(path):
    shutil.copyfile(path.with_name(path.name.replace("c.2", "c.3")), path)


@pytest.fixture
def sensors(tmp_path):
    for month in MONTHS[:8]:
        add_month(tmp_path, month)
    for name in "AB":
        grid(tmp_path / "orbits" / name, tmp_path / f"{name}.zarr", sensor=name, **CELLS)
    return tmp_path / "A.zarr", tmp_path / "B.zarr"


def test_the_checksums_are_as_the_manual_defines_them(sensors):
    stated = json.loads((sensors[0] / "provenance/periods/2010-03.json").read_text())
    values = np.fmax(load(sensors[0]).ozone_std[2].values, -np.inf)
    assert (
        stated["stored_checksums"]["ozone_std"]
        == f"{zlib.crc32(b'2010-03' + values.tobytes()):08x}"
    )


@pytest.mark.parametrize("harm", [flip, cut, lose, from_the_next_month])
def test_a_damaged_month_is_named_costs_no_other_and_is_rebuilt(
    sensors, store, tmp_path, cli, harm
):
    a, whole, before = sensors[0], content(sensors[0]), load(sensors[0]).ozone
    harm(a / "ozone/c.2.0.0")
    with pytest.raises(StoreError, match=r"A.zarr: 2010-03: ozone .*--verify"):
        open_record(a).load()
    xr.testing.assert_identical(open_store(a, on_dask=False).ozone[[1, 3]], before[[1, 3]])
    assert "2010-03: ozone" in cli("inspect", a)[1]
    merged = merge(sensors, store, alignment="offset")
    assert (merged.sensors, merged.written) == (["B", "A"], MONTHS[:2] + MONTHS[3:8])
    assert ["2010-03: ozone" in str(fault) for fault in merged.unreadable] == [True]
    sent = deliver(a, tmp_path / "out")
    assert (sent.written, list(sent.damaged)) == (merged.written, ["2010-03"])

    code, _, err = cli("grid", tmp_path / "orbits/A", "-o", a, "--resolution=30x60", "--verify")
    assert (code, "rebuilt, having been damaged: 2010-03: ozone" in err) == (0, True)
    assert content(a) == whole
    assert merge(sensors, store).written == deliver(a, tmp_path / "out").written == ["2010-03"]


def test_a_month_that_cannot_be_rebuilt_stays_named_until_its_orbit_is_back(sensors, tmp_path):
    a, whole, orbits = sensors[0], content(sensors[0]), tmp_path / "orbits/A"
    lose(a / "ozone_uncertainty/c.2.0.0")
    (orbits / "A_20100310.nc").rename(tmp_path / "aside")
    for verify in (True, False):
        [fault] = grid(orbits, a, verify=verify, **CELLS).unreadable
        assert "2010-03: ozone_uncertainty is not as it was written" in str(fault)
    (tmp_path / "aside").rename(orbits / "A_20100310.nc")
    assert grid(orbits, a, **CELLS).unreadable == []
    assert content(a) == whole


def test_a_period_without_provenance_is_not_replaced_by_a_part_of_itself(sensors, tmp_path):
    a, orbits = sensors[0], tmp_path / "orbits/A"
    grid(add_month(tmp_path, "2010-03", "A", day=20), a, **CELLS)
    whole = content(a)
    flip(a / "provenance/periods/2010-03.json")
    with pytest.raises(O3cdrError, match="made of more than is given now"):
        grid(orbits / "A_20100320.nc", a, **CELLS)
    assert grid(orbits, a, **CELLS).written == ["2010-03"]
    assert content(a) == whole


@pytest.mark.parametrize("name", ["zarr.json", "time/c.0", "latitude/c.0", "climatology/c.3.0.0"])
def test_what_belongs_to_no_period_comes_back_from_its_spare(sensors, store, name):
    merge(sensors, store)
    whole = content(store)
    lose(store / name)
    if "climatology" not in name:
        with pytest.raises(StoreError, match=f"lost or damaged: {name}"):
            open_store(store)
    assert any(name in note for note in merge(sensors, store).notes)
    assert content(store) == whole


def test_an_input_that_has_lost_its_root_is_named_as_one_damaged_store(sensors, store):
    lose(sensors[0] / "zarr.json")
    with pytest.raises(StoreError, match=f"{sensors[0]}: .* lost or damaged: zarr.json"):
        merge(sensors[0].parent.glob("*.zarr"), store)


def test_stores_on_a_server_may_be_given_with_a_trailing_slash(sensors, tmp_path, bucket, s3):
    for path in sensors:
        s3.put(str(path), f"{bucket}/{path.name}", recursive=True)
    merge([f"{bucket}/{path.name}/" for path in sensors], tmp_path / "far.zarr")
    merge(sensors, tmp_path / "near.zarr")
    xr.testing.assert_equal(load(tmp_path / "far.zarr"), load(tmp_path / "near.zarr"))
    assert not discover(f"{bucket}/A.zarr/", output=f"{bucket}/A.zarr").stores


def test_a_root_that_zarr_has_rewritten_is_left_alone(sensors, tmp_path):
    root = json.loads((path := sensors[0] / "zarr.json").read_text())
    root["attributes"]["comment"] = "mine"
    path.write_text(json.dumps(root))
    assert grid(tmp_path / "orbits/A", sensors[0], **CELLS).open().comment == "mine"


def test_a_store_that_is_back_filled_while_it_is_open_is_not_read_one_step_off(sensors, tmp_path):
    [record], opened = collect(list_inputs(sensors[0])).records(), open_store(sensors[0])
    grid(write_columns(tmp_path / "early.nc", 300, time="2009-12-10"), sensors[0], **CELLS)
    with pytest.raises(StoreError, match="2010-01: ozone"), record.reader(record.steps) as reader:
        reader["ozone"]
    with pytest.raises(StoreError, match="2010-02: ozone"):
        opened.ozone[1].load()


def test_a_task_that_loses_its_lock_in_the_middle_writes_no_values(sensors, monkeypatch):
    def and_lose_the_lock(folder, *_):
        folder.write(LOCK, b'{"token": "the next run"}')

    product = GriddedProduct.of_store(GridOptions(**CELLS), load(sensors[0]).attrs)
    before = (sensors[0] / "ozone_std/c.0.0.0").read_bytes()
    monkeypatch.setattr(writing, "write_provenance", and_lose_the_lock)
    with locked(Folder(str(sensors[0]))) as permit, pytest.raises(StoreError, match="taken over"):
        product.store(permit).writer()(
            0, "2010-01", dict.fromkeys(product.fields(), np.ones(36)), {}
        )
    assert (sensors[0] / "ozone_std/c.0.0.0").read_bytes() == before


def test_an_analysis_is_not_carried_on_from_a_damaged_step(tmp_path, store):
    for hour in ("06", "12"):
        write_columns(tmp_path / f"in/{hour}.nc", [300] * 3, time=f"2020-03-10T{hour}")
    analyse(tmp_path / "in", store, resolution=30)
    write_columns(tmp_path / "in/18.nc", [310] * 3, time="2020-03-10T18")
    lose(store / "ozone/c.1.0.0")
    with pytest.raises(O3cdrError, match="2020-03-10T12: ozone is not as it was written"):
        analyse(tmp_path / "in", store)
    analyse(tmp_path / "in", store, verify=True)
    xr.testing.assert_equal(
        load(store), load(analyse(tmp_path / "in", tmp_path / "b", resolution=30).store)
    )


def test_periods_without_checksums_are_given_them_unless_a_file_is_plainly_lost(sensors, tmp_path):
    a, whole = sensors[0], content(sensors[0])
    shutil.rmtree(a / "provenance/spares")
    for path in (a / "provenance/periods").iterdir():
        old = {
            k: v
            for k, v in json.loads(path.read_text()).items()
            if "checksums" not in k and k != "crc32"
        }
        path.write_text(json.dumps(old))
    deliver(a, tmp_path / "out")
    lose(a / "ozone_uncertainty/c.2.0.0")
    assert "share of values with an error" in deliver(a, tmp_path / "out").withheld["2010-03"]
    assert grid(tmp_path / "orbits/A", a, verify=True, **CELLS).written == ["2010-03"]
    assert (content(a), deliver(a, tmp_path / "out").unchanged) == (whole, MONTHS[:8])
    from_the_next_month(a / "ozone_std/c.2.0.0")
    lose(a / "ozone_std/c.5.0.0")
    assert list(deliver(a, tmp_path / "out").damaged) == ["2010-03", "2010-06"]
