"""The terms of the regression: a seasonal cycle, proxies, and one line or two.

Months are counted from January 1970.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from o3cdr.arrays import Floats, Integers

_MONTHS_A_DECADE = 120
_INVOLVED = 0.02  # of a proxy's spread: a term that gives less of it is not named


@dataclass(frozen=True)
class Terms:
    """Columns: twelve calendar months, the later line's level, the proxies, the lines' slopes.

    The calendar months are fitted with the rest. Were they taken out first, those that are of
    other years than their neighbours would take a part of the trend with them.
    """

    months: Integers
    line: Integers  # that each month belongs to
    matrix: Floats  # (month, term)
    proxy_spread: Floats  # that each proxy was divided by

    @classmethod
    def of(cls, months: Integers, proxies: Floats, turn: int | None = None) -> Self:
        """`proxies` are (month, proxy), and `turn` is the first month of a second line."""
        line = np.zeros(len(months), np.int64) if turn is None else (months >= turn).astype(int)
        within = np.eye(line.max() + 1)[line]
        decades = within * (months[:, np.newaxis] - months @ within / within.sum(axis=0))
        spread = proxies.std(axis=0)
        scaled = (proxies - proxies.mean(axis=0)) / spread
        columns = np.eye(12)[months % 12], within[:, 1:], scaled, decades / _MONTHS_A_DECADE
        return cls(months, line, np.hstack(columns), spread)

    @property
    def lines(self) -> int:
        return int(self.line.max()) + 1

    @property
    def proxies(self) -> slice:
        return slice(11 + self.lines, -self.lines)

    @property
    def slopes(self) -> slice:
        return slice(-self.lines, None)


class Dependence(NamedTuple):
    """How far one proxy repeats the other terms."""

    own: float  # the share of its variance that they leave
    proxies: list[int]
    seasonal: bool
    linear: bool


def dependence(terms: Terms, proxy: int) -> Dependence:
    """Regress a proxy on the seasonal cycle, the lines, and the proxies before it."""
    first, others = terms.proxies.start, terms.matrix.copy()
    values = terms.matrix[:, first + proxy]
    others[:, first + proxy : terms.proxies.stop] = 0
    parts = others * np.linalg.lstsq(others, values)[0]
    lines = parts[:, 12:first].sum(axis=1) + parts[:, terms.slopes].sum(axis=1)
    return Dependence(
        float(np.var(values - parts.sum(axis=1))),
        np.flatnonzero(parts[:, terms.proxies].std(axis=0) > _INVOLVED).tolist(),
        bool(parts[:, :12].sum(axis=1).std() > _INVOLVED),
        bool(lines.std() > _INVOLVED),
    )
