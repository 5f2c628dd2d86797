"""Requirements in parts of a record: by band, by stretch of time, and in its newest months.

Pooled robust statistics ignore a minority, and new months always are one. A part fails only by a
significant miss. The more parts and levels are tested, the more sigmas that takes.
"""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats, Integers, Mask
from o3cdr.validate.method.series import PairedSeries, means_by
from o3cdr.validate.method.statistics import BANDS, Statistics, band_of

EVERYWHERE = "global"
_FALSE_ALARMS = 0.02  # the chance that a record just within its limits fails in any part
_NEWEST = (1, 3)  # months
_MAD_TO_SIGMA, _MEDIAN_VARIANCE = 1.4826, math.pi / 2
# As shares of a limit: how far a station's calibration is off, and how far that moves in a year.
_STATION_OFFSET, _STATION_WANDER = 0.5, 0.25
_LEAST_STATIONS, _LEAST_MONTHS = 5, 6  # to measure a scatter
_LEAST_FOR_A_SLOPE = 18  # months


class PartEstimate(NamedTuple):
    """Of one indicator in one part. Percent, or percent a decade."""

    level: int
    where: str  # a band, or everywhere
    months: tuple[int, int]  # the first and the last, since 1970
    indicator: str
    value: float
    sigma: float
    limit: float
    stations: tuple[str, ...]

    @property
    def part(self) -> tuple[int, str, tuple[int, int], str]:
        return self.level, self.where, self.months, self.indicator

    def is_missed(self, sigmas: float) -> bool:
        return abs(self.value) - sigmas * self.sigma > self.limit


def sigmas_for(tests: int) -> float:
    """Bonferroni's bound, on both sides."""
    return -NormalDist().inv_cdf(_FALSE_ALARMS / 2 / max(1, tests))


def misses(estimates: Sequence[PartEstimate]) -> list[PartEstimate]:
    sigmas = sigmas_for(len(estimates))
    return [each for each in estimates if each.is_missed(sigmas)]


def agreed(
    one: Sequence[PartEstimate], other: Sequence[PartEstimate]
) -> tuple[list[PartEstimate], list[PartEstimate]]:
    """Of two regriddings' misses: the first's that both have, and those that only one has."""
    shared = {each.part for each in one} & {each.part for each in other}
    alone = [each for each in (*one, *other) if each.part not in shared]
    return [each for each in one if each.part in shared], alone


def estimates(
    level: int,
    series: Sequence[PairedSeries],
    rows: Sequence[Statistics],
    limits: Mapping[str, float],
) -> list[PartEstimate]:
    """For `series` of one level. `limits` are by indicator, and `rows` have the bands' drifts."""
    months, table = _by_month(series, "difference")
    bands = np.array([band_of(each.latitude) for each in series])
    groups = {EVERYWHERE: np.ones(len(series), bool)} | {band: bands == band for band in BANDS}
    drifts = {row.group.removeprefix("band:"): row for row in rows}
    found = []
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of gaps
        network = _Network.of(table, limits.get("bias") or limits.get("uncertainty", 0))
        for where, members in groups.items():
            if not members.any() or (where != EVERYWHERE and members.all()):
                continue
            for part in _stretches(len(months), whole=where != EVERYWHERE):
                there = members & np.isfinite(table[:, part]).any(axis=1)
                if not there.any():
                    continue
                span, own = (
                    (int(months[part][0]), int(months[part][-1])),
                    np.flatnonzero(there).tolist(),
                )
                values = {"bias": network.bias(members, there, part)}
                values["spread"] = _spread([series[k] for k in own], span, table[there, part])
                values["uncertainty"] = _together(values["bias"], values["spread"])
                if part == slice(None) and where in drifts:
                    values["drift"] = _drift(drifts[where], len(own), limits.get("drift", 0))
                names = tuple(series[k].name for k in own)
                found += [
                    PartEstimate(level, where, span, name, *values[name], limit, names)
                    for name, limit in limits.items()
                    if name in values and math.isfinite(sum(values[name]))
                ]
    return found


def short_drift(series: Sequence[PairedSeries]) -> tuple[float, float]:
    """The slope of the network's monthly median, and its sigma, for a record of a few years.

    Each calendar month has a constant of its own, so that a seasonal bias is no drift.
    """
    months, table = _by_month(series, "variation")
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        common = np.nanmedian(table - np.nanmedian(table, axis=1, keepdims=True), axis=0)
    months, common = months[np.isfinite(common)], common[np.isfinite(common)]
    calendar, means, _ = means_by(months % 12, both := np.column_stack([months / 120, common]))
    t, y = (both - means[np.searchsorted(calendar, months % 12)]).T
    if (freedom := len(t) - len(calendar) - 1) < _LEAST_FOR_A_SLOPE - 13:
        return math.nan, math.nan
    residuals = y - (slope := float(t @ y / (t @ t))) * t
    rho = np.clip(residuals[1:] @ residuals[:-1] / max(residuals @ residuals, 1e-30), 0, 0.9)
    variance = residuals @ residuals / freedom / (t @ t) * (1 + rho) / (1 - rho)
    return slope, math.sqrt(variance) * (1 + 4 / freedom)  # about what Student's t asks


