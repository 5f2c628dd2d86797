"""The joint merge's arithmetic, against its dense form and against many trials."""

import numpy as np
import pytest
from scipy.signal import lfilter

from o3cdr.merge.anomaly.joint.method import (
    bins,
    combination,
    joining,
    noise,
    sharing,
    solver,
    terms,
)
from o3cdr.merge.anomaly.joint.method.series import Series, shared
from o3cdr.merge.anomaly.joint.method.terms import OFFSET, STEP, Term
from tests.support.dense_merge import covariances, dense_merge

MONTHS = np.arange(400, 520)
LIVES = ((0, 120), (0, 70), (40, 120), (100, 120))


def problem(seed, persistence):
    """Four sensors with gaps and uneven errors, and every kind of term."""
    random = np.random.default_rng(seed)
    values = random.normal(0, 0.03, (4, 120))
    for own, (first, end) in zip(values, LIVES, strict=True):
        own[:first] = own[end:] = np.nan
    values[1:][random.random((3, 120)) < 0.3] = np.nan
    values[0, np.isfinite(values[1]) & (random.random(120) < 0.3)] = np.nan
    own = [t for k in range(4) for t in terms.sensor_terms(k, 460, MONTHS[slice(*LIVES[k])])]
    own += [Term(STEP, 0, 450), Term(STEP, 2, 490)]
    sizes = np.where(terms.of_kind(own, OFFSET), 1, random.uniform(0, 0.02, len(own)))
    variances = random.uniform(0.003, 0.03, values.shape) ** 2
    comparison = solver.NoisySeries(values[None], variances[None], np.array(persistence))
    return comparison, terms.design(own, 4, MONTHS), sizes


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("persistence", [(0.0,) * 4, (0.7, 0.0, 0.4, 0.8)])
def test_the_fast_solver_equals_the_dense_form(seed, persistence):
    comparison, design, sizes = problem(seed, persistence)
    [values], [variances], _ = comparison
    matrices = covariances(variances, persistence, design, sizes)
    record, covariance, biases, noises = dense_merge(values, *matrices)
    fitted = solver.posterior(solver.information(comparison, design), sizes)
    np.testing.assert_allclose(solver.biases(design, fitted.estimate)[0], biases, atol=1e-8)

    weights = np.isfinite(values) / variances
    total = weights.sum(axis=0)
    weights /= total
    ours = np.nansum(weights * (values - biases), axis=0)
    borrowed = np.sum(weights * noises, axis=0)  # what the dense form takes from other months
    np.testing.assert_allclose(ours - borrowed, record, atol=1e-8)
    triangles = combination.packed(fitted.covariance)
    variance = 1 / total + np.concatenate(
        [
            combination.alignment_variance(weights[:, [t]], design[:, t], triangles)
            for t in range(120)
        ]
    )
    if any(persistence):
        units = np.eye(values.size).reshape(-1, *values.shape) + 0 * values
        many = solver.NoisySeries(units, variances + 0 * units, comparison.persistence)
        removed = solver.biases(
            design, solver.posterior(solver.information(many, design), sizes)[0]
        )
        gain = np.nansum(weights * (units - removed), axis=1).reshape(4, 120, 120)
        real = np.einsum("kut,kuv,kvt->t", gain, sum(matrices), gain, optimize=True)
        np.testing.assert_allclose(np.sqrt(variance / real), 1, atol=0.1)
        assert np.sqrt(real.mean() / np.diag(covariance).mean()) < 1.1
    else:
        np.testing.assert_allclose(borrowed, 0, atol=1e-8)
        np.testing.assert_allclose(variance, np.diag(covariance), rtol=1e-4)


def test_every_possible_step_is_judged_as_if_it_had_been_fitted():
    comparison, design, sizes = problem(0, (0.7, 0.0, 0.4, 0.8))
    possible = np.zeros((4, 120), bool)
    possible[[0, 1, 2, 3], [20, 45, 60, 110]] = True
    strength, signal = solver.step_information(comparison, design, sizes, possible)[:, 0]
    for at, (sensor, month) in enumerate(np.argwhere(possible)):
        step = terms.design([Term(STEP, sensor, MONTHS[month])], 4, MONTHS)
        found = solver.information(comparison, np.dstack([design, step]))
        [estimate], [covariance] = solver.posterior(found, np.append(sizes, 100))
        assert 1 / strength[at] == pytest.approx(covariance[-1, -1], rel=1e-5)
        assert signal[at] / strength[at] == pytest.approx(estimate[-1], rel=1e-5)


