"""Whether the errors that a joint merge states are true, on simulated sensors."""

import numpy as np
import pytest
import xarray as xr

from benchmarks.joint_accuracy import CASES, CHAIN, GOP, TWO, Case, score, simulate, slopes
from benchmarks.merge_accuracy import observe, truth
from o3cdr import UsageError
from o3cdr.merge import ensemble, merge
from tests.support.records import on_levels, with_layers
from tests.support.stores import load

pytestmark = pytest.mark.usefixtures("cluster")
FIELD = truth(variability=0.02).sel(time=slice("2003", "2006"))
A, B = observe(FIELD, "A", noise=0.01), observe(FIELD, "B", first="2004", bias=0.03, noise=0.01)


def merged(case, store, shape=(6, 24), **options):
    field, records = simulate(case, 0, shape)
    return field, merge(records, store, **options).notes


def test_a_chain_with_persistent_noise_states_its_trend_and_monthly_errors(store):
    found = score(store, merged(CASES["chain, autocorrelation 0.7"], store)[0])
    assert found.cover >= 0.9
    assert found.error < 0.78 * 1.15  # the dense form's, and two sigma of 144 cells
    assert 1 / 1.4 < found.monthly_error / found.monthly_stated < 1.4


def test_a_drift_a_step_and_unreported_noise_are_named_and_removed_together(store):
    case = Case(GOP, drift={0: 3}, step={2: (160, 2)}, unreported={4: 3}, wild={3: 0.02})
    field, notes = merged(case, store)
    found = score(store, field)
    assert found.cover >= 0.9
    assert found.stated / 2 < found.error < 0.32
    texts = "S1 drifts by", "S3 steps in 2008-05 by", "S5 has"
    sizes = [
        float(note.removeprefix(text).split()[0]) for note, text in zip(notes, texts, strict=True)
    ]
    np.testing.assert_allclose(sizes, [3, 2, 3], atol=0.2)
    step = load(store).term_estimate.sel(term="S3 step 2008-05")
    assert float(step.mean()) == pytest.approx(0.02, abs=0.001)


def test_errors_that_a_zone_shares_do_not_average_out_of_its_mean(store):
    case = Case(drifts=1, extent="zone", zonal_noise=0.5, seasonal=1)
    found = score(store, merged(case, store, (36, 8))[0])
    assert found.zonal_stated > 0.8 * found.stated
    assert found.cover >= 0.9
    assert found.zonal_stated == pytest.approx(found.zonal_error, rel=0.25)  # 2 sigma of 36 zones


def test_a_step_between_two_sensors_could_be_either_until_it_is_declared(store, tmp_path):
    case = Case(TWO, step={1: (170, 2)})
    field, [note] = merged(case, store, (4, 6))
    assert note.startswith("S2 steps against S1 in 2009-03 by +")
    assert "could be either's" in note
    unsure = score(store, field)
    assert unsure.zonal_stated == pytest.approx(unsure.zonal_error, rel=0.3)
    assert unsure.monthly_stated == pytest.approx(unsure.monthly_error, rel=0.1)
    [note] = merged(case, tmp_path / "known", (4, 6), steps="s2=2009-03")[1]
    assert "declared steps of S2" in note
    assert score(tmp_path / "known", field).zonal_error < unsure.zonal_error / 5


def test_the_published_method_says_how_large_its_false_steps_are_and_has_no_ensemble(store):
    field, notes = merged(Case(CHAIN, noise=0.1), store, (3, 6), preset=None, average="median")
    [size] = [float(note.split()[9]) for note in notes if "false steps" in note]
    apart = load(store).sensor_anomaly.sortby("sensor").diff("sensor")
    assert size == pytest.approx(100 * float((apart**2).mean()) ** 0.5, abs=0.1)
    assert 100 * float((load(store).ozone / field).std()) > size / 2
    with pytest.raises(UsageError, match=r"no ensemble\. Merge the sensors with --alignment joint"):
        ensemble(store)


def test_members_are_lazy_seeded_and_spread_as_the_stated_error(store):
    record = merge([A, B], store).open()
    members = ensemble(store, 200, seed=3)
    assert (members.dims, members.units) == (("member", *record.ozone.dims), "mol m-2")
    assert members.chunks is not None
    members = members.load()
    xr.testing.assert_equal(members[:2], ensemble(store, 2, seed=3))
    assert not (members[:2] == ensemble(store, 2, seed=4)).all()
    scaled = (members - record.ozone) / record.ozone_uncertainty
    assert float(scaled.mean()) == pytest.approx(0, abs=0.02)
    np.testing.assert_allclose(scaled.std(["member", "latitude", "longitude"]), 1, atol=0.06)
    with pytest.raises(UsageError, match="members: give a whole number"):
        ensemble(store, 0)


