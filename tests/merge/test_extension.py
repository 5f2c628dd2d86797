import os
import signal
import subprocess
import time

import numpy as np
import pytest
import xarray as xr

from benchmarks.merge_accuracy import observe, truth
from o3cdr import UsageError
from o3cdr.gridder import grid
from o3cdr.merge import merge
from o3cdr.service.plots import PlotOptions
from o3cdr.service.plots.figure import draw
from o3cdr.store.folder import Folder
from o3cdr.store.root import hide
from tests.support.files import O3CDR, write_columns
from tests.support.stores import content, load, stamps

pytestmark = pytest.mark.usefixtures("cluster")
FIELD = truth(variability=0.02).sel(time=slice("2000", "2009"))
A = observe(FIELD, "A", last="2005", noise=0.005)
B = observe(FIELD, "B", first="2002", bias=0.04, drift=0.02, noise=0.005)


@pytest.fixture
def published(store):
    merge([A, B], store, end="2007-12", alignment="drift")
    return load(store)


def test_an_extension_adds_months_and_changes_nothing_published(store, published):
    result = merge(B.sel(time=slice("2008", None)), store)
    extended = load(store)
    assert (result.written[0], len(result.written)) == ("2008-01", 24)
    xr.testing.assert_identical(extended.sel(time=published.time), published)
    frozen, new = published.sel(sensor="B", month=6), B.ozone.sel(time="2009-06-01")
    age = (new.time - frozen.sensor_epoch) / np.timedelta64(36525 * 8640, "s")
    anomaly = new / frozen.sensor_climatology - 1 - frozen.sensor_offset - frozen.sensor_drift * age
    np.testing.assert_allclose(
        extended.ozone.sel(time=new.time), (1 + anomaly) * frozen.climatology, rtol=1e-6
    )


def test_an_unchanged_merge_writes_nothing_and_changed_inputs_are_pointed_out(store, published):
    before = stamps(store)
    assert merge([A, B], store, end="2007-12").notes == []
    changed = B.copy(deep=True)
    changed.ozone[3, 0, 0] *= 1.1
    [note] = merge([A, changed], store, end="2007-12").notes
    assert "inputs have changed: 2002-04." in note
    assert stamps(store) == before


def test_a_gap_can_be_filled_later(store, published):
    merge(B.sel(time="2009"), store)
    assert load(store).ozone.sel(time="2008").count() == 0
    assert len(merge(B, store).written) == 12
    assert load(store).ozone.notnull().all()


@pytest.mark.parametrize(
    ("records", "options"),
    [
        ([A, B], {"alignment": "offset"}),
        ([A, B], {"reference": "B"}),
        ([A, B], {"reference_period": "2003-2004"}),
        ([A, B], {"resolution": "90x360"}),
        ([A, observe(FIELD, "C")], {}),
    ],
)
def test_other_settings_or_sensors_need_replace(tmp_path, store, published, records, options):
    with pytest.raises(UsageError, match="--replace"):
        merge(records, store, **options)
    merge(records, store, replace=True, **options)
    merge(records[::-1], tmp_path / "new.zarr", **options)
    assert content(store) == content(tmp_path / "new.zarr")


def test_a_replacement_that_is_refused_leaves_the_record(store, published):
    with pytest.raises(Exception, match="no data"):
        merge([A, B * np.nan], store, replace=True)
    xr.testing.assert_identical(load(store), published)


def test_the_stages_do_not_write_over_each_other(tmp_path, store, published):
    orbit = write_columns(tmp_path / "a.nc", 300)
    with pytest.raises(UsageError, match="holds a merged record"):
        grid(orbit, store, replace=True)
    with pytest.raises(UsageError, match="holds a gridded record"):
        merge([A, B], grid(orbit, tmp_path / "gridded.zarr").store, replace=True)


@pytest.mark.parametrize("moment", ["sensor_drift/zarr.json", "complete/c.13"])
def test_a_killed_merge_is_completed_bit_for_bit_by_other_workers(
    tmp_path, store, published, moment
):
    files = [tmp_path / "a.nc", tmp_path / "b.nc"]
    xr.save_mfdataset([A, B], files)
    other = tmp_path / "other.zarr"
    flags = ["--end", "2007-12", "--alignment", "drift", "--workers", "1"]
    command = [O3CDR, "merge", *files, "-o", other, *flags]
    with subprocess.Popen(command, start_new_session=True, stderr=subprocess.DEVNULL) as victim:
        while not (other / moment).exists():
            assert victim.poll() is None
            time.sleep(0.001)
        os.killpg(victim.pid, signal.SIGKILL)
    merge(files, other, end="2007-12", alignment="drift")
    assert content(other) == content(store)


@pytest.mark.parametrize("root", [False, True])
def test_the_temporary_files_of_a_killed_creator_are_cleared(tmp_path, store, published, root):
    other = Folder(str(tmp_path / "other.zarr"))
    other.write("zarr.eed2d1fb.partial", b"{")
    if root:
        hide(other, published.attrs)
    merge([A, B], other.url, end="2007-12", alignment="drift")
    assert content(tmp_path / "other.zarr") == content(store)


def test_s3_to_s3_equals_disk_to_disk(tmp_path, store, bucket):
    for record in (A, B):
        for place in (bucket, tmp_path):
            record.sel(time=slice("2003-01", "2003-03")).to_zarr(
                f"{place}/in/{record.attrs['sensor']}.zarr", consolidated=False
            )
    merge(tmp_path / "in", store, alignment="joint", min_overlap=3)
    merge(f"{bucket}/in", f"{bucket}/out.zarr", alignment="joint", min_overlap=3)
    xr.testing.assert_identical(load(f"{bucket}/out.zarr"), load(store))


def test_the_plot_shows_each_sensor_against_the_merged_series(store, published):
    axes = draw(published, PlotOptions(latitudes="0,30")).axes[-1]
    assert [line.get_label() for line in axes.lines] == ["merged", "A", "B"]
    expected = 100 * published.sensor_anomaly.sel(sensor="B", latitude=15).mean("longitude")
    np.testing.assert_allclose(axes.lines[2].get_ydata(), expected, atol=1e-5)
    assert "SIMULATED" in published.attrs["title"]
