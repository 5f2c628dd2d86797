"""Paired values of a product and the ground, and monthly means of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from o3cdr.arrays import Floats, Integers, positive


@dataclass(frozen=True)
class PairedSeries:
    """A station's or a cell's pairs, each (pair, level), with NaN where there is none."""

    name: str
    latitude: float
    longitude: float
    months: Integers  # since 1970, ascending
    satellite: Floats
    ground: Floats
    anomaly_difference: Floats | None = None  # the limb method's, in percent
    uncertainty: Floats | None = None  # what the product reports
    influences: Mapping[str, Floats] = field(default_factory=dict)  # one value a pair
    kind: str = "station"

    @property
    def group(self) -> str:
        return f"{self.kind}:{self.name}"

    def on_level(self, level: int) -> Self:
        names = "satellite", "ground", "anomaly_difference", "uncertainty"
        there = ((name, getattr(self, name)) for name in names)
        return replace(self, **{name: a[:, [level]] for name, a in there if a is not None})

    @property
    def difference(self) -> Floats:
        """In percent of the ground's value (the quality assurance document's eq. 4)."""
        return 100 * (self.satellite / positive(self.ground) - 1)

    @property
    def variation(self) -> Floats:
        """What spread and drift are taken from."""
        return self.difference if self.anomaly_difference is None else self.anomaly_difference


def with_pairs(series: list[PairedSeries]) -> list[PairedSeries]:
    return [each for each in series if np.isfinite(each.difference).any()]


def means_by(keys: Integers, values: Floats) -> tuple[Integers, Floats, Integers]:
    """The distinct keys, and for each the mean and number of its rows' finite values."""
    distinct, group = np.unique(keys, return_inverse=True)
    there = np.isfinite(values)
    sums = np.zeros((len(distinct), *values.shape[1:]))
    counts = np.zeros((len(distinct), *values.shape[1:]), int)
    np.add.at(sums, group, np.where(there, values, 0))
    np.add.at(counts, group, there)
    return distinct, sums / np.where(counts, counts, np.nan), counts


def anomalies(months: Integers, values: Floats, years: tuple[int, int], min_years: int) -> Floats:
    """Percent from the seasonal cycle of some years (eq. 3). NaN where that has too few."""
    within = (months >= 12 * (years[0] - 1970)) & (months < 12 * (years[1] - 1969))
    calendar, means, counts = means_by(months[within] % 12, values[within])
    cycle: Floats = np.full((12, values.shape[1]), np.nan)
    cycle[calendar] = np.where((counts >= min_years) & (means > 0), means, np.nan)
    departures: Floats = 100 * (values / cycle[months % 12] - 1)
    return departures