def test_a_common_drift_and_a_stability_widen_the_trend_by_their_size(store):
    record = truth(steps=(90, 180))
    merge(observe(record, "A"), store, common_drift=0.4, stability=0.3)
    members = 100 * np.log(ensemble(store, 400) / record).values
    assert slopes(members).mean(axis=(1, 2)).std() == pytest.approx(0.5, rel=0.15)
    merged = load(store)
    np.testing.assert_allclose(merged.ozone, record, rtol=1e-6)
    assert float((merged.ozone_uncertainty / record)[-1].mean()) == pytest.approx(0.0068, rel=0.03)


def test_a_stable_sensor_leaves_the_whole_drift_to_the_other(store):
    records = [observe(FIELD, "A"), observe(FIELD, "B", drift=0.05)]
    drift = merge(records, store, stability="A=0").open().sensor_drift
    np.testing.assert_allclose(drift.mean(["latitude", "longitude"]), [0, 0.05], atol=5e-4)


def test_adjusted_members_sum_to_the_total_and_levels_share_their_errors(store):
    def profiles(name, **how):
        seen = observe(FIELD, name, noise=0.02, **how)  # one error for a whole profile
        layers = on_levels(seen.ozone, [550, 170, 30], shape=[0.1, 0.3, 0.6], unit="mol m-2")
        fields = {"ozone": layers, "ozone_sem": layers.copy(data=0.02 * layers.values)}
        return with_layers(xr.Dataset(fields, attrs=seen.attrs), [1000, 300, 100, 0.01])

    total = observe(FIELD, "GTO", noise=0.002)
    records = [profiles("A"), profiles("B", bias=0.04), total]
    record = load(merge(records, store, preset="gop-ecv", alignment="joint").store)
    np.testing.assert_allclose(record.ozone.sum("pressure"), total.ozone, rtol=1e-6)
    members = ensemble(store).load()
    missed = members.sum("pressure") / total.ozone - 1
    assert float(missed.std()) == pytest.approx(0.002, rel=0.05)
    real = record.ozone / FIELD / xr.DataArray([0.1, 0.3, 0.6], dims="pressure") - 1
    for spread in (members.std("member"), record.ozone_uncertainty):
        assert float((spread / record.ozone).mean()) == pytest.approx(float(real.std()), rel=0.25)


def test_bins_without_an_overlap_borrow_their_offset_and_lose_nothing(store):
    a, b = observe(FIELD, "A", last="2005"), observe(FIELD, "B", first="2005", bias=0.05)
    b.ozone[:12, 2, 0] = np.nan
    result = merge([a, b], store)
    record = result.open()
    np.testing.assert_allclose(record.ozone, FIELD, rtol=1e-5)
    assert result.notes[0].startswith("B has no chain of common months to A in 1 of its 36 bins")
    error = (record.ozone_uncertainty / record.ozone)[-1, 2].values
    assert error[0] > 2 * error[1]


def test_seasons_that_the_reference_never_sees_are_named(store):
    blind = A.where((A.time.dt.month != 6) | (A.latitude > A.latitude[0]))
    [note] = merge([blind, B], store, reference="A").notes
    assert note.startswith(f"A never has a value in {A.longitude.size} of the 432 calendar months")


def test_every_variable_of_the_published_method_is_kept(store, tmp_path):
    joint = merge([A, B], store).open()
    for alignment in ("drift", "factor"):
        old = merge([A, B], tmp_path / alignment, alignment=alignment).open()
        assert {k: v.dims for k, v in old.items()}.items() <= {
            k: v.dims for k, v in joint.items()
        }.items()
    assert float(joint.sensor_bias.sel(sensor="B").mean()) == pytest.approx(0.03, abs=0.002)
    np.testing.assert_allclose(joint.sensor_factor.mean(), old.sensor_factor.mean(), atol=0.002)
    np.testing.assert_allclose((1 + joint.anomaly[5]) * joint.climatology[5], joint.ozone[5], 1e-6)
    assert float(joint.anomaly.mean()) == pytest.approx(0, abs=1e-6)
    assert (joint.attrs["o3cdr_format_version"], old.attrs["o3cdr_format_version"]) == (2, 2)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"steps": "B=2003-06"}, "B runs from 2004-01 to 2006-12, so it cannot step in 2003-06"),
        ({"steps": "C=2005-01"}, "steps: there is no sensor C"),
        ({"steps": "2005-01"}, "write SENSOR=YYYY-MM"),
        ({"stability": "A=-1"}, "stability.A: .* greater than or equal to 0"),
        ({"stability": 1, "alignment": "drift"}, "stability needs alignment joint"),
        ({"common_drift": 1, "preset": "gto-ecv"}, "Add --alignment joint"),
        ({"average": "median", "alignment": "joint"}, "average belongs to the published method"),
        (
            {"reference_period": "1980-1990", "alignment": "joint"},
            "no sensor has data in 1980-1990",
        ),
    ],
)
def test_options_that_do_not_fit_are_refused(store, options, cause):
    with pytest.raises(UsageError, match=cause):
        merge([A, B], store, **options)
    assert not store.exists()
