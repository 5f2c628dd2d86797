import numpy as np
import pytest
import statsmodels.api as sm

from benchmarks.trend import cover, simulate
from o3cdr.merge.trends.method.bands import BandSums, cell_weights
from o3cdr.merge.trends.method.budget import RecordError
from o3cdr.merge.trends.method.regression import estimator, regress
from o3cdr.merge.trends.method.terms import Terms
from o3cdr.merge.trends.proxies import read_proxies

MONTHS = np.arange(240)
PLAIN = Terms.of(MONTHS, np.empty((240, 0)))


@pytest.mark.parametrize("turn", [None, 100])
def test_the_fit_is_the_dense_generalised_least_squares(turn):
    series, simulated = simulate(240, 0.6, 0.3, 3)
    series[MONTHS % 12 == 5] = series[60:90] = np.nan
    terms = Terms.of(MONTHS, simulated.matrix[:, simulated.proxies], turn)
    found = regress(series, terms)
    weights = estimator(series, terms, found.autocorrelation)
    for k, values in enumerate(series.T):
        held = np.isfinite(values)
        covariance = found.autocorrelation[k] ** abs(MONTHS[held] - MONTHS[held, None])
        dense = sm.GLS(values[held], np.delete(terms.matrix[held], 5, axis=1), covariance).fit()
        np.testing.assert_allclose(np.delete(found.coefficients[:, k], 5), dense.params, atol=1e-9)
        np.testing.assert_allclose(weights[:, held, k] @ values[held], found.trend[:, k])
        np.testing.assert_allclose(found.sigma[:, k] / dense.bse[terms.slopes], 1.1, atol=0.15)


@pytest.mark.parametrize(
    ("turn", "trend", "sigma", "rho"),
    [
        (None, [1.2643], [0.3458], 0.618),
        (12 * 27, [-1.1923, 2.3166], [1.3002, 0.6296], 0.595),
    ],
)
def test_the_fit_agrees_with_lotus_on_its_sample(real_data, turn, trend, sigma, rho):
    """The figures are of lotus-regression 0.8.3's `mzm_regression`, with its defaults, on 100 times
    `relative_anomaly`: a constant, the five proxies, and a line or independent ones about 1997.
    Our errors are wider, as they allow for the bias and the uncertainty of rho.
    """
    sample, proxies = (
        read_proxies(str(real_data / "predictors" / name), lambda _: None)
        for name in ("S2_OSIRIS_OMPS_alt_nd_sample.csv", "pred_baseline_pwlt.csv")
    )
    terms = Terms.of(sample.months, proxies.values[np.isin(proxies.months, sample.months)], turn)
    found = regress(100 * sample.values[:, [sample.names.index("relative_anomaly")]], terms)
    np.testing.assert_allclose(found.trend[:, 0], trend, atol=0.03)
    np.testing.assert_allclose(found.autocorrelation, rho, atol=0.02)
    np.testing.assert_allclose(found.sigma[:, 0] / sigma, 1.15, atol=0.15)


@pytest.mark.parametrize("rho", [0, 0.4, 0.8])
@pytest.mark.parametrize(("months", "gaps"), [(36, 0), (60, 0.3), (120, 0.3), (324, 0)])
def test_intervals_hold_the_true_trend_and_are_not_much_wider_than_the_error(months, gaps, rho):
    found = regress(*simulate(months, rho, gaps, 1000, seed=1))
    assert 0.915 < cover(found.trend, found.sigma) < 0.98
    assert np.nanmedian(found.sigma) < 1.5 * np.nanstd(found.trend)


def test_gaps_give_no_series_an_error_far_beyond_the_others():
    found = regress(*simulate(324, 0.8, 0.3, 1000))
    assert np.percentile(found.sigma, 99) < 2.5 * found.trend.std()


@pytest.mark.parametrize("slope", [0, 2])
def test_a_series_without_noise_has_its_trend_and_no_error(slope):
    found = regress(slope * MONTHS[:, None] / 120, PLAIN)
    assert (found.trend.item(), found.sigma.item()) == pytest.approx((slope, 0), abs=1e-5)


def test_a_series_that_alternates_or_has_januaries_alone_has_a_trend():
    months = np.arange(600)
    noise = np.random.default_rng(0).normal(0, 0.1, 600)
    series = np.array(
        [noise + (-1) ** (months + months // 300), np.where(months % 12, np.nan, noise)]
    )
    found = regress(series.T + months[:, None] / 120, Terms.of(months, np.empty((600, 0))))
    assert (abs(found.trend - 1) < 3 * found.sigma).all()
    assert (found.sigma < 0.05).all()


def test_the_seasonal_cycle_stays_out_of_the_trend_when_winters_begin_late():
    series = MONTHS / 120 + 20 * np.cos(2 * np.pi * MONTHS / 12)
    series[(MONTHS < 150) & (MONTHS % 12 < 4)] = np.nan
    assert regress(series[:, None], PLAIN).trend.item() == pytest.approx(1, abs=1e-6)


def test_a_line_with_too_few_months_has_no_trend_and_leaves_the_other_alone():
    series = np.where(MONTHS < 120, np.where(MONTHS < 100, np.nan, 50), MONTHS / 60)[:, None]
    found = regress(series, Terms.of(MONTHS, np.empty((240, 0)), 120))
    np.testing.assert_allclose(found.trend[:, 0], [np.nan, 2])
    assert found.month_count[:, 0].tolist() == [20, 120]


def test_a_band_does_not_jump_when_its_cells_come_and_go():
    random, shares = np.random.default_rng(0), np.array([0.1, 0.2, 0.3, 0.4])
    truth = MONTHS / 120 + random.normal(size=240)
    cells = truth[:, None, None] + random.normal(0, 9, (12, 1, 4))[MONTHS % 12]
    cells[:130, :, 0] = cells[150:, :, 1] = cells[::7, :, 2] = cells[50:200, :, 3] = np.nan
    sums = BandSums.of(cells[..., :1], shares[:1], MONTHS)
    sums = sums.plus(BandSums.of(cells[..., 1:], shares[1:], MONTHS))
    series = sums.solve(sums.anomaly, MONTHS)
    by_year = truth.reshape(20, 12)
    np.testing.assert_allclose(series.reshape(20, 12), by_year - by_year.mean(axis=0), atol=1e-9)
    weights, other = random.normal(size=(240, 1)), cells + random.normal(size=cells.shape)
    by_cell = cell_weights(sums.solve(weights, MONTHS), np.isfinite(cells), shares, MONTHS)
    direct = sums.solve(BandSums.of(other, shares, MONTHS).anomaly, MONTHS)
    assert np.nansum(by_cell * other) == pytest.approx(np.sum(weights * direct))


def test_years_that_share_no_cell_with_the_rest_are_left_out_of_a_band():
    cells = np.where((MONTHS[:, None] < 60) == [True, False], MONTHS[:, None] / 120, np.nan)
    sums = BandSums.of(cells[:, None], np.array([0.5, 0.5]), MONTHS)
    assert np.isnan(sums.solve(sums.anomaly, MONTHS)[:, 0]).tolist() == (MONTHS < 60).tolist()


def test_noise_counts_once_in_the_total_error():
    trends = np.random.default_rng(0).normal(size=(20_000, 2, 1)) * [[12], [3]]
    error = RecordError.of(trends, ["noise", "alignment"])
    assert error.total(np.array([40.0])) == pytest.approx(np.hypot(40, 3), rel=1e-3)
    assert error.total(np.array([4.0])) == error.whole == pytest.approx(np.hypot(12, 3), rel=0.02)
