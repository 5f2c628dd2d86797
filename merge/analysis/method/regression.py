"""A sensor's bias against the ground, and what it depends on (van der A et al. 2015)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.physics.times import DAY

LEAST_PAIRS = 10
# Each term, with the range that its values must span.
TERMS = {
    "solar_zenith_angle": 10.0,
    "viewing_zenith_angle": 10.0,
    "effective_temperature": 5.0,
    "time": 730.0 * DAY,
}
_PAIRS_A_TERM, _SIGNIFICANT, _BISQUARE = 20, 3.0, 4.685


class Slope(NamedTuple):
    slope: float
    middle: float
    low: float  # it is not extrapolated beyond the pairs' range
    high: float


@dataclass(frozen=True)
class Bias:
    """Satellite over ground, minus one."""

    offset: float
    terms: Mapping[str, Slope]
    pairs: int

    @classmethod
    def fit(cls, difference: Floats, given: Mapping[str, Floats]) -> Self:
        """A bisquare regression, from which the terms that are not significant are dropped."""
        known = np.isfinite(difference)
        if (pairs := int(known.sum())) < LEAST_PAIRS:
            return cls(0.0, {}, pairs)
        columns = {
            name: values
            for name, span in TERMS.items()
            if name in given
            and np.isfinite(values := given[name][known]).all()
            and np.ptp(values) >= span
        }
        while True:
            design = np.column_stack(
                [np.ones(pairs), *((x - x.mean()) / np.ptp(x) for x in columns.values())]
            )
            slopes, errors = _robust_fit(design, difference[known])
            evidence = dict(zip(columns, abs(slopes / errors)[1:].tolist(), strict=True))
            weakest = min(evidence, key=evidence.__getitem__, default=None)
            if weakest is None or (
                evidence[weakest] >= _SIGNIFICANT and pairs >= _PAIRS_A_TERM * len(slopes)
            ):
                break
            del columns[weakest]
        terms = {
            name: Slope(*map(float, (slope / np.ptp(x), x.mean(), x.min(), x.max())))
            for (name, x), slope in zip(columns.items(), slopes[1:], strict=True)
        }
        return cls(float(slopes[0]), terms, pairs)

    def error(self, difference: Floats, given: Mapping[str, Floats]) -> float | None:
        """The standard error of a value fitted to these pairs, if there was a fit."""
        if self.pairs < LEAST_PAIRS:
            return None
        scatter = 1.4826 * np.nanmedian(abs(difference - self.at(given)))
        return float(scatter * np.sqrt((1 + len(self.terms)) / self.pairs))

    def at(self, given: Mapping[str, Floats]) -> Floats | float:
        """Where a pixel lacks a term's value, that term adds nothing."""
        parts = (
            term.slope * np.nan_to_num(np.clip(given[name], term.low, term.high) - term.middle)
            for name, term in self.terms.items()
        )
        return sum(parts, self.offset)


def _robust_fit(design: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The coefficients, and their standard errors."""
    residual = y - np.median(y)
    for _ in range(20):
        scale = max(1.4826 * float(np.median(abs(residual))), 1e-6)
        weighted = design.T * np.maximum(1 - (residual / (_BISQUARE * scale)) ** 2, 1e-4) ** 2
        inverse = np.linalg.pinv(weighted @ design)
        slopes = inverse @ weighted @ y
        residual = y - design @ slopes
    return slopes, scale * np.sqrt(np.diagonal(inverse)) + 1e-12
