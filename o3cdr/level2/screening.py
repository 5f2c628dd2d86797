"""The providers' rules for which pixels to keep."""

import operator
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from o3cdr.arrays import Floats, Mask

_TESTS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}


@dataclass(frozen=True)
class Criterion:
    """Keep where `field` `test` `limit` holds. It is off while it has no limit."""

    field: str
    test: Literal[">", ">=", "<", "<="]
    limit: float | None = None

    @property
    def name(self) -> str:
        return f"{'min' if '>' in self.test else 'max'}_{self.field}"

    def __str__(self) -> str:
        return f"{self.name}={'off' if self.limit is None else f'{self.limit:g}'}"

    def passes(self, values: Floats) -> Mask:
        """A missing value does not pass."""
        assert self.limit is not None
        passed: Mask = _TESTS[self.test](values, self.limit)
        return passed


GENERAL = (
    Criterion("solar_zenith_angle", "<"),
    Criterion("solar_zenith_angle", ">="),
    Criterion("cloud_fraction", "<"),
)


def by_name(criteria: Iterable[Criterion]) -> dict[str, Criterion]:
    """A reader's criteria, and the general ones that it does not set. The last of a name holds."""
    named = {criterion.name: criterion for criterion in criteria}
    return named | {each.name: each for each in GENERAL if each.name not in named}


def in_force(criteria: Iterable[Criterion], limits: Mapping[str, float | None]) -> list[Criterion]:
    """The criteria to apply, once the user's limits have replaced the provider's."""
    chosen = (
        replace(criterion, limit=limits.get(name, criterion.limit))
        for name, criterion in by_name(criteria).items()
    )
    return [criterion for criterion in chosen if criterion.limit is not None]


def bits(flags: Floats, mask: int) -> Floats:
    """The flags' bits under `mask`. A missing flag stays missing."""
    return np.where(np.isnan(flags), np.nan, np.nan_to_num(flags).astype(np.int64) & mask)


def lowest(profiles: Floats) -> Floats:
    """Each profile's most negative value, or 0. A missing level does not count against it."""
    found = np.zeros(len(profiles))
    rows = np.flatnonzero(profiles < 0) // profiles.shape[1]
    found[rows] = np.nanmin(profiles[rows], axis=1)
    return found
