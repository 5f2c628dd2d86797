"""Settle the months and terms of the regression, and refuse those that give no sound trend."""

from collections.abc import Callable

import numpy as np

from o3cdr.arrays import Floats, Integers
from o3cdr.errors import O3cdrError, UsageError, some
from o3cdr.merge.trends.method.regression import LEAST_FREEDOM, LEAST_MONTHS
from o3cdr.merge.trends.method.terms import Terms, dependence
from o3cdr.merge.trends.options import TrendOptions
from o3cdr.merge.trends.proxies import Proxies
from o3cdr.options import NO_END
from o3cdr.physics.times import month_of, month_text, stretches
from o3cdr.records.record import Record

# Shares of a proxy's variance that the other terms leave.
_COLLINEAR, _NEARLY_COLLINEAR = 1e-3, 0.05
_FEW_MONTHS = 120


def within_period(record: Record, options: TrendOptions) -> Record:
    months, start, end = month_of(record.times), options.start or "", options.end or NO_END
    steps = zip(record.times, map(month_text, months), strict=True)
    chosen = record.only(time for time, month in steps if start <= month <= end)
    if not chosen.steps:
        asked = f"start: {start}" if start > month_text(months[-1]) else f"end: {end}"
        raise UsageError(f"{asked} leaves no month of {record.sensor}, which runs {_span(months)}")
    return chosen


def settle_terms(
    record: Record, proxies: Proxies | None, turn: int | None, note: Callable[[str], None]
) -> Terms:
    months, second = month_of(record.times), None if turn is None else 12 * (turn - 1970)
    if second is not None and not months[0] < second <= months[-1]:
        raise UsageError(
            f"turn: the turning year {turn} is outside the period, which for {record.sensor} runs "
            f"{_span(months)}. Give a year within it, or leave --turn out for one line."
        )
    for own in [months] if second is None else [months[months < second], months[months >= second]]:
        _check_length(own, record.sensor, turn, note)
    values = _covering(proxies, months) if proxies else np.empty((len(months), 0))
    terms = Terms.of(months, values, second)
    if len(months) < terms.matrix.any(axis=0).sum() + LEAST_FREEDOM:
        raise O3cdrError(
            f"{record.sensor} is too short for a trend with {values.shape[1]} proxies: it has "
            f"{len(months)} months. Give fewer proxies."
        )
    if proxies:
        _check_independent(proxies, terms, note)
    return terms


def _check_length(
    months: Integers, sensor: str, turn: int | None, note: Callable[[str], None]
) -> None:
    if len(months) < LEAST_MONTHS:
        way_out = "Give a longer record or period."
        if turn:
            way_out = f"Give another turning year than {turn}, or leave --turn out."
        raise O3cdrError(
            f"{sensor} is too short for a trend {_span(months)}: it has {len(months)} months, and "
            f"a line needs {LEAST_MONTHS}. {way_out}"
        )
    if np.ptp(months) + 1 < _FEW_MONTHS:
        note(
            f"the line {_span(months)} spans less than a decade, in which slow natural "
            "variations can pass for a trend"
        )


def _covering(proxies: Proxies, months: Integers) -> Floats:
    """The proxies of these months. None is ever filled in."""
    at = np.searchsorted(proxies.months, months).clip(max=len(proxies.months) - 1)
    values = np.where((proxies.months[at] == months)[:, np.newaxis], proxies.values[at], np.nan)
    missing = np.isnan(values)
    if missing.any():
        names = [name for name, gaps in zip(proxies.names, missing.T, strict=True) if gaps.any()]
        lost, whole = months[missing.any(axis=1)], months[~missing.any(axis=1)]
        gaps = some(" to ".join(dict.fromkeys(ends)) for ends in stretches(map(month_text, lost)))
        way_out = "Complete the file"
        if whole.size and not ((whole[0] < lost) & (lost < whole[-1])).any():
            flags = {"--start": whole[0], "--end": whole[-1]}
            cut = (
                f"{flag} {month_text(m)}" for flag, m in flags.items() if m not in months[[0, -1]]
            )
            way_out += f", or give {' '.join(cut)}"
        raise O3cdrError(
            f"{proxies.path}: the proxies do not cover the period {_span(months)}: no value of "
            f"{some(names)} for {gaps}. {way_out}."
        )
    for name, own in zip(proxies.names, values.T, strict=True):
        if np.ptp(own) <= 1e-9 * abs(own).max():
            raise O3cdrError(
                f"{proxies.path}: the proxy {name} is constant {_span(months)}, and so collinear "
                "with the mean. Take its column out."
            )
    return values


def _check_independent(proxies: Proxies, terms: Terms, note: Callable[[str], None]) -> None:
    for at, name in enumerate(proxies.names):
        found = dependence(terms, at)
        others = [proxies.names[other] for other in found.proxies]
        others += ["the seasonal cycle"] * found.seasonal + ["the trend line"] * found.linear
        what = f"collinear with {' and '.join(others)} {_span(terms.months)}"
        if found.own < _COLLINEAR:
            raise O3cdrError(
                f"{proxies.path}: the proxy {name} is {what}, so their effects cannot be told "
                "apart. Take its column out."
            )
        if found.own < _NEARLY_COLLINEAR:
            note(f"the proxy {name} is nearly {what}, which makes their effects uncertain")


def _span(months: Integers) -> str:
    return f"from {month_text(months[0])} to {month_text(months[-1])}"
