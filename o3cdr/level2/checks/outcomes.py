"""What a check finds, and the pixels that it looks at."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from o3cdr.arrays import Floats, Integers, Mask
from o3cdr.level2.orbit import OZONE, Orbit
from o3cdr.level2.screening import in_force

_SAMPLE = 2000
# Screening by these would hide the very values that are to be checked, or read every kernel.
_OF_THE_OZONE = (*OZONE, "lowest_ozone", "low_ozone_share", "dfs")


@dataclass(frozen=True)
class CheckOutcome:
    result: Literal["passed", "failed", "not possible"]
    detail: str

    @classmethod
    def of(cls, holds: object, detail: str) -> Self:
        return cls("passed" if holds else "failed", detail)

    @classmethod
    def impossible(cls, why: str) -> Self:
        return cls("not possible", why)


@dataclass(frozen=True)
class Trusted:
    """The pixels and levels that the provider's flags let through."""

    pixels: Mask
    levels: Mask | None

    @classmethod
    def of(cls, orbit: Orbit) -> Self:
        pixels, levels = np.ones(orbit.size, bool), None
        for criterion in in_force(orbit.screening(), {}):
            if criterion.field not in _OF_THE_OZONE and orbit.has(criterion.field):
                passed = criterion.passes(orbit[criterion.field])
                if passed.ndim == 1:
                    pixels &= passed
                else:
                    levels = passed if levels is None else levels & passed
        return cls(pixels, levels)

    @property
    def sample(self) -> Integers:
        return spread(np.flatnonzero(self.pixels))


def spread(pixels: Integers) -> Integers:
    """Enough of them, from all over the file."""
    return pixels[:: len(pixels) // _SAMPLE + 1]


def rows(values: Floats, pixels: Integers) -> Floats:
    """Of a field, or of an axis that all pixels share."""
    return values[pixels % len(values)].astype(np.float64)


def median(values: Floats) -> float:
    """NaN if no value is finite."""
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if finite.size else np.nan
