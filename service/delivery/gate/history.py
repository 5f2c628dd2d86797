"""Set each month against the record's other years, and against its neighbours.

Every statistic is the logarithm of a ratio of regional means, over the blocks that both months
have. Arrays are (month, level, region), on an axis without gaps. A profile has one more level, the
first: the median of the others, which shows a fault of the whole profile most clearly.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from o3cdr.arrays import Floats, Integers, Mask
from o3cdr.service.delivery.gate.blocks import BlockMeans, Blocks

# The tests: against the same month of other years; that anomaly against the neighbours' anomalies;
# and, where there is no other year, against the neighbours themselves.
YEARS, TURN, NEIGHBOURS = range(3)
# By test and region. Real totals stay within 4 % of their climatology globally, and within 10 % in
# a hemisphere.
_FLOORS = np.array([[0.07, 0.14, 0.14], [0.05, 0.10, 0.10], [0.06, 0.14, 0.14]])
_SIGMAS = 6  # of the record's own scatter, where that is more than the floor
_LEAST_SAMPLES = 6  # to know that scatter
_SETTLED = 18  # published months, from which alone it is then taken
_MOST_FOR_COLUMNS = 1.5  # times the floor
_ONE_LEVEL = 5  # times the floor
_WIDEST = np.log(2)  # of the floors, however little of a region is covered
_ENOUGH_SHARE = 0.7
_OTHER_YEARS = 12 * np.array([*range(-10, 0), *range(1, 11)])
_NEAR = np.array([*range(-6, 0), *range(1, 7)])


class Departure(NamedTuple):
    test: int
    level: int | None  # none for a column, or a whole profile
    region: int
    ratio: float
    limit: float  # as a ratio too


class _MonthPairs(NamedTuple):
    """Each month against those at some offsets from it, as (offset, month, level, region)."""

    other: Integers  # (offset, month); the month itself where the other is beyond the axis
    ratio: Floats
    share: Floats

    @classmethod
    def of(cls, blocks: Blocks, means: BlockMeans, offsets: Integers) -> Self:
        own = np.arange(len(means.mean))
        inside = (own + offsets[:, np.newaxis] >= 0) & (own + offsets[:, np.newaxis] < len(own))
        other = own + offsets[:, np.newaxis] * inside
        pairs = (blocks.compare(means, BlockMeans(*(each[at] for each in means))) for at in other)
        ratio, share = map(np.array, zip(*pairs, strict=True))
        ratio[~inside] = np.nan
        return cls(
            other, *(with_whole(np.where(np.isnan(ratio), np.nan, x)) for x in (ratio, share))
        )

    def among(self, reference: Mask) -> tuple[Floats, Floats]:
        usable = reference[self.other][..., np.newaxis, np.newaxis]
        return np.where(usable, self.ratio, np.nan), np.where(usable, self.share, np.nan)


@dataclass(frozen=True)
class _Scores:
    """Each is (test, month, level, region)."""

    value: Floats
    floor: Floats
    scatter: Floats  # one month for all
    is_spike: Mask  # (month,): unlike the nearest months on both sides
    apart: Floats  # (month,): how far it is from its neighbours as a whole

    @property
    def limit(self) -> Floats:
        limit = np.fmax(self.floor, _SIGMAS * self.scatter)
        if limit.shape[-2] == 1:  # a column's global mean is steady, however wild its poles were
            limit[..., 0] = np.fmin(limit, _MOST_FOR_COLUMNS * self.floor)[..., 0]
        return limit

    @property
    def score(self) -> Floats:
        return np.nan_to_num(abs(self.value) / self.limit)

    def worst(self, month: int) -> Departure:
        own = self.score[:, month]
        if own[:, 0].max() > 1:  # the whole profile says more than any one level
            own = own[:, :1]
        test, level, region = map(int, np.unravel_index(own.argmax(), own.shape))
        value, limit = (each[test, month, level, region] for each in (self.value, self.limit))
        return Departure(test, level - 1 if level else None, region, *np.exp([value, limit]))


def departures(
    blocks: Blocks, means: BlockMeans, reference: Mask, published: Mask, slack: float = 1
) -> dict[int, Departure]:
    """The months of the `reference` that do not belong in it.

    The worst is taken out, and the others are judged anew, so that it makes no other look bad. A
    `published` month is taken out only if it is also unlike its neighbours: that way, a fault that
    lasts does not come to outvote the record. `slack` widens the floors.
    """
    years, near = (_MonthPairs.of(blocks, means, offsets) for offsets in (_OTHER_YEARS, _NEAR))
    reference, out = reference.copy(), list[int]()
    with ignoring_gaps():  # in a short record, a new month's fault would widen its own limits
        known = (
            _scores(years, near, published, slack).scatter
            if published.sum() >= _SETTLED
            else np.inf
        )
    while True:
        with ignoring_gaps():
            scores = _scores(years, near, reference, slack)
        scores = replace(scores, scatter=np.minimum(scores.scatter, known))
        by_test = scores.score.max(axis=(2, 3))
        failing = reference & np.where(published, scores.is_spike, by_test.max(axis=0) > 1)
        if not failing.any():
            return {month: scores.worst(month) for month in out if by_test[:, month].max() > 1}
        # Of two years that differ, the bad month is unlike its neighbours, or beside a bad one.
        beside = np.isin(np.arange(len(failing)), np.add.outer(out, (-1, 1)))
        out.append(int(np.argmax(failing * (by_test.max(axis=0) + 2 * scores.apart + beside))))
        reference[out[-1]] = False


def _scores(years: _MonthPairs, near: _MonthPairs, reference: Mask, slack: float) -> _Scores:
    anomaly, share = (np.nanmedian(each, axis=0) for each in years.among(reference))
    change, near_share = near.among(reference)
    around = np.where(np.isnan(change), np.nan, anomaly[near.other])[abs(_NEAR) <= 3]
    turn = anomaly - np.nanmedian(around, axis=0)
    # With distance, the seasons move a hemisphere far more than the globe.
    growth = 1 + (abs(_NEAR) - 1)[:, None, None, None] * np.array([0.25, 1, 1])
    steps = change / growth
    before, after = (_nearest(each) for each in (steps[_NEAR < 0][::-1], steps[_NEAR > 0]))
    sides = np.array([before, after])
    # The smaller of the steps to either side, and none if the month lies between its neighbours.
    step = np.clip(0, np.nanmin(sides, axis=0), np.nanmax(sides, axis=0))
    value = np.array([anomaly, turn, np.where(np.isnan(turn), step, np.nan)])
    shares = np.array([share, share, np.nanmedian(near_share, axis=0)])
    samples = np.array([anomaly, turn, before])[:, reference]
    scatter = _scatter(samples)
    # A fault that lasts widens the scatter between years, but hardly that of the turns.
    scatter[YEARS] = np.minimum(scatter[YEARS], 2 * scatter[TURN])
    floor = floors(shares, _FLOORS[:, None, None] * slack)
    limit = np.fmax(floor, _SIGMAS * scatter)
    apart = np.nanmean(abs(steps[abs(_NEAR) <= 3]) / limit[NEIGHBOURS], axis=0)
    is_spike = ((abs(step) > limit[NEIGHBOURS]) & np.isfinite(before + after)).any(axis=(1, 2))
    return _Scores(value, floor, scatter, is_spike, np.nan_to_num(apart).max(axis=(1, 2)))


def floors(share: Floats, whole: Floats) -> Floats:
    """Wider for single levels, and where little of a region is covered."""
    by_level = np.where(np.arange(share.shape[-2]) > 0, _ONE_LEVEL, 1)[:, np.newaxis]
    wider = np.minimum(whole * np.maximum(1, _ENOUGH_SHARE / share), np.maximum(whole, _WIDEST))
    return np.asarray(by_level * wider)


def with_whole(by_level: Floats) -> Floats:
    if by_level.shape[-2] == 1:
        return by_level
    with ignoring_gaps():
        return np.concatenate([np.nanmedian(by_level, -2, keepdims=True), by_level], axis=-2)


def _nearest(steps: Floats) -> Floats:
    first = np.isfinite(steps).argmax(axis=0)
    return np.take_along_axis(steps, first[np.newaxis], axis=0).squeeze(0)


def _scatter(samples: Floats) -> Floats:
    sigma = 1.4826 * np.nanmedian(abs(samples), axis=1, keepdims=True)
    return np.where(np.isfinite(samples).sum(axis=1, keepdims=True) >= _LEAST_SAMPLES, sigma, 0)


@contextmanager
def ignoring_gaps() -> Iterator[None]:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        yield
