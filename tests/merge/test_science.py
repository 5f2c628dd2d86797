"""Whole merges by the published method, against the truth and against a plain xarray script."""

import numpy as np
import pytest
import xarray as xr

from benchmarks import plain_merge
from benchmarks.merge_accuracy import LIVES, observe, sensors, trend_percent, truth
from o3cdr.merge import merge
from tests.support.records import on_levels, with_layers
from tests.support.stores import load

pytestmark = pytest.mark.usefixtures("cluster")
EDGES = [1000, 300, 100, 10, 0.01]


def profiles(field, name, **how):
    layers = on_levels(field, [550, 170, 30, 0.3], shape=[0.1, 0.2, 0.6, 0.1], unit="mol m-2")
    return with_layers(observe(layers, name, **how), EDGES)


@pytest.mark.parametrize(
    "options", [{"alignment": "offset"}, {"alignment": "drift"}, {"average": "weighted-mean"}]
)
def test_the_trend_survives_biased_sensors_where_a_plain_average_fails(store, options):
    field = truth(variability=0.02, steps=(10, 20))
    records = sensors(field)
    merged = merge(records, store, **options).open()
    assert trend_percent(merged.ozone) == pytest.approx(trend_percent(field), abs=0.15)
    average = xr.concat([each.ozone for each in records], "sensor", join="outer").mean("sensor")
    assert abs(trend_percent(average) - trend_percent(field)) > 1
    assert len(LIVES) == merged.sizes["sensor"]


@pytest.mark.parametrize(("noise", "alignment"), [(0.001, "offset"), (0.01, "drift")])
def test_one_drifting_sensor_among_three_does_not_move_the_trend(tmp_path, store, noise, alignment):
    field = truth(variability=0.02)
    records = [observe(field, name, drift=0.03 * (name == "C"), noise=noise) for name in "ABC"]
    result = merge(records, store, alignment=alignment)
    merged = result.open()
    assert [note[:18] for note in result.notes] == ["C drifts against A"] * (alignment == "offset")
    assert trend_percent(merged.ozone) == pytest.approx(trend_percent(field), abs=0.15)
    mean = merge(records, tmp_path / "mean.zarr", average="weighted-mean").open()
    assert trend_percent(mean.ozone) - trend_percent(field) > 0.8


def test_the_stated_error_of_a_weighted_mean_matches_the_real_one(store):
    field = truth(trend=0, steps=(10, 20))
    records = [
        observe(field, name, noise=noise)
        for name, noise in zip("ABC", (0.01, 0.02, 0.01), strict=True)
    ]
    merged = merge(records, store, average="weighted-mean").open()
    ratio = np.sqrt(((merged.ozone - field) ** 2).mean() / (merged.ozone_uncertainty**2).mean())
    assert float(ratio) == pytest.approx(1, abs=0.05)


def test_gop_ecv_equals_the_plain_script_and_its_layers_sum_to_the_total(store):
    field = truth(variability=0.02)
    records = [
        profiles(field, name, first=first, last=last, bias=bias, drift=bias / 3, noise=0.01)
        for name, first, last, bias in (
            ("A", "1995", "2021", 0),
            ("B", "2002", "2012", 0.04),
            ("C", "2007", "2021", -0.03),
        )
    ]
    total = observe(field, "GTO", bias=0.015, noise=0.002)
    merged = load(merge([*records, total], store, preset="gop-ecv").store)
    np.testing.assert_allclose(merged.ozone.sum("pressure"), total.ozone, rtol=1e-6)
    merged = merged.sel(sensor=["A", "B", "C"])
    np.testing.assert_allclose(merged.layer_share.sum("pressure"), 1, rtol=1e-5)
    expected = plain_merge.merge(records, total.ozone, with_drift=True).transpose(
        "time", ..., "pressure", "latitude", "longitude"
    )
    for name in ("ozone", "anomaly", "sensor_anomaly", "sensor_count"):
        np.testing.assert_allclose(merged[name], expected[name], atol=1e-6, err_msg=name)
    agree = np.isclose(merged.anomaly_uncertainty, expected.anomaly_uncertainty, rtol=1e-4)
    assert agree.mean() > 0.999  # at a near tie, either sensor may be the median one
    assert float(merged.sensor_drift.sel(sensor="B").mean()) == pytest.approx(0.04 / 3, abs=0.001)


