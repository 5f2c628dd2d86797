"""The spread of some stations' differences, in units of the spread that their budgets expect."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from o3cdr.arrays import Floats, Integers, Mask
from o3cdr.validate.stated_errors.budgets import Budget

_CLIP, _ROUNDS = 3, 4  # sigmas
_CLIPPED_VARIANCE, _EFFICIENCY = 0.9733, 0.85  # of a normal variable
_MEDIAN_SQUARE = 0.4549


class Spread(NamedTuple):
    """Variances, as shares of each pair's expected one, and then averaged. A pair weighs less
    where the ground and the mismatch hide the product's error.
    """

    pairs: int
    freedom: float  # the independent pairs that they are worth
    expected: float  # in percent squared: the unit of the rest
    observed: float
    product: float
    ground: float
    mismatch: float
    least: float  # that ground and mismatch together may be
    most: float

    @classmethod
    def of(cls, budgets: Sequence[Budget]) -> Self | None:
        """Without the stations' offsets and without outliers. None if that leaves nothing."""
        own = Budget(*map(np.concatenate, zip(*budgets, strict=True)))
        stations = np.repeat(np.arange(len(budgets)), [len(each.months) for each in budgets])
        offsets = np.unique(12 * stations + own.offset, return_inverse=True)[1]
        expected = own.product + own.ground + own.mismatch
        scores, kept = _scores(own.difference, expected, offsets)
        left = 1 - 1 / np.bincount(offsets, kept)[offsets[kept]]  # of a variance, by its offset
        if not left.any():
            return None
        weights = 1 / (np.median(own.product) + own.most[kept])
        weights, scores = weights / weights.sum(), scores[kept]
        independent = _EFFICIENCY * (weights @ left) / (weights @ weights)
        return cls(
            len(kept),
            independent / _redundancy(scores, stations[kept], own.months[kept]),
            1 / float(weights @ (1 / expected[kept])),
            float(weights @ scores**2 / (weights @ left)) / _CLIPPED_VARIANCE,
            *((np.array(own[3:]) / expected)[:, kept] @ weights).tolist(),
        )

    def limits(self, sigmas: float) -> tuple[float, float]:
        """How far chance takes a variance down and up: chi-squared, by Wilson and Hilferty."""
        ninth = 2 / (9 * self.freedom)
        low, high = (max(1 - ninth + z * math.sqrt(ninth), 1e-3) ** 3 for z in (-sigmas, sigmas))
        return low, high

    def factor(self, variance: float, others: float) -> float:
        """By which the product's error must be multiplied, for all to add up to `variance`."""
        return math.sqrt(max(variance - others, 0) / self.product)

    @property
    def likeliest_factor(self) -> float:
        return self.factor(self.observed, self.ground + self.mismatch)

    def factors(self, sigmas: float) -> tuple[float, float]:
        """The least and the most that the real error may be, over the stated one."""
        low, high = self.limits(sigmas)
        return self.factor(self.observed / high, self.most), self.factor(
            self.observed / low, self.least
        )


def _scores(difference: Floats, variance: Floats, offsets: Integers) -> tuple[Floats, Mask]:
    """The departures from their offsets in sigmas, and which of them are no outliers."""
    order, counts = np.lexsort((difference, offsets)), np.bincount(offsets)
    starts, ordered = np.cumsum(counts) - counts, difference[order]
    centres = (ordered[starts + counts // 2] + ordered[starts + (counts - 1) // 2]) / 2
    scores = (difference - centres[offsets]) / np.sqrt(variance)
    kept = counts[offsets] > 1
    if not kept.any():
        return scores, kept
    # An offset that is taken from n pairs takes one in n of their variance.
    left = np.maximum(1 - 1 / counts[offsets], 0.5)
    scale = float(np.median((scores**2 / left)[kept])) / _MEDIAN_SQUARE
    for _ in range(_ROUNDS):
        kept = (counts[offsets] > 1) & (scores**2 <= _CLIP**2 * scale * left)
        weights = np.bincount(offsets, kept / variance)
        sums = np.bincount(offsets, kept * difference / variance)
        centres = np.divide(sums, weights, out=centres, where=weights > 0)
        scores = (difference - centres[offsets]) / np.sqrt(variance)
        scale = np.mean((scores**2 / left)[kept]) / _CLIPPED_VARIANCE if kept.any() else 0
    return scores, kept


def _redundancy(scores: Floats, stations: Integers, months: Integers) -> float:
    """How many pairs are worth one, as a station's errors last or the stations share theirs."""
    excess = scores**2 - np.mean(scores**2)
    if not excess.any():
        return 1
    memory = (scores[1:] * scores[:-1]) @ (stations[1:] == stations[:-1]) / (scores @ scores)
    lasting = np.clip(memory, 0, 0.95) ** 2
    by_month = np.bincount(months - months.min(), excess)
    return float(max((1 + lasting) / (1 - lasting), by_month @ by_month / (excess @ excess)))
