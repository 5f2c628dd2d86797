"""A joint record gains months and sensors, and what it has published stays."""

import shutil

import numpy as np
import pytest
import xarray as xr

from benchmarks.merge_accuracy import observe, truth
from o3cdr import O3cdrError, UsageError
from o3cdr.merge import ensemble, merge
from o3cdr.merge.anomaly import aligning
from o3cdr.service.delivery import deliver
from tests.support.stores import content, load

pytestmark = pytest.mark.usefixtures("cluster")
FIELD = truth(variability=0.02, steps=(60, 60)).sel(time=slice("2000", "2009"))
A = observe(FIELD, "A", first="2002", last="2005", noise=0.01)
B = observe(FIELD, "B", first="2003", last="2007", bias=0.04, noise=0.01)
C = observe(FIELD, "C", first="2005", bias=-0.05, noise=0.01)


@pytest.fixture(scope="module")
def original(tmp_path_factory, cluster):
    path = tmp_path_factory.mktemp("joint") / "original.zarr"
    merge([A, B], path, end="2005-12", stability=2)
    return path


@pytest.fixture
def published(original, store):
    return load(shutil.copytree(original, store))


def assert_kept(store, published):
    now = load(store).sel(
        {name: published[name] for name in ("time", "sensor", "term", "term_pair")}
    )
    xr.testing.assert_equal(now, published)


def test_an_extension_changes_nothing_published_and_its_errors_widen(store, published):
    early = ensemble(store, 200).load()
    assert len(merge(B, store).written) == 24
    assert_kept(store, published)
    record, members = load(store), ensemble(store, 200).load()
    np.testing.assert_allclose(members[:, :48], early, rtol=1e-6)
    stated = (record.alignment_uncertainty / record.ozone).mean(["latitude", "longitude"])
    assert stated[-1] > 1.5 * stated[47]
    scaled = (members - record.ozone) / record.ozone_uncertainty
    assert float(scaled[:, 48:].std()) == pytest.approx(1, abs=0.05)


def test_a_new_sensor_joins_and_no_published_month_or_file_changes(store, published, tmp_path):
    deliver(store, tmp_path / "delivery")
    result = merge([A, B, C], store, revise=True, stability=2)
    assert (result.sensors, result.written[0]) == (["A", "B", "C"], "2006-01")
    assert_kept(store, published)
    record = load(store)
    assert record.sensor_count.max(["latitude", "longitude"]).values.tolist()[36::12] == [
        2,
        2,
        2,
        1,
        1,
    ]
    scaled = ((record.ozone - FIELD) / record.ozone_uncertainty).sel(time=slice("2008", None))
    assert abs(float(scaled.mean())) < 0.3
    assert 0.6 < float(scaled.std()) < 1.1
    drawn = (ensemble(store) - record.ozone) / record.ozone_uncertainty
    assert float(drawn[:, -24:].std()) == pytest.approx(1, abs=0.08)

    delivered = deliver(store, tmp_path / "delivery")
    assert (len(delivered.unchanged), delivered.written[0]) == (48, "2006-01")
    named = [
        xr.load_dataset(next(tmp_path.rglob(f"{month}-*.nc"))) for month in ("200512", "200601")
    ]
    assert [each.attrs["sensor"] for each in named] == ["A+B", "A+B+C"]
    assert merge([A, B, C], store, revise=True).written == []


def test_a_second_newcomer_may_come_alone_and_reach_back_before_the_record(store, published):
    merge(C.sel(time=slice("2006-03")), store)
    before = load(store)
    merge(observe(FIELD, "D", last="2003", bias=0.1, noise=0.01), store)
    assert_kept(store, before)
    early = (load(store).ozone / FIELD).sel(time=slice("2001"))
    assert float(early.mean()) == pytest.approx(1, abs=0.003)


def test_a_join_that_is_interrupted_leaves_the_record_as_it_was(
    store, published, tmp_path, monkeypatch
):
    def fail(*_):
        raise O3cdrError("interrupted")

    twin = shutil.copytree(store, tmp_path / "twin.zarr")
    with monkeypatch.context() as patch:
        patch.setattr(aligning.joint.notes, "on_fit", fail)
        with pytest.raises(O3cdrError, match="interrupted"):
            merge(C, store)
    xr.testing.assert_identical(load(store), published)
    for each in (store, twin):
        merge(B, each, end="2006-02")
    xr.testing.assert_identical(load(store), load(twin))


@pytest.mark.parametrize(
    ("records", "options", "cause"),
    [
        ([B], {"steps": "B=2007-01"}, "other settings: declared_steps"),
        ([B], {"stability": "B=1"}, "other settings: stability"),
        ([B], {"common_drift": 1}, "other settings: common_drift"),
        ([B], {"average": "median"}, "other settings"),
        ([B], {"alignment": "offset"}, "alignment joint, not offset"),
        ([B], {"stability": "Z=1"}, "there is no sensor Z"),
        ([C.sel(time=slice("2005-10", None))], {}, "C has too little overlap with the record"),
    ],
)
def test_what_a_frozen_fit_cannot_take_is_refused(store, published, records, options, cause):
    with pytest.raises(O3cdrError, match=cause):
        merge(records, store, **options)
    xr.testing.assert_identical(load(store), published)


def test_a_revised_month_alone_changes(store, published):
    changed = B.copy(deep=True)
    changed.ozone[3] *= 1.01
    assert merge([A, changed], store, end="2005-12", revise=True).written == ["2003-04"]
    ratio = (load(store).ozone / published.ozone).mean(["latitude", "longitude"]).values
    np.testing.assert_allclose(ratio, np.where(np.arange(48) == 15, 1.005, 1), atol=5e-4)


def test_the_result_is_the_same_for_any_workers_and_order(original, store):
    merge([B, A], store, end="2005-12", stability=2, workers=1)
    assert content(store) == content(original)


def test_a_store_of_the_published_method_keeps_it_even_when_it_is_replaced(store):
    short = [each.sel(time="2003") for each in (A, B)]
    merge(short, store, alignment="offset")
    before = content(store)
    assert merge(short, store).written == []
    assert "keeps the published method" in merge(short, store, replace=True).notes[0]
    assert content(store) == before
    with pytest.raises(UsageError, match="alignment offset, not joint"):
        merge(short, store, common_drift=1)
