"""Learn the noise, and the sizes of the terms, from one set of series of one scale."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d

from o3cdr.arrays import Floats, Integers, Mask
from o3cdr.merge.anomaly.joint.learning import sizes
from o3cdr.merge.anomaly.joint.learning.sample import SeriesSet
from o3cdr.merge.anomaly.joint.method import bins, noise, sharing, solver
from o3cdr.merge.anomaly.joint.method.series import Series
from o3cdr.merge.anomaly.joint.method.terms import (
    DRIFT,
    SEASONAL,
    STEP,
    WANDER,
    Term,
    design,
    of_kind,
)

_MOST_ROUNDS = 4
_LIKE_NOISE = (*SEASONAL, STEP)  # terms that pass for noise until they are removed
_LONGEST_BURST = 3  # months: a longer run of bad ones is left for the search for steps


class Assumptions(NamedTuple):
    """What is the same for every set."""

    months: Integers
    terms: Sequence[Term]
    stability: Mapping[int, float]  # the size of a sensor's drift, where the user gives it
    exact: Mask  # the sensors that state all of their noise
    unmeasured: Sequence[Term] = ()  # declared steps that no comparison reaches across

    def design(self, terms: Sequence[Term]) -> Floats:
        return design(terms, len(self.exact), self.months)

    @property
    def given(self) -> Floats:
        """Each term's size, or NaN if it is to be learnt."""
        known = dict.fromkeys(self.unmeasured, sizes.UNMEASURED_STEP)
        drifts = (term for term in self.terms if term.kind == DRIFT)
        known |= {term: self.stability.get(term.sensor, np.nan) for term in drifts}
        return np.array([known.get(term, np.nan) for term in self.terms])


class SetErrors(NamedTuple):
    sizes: Floats  # (term,)
    estimate: Floats  # (term,): the mean over the series
    odds: dict[str, float]  # in logarithms, that each optional kind of term is there
    noise: noise.Noise
    comparison: solver.NoisySeries
    patterns: tuple[Floats, Floats]  # of each series' noise, and of its slow terms
    places: Integers  # those of the set


def learn(
    own: SeriesSet, assumed: Assumptions, columns: Floats, most: float, coarser: Floats | None
) -> SetErrors:
    """Noise and sizes in turn. For the sizes, the set counts as `most` independent series or fewer.

    `columns` is the design of its terms, and `coarser` has the sizes of the belt as a whole.
    """
    series, terms, given = own.series, assumed.terms, assumed.given
    weights = sharing.independence(sharing.noise_pattern(series.values))
    few = weights * min(1, most / weights.sum())
    now, residuals = sizes.first_guess(terms, given), series
    for turn in range(_MOST_ROUNDS):
        pool = noise.pooled(residuals, weights, assumed.exact, assumed.months)
        variance = noise.variances(series, pool, noise.unreported(residuals, pool, assumed.exact))
        wild = _bursts(residuals, variance) if turn else 0
        comparison = solver.NoisySeries(series.values, variance + wild, pool.persistence)
        found, before = solver.information(comparison, columns), now
        now, odds = sizes.improved(found, few, terms, now, given, coarser)
        active = now > 0
        found = found._replace(
            matrix=found.matrix[:, active][..., active], vector=found.vector[:, active]
        )
        fitted, seasonal = solver.posterior(found, now[active]), of_kind(terms, *SEASONAL)[active]
        residuals = bins.without_terms(series, columns[..., active], found, fitted, seasonal)
        weights = sharing.independence(pattern := sharing.noise_pattern(residuals.values))
        few = weights * min(1, most / weights.sum())
        if turn:
            settled = np.allclose(now, before, rtol=0.2, atol=0)
        else:  # the first noise holds whatever the terms and bursts have now taken from it
            taken = now[of_kind(terms, *_LIKE_NOISE, WANDER)].any()
            settled = not (taken or _bursts(residuals, variance).mean() > variance.mean() / 100)
        if settled:
            break
    slow = fitted.estimate * of_kind(terms, DRIFT, STEP, WANDER)[active]
    biases = solver.biases(columns[..., active], slow) + 0 * series.values
    estimate = np.zeros(len(terms))
    estimate[active] = fitted.estimate.mean(axis=0)
    patterns = pattern, sharing.slow_pattern(biases)
    return SetErrors(now, estimate, odds, pool, comparison, patterns, own.places)


def noise_with(series: Series, assumed: Assumptions, columns: Floats, known: Floats) -> noise.Noise:
    """The noise alone, where the sizes are `known`."""
    weights = sharing.independence(sharing.noise_pattern(series.values))
    pool, active = noise.pooled(series, weights, assumed.exact, assumed.months), known > 0
    seasonal, columns = of_kind(assumed.terms, *SEASONAL)[active], columns[..., active]
    for _ in range(_MOST_ROUNDS - 1 if of_kind(assumed.terms, *_LIKE_NOISE)[active].any() else 0):
        variance = noise.variances(series, pool)
        found = solver.information(
            solver.NoisySeries(series.values, variance, pool.persistence), columns
        )
        fitted = solver.posterior(found, known[active])
        residuals = bins.without_terms(series, columns, found, fitted, seasonal)
        pool = noise.pooled(residuals, weights, assumed.exact, assumed.months)
    return pool


def _bursts(residuals: Series, variance: Floats) -> Floats:
    added = bins.contradictions(residuals.values, variance)
    window = np.ones(2 * _LONGEST_BURST + 1)
    return np.asarray(added * (convolve1d(1.0 * (added > 0), window) <= _LONGEST_BURST))
