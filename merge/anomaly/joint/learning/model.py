"""From a sample of the record to its error model: the terms, their sizes, and what is shared.

The terms are settled for the whole record, and then each level is learnt on its own.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats, Integers
from o3cdr.merge.anomaly.joint.learning import jumps, one_set, sample, sizes, steps
from o3cdr.merge.anomaly.joint.learning.one_set import Assumptions, SetErrors
from o3cdr.merge.anomaly.joint.learning.sample import Sample, SeriesSet
from o3cdr.merge.anomaly.joint.method import draws, noise, offsets, sharing
from o3cdr.merge.anomaly.joint.method.bins import Prior
from o3cdr.merge.anomaly.joint.method.changes import LEAST_VARIANCE
from o3cdr.merge.anomaly.joint.method.series import BELT, BELTS, CELL, SCALES, ZONE, mean
from o3cdr.merge.anomaly.joint.method.terms import (
    DRIFT,
    OFFSET,
    OPTIONAL,
    STEP,
    WANDER,
    Term,
    of_kind,
)

_SEARCHES = 2
_MOST_ZONES_SEARCHED = 150
_INDEPENDENT = {BELT: 1.0, ZONE: 8.0, CELL: 100.0}  # at most, in their slow errors

Key = tuple[int, int, int]  # level, belt and scale


class ErrorModel(NamedTuple):
    """Arrays begin with the level and the belt. Sizes are standard deviations."""

    terms: tuple[Term, ...]
    unmeasured: tuple[Term, ...]  # declared steps that no comparison reaches across
    sizes: Floats  # (..., scale, term)
    wander: Floats  # (..., scale, sensor)
    noise: noise.Noise  # of whole cells
    noise_shares: Floats  # (..., scale, sensor): of the variance
    persistence: Floats  # (..., scale, sensor)
    centres: Floats  # (..., term): the offsets, drifts and steps of the belt as a whole
    spread: Floats  # (..., sensor): of the offsets about those
    correlations: Floats  # (speed, scale, axis, lag)

    def prior(self, level: int, belt: int) -> Prior:
        pool = noise.Noise(*(each[level, belt] for each in self.noise))
        whole = np.sqrt(np.sum(self.sizes[level, belt] ** 2, axis=0))
        by_scale = draws.long_run(self.noise_shares[level, belt], self.persistence[level, belt])
        lasting = by_scale.sum(axis=0)
        persistence = np.maximum(pool.persistence, (lasting - 1) / (lasting + 1))
        notable = persistence * (persistence > 0.04)
        return Prior(whole, pool, notable, self.centres[level, belt], self.spread[level, belt])


class LevelErrors(NamedTuple):
    by_set: dict[Key, SetErrors]
    cell_noise: dict[int, tuple[noise.Noise, Floats]]  # by belt, with the variance that is stated


def settle_terms(taken: Sample, belts: Integers, assumed: Assumptions) -> Assumptions:
    """The assumed terms are all that may be needed. Steps are added, and idle kinds dropped.

    Steps are sought again once the sizes have been learnt with them in place.
    """
    sets = _thinned(_sets(taken, belts, range(len(taken.differences))))
    declared = (term for term in assumed.terms if term.kind == STEP)
    unmeasured = [s for s in declared if not steps.is_measurable(s, assumed.months, taken.together)]
    assumed = assumed._replace(unmeasured=unmeasured)
    if sets:
        heights = jumps.heights(own.series for own in sets.values())
        assumed = assumed._replace(
            terms=[*assumed.terms, *steps.first_guess(heights, assumed, taken.compared)]
        )
    learnt = _learn_sets(sets, assumed)
    for _ in range(_SEARCHES if sets else 0):
        found = steps.search(_evidence(learnt), assumed, taken.compared)
        terms = [term for term in assumed.terms if term.kind != STEP or term.declared] + found
        if terms == list(assumed.terms):
            break
        assumed = assumed._replace(terms=terms)
        learnt = _learn_sets(sets, assumed)
    idle = [kind for kind in OPTIONAL if not _is_shown(kind, learnt)]
    return assumed._replace(terms=[term for term in assumed.terms if term.kind not in idle])


def learn_level(taken: Sample, belts: Integers, assumed: Assumptions, level: int) -> LevelErrors:
    learnt, columns = (
        _learn_sets(_sets(taken, belts, [level]), assumed),
        assumed.design(assumed.terms),
    )
    cell_noise = {}
    for belt, by_scale in enumerate(_sizes(learnt, assumed, level + 1)[level]):
        cells = taken.cells.part(level).part(belts[taken.places[:, 0]] == belt)
        if (met := sample.meeting(cells)).any():
            series, whole = sample.in_double(cells.part(met)), np.sqrt(np.sum(by_scale**2, axis=0))
            pool = one_set.noise_with(series, assumed, columns, whole)
            cell_noise[belt] = pool, mean(noise.typical_stated(series), 0)
    return LevelErrors(learnt, cell_noise)


def error_model(
    taken: Sample, belts: Integers, assumed: Assumptions, by_level: Sequence[LevelErrors]
) -> ErrorModel:
    learnt = {key: own for level in by_level for key, own in level.by_set.items()}
    (levels, _, columns, _), sensors = taken.differences.shape, len(assumed.exact)
    all_sizes = _sizes(learnt, assumed, levels)
    wander = all_sizes[..., of_kind(assumed.terms, WANDER)].max(axis=-1, initial=0, keepdims=True)
    pools, stated = _cell_noise(by_level, assumed)
    shares, persistence = _noise_by_scale(learnt, stated, belts, columns)
    usual, spread = np.moveaxis(_offsets(taken.differences, belts, sensors), 2, 0)
    centres = usual[..., [term.sensor for term in assumed.terms]] * of_kind(assumed.terms, OFFSET)
    for key in (key for key in learnt if key[2] == BELT):
        centres[key[:2]] += learnt[key].estimate * of_kind(assumed.terms, OFFSET, DRIFT, STEP)
    return ErrorModel(
        tuple(assumed.terms),
        tuple(assumed.unmeasured),
        all_sizes,
        wander * ~assumed.exact,
        pools,
        shares,
        persistence,
        centres,
        spread,
        _correlations(learnt, (levels, len(belts), columns)),
    )


def _sets(taken: Sample, belts: Integers, levels: Iterable[int]) -> dict[Key, SeriesSet]:
    found = (own for level in levels for own in sample.sets(taken, belts, level))
    return {(own.level, own.belt, own.scale): own for own in found}


def _thinned(sets: Mapping[Key, SeriesSet]) -> dict[Key, SeriesSet]:
    """Every belt, and as many zones as can be afforded: other ones on each level.

    No cells are needed, since what they have apart shows as clearly in their zone's mean.
    """
    zones = sum(len(own.places) for own in sets.values() if own.scale == ZONE)
    stride, found = -(-zones // _MOST_ZONES_SEARCHED), {}
    for key, own in sets.items():
        kept = slice(own.level % stride, None, stride) if own.scale == ZONE else slice(None)
        if own.scale != CELL and len(own.places[kept]):
            found[key] = own._replace(series=own.series.part(kept), places=own.places[kept])
    return found


def _learn_sets(sets: Mapping[Key, SeriesSet], assumed: Assumptions) -> dict[Key, SetErrors]:
    learnt: dict[Key, SetErrors] = {}
    columns = assumed.design(assumed.terms)
    for key, own in sets.items():
        belt = learnt.get((own.level, own.belt, BELT))
        most = _INDEPENDENT[own.scale]
        learnt[key] = one_set.learn(own, assumed, columns, most, belt.sizes if belt else None)
    return learnt


def _evidence(learnt: Mapping[Key, SetErrors]) -> list[steps.StepEvidence]:
    patterns = [own.patterns[0] for own in learnt.values()]
    ends = np.cumsum([len(each) for each in patterns])
    weights = np.split(sharing.independence(np.concatenate(patterns)), ends[:-1])
    return [
        steps.StepEvidence(own.comparison, worth, own.sizes)
        for own, worth in zip(learnt.values(), weights, strict=True)
    ]


def _is_shown(kind: str, learnt: Mapping[Key, SetErrors]) -> bool:
    odds = [own.odds[kind] for own in learnt.values() if kind in own.odds]
    return bool(odds) and bool(sizes.overall_odds(np.array(odds)) > 2 * sizes.SHOWN)


def _sizes(learnt: Mapping[Key, SetErrors], assumed: Assumptions, levels: int) -> Floats:
    """A belt in which no sensors meet has the others' typical sizes. What the user gives, and an
    offset's prior, hold for a belt as a whole.
    """
    found = np.zeros((levels, BELTS, len(SCALES), len(assumed.terms)))
    seen = np.zeros((levels, BELTS), bool)
    for key, own in learnt.items():
        found[key], seen[key[:2]] = own.sizes, True
    if learnt:
        found[~seen] = np.sqrt(np.mean(found[seen] ** 2, axis=0))
    fixed = np.where(of_kind(assumed.terms, OFFSET), sizes.FLAT, assumed.given)
    at_belt = (np.arange(len(SCALES)) == BELT)[:, np.newaxis]
    return np.where(np.isnan(fixed), found, fixed * at_belt)


def _cell_noise(
    by_level: Sequence[LevelErrors], assumed: Assumptions
) -> tuple[noise.Noise, Floats]:
    """That of whole cells, and what they state. A sensor without a partner in a belt is given its
    noise on the nearest level that has one, or else in any belt.
    """
    levels = len(by_level)
    found = np.full((4, levels, BELTS, len(assumed.exact)), np.nan)
    by_month = np.ones((*found.shape[1:], len(assumed.months)))
    for level, own in enumerate(by_level):
        for belt, (pool, stated) in own.cell_noise.items():
            found[:, level, belt], by_month[level, belt] = (*pool[:3], stated), pool.by_month
    known = np.isfinite(found[0])
    for level, belt, sensor in np.argwhere(~known & known.any(axis=(0, 1))):
        places = np.argwhere(known[..., sensor])
        nearest = places[np.argmin(abs(places - (level, belt)) @ (1, levels))]
        found[:, level, belt, sensor] = found[:, *nearest, sensor]
    persistence, stated = np.nan_to_num(found[2:])
    return noise.Noise(found[0], found[1], persistence, by_month), stated


def _noise_by_scale(
    learnt: Mapping[Key, SetErrors], stated: Floats, belts: Integers, columns: int
) -> tuple[Floats, Floats]:
    """Shares and persistence. Where the differences show no noise, cells' are independent."""
    rows = np.maximum(np.bincount(belts, minlength=BELTS), 1)
    independent = np.column_stack([1 / rows, 1 - 1 / rows, columns - 1 + 0 * rows]) / columns
    slight = stated / 100 + LEAST_VARIANCE
    variance = independent[..., np.newaxis] * slight[:, :, np.newaxis]
    persistence = np.zeros_like(variance)
    for key, own in learnt.items():
        variance[key] += np.nan_to_num(own.noise.measured)
        persistence[key] = own.noise.persistence
    return variance / variance.sum(axis=2, keepdims=True), persistence


