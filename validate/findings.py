"""What a validation found for one product, and what that means."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from o3cdr.arrays import Floats, Integers
from o3cdr.ground.measurements import Measurement
from o3cdr.physics.grids import Axis
from o3cdr.records.record import Record
from o3cdr.store.schema import QUANTITIES
from o3cdr.validate.method import compliance, parts
from o3cdr.validate.method.compliance import COMPARED, NO_RESULT, Check
from o3cdr.validate.method.series import PairedSeries, with_pairs
from o3cdr.validate.method.statistics import Statistics
from o3cdr.validate.stated_errors.outcomes import ErrorChecks


@dataclass(frozen=True)
class Subject:
    """What was validated."""

    name: str
    method: str
    variable: str
    axis: Axis | None
    simulated: bool
    span: tuple[float, float]
    files: Sequence[str]
    labels: tuple[str, ...] = ()  # of levels that lie on no axis

    @classmethod
    def of(cls, record: Record, method: str, simulated: bool = False) -> Self:
        layout, span = record.layout, (record.steps[0].time, record.steps[-1].time)
        files = list(dict.fromkeys(piece.name for piece in record.pieces))
        simulated = simulated or record.simulated
        return cls(record.sensor, method, layout.variable, layout.axis, simulated, span, files)

    @property
    def levels(self) -> int:
        return len(self.axis) if self.axis else len(self.labels) or 1


@dataclass(frozen=True)
class Pairs:
    """A Level-2 product's pairs, a row each, and what became of all its pixels."""

    measurements: Sequence[Measurement]
    files: Sequence[str]  # of the closest pixels
    closest: NDArray[Any]
    values: Mapping[str, Floats]  # means over each pair's pixels
    content: Mapping[int, Integers]  # by month: (all and kept pixels, zone)
    rejected: Counter[str]
    radius_km: float
    smoothing: str
    common: bool  # to a round robin


@dataclass(frozen=True)
class Findings:
    product: Subject
    stations: list[PairedSeries]
    rows: dict[int, list[Statistics]]  # by level
    limits: dict[str, float]
    offered: int  # measurements that passed screening
    unpaired: list[tuple[Measurement, str]]
    years: tuple[int, int] | None = None  # of the limb method's seasonal cycles
    pairs: Pairs | None = None
    columns: "Findings | None" = None  # the same pairs, in thick partial columns
    times: Floats | None = None  # of the series, if they are zones of two records
    interpolated: "Findings | None" = None  # the same, without the pseudo-inverse
    errors: ErrorChecks | None = None  # of a comparison with the ground

    def heights(self, level: int) -> tuple[float, float]:
        """A level's pressure and altitude, one of them nominal. NaN for a column."""
        axis = self.product.axis
        return axis.pressure_and_altitude(level) if axis else (np.nan, np.nan)

    def label(self, level: int) -> str:
        product = self.product
        if product.axis:
            return product.axis.label(level)
        return product.labels[level] if product.labels else QUANTITIES[product.variable].title

    def group(self, name: str) -> dict[int, Statistics]:
        return {
            level: row for level, rows in self.rows.items() for row in rows if row.group == name
        }

    @property
    def rows_by_regridding(self) -> list[dict[int, list[Statistics]]]:
        return [each.rows for each in (self, self.interpolated) if each]

    def interpolated_row(self, level: int, group: str) -> Statistics | None:
        rows = self.interpolated.rows.get(level, []) if self.interpolated else []
        return next((row for row in rows if row.group == group), None)

    def checks(self, level: int, row: Statistics) -> list[Check]:
        own, other = self._checks(level, row), self.interpolated_row(level, row.group)
        return compliance.agreed(own, self._checks(level, other)) if other else own

    def _checks(self, level: int, row: Statistics) -> list[Check]:
        return compliance.checks(row, self.limits, self.heights(level)[1])

    @cached_property
    def global_checks(self) -> dict[int, list[Check]]:
        return {level: self.checks(level, row) for level, row in self.group("global").items()}

    @property
    def verdict(self) -> str:
        if self.rows and not self.limits:
            return COMPARED
        whole = compliance.overall([c for checks in self.global_checks.values() for c in checks])
        is_in_doubt = bool(self.visible_drifts or self.doubtful_misses)
        return compliance.with_parts(whole, bool(self.misses), is_in_doubt)

    @property
    def misses(self) -> list[parts.PartEstimate]:
        """Of the requirements in bands and stretches of time, the worst first."""
        return parts.agreed(self._misses, (self.interpolated or self)._misses)[0]

    @property
    def doubtful_misses(self) -> list[parts.PartEstimate]:
        """Those that only one of the two regriddings has."""
        return parts.agreed(self._misses, (self.interpolated or self)._misses)[1]

    @property
    def decided_by_regridding(self) -> list[int]:
        """The levels at which the other regridding would change an outcome, whole or in a part."""
        changed = {miss.level for miss in self.doubtful_misses}
        for level, row in self.group("global").items():
            if other := self.interpolated_row(level, "global"):
                both = ([c.outcome for c in self._checks(level, each)] for each in (row, other))
                changed |= {level for a, b in zip(*both, strict=True) if a != b}
        return sorted(changed)

    @cached_property
    def _misses(self) -> list[parts.PartEstimate]:
        found = []
        for level, checks in self.global_checks.items():
            limits = {check.indicator: check.limit for check in checks}
            found += (
                parts.estimates(level, self._on(level), self.rows[level], limits) if limits else []
            )
        return sorted(parts.misses(found), key=lambda miss: -abs(miss.value) / miss.limit)

    @cached_property
    def visible_drifts(self) -> dict[int, tuple[float, float]]:
        """By level, with its sigma: a drift beyond the limit, where there are too few years."""
        unjudged = {
            level: check.limit
            for level, checks in self.global_checks.items()
            for check in checks
            if (check.indicator, check.outcome) == ("drift", NO_RESULT)
        }
        sigmas = parts.sigmas_for(len(unjudged))
        slopes = {level: parts.short_drift(self._on(level)) for level in unjudged}
        return {z: s for z, s in slopes.items() if abs(s[0]) > max(sigmas * s[1], unjudged[z])}

    def _on(self, level: int) -> list[PairedSeries]:
        return with_pairs([series.on_level(level) for series in self.stations])

    def where_and_when(self, miss: parts.PartEstimate) -> tuple[str, str]:
        place = "everywhere" if miss.where == parts.EVERYWHERE else f"in {miss.where}"
        level = f" at {self.label(miss.level)}" if self.product.axis else ""
        months = (str(np.datetime64(month, "M")) for month in dict.fromkeys(miss.months))
        return place + level, " to ".join(months)

    @property
    def losses(self) -> Counter[str]:
        return Counter(reason for _, reason in self.unpaired)
