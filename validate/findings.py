"""What a validation found for one product, and what that means."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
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
from o3cdr.validate.method.compliance import (
    COMPARED,
    INCONCLUSIVE,
    MET,
    MIN_PAIRS,
    NO_RESULT,
    NOT_MET,
    Check,
)
from o3cdr.validate.method.series import PairedSeries, with_pairs
from o3cdr.validate.method.statistics import Statistics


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

    def checks(self, level: int, row: Statistics) -> list[Check]:
        return compliance.checks(row, self.limits, self.heights(level)[1])

    @cached_property
    def global_checks(self) -> dict[int, list[Check]]:
        return {level: self.checks(level, row) for level, row in self.group("global").items()}

    @property
    def verdict(self) -> str:
        if self.rows and not self.limits:
            return COMPARED
        whole = compliance.overall([c for checks in self.global_checks.values() for c in checks])
        return compliance.with_parts(whole, bool(self.misses), bool(self.visible_drifts))

    @cached_property
    def misses(self) -> list[parts.PartEstimate]:
        """Of the requirements in bands and stretches of time, the worst first."""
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

    @property
    def summary(self) -> str:
        """The verdict's grounds, and the thresholds that left something without a result."""
        if self.times is not None and not (self.limits and self.rows):
            return self._difference()
        if not self.offered:
            kind = "total column" if self.product.variable == "column" else "profile"
            return f"No {kind} from the ground passed screening."
        if not self.global_checks:
            losses = "; ".join(
                f"{count:,}: {reason}" for reason, count in self.losses.most_common()
            )
            losses = losses or "Too few of them reach any one level of the product (--min-launches)"
            return f"No pairs are left of {self.offered:,} measurements. {losses}."
        sentences = []
        for indicator in ("bias", "spread", "uncertainty", "drift"):
            own = {
                z: c
                for z, checks in self.global_checks.items()
                for c in checks
                if c.indicator == indicator
            }
            if own:
                sentences.append(self._sentence(indicator, own))
        return " ".join([*self._on_parts(), *sentences])

    def _on_parts(self) -> Iterator[str]:
        if self.misses:
            worst, more = self.misses[0], len(self.misses) - 1
            place, months = self.where_and_when(worst)
            sign = "+" * (worst.indicator in ("bias", "drift"))
            unit = "% a decade" if worst.indicator == "drift" else "%"
            yield (
                f"In {months}, the {worst.indicator} {place} is {worst.value:{sign}.1f} {unit} "
                f"against a limit of {worst.limit:g}"
                + (f", and there are {more:,} more such misses" if more else "")
                + ". As a whole:"
            )
        for level, (slope, sigma) in list(self.visible_drifts.items())[:1]:
            where = f" at {self.label(level)}" if self.product.axis else ""
            yield (
                f"The record is too short to judge its drift, but it visibly drifts{where}: by "
                f"{slope:+.1f} ± {2 * sigma:.1f} % a decade."
            )

    def _difference(self) -> str:
        biases = [row.bias_percent for row in self.group("global").values()]
        if not biases:
            return "The two have no cell in common."
        span = " to ".join(dict.fromkeys(f"{each:+.2f}" for each in (min(biases), max(biases))))
        return f"Its median {self.product.method} is {span} %."

    def _sentence(self, indicator: str, checks: dict[int, Check]) -> str:
        name = "Total uncertainty" if indicator == "uncertainty" else indicator.capitalize()
        outcomes = {
            o: [z for z, c in checks.items() if c.outcome == o]
            for o in (MET, NOT_MET, INCONCLUSIVE, NO_RESULT)
        }
        if len(outcomes[NO_RESULT]) == len(checks):
            pairs = max(row.n for row in self.group("global").values())
            return f"{name}: no result, as {self.why_none(indicator, pairs)}."
        if self.product.axis is None:
            [check], unit = checks.values(), "% a decade" if indicator == "drift" else "%"
            value = format(check.value, "+.1f" if indicator in ("bias", "drift") else ".1f")
            return f"{name} {value} {unit} against a limit of {check.limit:g}: {check.outcome}."
        counts = [f"{outcome} at {len(levels)}" for outcome, levels in outcomes.items() if levels]
        missed = ", ".join(self.label(level) for level in outcomes[NOT_MET])
        return f"{name}: {', '.join(counts)} of {len(checks)} levels" + (
            f" (missed at {missed})." if missed else "."
        )

    def why_none(self, indicator: str, pairs: int) -> str:
        if pairs < MIN_PAIRS:
            return f"there are fewer than {MIN_PAIRS} pairs"
        cycles = self.years and not any(
            np.isfinite(series.variation).any() for series in self.stations
        )
        if self.years and (cycles or indicator != "drift"):
            years = f"{self.years[0]}–{self.years[1]}"
            return f"no station has enough years in {years} for a seasonal cycle (--min-years)"
        return "no station has pairs over more than 5 years, in 2 months a year on average"
