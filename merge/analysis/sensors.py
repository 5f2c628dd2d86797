"""What an analysis has learnt of its sensors. It passes from step to step in their provenance."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from o3cdr.arrays import Floats, Integers, Mask
from o3cdr.merge.analysis.method import alignment
from o3cdr.merge.analysis.method.alignment import known_mean
from o3cdr.merge.analysis.method.filter import SPIN_UP_STEPS
from o3cdr.merge.analysis.method.regression import LEAST_PAIRS
from o3cdr.merge.analysis.product import Analysis

# The ground's own systematic error (C3S ozone PQAD v3.2, section 2.1).
_DOBSON_OR_BREWER, _SONDE = 0.01, 0.05
_NEAR_KM, _KM_A_DEGREE = 200.0, 111.0  # or a cell's height, if that is more


@dataclass(frozen=True)
class SensorHistory:
    arrivals: Mapping[str, int] = field(default_factory=dict)  # the step of each, in that order
    overlaps: alignment.Overlaps = field(default_factory=dict)  # by places in that order
    shares: Mapping[str, Floats] = field(default_factory=dict)  # systematic errors, by level

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> Self:
        return cls(
            dict(fields.get("arrivals", ())),
            {(one, other): np.array(sums) for one, other, sums in fields.get("overlaps", ())},
            {name: np.array(own, float) for name, own in fields.get("shares", ())},
        )

    def to_json(self) -> dict[str, Any]:
        return {
            "arrivals": list(self.arrivals.items()),
            "overlaps": [[*pair, sums.tolist()] for pair, sums in sorted(self.overlaps.items())],
            "shares": [
                [name, [None if np.isnan(each) else each for each in own.tolist()]]
                for name, own in sorted(self.shares.items())
            ],
        }

    def joined_by(self, orbits: Sequence[tuple[str, Floats]], age: int) -> Self:
        """With a step's orbits, each a sensor and its systematic error."""
        arrivals, shares = dict(self.arrivals), dict(self.shares)
        for name in sorted({name for name, _ in orbits}):
            arrivals.setdefault(name, age)
            latest = known_mean(np.array([own for sensor, own in orbits if sensor == name]))
            shares[name] = np.where(np.isnan(latest), shares.get(name, np.nan), latest)
        return replace(self, arrivals=arrivals, shares=shares)

    def compared(
        self, product: Analysis, sensors: Integers, points: Floats, departure: Floats, sun: Floats
    ) -> Self:
        """With the overlaps of observations, whose `departure` is a share of the forecast."""
        km, overlaps = max(_NEAR_KM, _KM_A_DEGREE * product.grid.lat_step), dict(self.overlaps)
        for pair in itertools.combinations(np.unique(sensors).tolist(), 2):
            one, other = (np.flatnonzero(sensors == each) for each in pair)
            left, right = alignment.matches(points[one], points[other], km)
            one, other = one[left], other[right]
            sums = alignment.overlap(departure[one] - departure[other], (sun[one] + sun[other]) / 2)
            overlaps[pair] = overlaps.get(pair, 0) + sums
        return replace(self, overlaps=overlaps)

    def aligned(self, product: Analysis) -> alignment.SensorOffsets:
        """In a store that does not align, each sensor stands alone."""
        overlaps = self.overlaps if product.aligned else {}
        return alignment.align(overlaps, self._ranks(), self.grounded(product))

    def grounded(self, product: Analysis) -> Mask:
        """(sensor, level): where the ground has corrected it."""
        grounded = np.zeros((len(self.arrivals), product.levels), bool)
        for row, name in enumerate(self.arrivals):
            grounded[row] = [b.pairs >= LEAST_PAIRS for b in product.biases.get(name, ())] or False
        return grounded

    def systematic(self, product: Analysis) -> Floats:
        """By level, as a share: that of the sensors which set the level, not averaged down.

        Of groups that are not aligned to each other any may prevail, so the greatest counts.
        """
        grounded, unknown = self.grounded(product), np.full(product.levels, np.nan)
        fits = np.array([product.fit_errors.get(name, unknown) for name in self.arrivals], float)
        by_ground = np.hypot(_SONDE if product.selection.axis else _DOBSON_OR_BREWER, fits)
        stated = np.where(grounded, by_ground, [self.shares[name] for name in self.arrivals])
        found = self.aligned(product)
        of_groups = [
            known_mean(np.where(found.leading & (found.groups == group), stated, np.nan))
            for group in np.unique(found.groups)
        ]
        share: Floats = np.maximum(np.fmax.reduce(of_groups), self.disagreement(product))
        return share

    def disagreement(self, product: Analysis) -> Floats:
        """By level, the rms of the offsets about their mean: of the corrected sensors, if any."""
        grounded = self.grounded(product)
        free = alignment.align(self.overlaps, self._ranks(), np.zeros_like(grounded))
        offsets = np.where((grounded | ~grounded.any(axis=0)) & free.linked, free.offset, np.nan)
        rms: Floats = np.nan_to_num(np.sqrt(known_mean((offsets - known_mean(offsets)) ** 2)))
        return rms

    def _ranks(self) -> list[int]:
        """Sensors that arrive within a spin-up of the first of them are of one rank."""
        ranks: list[int] = []
        for step in self.arrivals.values():
            ranks.append(ranks[-1] if ranks and step < ranks[-1] + SPIN_UP_STEPS else step)
        return ranks
