"""Search for steps: one sensor and month at a time, by the odds over all levels and zones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from o3cdr.arrays import Floats, Integers, Mask
from o3cdr.merge.joint.learning import sizes
from o3cdr.merge.joint.learning.lessons import Task
from o3cdr.merge.joint.method import solver
from o3cdr.merge.joint.method.terms import NOBODY, STEP, Term

MOST_STEPS = 12
_ODDS = 12.0  # in logarithms: a thousand dates are tried, and real noise has heavy tails
_RIVAL = np.log(100)  # another sensor whose odds are this close may be the one
_LEAST_MONTHS = 3  # with a partner, on either side of a step
_NEAR = 24  # months within which a step may be dated anew
_SIZES = 0.002 * 2.5 ** np.arange(6)
_LOOSE = 0.05


class Evidence(NamedTuple):
    """One set of series, and what was learnt from it."""

    comparison: solver.Comparison
    weights: Floats  # what each series is worth, among those of all sets
    sizes: Floats  # of the task's terms


def search(sets: Sequence[Evidence], task: Task, compared: Mask) -> list[Term]:
    """The steps that were not declared. Those among the task's terms are dated anew, or dropped.

    `compared` says of each (sensor, month) whether it has a partner anywhere.
    """
    kept = np.array([term.kind != STEP or term.declared for term in task.terms])
    fixed = [term for term, keep in zip(task.terms, kept, strict=True) if keep]
    columns = task.design(fixed)

    def odds(steps: list[Term]) -> Floats:
        extended = np.concatenate([columns, task.design(steps)], axis=2)
        possible = _possible(task, compared, [*fixed, *steps])
        loose, found = [_LOOSE] * len(steps), np.full(possible.shape, -np.inf)
        each = [_odds(own, extended, np.append(own.sizes[kept], loose), possible) for own in sets]
        found[possible] = sizes.overall_odds(np.array(each))
        return found

    steps = [term for term in task.terms if term not in fixed]
    for step in list(steps):
        steps.remove(step)
        near = abs(task.months - step.at) <= _NEAR
        steps += _likeliest(np.where(near, odds(steps), -np.inf), task)
    while len(steps) < MOST_STEPS and (new := _likeliest(odds(steps), task)):
        steps += new
    return sorted(steps)


def _odds(own: Evidence, columns: Floats, known: Floats, possible: Mask) -> Floats:
    active = known > 0
    strength, signal = solver.step_information(
        own.comparison, columns[..., active], known[active], possible
    )
    by_size = [
        np.tensordot(own.weights, sizes.likelihood(strength, signal, size**2), 1) for size in _SIZES
    ]
    return np.asarray(logsumexp(by_size, axis=0) - np.log(len(_SIZES)))


def _possible(task: Task, compared: Mask, terms: Sequence[Term]) -> Mask:
    before: Integers = np.cumsum(compared, axis=1) - compared
    after = compared.sum(axis=1, keepdims=True) - before
    possible = compared & (np.minimum(before, after) >= _LEAST_MONTHS) & ~task.exact[:, np.newaxis]
    for term in terms:
        for sensor in {term.sensor, term.rival} - {NOBODY} if term.kind == STEP else ():
            possible[sensor] &= abs(task.months - term.at) >= _LEAST_MONTHS
    return np.asarray(possible)


def _likeliest(odds: Floats, task: Task) -> list[Term]:
    """One step, or none."""
    month = int(odds.max(axis=0).argmax())
    first, second = (int(sensor) for sensor in np.argsort(-odds[:, month], kind="stable")[:2])
    if odds[first, month] < _ODDS:
        return []
    if odds[first, month] - odds[second, month] > _RIVAL:
        return [Term(STEP, first, int(task.months[month]))]
    return [Term(STEP, max(first, second), int(task.months[month]), min(first, second))]