def test_a_profile_without_its_total_is_a_gap_and_finer_totals_are_averaged(tmp_path, store):
    fine = truth(steps=(10, 20)).sel(time=slice("2000", "2003"))
    total = observe(fine, "GTO", last="2003-11", bias=0.1)
    total.to_netcdf(tmp_path / "total.nc")
    record = profiles(truth(), "A", first="2000", last="2003")
    result = merge(record, store, total_column=tmp_path / "total.nc", column_adjustment="scaling")
    merged, weight = load(store), np.cos(np.radians(fine.latitude)) * xr.ones_like(total.ozone)
    coarse = [
        each.coarsen(latitude=3, longitude=3).sum() for each in (weight * total.ozone, weight)
    ]
    np.testing.assert_allclose(
        merged.ozone[:-1, 2], 0.6 * (coarse[0] / coarse[1]).transpose("time", ...), rtol=1e-5
    )
    assert merged.ozone[-1].count() == merged.sensor_count[-1].sum() == 0
    assert any("36 profiles are gaps" in note for note in result.notes)


def test_gto_ecv_scales_by_latitude_and_month_then_weights_by_count(store):
    field = truth(variability=0.02).sel(time=slice("2000", "2006"))
    gain = 1.03 + 0.02 * np.sin(field.time.dt.month) * field.latitude / 90
    a, b = observe(field, "A", last="2004"), observe(field * gain, "B", first="2002")
    b.ozone[0, 0] *= np.array([1.04, 0.96, 1, 1, 1, 1]) ** (field[24, 0, 0] / field[24, 0]).values
    records = [
        each.assign(observation_count=xr.full_like(each.ozone, n).drop_attrs(deep=False))
        for each, n in ((a, 10), (b, 30))
    ]
    merged = load(merge(records, store, preset="gto-ecv", reference="A").store)
    ratio = (merged.ozone / field).values
    assert ratio[24, 0, 0] == pytest.approx(1.03, abs=2e-4)
    np.testing.assert_allclose(ratio[:, 1:], 1, rtol=1e-6)
    np.testing.assert_allclose(
        merged.sensor_factor.sel(sensor="B")[:, 1:], 1 / gain[:12, 1:], rtol=1e-6
    )
    assert float((merged.ozone_uncertainty / merged.ozone)[30, 3, 0]) == pytest.approx(
        1e-3 * np.hypot(10, 30) / 40, rel=1e-3
    )


def test_polar_night_is_restored_from_the_next_sensor_on_the_references_scale(store):
    field = truth(trend=0)
    a, b = observe(field, "A"), observe(field, "B", first="2000", bias=0.05)
    a["ozone"] = a.ozone.where(((a.latitude < 60) | (a.time.dt.month > 2)) & (a.latitude > -60))
    ratio = (merge([a, b], store, alignment="offset").open().ozone / field).sel(
        time=slice("2000", None)
    )
    np.testing.assert_allclose(ratio.sel(latitude=slice(-60, 90)), 1, rtol=1e-5)
    np.testing.assert_allclose(ratio.sel(latitude=-75), 1.05, rtol=1e-5)  # which A never sees


def test_gaps_stay_gaps(store):
    record = observe(truth(), "A", first="2000", last="2003").drop_isel(time=[5, 6])
    record.ozone[0, 0, 0] = np.nan
    merged = load(merge(record, store).store)
    np.testing.assert_allclose(merged.ozone, record.ozone.reindex(time=merged.time), rtol=1e-6)
    assert merged.sizes["time"] == 48
    assert ((merged.sensor_count == 0) == merged.ozone.isnull()).all()


def test_reference_periods_set_the_zero_of_the_anomalies(store):
    records = [observe(truth(), "A", last="2009"), observe(truth(), "B", first="2003", last="2012")]
    merged = load(merge(records, store, reference_period=["2004-2006", "a=1995-1997"]).store)
    assert float(merged.anomaly.sel(time=slice("1995", "1997")).mean()) == pytest.approx(
        0, abs=1e-6
    )
    expected = records[1].ozone.sel(time=slice("2004", "2006")).groupby("time.month").mean()
    np.testing.assert_allclose(merged.sensor_climatology.sel(sensor="B"), expected, rtol=1e-6)