class _Network(NamedTuple):
    """The stations' monthly differences, and how much they scatter for reasons of their own."""

    table: Floats  # (station, month)
    offset: float  # between stations
    wander: float  # of a station, from year to year
    noise: Floats  # (station,): from month to month

    @classmethod
    def of(cls, table: Floats, limit: float) -> "_Network":
        own = np.nanmedian(table, axis=1)
        offset = _scatter(own) if np.isfinite(own).sum() >= _LEAST_STATIONS else 0
        noise = np.array([_scatter(row) for row in table])
        is_known = np.isfinite(table).sum(axis=1) >= _LEAST_MONTHS
        usual = np.median(noise[is_known]) if is_known.any() else limit
        offset = max(offset, _STATION_OFFSET * limit)
        return cls(table, offset, _STATION_WANDER * limit, np.where(is_known, noise, usual))

    def bias(self, members: Mask, there: Mask, part: slice) -> tuple[float, float]:
        """The median of the stations' medians, so that one faulty station of several fails nothing.

        The stations' offsets are a doubt only as far as the part lacks some of the network.
        """
        values = self.table[there, part]
        own, count = np.nanmedian(values, axis=1), int(there.sum())
        noise = _MEDIAN_VARIANCE * np.mean(self.noise[there] ** 2 / np.isfinite(values).sum(axis=1))
        expected = self.offset**2 * (1 - count / len(there)) + self.wander**2 + noise
        variance = (
            max(expected, _scatter(own) ** 2) / count * (_MEDIAN_VARIANCE if count > 2 else 1)
        )
        if values.shape[1] < 12:  # weather and seasons are shared by the stations
            monthly = np.nanmedian(self.table[members], axis=0)
            variance = max(variance, _scatter(monthly) ** 2)
        return float(np.median(own)), math.sqrt(variance)


def _by_month(series: Sequence[PairedSeries], name: str) -> tuple[Integers, Floats]:
    """Every month from the first pair to the last, and the means as (station, month)."""
    means = [means_by(each.months, getattr(each, name)[:, 0]) for each in series]
    paired = np.concatenate([months[counts > 0] for months, _, counts in means])
    months = np.arange(paired.min(), paired.max() + 1) if paired.size else paired
    table = np.full((len(series), len(months)), np.nan)
    for row, (own, values, counts) in zip(table, means, strict=True):
        row[np.searchsorted(months, own[counts > 0])] = values[counts > 0]
    return months, table


def _stretches(months: int, whole: bool) -> Iterator[slice]:
    """Years are counted back from the newest month."""
    if whole:
        yield slice(None)
    if months > 12:
        yield from (slice(max(0, end - 12), end) for end in range(months, 0, -12))
    yield from (slice(months - count, months) for count in _NEWEST if count < months)


def _spread(
    series: Sequence[PairedSeries], span: tuple[int, int], monthly: Floats
) -> tuple[float, float]:
    """As the whole record's. The pairs of one station's month count as one."""
    parts = (each.variation[(each.months >= span[0]) & (each.months <= span[1])] for each in series)
    if (count := int(np.isfinite(monthly).sum())) < 2 * _LEAST_MONTHS:
        return math.nan, math.nan
    low, high = np.nanpercentile(np.concatenate(list(parts)), [16, 84])
    return (high - low) / 2, (high - low) / 2 / math.sqrt(count)


def _together(bias: tuple[float, float], spread: tuple[float, float]) -> tuple[float, float]:
    """A bias is too large whatever an unknown spread may be."""
    if math.isnan(spread[0]) or not (total := math.hypot(bias[0], spread[0])):
        return abs(bias[0]), bias[1]
    return total, math.hypot(bias[0] * bias[1], spread[0] * spread[1]) / total


def _drift(row: Statistics, stations: int, limit: float) -> tuple[float, float]:
    """The bootstrap cannot see that a band's few stations may drift themselves."""
    own = _STATION_WANDER * limit / math.sqrt(stations)
    return row.drift_percent_per_decade, math.hypot(row.drift_2sigma / 2, own)


def _scatter(values: Floats) -> float:
    return float(_MAD_TO_SIGMA * np.nanmedian(abs(values - np.nanmedian(values))))
