"""A trend's error: the regression's, and the record's own from its ensemble."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from o3cdr.arrays import Floats

NOISE = "noise"


class RecordError(NamedTuple):
    """The spread of the members' trends."""

    whole: Floats
    without_noise: Floats
    by_source: Floats

    @classmethod
    def of(cls, trends: Floats, sources: Sequence[str]) -> Self:
        """From the trends (member, source, ...) of the members' departures from the record."""
        lasting = trends[:, [source != NOISE for source in sources]]
        parts = trends.sum(axis=1), lasting.sum(axis=1), trends
        return cls(*(part.std(axis=0, ddof=1) for part in parts))

    def total(self, regression: Floats) -> Floats:
        """The record's noise is in the regression's residuals already, and counts once."""
        total: Floats = np.maximum(np.hypot(regression, self.without_noise), self.whole)
        return total
