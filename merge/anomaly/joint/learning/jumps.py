"""Plain jumps in the sensors' differences, as a first guess at the steps.

A large step in a short overlap passes for noise and drift if those are learnt without it, and is
then too small to be found. Medians know no such trouble.
"""

from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from o3cdr.arrays import Floats
from o3cdr.merge.anomaly.joint.method.changes import LEAST_VARIANCE
from o3cdr.merge.anomaly.joint.method.series import Series, mean

_MONTHS = 3  # on either side of a jump
_SIGMA_A_MEDIAN = 1.4826  # of the sizes of normal numbers


def heights(sets: Iterable[Series]) -> Floats:
    """In sigmas, as (sensor, month): the jump against all partners, in the set that has it most."""
    return np.asarray(np.max([_against_all(each.values) for each in sets], axis=0))


def _against_all(values: Floats) -> Floats:
    found = np.full(values.shape[1:], np.nan)
    for j, k in zip(*np.triu_indices(len(found), 1), strict=True):
        of_pair = mean(np.array([_of_difference(each) for each in values[:, k] - values[:, j]]), 0)
        found[[j, k]] = np.fmin(found[[j, k]], of_pair)
    return np.where(np.isnan(found), 0, found)


def _of_difference(apart: Floats) -> Floats:
    """A jump must show from one common month to the next, and last."""
    found, common = np.full(len(apart), np.nan), np.flatnonzero(np.isfinite(apart))
    if len(common) >= 2 * _MONTHS:
        change = abs(np.diff(apart[common]))
        levels = np.median(sliding_window_view(apart[common], _MONTHS), axis=1)
        lasting, inner = abs(levels[_MONTHS:] - levels[:-_MONTHS]), 1 - _MONTHS
        sigma = _SIGMA_A_MEDIAN * np.median(change) + LEAST_VARIANCE**0.5
        found[common[_MONTHS:inner]] = np.minimum(change[-inner:inner], lasting) / sigma
    return found
