import numpy as np
import pytest
import statsmodels.api as sm

from benchmarks.validation import coverage
from o3cdr.validate.method import compliance, drift
from o3cdr.validate.method.series import PairedSeries
from o3cdr.validate.method.statistics import Statistics, statistics


@pytest.mark.parametrize("seed", range(5))
def test_the_robust_line_equals_that_of_statsmodels(seed):
    random = np.random.default_rng(seed)
    t = np.linspace(-1, 1, 150)
    y = 2 + 3 * t + random.normal(size=150) + 40 * (random.random(150) < 0.1) * (t > 0)
    expected = sm.RLM(y, sm.add_constant(t), sm.robust.norms.TukeyBiweight(4.685)).fit(conv="coefs")
    assert drift.bisquare_line(t, y)[:2] == pytest.approx(expected.params, abs=1e-5)


def test_two_sigma_covers_the_true_drift_in_about_95_percent_of_autocorrelated_trials():
    assert 0.92 <= coverage(years=15, memory=0.5, trials=500) <= 0.98
    assert 0.92 <= coverage(years=10, memory=0.5, trials=300, stations=6) <= 0.98


def test_a_drift_needs_more_than_five_years():
    draws = drift.draw_years(1970, 1976, 0)
    assert drift.drift(np.arange(6, 66), np.zeros(60), draws) is None
    assert drift.drift(np.arange(61), np.arange(61) / 120, draws).slope == pytest.approx(1)


def series(name, months, percent, latitude=45):
    ground = np.full((len(months), 1), 2.0)
    return PairedSeries(
        name,
        latitude,
        0,
        np.asarray(months),
        ground * (1 + np.reshape(percent, (-1, 1)) / 100),
        ground,
    )


def by_group(*members):
    return {row.group: row for row in statistics(members, members, seed=0)}


def test_bias_is_the_median_and_spread_half_the_central_range():
    rows = by_group(series("A", np.arange(101), np.append(np.arange(100.0), 1e4), latitude=-20))
    row = rows["station:A"]
    assert (row.n, row.bias_percent, row.spread_percent, row.bias_absolute) == pytest.approx(
        (101, 50, 34, 1)
    )
    assert rows["band:20S-20N"].n == 101
    assert rows["season:DJF"].n == sum(month % 12 in (11, 0, 1) for month in range(101))


def test_stations_with_other_biases_at_other_times_make_no_drift():
    noise = np.random.default_rng(0).normal(0, 0.2, (2, 120))
    rows = by_group(
        series("A", np.arange(120), noise[0] - 3), series("B", np.arange(120, 240), noise[1] + 3)
    )
    assert rows["global"].drift_percent_per_decade == pytest.approx(0, abs=0.15)


def test_an_error_that_stations_share_does_not_average_out():
    shared, *own = np.random.default_rng(0).normal(0, 2, (10, 240))
    together = by_group(*(series(str(k), np.arange(240), shared) for k in range(9)))
    apart = by_group(*(series(str(k), np.arange(240), noise) for k, noise in enumerate(own)))
    assert together["global"].drift_2sigma == pytest.approx(together["station:0"].drift_2sigma)
    assert apart["global"].drift_2sigma < 0.55 * together["global"].drift_2sigma


@pytest.mark.parametrize(
    ("n", "bias", "slope", "error", "km", "outcome"),
    [
        (50, 9, 1, 1, 10, "met"),
        (50, 9, 1, 1, 25, "not met"),
        (50, 1, 5, 1, 25, "not met"),
        (50, 1, 4, 2, 25, "inconclusive"),
        (50, 1, 0, 20, 25, "inconclusive"),
        (50, 1, np.nan, np.nan, 25, "met"),
        (9, 1, 1, 1, 25, "no result"),
    ],
)
def test_compliance(n, bias, slope, error, km, outcome):
    row = Statistics("global", n, bias, 4, 0, 0, 0, 0, np.nan, slope, error)
    assert (
        compliance.overall(compliance.checks(row, compliance.requirements(False, {}), km))
        == outcome
    )
