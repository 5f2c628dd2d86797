"""Search for steps: one sensor and month at a time, by the odds over all levels and zones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import logsumexp

from o3cdr.arrays import Floats, Integers, Mask
from o3cdr.merge.anomaly.joint.learning import sizes
from o3cdr.merge.anomaly.joint.learning.one_set import Assumptions
from o3cdr.merge.anomaly.joint.method import solver
from o3cdr.merge.anomaly.joint.method.terms import NOBODY, STEP, Term

MOST_STEPS = 12
_ODDS = 12.0  # in logarithms: a thousand dates are tried, and real noise has heavy tails
_RIVAL = np.log(100)  # another sensor whose odds are this close may be the one
_LEAST_MONTHS = 3  # with a partner, on either side of a step
_PLAIN, _MOST_PLAIN = 4.0, 4  # sigmas from which a jump is tried as a step, and how many are
_NEAR = 24  # months within which a step may be dated anew
_SIZES = 0.002 * 2.5 ** np.arange(6)
_LOOSE = 0.05


class StepEvidence(NamedTuple):
    """One set of series, and what was learnt from it."""

    comparison: solver.NoisySeries
    weights: Floats  # what each series is worth, among those of all sets
    sizes: Floats  # of the assumed terms


def first_guess(heights: Floats, assumed: Assumptions, compared: Mask) -> list[Term]:
    """The highest jumps of (sensor, month). The search has yet to confirm them."""
    declared = [term for term in assumed.terms if term.kind == STEP]
    steps: list[Term] = []
    while len(steps) < _MOST_PLAIN:
        left = heights * _possible(assumed, compared, [], _LEAST_MONTHS)
        for step in (*declared, *steps):  # which the partner sees as well
            left[:, abs(assumed.months - step.at) < _LEAST_MONTHS] = 0
        sensor, month = np.unravel_index(left.argmax(), left.shape)
        if left[sensor, month] < _PLAIN:
            break
        steps.append(Term(STEP, int(sensor), int(assumed.months[month])))
    return steps


def is_measurable(step: Term, months: Integers, together: Mask) -> bool:
    """Whether a chain of common months leads from the sensor before the step to itself after it."""
    later, own = months >= step.at, together[step.sensor]
    links = np.pad(together.any(axis=2), (0, 1))
    links[:, step.sensor] = False
    links[[step.sensor, -1], :-1] = own[:, ~later].any(axis=1), own[:, later].any(axis=1)
    links[-1, step.sensor] = False
    groups = connected_components(links, directed=False)[1]
    return bool(groups[step.sensor] == groups[-1])


def search(sets: Sequence[StepEvidence], assumed: Assumptions, compared: Mask) -> list[Term]:
    """The steps that were not declared. Those among the assumed terms are dated anew, or dropped.

    `compared` says of each (sensor, month) whether it has a partner anywhere.
    """
    kept = np.array([term.kind != STEP or term.declared for term in assumed.terms])
    fixed = [term for term, keep in zip(assumed.terms, kept, strict=True) if keep]
    columns = assumed.design(fixed)

    def likeliest(steps: list[Term], within: Mask | bool = True) -> list[Term]:
        extended = np.concatenate([columns, assumed.design(steps)], axis=2)
        possible = _possible(assumed, compared, [*fixed, *steps], 1) & within
        loose, found = [_LOOSE] * len(steps), np.full(possible.shape, -np.inf)
        each = [_odds(own, extended, np.append(own.sizes[kept], loose), possible) for own in sets]
        found[possible] = sizes.overall_odds(np.array(each))
        return _likeliest(found, _possible(assumed, compared, [], _LEAST_MONTHS), assumed)

    steps = [term for term in assumed.terms if term not in fixed]
    for step in list(steps):
        steps.remove(step)
        steps += likeliest(steps, abs(assumed.months - step.at) <= _NEAR)
    while len(steps) < MOST_STEPS and (new := likeliest(steps)):
        steps += new
    return sorted(steps)


def _odds(own: StepEvidence, columns: Floats, known: Floats, possible: Mask) -> Floats:
    active = known > 0
    strength, signal = solver.step_information(
        own.comparison, columns[..., active], known[active], possible
    )
    by_size = [
        np.tensordot(own.weights, sizes.likelihood(strength, signal, size**2), 1) for size in _SIZES
    ]
    return np.asarray(logsumexp(by_size, axis=0) - np.log(len(_SIZES)))


def _possible(assumed: Assumptions, compared: Mask, terms: Sequence[Term], least: int) -> Mask:
    """Steps that have the `least` months with a partner on either side, and are near no other."""
    before: Integers = np.cumsum(compared, axis=1) - compared
    after = compared.sum(axis=1, keepdims=True) - before
    possible = compared & (np.minimum(before, after) >= least) & ~assumed.exact[:, np.newaxis]
    for term in terms:
        for sensor in {term.sensor, term.rival} - {NOBODY} if term.kind == STEP else ():
            possible[sensor] &= abs(assumed.months - term.at) >= _LEAST_MONTHS
    return np.asarray(possible)


def _likeliest(odds: Floats, lasting: Mask, assumed: Assumptions) -> list[Term]:
    """One step, or none. It must show where steps are `lasting`, but may then prove to lie in a
    sensor's first or last months, which can as well be bad themselves.
    """
    shown = np.where(lasting, odds, -np.inf).max(axis=0)
    if shown.max() < _ODDS:
        return []
    near = abs(np.arange(len(shown)) - shown.argmax()) < _LEAST_MONTHS
    month = int(np.where(near, odds.max(axis=0), -np.inf).argmax())
    first, second = (int(sensor) for sensor in np.argsort(-odds[:, month], kind="stable")[:2])
    if odds[first, month] - odds[second, month] > _RIVAL:
        return [Term(STEP, first, int(assumed.months[month]))]
    return [Term(STEP, max(first, second), int(assumed.months[month]), min(first, second))]
