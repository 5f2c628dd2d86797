"""Stores of format version 1, rebuilt with plain Zarr from a description that must never change."""

import json
from pathlib import Path

import numpy as np
import pytest
import zarr

from o3cdr.gridder import grid
from o3cdr.merge import analyse
from o3cdr.records import open_record
from o3cdr.service.delivery import deliver
from o3cdr.store.reading import open_store
from tests.support.files import DU, write_columns
from tests.support.stores import load, periods

pytestmark = pytest.mark.usefixtures("cluster")
FROZEN = json.loads(Path(__file__).with_name("format_1.json").read_text())


def rebuilt(kind, store):
    root, values, provenance = FROZEN[kind].values()
    arrays = root["consolidated_metadata"]["metadata"]
    files = {"zarr.json": root} | {f"{name}/zarr.json": each for name, each in arrays.items()}
    for name, document in (files | provenance).items():
        (store / name).parent.mkdir(parents=True, exist_ok=True)
        (store / name).write_text(json.dumps(document))
    for name, flat in values.items():
        array = zarr.open_array(store / name, mode="r+")
        array[...] = np.array(flat, array.dtype).reshape(array.shape)
    return store


@pytest.mark.parametrize("kind", FROZEN)
def test_it_opens_whole_and_is_delivered(kind, store, tmp_path):
    values = FROZEN[kind]["values"]
    assert set(open_store(rebuilt(kind, store)).variables) == set(values)
    [month] = deliver(store, tmp_path / "delivery").written
    assert month == "2020-03"
    for record in (open_record(store), open_record(tmp_path / "delivery")):
        for name in ("ozone", "ozone_uncertainty"):
            np.testing.assert_array_equal(record[name].values.ravel(), np.array(values[name], "f4"))


def test_a_gridded_store_is_added_to(store, tmp_path):
    grid(
        write_columns(tmp_path / "a.nc", 280, time="2020-02-10"),
        rebuilt("gridded", store),
        resolution="90x180",
    )
    assert periods(store) == ["2020-02", "2020-03"]
    np.testing.assert_allclose(load(store).ozone[:, 1, 1] * DU, [280, 305], 1e-4)


def test_an_analysis_is_carried_on(store, tmp_path):
    orbit = write_columns(tmp_path / "a.nc", 305, time="2020-03-10T12")
    assert analyse(orbit, rebuilt("analysis", store)).written == ["2020-03-10T06", "2020-03-10T12"]
    np.testing.assert_allclose(load(store).ozone * DU, 305, 1e-4)
