"""Sampling and systematic uncertainties, from orbits through a merge to the delivered files."""

import numpy as np
import pytest
import xarray as xr

from o3cdr.gridder import grid
from o3cdr.merge import merge
from o3cdr.records import open_record
from o3cdr.service.delivery import deliver
from o3cdr.service.plots.budget import variances
from tests.support.files import DU, write_columns
from tests.support.stores import load

pytestmark = pytest.mark.usefixtures("cluster")
SAMPLING, SYSTEMATIC = "ozone_sampling_uncertainty", "ozone_systematic_uncertainty"
MONTHS = np.arange("2015-01", "2021-01", dtype="datetime64[M]").astype("datetime64[ns]")
TRUTH = np.random.default_rng(0).normal(300, 6, (len(MONTHS), 6, 8))


def record(sensor, months=slice(None), noise=0.3, sampling=0.0, systematic=None, gain=1.0):
    random = np.random.default_rng(ord(sensor))
    fields = {
        "ozone": gain * random.normal(TRUTH, np.hypot(noise, sampling)),
        "ozone_uncertainty": noise + 0 * TRUTH,
        "ozone_sem": noise + 0 * TRUTH,
        SAMPLING: sampling + 0 * TRUTH,
    }
    if systematic:
        fields[SYSTEMATIC] = systematic / 100 * fields["ozone"]
    axes = {
        "time": MONTHS,
        "latitude": np.arange(-75, 90, 30.0),
        "longitude": np.arange(-157.5, 180, 45),
    }
    fields = {name: (tuple(axes), each, {"units": "DU"}) for name, each in fields.items()}
    return xr.Dataset(fields, axes, {"sensor": sensor}).isel(time=months)


@pytest.mark.parametrize("options", [{}, {"average": "weighted-mean"}])
def test_a_badly_sampled_month_counts_for_little(store, options):
    sampling = np.where(np.arange(len(MONTHS)) % 5 == 0, 8.0, 0.0)[:, None, None]
    merged = merge([record("A"), record("B", sampling=sampling)], store, **options).open().load()
    misses = (merged.ozone * DU - TRUTH)[::5]
    assert misses.std() < 0.8
    assert 0.6 < misses.std() / (merged.ozone_uncertainty[::5].mean() * DU) < 1.4


@pytest.mark.parametrize("options", [{}, {"alignment": "offset"}])
def test_the_record_keeps_the_references_systematic_error_in_every_month(store, options):
    records = [
        record("A", slice(50), systematic=3),
        record("B", slice(30, 60), systematic=1, gain=1.02),
        record("C", slice(20, 60), gain=0.97),
    ]
    merge(records, store, **options)
    records[1] = record("B", slice(30, None), systematic=1, gain=1.02)
    merged = merge(records, store).open().load()
    assert merged.sizes["time"] == len(MONTHS)
    np.testing.assert_allclose(merged[SYSTEMATIC] / merged.ozone, 0.03, 1e-5)


def test_without_the_references_it_is_absent_unless_the_user_gives_it(tmp_path):
    records = [record("A"), record("B", slice(30), systematic=1)]
    result = merge(records, tmp_path / "a.zarr")
    assert SYSTEMATIC not in result.open()
    assert "level of A, whose systematic uncertainty is unknown" in " ".join(result.notes)
    merged = merge(records, tmp_path / "b.zarr", systematic=2, resolution="60x90").open().load()
    np.testing.assert_allclose(merged[SYSTEMATIC] / merged.ozone, 0.02, 1e-5)
    parts = {name: float(each.mean()) for name, each in variances(merged).items()}
    assert parts["alignment"] + parts["the sensors' means"] == pytest.approx(
        parts["all but systematic"]
    )


def test_cells_that_were_seen_on_the_same_days_keep_their_error_in_a_coarser_merge(tmp_path):
    random = np.random.default_rng(0)
    lat, lon = (each.ravel() for each in np.meshgrid(np.arange(0.5, 5), np.arange(-179.5, 180)))
    for day in (3, 9, 14, 22):
        du = random.normal(random.normal(300, 15, 72)[((lon + 180) // 5).astype(int)], 1)
        write_columns(tmp_path / f"l2/{day}.nc", du, lat=lat, lon=lon, time=f"2020-04-{day:02}")
    for period in ("month", "day"):
        fine = grid(tmp_path / "l2", tmp_path / f"{period}.zarr", period=period).store
        merged = merge(fine, tmp_path / f"m{period}.zarr", resolution=5, alignment="factor").open()
        error = float(merged.ozone_uncertainty.mean()) * DU
        assert error == pytest.approx(15 * np.sqrt(1 / 4 - 1 / 30), rel=0.3)


def test_delivered_files_have_them(tmp_path, store):
    for day, du in (("10", [300, 304]), ("20", [310, 312])):
        write_columns(tmp_path / f"l2/{day}.nc", du, time=f"2020-03-{day}")
    grid(tmp_path / "l2", store, resolution=30, systematic=2)
    deliver(store, tmp_path / "delivery")
    delivered, stored = open_record(tmp_path / "delivery"), load(store)
    for name in (SAMPLING, SYSTEMATIC, "days_observed"):
        np.testing.assert_array_equal(delivered[name], stored[name])
    [path] = (tmp_path / "delivery").rglob("*.nc")
    with xr.open_dataset(path) as file:
        assert file.comment.endswith("noise and sampling, and apart from that, systematic error.")
