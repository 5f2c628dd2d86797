import json

import numpy as np
import pystac
import pytest
import xarray as xr

from o3cdr import StoreError
from o3cdr.gridder import grid
from o3cdr.merge import merge
from o3cdr.records import open_record
from o3cdr.service.delivery import catalogue, deliver
from o3cdr.service.simulation import orbits
from tests.support import stores
from tests.support.campaigns import failures, whole_delivery
from tests.support.files import seconds, write_columns

OWN = {"institution": "Institut für Ozon", "license": "CC-BY-4.0"}
ZONAL = {"resolution": "30x360"}
KINDS = {
    "total_ozone_column": {},
    "ozone_partial_column": {"variable": "partial-column"},
    "ozone_mixing_ratio": {"variable": "vmr"} | ZONAL,
    "ozone_concentration": {"variable": "number-density"},
}


def check_delivered(store, to, name):
    files = whole_delivery(deliver(store, to, **OWN).folder)
    path = next(iter(files.values()))
    assert failures(path, "cf:1.8", 1) == []
    assert failures(path, "acdd:1.3", 3) == []
    with xr.open_dataset(path) as file:
        assert file[name].notnull().any()
        assert file.source.startswith(
            (
                "Simulated observations of ozone",
                "Simulated observations of total",
                "Satellite observations of ozone",
            )
        )
        assert OWN.items() <= file.attrs.items()
        assert file.time_coverage_start == f"{path.name[:6]}01"  # as C3S's notebooks read these
        factor = file[name].attrs.get("multiplication_factor_to_convert_to_DU")
        assert factor == (2241.339 if file[name].units == "mol m-2" else None)
    ours, delivered = open_record(store).load(), open_record(to).load()
    for variable in {"ozone", "ozone_uncertainty", "ozone_sem", "observation_count"} & set(ours):
        xr.testing.assert_equal(delivered[variable], ours[variable])
    assert delivered.attrs["sensor"] == ours.attrs["sensor"]


@pytest.mark.parametrize("name", KINDS)
def test_every_kind_of_file_is_compliant_and_reads_back(cluster, tmp_path, name):
    write = orbits.write_ral if KINDS[name] else orbits.write_s5p
    for month in ("2020-03", "2020-04"):
        write(tmp_path / "in", float(seconds(f"{month}-10")), (40, 6))
    options = {"resolution": 30} | KINDS[name]
    for sensor, period in {"A": "month", "B": "month", "daily": "day"}.items():
        grid(tmp_path / "in", tmp_path / sensor, sensor=sensor, period=period, **options)
    merge([tmp_path / "A", tmp_path / "B"], tmp_path / "merged", min_overlap=1)
    merged = {
        "ozone_mixing_ratio": "merged_ozone_vmr",
        "ozone_concentration": "merged_ozone_concentration",
    }
    for store, variable in {"A": name, "daily": name, "merged": merged.get(name, name)}.items():
        check_delivered(tmp_path / store, tmp_path / f"delivered-{store}", variable)


def test_a_limb_record_on_altitudes_is_compliant(cluster, tmp_path):
    coordinates = {
        "time": np.arange("2020-01", "2020-04", dtype="datetime64[M]").astype("datetime64[ns]"),
        "altitude": ("altitude", [20.0, 30.0], {"units": "km"}),
        "latitude": [-45.0, 45.0],
    }
    field = xr.DataArray(
        np.full((3, 2, 2), 5e-6), coordinates, list(coordinates), attrs={"units": "mol m-3"}
    )
    records = {name: xr.Dataset({"ozone": field}) for name in "AB"}
    merge(records, tmp_path / "merged", min_overlap=1)
    check_delivered(tmp_path / "merged", tmp_path / "out", "merged_ozone_concentration")


@pytest.fixture
def columns(cluster, tmp_path, store):
    def add(name, date, du):
        write_columns(tmp_path / "in" / name, du, time=date)
        grid(tmp_path / "in", store, resolution=30, sensor="OMI")

    add("a.nc", "2020-03-10", 300)
    return add


def test_a_delivered_month_is_never_overwritten(cli, columns, store, tmp_path):
    out, version = tmp_path / "out", tmp_path / "out/v0001"
    code, _, err = cli("deliver", store, "-o", out)
    assert (code, "state no institution or license" in err) == (0, True)
    [first] = whole_delivery(version).values()
    assert first.name == "202003-C3S-L3_OZONE-O3_PRODUCTS-OMI-SAT-ALG-MONTHLY-v0001.nc"
    content = first.read_bytes()
    columns("b.nc", "2020-04-10", 310)
    assert deliver(store, out).written == ["2020-04"]
    before = stores.stamps(out)
    assert deliver(store, out).unchanged == ["2020-03", "2020-04"]
    columns("c.nc", "2020-03-20", 320)
    with pytest.raises(StoreError, match=r"2020-03.*never overwritten"):
        deliver(store, out)
    assert stores.stamps(out) == before
    assert deliver(store, out, revise=True).revised == ["2020-03"]
    assert first.read_bytes() == content
    xr.testing.assert_equal(open_record(out).ozone.load(), open_record(store).ozone.load())

    deliver(store, out, version=2)
    catalog = pystac.Catalog.from_file(out / "catalog.json")
    hrefs = {item.assets["data"].get_absolute_href() for item in catalog.get_items(recursive=True)}
    assert hrefs == {str(p) for v in ("v0001", "v0002") for p in whole_delivery(out / v).values()}


@pytest.mark.parametrize("broken", ["item", "catalog"])
def test_half_a_delivery_is_not_seen_and_a_rerun_ends_it(
    columns, store, bucket, s3, monkeypatch, broken
):
    deliver(store, bucket)
    columns("b.nc", "2020-04-10", 310)
    original = getattr(catalogue, broken)

    def crash(*arguments):
        if any("202004" in name for name in s3.find(bucket)):
            raise KeyboardInterrupt
        return original(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(catalogue, broken, crash)
        with pytest.raises(KeyboardInterrupt):
            deliver(store, bucket)
    assert open_record(bucket).sizes["time"] == 1
    assert len(json.loads(s3.cat(deliver(store, bucket).manifest))["files"]) == 2
    assert open_record(bucket).sizes["time"] == 2


def test_another_record_or_a_foreign_folder_is_refused(columns, store, tmp_path):
    deliver(store, tmp_path / "out")
    grid(tmp_path / "in", tmp_path / "finer", resolution=10, sensor="OMI")
    with pytest.raises(StoreError, match="holds another record"):
        deliver(tmp_path / "finer", tmp_path / "out", revise=True)
    with pytest.raises(StoreError, match="something other than an o3cdr delivery"):
        deliver(store, tmp_path / "finer")