def test_a_newcomer_inherits_the_error_of_the_record_that_it_joins():
    random, trials, months = np.random.default_rng(0), 2000, np.arange(30)
    before = np.array([[4, 1], [1, 2]]) * 1e-4
    loadings = np.column_stack([np.ones(30), months / 15])
    old_errors = random.multivariate_normal([0, 0], before, trials)
    design = terms.design([Term(OFFSET, 1), Term(terms.DRIFT, 1, 15)], 2, months)
    sizes = np.array([1, 0.05])
    true = random.normal(0, sizes, (trials, 2))
    values = solver.biases(design, true) + random.normal(0, 0.01, (trials, 2, 30))
    values[:, 0] += old_errors @ loadings.T
    comparison = solver.NoisySeries(values, np.full(values.shape, 1e-4), np.zeros(2))
    estimate, covariance = solver.posterior(solver.information(comparison, design), sizes)
    fitted = bins.FittedBins(estimate, covariance[:1], None, None, None, comparison.part(slice(1)))
    _, rows = joining.with_the_records_error(fitted, design, loadings[None], before[None])
    [stated] = combination.unpacked(np.vstack([combination.packed(before[None]), rows.T]), 4)
    real = np.cov(np.hstack([old_errors, true - estimate]).T)
    scale = np.sqrt(np.outer(np.diag(real), np.diag(real)))
    np.testing.assert_allclose(stated / scale, real / scale, atol=0.08)


def noisy(sizes, persistence=0.0, series=100, stated=0.01):
    random = np.random.default_rng(1)
    white = random.normal(size=(series, len(sizes), 120)) * (1 - persistence**2) ** 0.5
    values = lfilter([1], [1, -persistence], white) * np.reshape(sizes, (len(sizes), -1))
    values += random.normal(0, 0.03, (series, 1, 120))
    return Series(values, np.full(values.shape, stated**2))


def pooled(series):
    count, sensors, _ = series.values.shape
    return noise.pooled(series, np.ones(count), np.zeros(sensors, bool), MONTHS)


@pytest.mark.parametrize(
    ("sizes", "persistence", "within"),
    [((0.01, 0.03, 0.02), 0, 0.05), ((0.01, 0.03, 0.02), 0.6, 0.1), ((0.01, 0.03), 0, 0.25)],
)
def test_noise_that_is_not_reported_is_found_and_given_to_its_sensor(sizes, persistence, within):
    found = pooled(noisy(sizes, persistence))
    np.testing.assert_allclose(np.sqrt(found.unreported + 0.01**2), sizes, rtol=within)
    np.testing.assert_allclose(found.persistence, persistence, atol=0.06)
    assert (found.by_month == 1).all()


def test_a_sensor_that_ages_is_noisy_in_its_late_years_alone():
    late = MONTHS >= 480
    series = noisy([np.full(120, 0.01), np.where(late, 0.04, 0.01), np.full(120, 0.02)], stated=0)
    found = np.sqrt(noise.variances(series, pooled(series)).mean(axis=0))
    np.testing.assert_allclose(found[:, 30], [0.01, 0.01, 0.02], rtol=0.15)
    np.testing.assert_allclose(found[:, -10], [0.01, 0.04, 0.02], rtol=0.15)


def combined(*values, sigma=1.0):
    value = np.array(values, float)[:, None]
    return combination.combine(value, np.full_like(value, sigma), 0 * value, 0 * value)


def test_one_wild_sensor_among_three_is_outvoted_and_of_two_it_widens_the_error():
    assert combined(300, 302, 400).ozone == pytest.approx(301, abs=0.1)
    two = combined(300, 400)
    assert (two.ozone, two.noise) == (pytest.approx(346, abs=1), pytest.approx(50, abs=1))


def test_values_that_are_not_positive_are_averaged_as_they_are():
    found = combined(-1, 2, np.nan)
    assert (found.ozone, found.noise) == (pytest.approx(0.5), pytest.approx(0.5**0.5))
    assert combined(0).ozone == 0


def test_the_weather_cancels_from_a_zone_whose_sensors_see_different_cells():
    random = np.random.default_rng(0)
    apart = random.normal(0, 0.01, (3, 12))
    values = random.normal(0, 0.1, (40, 1, 12)) + apart
    values[random.random(values.shape) < 0.4] = np.nan
    common, _ = shared(Series(values, np.ones_like(values)))
    np.testing.assert_allclose(np.diff(common.values, axis=0), np.diff(apart, axis=0), atol=1e-6)


def test_copies_of_a_series_count_as_one():
    pattern = sharing.noise_pattern(noisy((0.01, 0.01), series=4).values[[0, 0, 0, 1, 2, 3]])
    np.testing.assert_allclose(sharing.independence(pattern), [1 / 3] * 3 + [1] * 3, atol=0.1)
