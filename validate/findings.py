"""What a validation found for one product, and what that means."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from o3cdr.validate.method import compliance
from o3cdr.validate.method.compliance import INCONCLUSIVE, MET, MIN_PAIRS, NO_RESULT, NOT_MET, Check
from o3cdr.validate.method.series import Series
from o3cdr.validate.method.statistics import Statistics
from o3cdr.validate.pairing.measurements import Measurement
from o3cdr.validate.product import Product

_SCALE_HEIGHT_KM, _SEA_LEVEL_HPA = 6.9, 1013.25  # which put 20 km at 56 hPa, as in the real air


@dataclass(frozen=True)
class Findings:
    product: Product
    stations: list[Series]
    rows: dict[int, list[Statistics]]  # by level
    limits: dict[str, float]
    offered: int  # measurements that passed screening
    unpaired: list[tuple[Measurement, str]]
    years: tuple[int, int] | None  # of the limb method's seasonal cycles

    def heights(self, level: int) -> tuple[float, float]:
        """A level's pressure and altitude, one of them nominal. NaN for a column."""
        axis = self.product.record.layout.axis
        if axis is None:
            return np.nan, np.nan
        own = float(axis.centres[level])
        if axis.name == "pressure":
            return own, _SCALE_HEIGHT_KM * float(np.log(_SEA_LEVEL_HPA / own))
        return _SEA_LEVEL_HPA * float(np.exp(-own / _SCALE_HEIGHT_KM)), own

    def label(self, level: int) -> str:
        axis = self.product.record.layout.axis
        if axis is None:
            return self.product.method
        unit = "hPa" if axis.name == "pressure" else "km"
        return (
            "–".join(f"{point:.4g}" for point in axis.points[level : level + 1 + axis.layered])
            + f" {unit}"
        )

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
        return compliance.overall([c for checks in self.global_checks.values() for c in checks])

    @property
    def losses(self) -> Counter[str]:
        return Counter(reason for _, reason in self.unpaired)

    @property
    def summary(self) -> str:
        """The verdict's grounds, and the thresholds that left something without a result."""
        if not self.offered:
            kind = "total column" if self.product.target is None else "profile"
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
        return " ".join(sentences)

    def _sentence(self, indicator: str, checks: dict[int, Check]) -> str:
        name = "Total uncertainty" if indicator == "uncertainty" else indicator.capitalize()
        outcomes = {
            o: [z for z, c in checks.items() if c.outcome == o]
            for o in (MET, NOT_MET, INCONCLUSIVE, NO_RESULT)
        }
        if len(outcomes[NO_RESULT]) == len(checks):
            pairs = max(row.n for row in self.group("global").values())
            return f"{name}: no result, as {self.why_none(indicator, pairs)}."
        if self.product.record.layout.axis is None:
            [check], unit = checks.values(), "% a decade" if indicator == "drift" else "%"
            value = format(check.value, "+.1f" if indicator in ("bias", "drift") else ".1f")
            return f"{name} {value} {unit} against a limit of {check.limit:g}: {check.outcome}."
        parts = [f"{outcome} at {len(levels)}" for outcome, levels in outcomes.items() if levels]
        missed = ", ".join(self.label(level) for level in outcomes[NOT_MET])
        return f"{name}: {', '.join(parts)} of {len(checks)} levels" + (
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