def _offsets(differences: Floats, belts: Integers, sensors: int) -> Floats:
    def usual(*regions: Floats) -> Floats:
        flat = (
            each.reshape(np.prod(each.shape[:-1]), -1) if each.size else None for each in regions
        )
        return offsets.usual_offsets(sensors, *(each for each in flat if each is not None))

    def by_belt(level: Floats) -> list[Floats]:
        return [usual(level[belts == belt], level, differences) for belt in range(BELTS)]

    return np.array([by_belt(level) for level in differences])


def _correlations(learnt: Mapping[Key, SetErrors], shape: tuple[int, int, int]) -> Floats:
    """Sampled cells have near neighbours alone, so their correlation is taken to decay evenly."""
    lags = max(*shape, BELTS)
    found = np.zeros((len(sharing.SPEEDS), len(SCALES), len(sharing.AXES), lags))
    found[..., 0] = 1
    for speed, scale in np.ndindex(found.shape[:2]):
        if not (keys := [key for key in learnt if key[2] == scale]):
            continue
        patterns = np.concatenate([learnt[key].patterns[speed] for key in keys])
        places = np.concatenate([learnt[key].places for key in keys])
        for axis in range(len(sharing.AXES)):
            if scale == CELL and axis:
                next_door = np.nan_to_num(sharing.correlogram(patterns, places, axis, 2)[1])
                found[speed, scale, axis] = np.clip(next_door, 0, 0.99) ** np.arange(lags)
            else:
                reach = int(np.ptp(places[:, axis])) + 1
                measured = sharing.correlogram(patterns, places, axis, reach)
                found[speed, scale, axis, :reach] = np.nan_to_num(measured)
    return found
