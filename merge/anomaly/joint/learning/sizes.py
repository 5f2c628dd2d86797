"""How large each kind of term is, from the restricted likelihood of a set of series.

A size is not the likeliest one, which is often zero, but the one whose 95 % interval holds 95 % of
the terms when every size that the data allow is taken into account.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import erf, softmax

from o3cdr.arrays import Floats, Mask
from o3cdr.merge.anomaly.joint.method.solver import Information, posterior
from o3cdr.merge.anomaly.joint.method.terms import DRIFT, OFFSET, OPTIONAL, STEP, Term, of_kind

FLAT = 1.0  # the size of an offset: in logarithms, as good as no prior
SHOWN = 2.0  # the log of the odds from which an optional kind of term is fitted
UNMEASURED_STEP = 0.02  # its size: those that are measured in real profiles reach twice that
_GRID = np.geomspace(1e-5, 0.5, 72)
_COVER = erf(1.96 / 2**0.5 * _GRID / _GRID[:, np.newaxis])  # by true size, then stated size
_USUAL = {DRIFT: 0.02, STEP: 0.03}  # sizes under these are all as likely, by their logarithm
_USUAL_OTHERWISE = 0.05
_ONE_IS_ODD = 0.2  # the chance that one sensor drifts far more than the others


def first_guess(terms: Sequence[Term], given: Floats) -> Floats:
    """`given` has the user's size for each term, or NaN."""
    usual = np.array([({OFFSET: FLAT} | _USUAL).get(term.kind, 0.0) for term in terms])
    return np.where(np.isnan(given), usual, given)


def improved(
    found: Information,
    weights: Floats,
    terms: Sequence[Term],
    sizes: Floats,
    given: Floats,
    coarser: Floats | None,
) -> tuple[Floats, dict[str, float]]:
    """Each kind's size in turn, given the others', and the log odds for each optional kind.

    A series counts as `weights` independent ones. Until the data say otherwise, drifts and steps
    are taken to be no larger than at the `coarser` scale.
    """
    sizes, odds = sizes.copy(), {}
    groups = [(kind, of_kind(terms, kind) & np.isnan(given)) for kind in (*OPTIONAL, DRIFT)]
    steps = np.eye(len(terms), dtype=bool)[of_kind(terms, STEP) & np.isnan(given)]
    for kind, group in [*((STEP, each) for each in steps), *groups]:
        if not group.any():
            continue
        strength, signal, axes = _beside_the_others(found, sizes, group)
        usual = _USUAL.get(kind, _USUAL_OTHERWISE)
        if kind in _USUAL and coarser is not None:
            usual = min(usual, float(np.median(coarser[group])))
        prior = -np.log1p((_GRID / usual) ** 4)
        prior -= np.logaddexp.reduce(prior)
        variance = _GRID[:, np.newaxis, np.newaxis] ** 2
        alike = likelihood(strength, signal, variance).sum(axis=2) @ weights
        belief = (alike + prior)[np.newaxis]
        if kind == DRIFT and group.sum() > 1:
            belief = _with_an_odd_one(strength, signal, axes, weights, alike, prior)
        sizes[group] = _calibrated(belief)
        if kind in OPTIONAL:
            odds[kind] = float(np.logaddexp.reduce(alike + prior))
            sizes[group] *= odds[kind] > SHOWN
    return sizes, odds


def likelihood(strength: Floats, signal: Floats, variance: Floats) -> Floats:
    """The log odds that a term has this variance rather than none, from its inverse variance and
    its estimate times that.
    """
    return 0.5 * (variance * signal**2 / (1 + variance * strength) - np.log1p(variance * strength))


def overall_odds(odds: Floats) -> Floats:
    """That something holds in some of the sets, from the log odds in each, along the first axis."""
    shares = np.unique([1 / (len(odds) + 1), 0.1, 0.5, 0.95])
    each = [np.logaddexp(np.log1p(-share), np.log(share) + odds).sum(axis=0) for share in shares]
    return np.asarray(np.logaddexp.reduce(each) - np.log(len(shares)))


def _beside_the_others(found: Information, sizes: Floats, group: Mask) -> list[Floats]:
    """The information on a group once the other terms have had their say, along its own axes."""
    rest = ~group & (sizes > 0)
    others = Information(found.matrix[:, rest][..., rest], found.vector[:, rest], found.differences)
    estimate, covariance = posterior(others, sizes[rest])
    own = found.matrix[:, group]
    crossed = own[..., rest]
    strength, axes = np.linalg.eigh(own[..., group] - crossed @ covariance @ crossed.swapaxes(1, 2))
    signal = found.vector[:, group] - np.einsum("sij,sj->si", crossed, estimate)
    seen = strength > 1e-9 * np.trace(own[..., group], axis1=1, axis2=2)[:, np.newaxis]
    return [strength * seen, np.einsum("sij,si->sj", axes, signal) * seen, axes]


def _with_an_odd_one(
    strength: Floats, signal: Floats, axes: Floats, weights: Floats, alike: Floats, prior: Floats
) -> Floats:
    """Each sensor's log belief over the sizes, if either all are alike or one is much larger."""
    sensors = axes.shape[1]
    kept = 1 / (1 + _GRID[:, np.newaxis, np.newaxis] ** 2 * strength)
    own_strength = np.einsum("sij,gsj->gsi", axes**2, strength * kept)
    own_signal = np.einsum("sij,gsj->gsi", axes, signal * kept)
    usual, own = np.nonzero(3 * _GRID[:, np.newaxis] < _GRID)
    more = (_GRID[own] ** 2 - _GRID[usual] ** 2)[:, np.newaxis, np.newaxis]
    gain = weights @ likelihood(own_strength[usual], own_signal[usual], more)
    odd = np.full((sensors, len(_GRID), len(_GRID)), -np.inf)  # sensor, the others' size, its own
    odd[:, usual, own] = alike[usual] + prior[usual] + gain.T + prior[own]
    odd += np.log(_ONE_IS_ODD / sensors)
    as_usual, as_odd = np.logaddexp.reduce(odd, axis=2), np.logaddexp.reduce(odd, axis=1)
    belief = np.logaddexp(alike + prior + np.log1p(-_ONE_IS_ODD), as_odd)
    for sensor in range(sensors):
        another = np.logaddexp.reduce(np.delete(as_usual, sensor, axis=0), axis=0)
        belief[sensor] = np.logaddexp(belief[sensor], another)
    return np.asarray(belief)


def _calibrated(belief: Floats) -> Floats:
    covers, logs = softmax(belief, axis=1) @ _COVER, np.log(_GRID)
    return np.exp([np.interp(0.95, cover, logs) for cover in covers])
