"""The cells of a record along latitude or longitude, which need not be regular."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from o3cdr.arrays import Floats

TOLERANCE = 1e-3  # degrees; coordinates are often single precision


@dataclass(frozen=True)
class Cells:
    """Ascending, with no gaps between them."""

    centres: tuple[float, ...]
    edges: tuple[float, ...]

    @classmethod
    def between(cls, edges: Floats) -> Self:
        return cls.of((edges[:-1] + edges[1:]) / 2, edges)

    @classmethod
    def of(cls, centres: Floats, edges: Floats) -> Self:
        return cls(*(tuple(np.round(each.astype(float), 10).tolist()) for each in (centres, edges)))

    def __len__(self) -> int:
        return len(self.centres)

    def part(self, span: slice) -> Self:
        return type(self)(self.centres[span], self.edges[span.start : span.stop + 1])

    @property
    def step(self) -> float:
        return float(np.median(np.diff(self.edges)))

    def same_as(self, other: Self) -> bool:
        return len(self) == len(other) and np.allclose(self.edges, other.edges, 0, TOLERANCE)

    def overlaps(self, other: Self, circular: bool) -> Floats:
        """The degrees that each of these cells (rows) shares with each of the other's."""
        mine, shared = np.array(self.edges)[:, np.newaxis], np.zeros((len(self), len(other)))
        for turn in (-360, 0, 360) if circular else (0,):
            theirs = np.array(other.edges) + turn
            common = np.minimum(mine[1:], theirs[1:]) - np.maximum(mine[:-1], theirs[:-1])
            shared += np.where(common > TOLERANCE, common, 0)
        return shared

    def gather(self, other: Self, circular: bool) -> bool:
        """Whether the other's cells nest in these, or are at most half their size."""
        nested = ((self.overlaps(other, circular) > 0).sum(axis=0) <= 1).all()
        return bool(other.step <= self.step / (1 if nested else 2) + TOLERANCE)


ALL_LONGITUDES = Cells((0.0,), (-180.0, 180.0))
