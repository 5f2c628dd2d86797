import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from o3cdr.merge.anomaly.method import alignment, anomalies, averages, columns, common_months

seeds = st.integers(0, 2**32)


@given(seeds, st.integers(1, 7))
def test_the_median_and_its_error_follow_e3ub(seed, sensors):
    random = np.random.default_rng(seed)
    anomaly = random.integers(-4, 5, (sensors, 300)).astype("f4") / 64  # with ties
    sigma = random.uniform(0.005, 0.05, anomaly.shape).astype("f4")
    anomaly[random.random(anomaly.shape) < 0.3] = np.nan
    for d, s, middle, error in zip(
        anomaly.T, sigma.T, *averages.median(anomaly, sigma), strict=True
    ):
        d, s = d[np.isfinite(d)], s[np.isfinite(d)]
        if not (n := len(d)):
            assert np.isnan([middle, error]).all()
            continue
        central = np.argsort(d, kind="stable")[[(n - 1) // 2, n // 2]]
        spread = np.sqrt(np.sum(s**2) / n + np.sum((d - np.median(d)) ** 2) / n**2)
        assert middle == np.median(d)
        assert error == pytest.approx(min(np.sqrt(np.mean(s[central] ** 2)), spread), rel=1e-5)


def test_the_weighted_mean_passes_over_gaps_and_unknown_weights():
    anomaly = np.array([[0.0, 0, np.nan], [1, 1, np.nan], [np.nan, 2, np.nan]])
    sigma = np.array([[1.0, 1, 1], [2, np.nan, 1], [1, 1, 1]])
    mean, error = averages.weighted_mean(anomaly, sigma, sigma**-2)
    np.testing.assert_allclose(mean, [0.2, 1, np.nan])
    np.testing.assert_allclose(error, [1.25**-0.5, np.nan, np.nan])


def test_the_printed_error_is_51_times_too_small_at_an_anomaly_of_2_percent():
    arguments = [np.array([x]) for x in (0.02, 3.0, 300.0, 1.0)]
    ours, printed = (anomalies.anomaly_error(*arguments, flag).item() for flag in (False, True))
    assert ours == pytest.approx(1.02 * np.hypot(3 / 306, 1 / 300))
    assert ours / printed == pytest.approx(51)


def test_a_climatologys_error_falls_with_its_years_unless_as_printed():
    value, sigma = np.array([[1.0], [3], [np.nan], [2], [2]]), np.full((5, 1), 0.5)
    assert [x.item() for x in anomalies.climatology(value, sigma, False)] == [2, 0.25]
    assert [x.item() for x in anomalies.climatology(value, sigma, True)] == [2, 0.5]


def aligned(series, with_drift=False, min_overlap=6):
    time = np.arange(series.shape[1]) / 120
    sums = common_months.empty_sums(len(series), series.shape[2])
    common_months.add_overlaps(sums, series, time)
    return alignment.align(sums, np.isfinite(series).sum(axis=1), min_overlap, with_drift)


def living(*spans, bins=1):
    series = np.full((len(spans), 240, bins), np.nan)
    for k, (first, after) in enumerate(spans):
        series[k, first:after] = 0
    return series


def test_offsets_and_drifts_are_chained_to_a_sensor_that_never_meets_the_reference():
    offsets, drifts = np.array([0, 0.04, -0.02]), np.array([0, 0.01, -0.03])
    series = living((0, 90), (150, 240), (50, 200))
    series += (offsets[:, None] + drifts[:, None] * np.arange(240) / 120)[..., None]
    fit = aligned(series, with_drift=True)
    assert fit.partner.ravel().tolist() == [0, 2, 0]
    assert fit.overlap.ravel().tolist() == [0, 50, 40]
    np.testing.assert_allclose(
        [fit.offset_at(0.0)[0].ravel(), fit.drift[0].ravel()], [offsets, drifts], atol=1e-12
    )


def test_a_drift_is_not_fitted_to_a_short_overlap_if_a_long_one_is_to_be_had():
    assert aligned(living((0, 110), (100, 240), (50, 200)), True).partner.ravel().tolist() == [
        0,
        2,
        0,
    ]
    series = living((0, 110), (100, 240))
    series[1] += np.arange(240)[:, None] / 1000
    assert aligned(series, True).drift[0].ravel().tolist() == [0, 0]


def test_too_little_overlap_leaves_a_sensor_out_and_a_stray_reference_is_no_baseline():
    assert aligned(living((0, 105), (100, 240))).partner.ravel().tolist() == [0, -1]
    assert aligned(living((0, 2), (50, 240), (0, 200))).partner.ravel().tolist() == [-1, 1, 1]


def test_the_errors_of_a_fit_match_its_scatter():
    series = living((0, 120), (60, 240), bins=5000)
    fit = aligned(series + np.random.default_rng(0).normal(0, 0.01, series.shape), with_drift=True)
    for value, error in (fit.offset_at(1.5), fit.drift):
        assert value[1].std() / error[1].mean() == pytest.approx(1, abs=0.04)
    assert fit.scatter.mean() == pytest.approx(0.01 * np.sqrt(2), rel=0.02)


@given(seeds)
def test_adjusted_layers_sum_to_the_total_and_stay_positive(seed):
    random = np.random.default_rng(seed)
    layers, total = random.uniform(0.1, 50, (6, 40)), random.uniform(20, 400, 40)
    shares = columns.layer_shares(columns.regression_sums(random.normal(size=(30, 6, 40))))
    adjusted, _, _ = columns.adjust(layers, layers / 10, total, total / 100, shares)
    np.testing.assert_allclose(adjusted.sum(axis=0), total)
    assert (adjusted >= 0).all()


def test_the_adjustments_errors_match_its_scatter():
    random = np.random.default_rng(0)
    sigma, shares = np.array([[1.0], [4], [2]]), np.array([[0.1], [0.7], [0.2]])
    layers, total = random.normal(100, sigma, (3, 20000)), random.normal(310, 1.5, 20000)
    adjusted, error, _ = columns.adjust(layers, sigma, total, np.array([1.5]), shares)
    np.testing.assert_allclose(adjusted.std(axis=1), error[:, 0], rtol=0.02)
