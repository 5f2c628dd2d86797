"""Times, held as UTC seconds since 1970 without leap seconds, and the periods that they fall in.

A period is named by its ISO date, `2020-03` or `2020-03-01`, so names sort in time. An analysis
such as `2020-03-01T06` stands for the six hours around it.
"""

import re
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from o3cdr.arrays import Floats, Integers
from o3cdr.errors import InputError

PeriodLength: TypeAlias = Literal["month", "day", "6h"]

DAY, HOUR = 86400, 3600
UNITS = {"month": "M", "day": "D", "6h": "h"}  # NumPy's, in which a period is named
EARLIEST, LATEST = 1.0, 4102444800.0  # 1970 to 2100; anything else is a fill value or damage

_STEPS = {
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), float(DAY)),
}
_DATE = re.compile(
    r"(\d{1,4})[-/](\d\d?)[-/](\d\d?)(?:[ T_]+(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:Z|UTC|GMT)?\s*(?:([-+])(\d\d?):?(\d\d)?)?",
    re.IGNORECASE,
)
_PACKED_DATE = re.compile(r"^(\d{4})(\d\d)(\d\d)(?!\d)")
_PACKED_CLOCK = re.compile(r"(?<=T)(\d\d)(\d\d)(\d\d)")
# The days that began after a leap second, since 1993 (IERS Bulletin C).
_LEAP_DAYS = "1993-07 1994-07 1996-01 1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 2017-01"
_LEAPS = np.array(_LEAP_DAYS.split(), "datetime64[s]").astype(np.float64)


def parse_date(text: str) -> float:
    """Seconds since 1970 of a date as CF writes it, or as 20200301T120000Z."""
    spelt = re.sub(r"^(\d{8})(\d{6})$", r"\1T\2", text.strip())
    spelt = _PACKED_CLOCK.sub(r"\1:\2:\3", _PACKED_DATE.sub(r"\1-\2-\3", spelt))
    match = _DATE.fullmatch(spelt)
    if not match:
        raise InputError(f"'{text}' is not a date of the form 2020-03-01")
    year, month, day, hour, minute = (int(part or 0) for part in match.groups()[:5])
    try:
        moment = datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp()
    except ValueError as error:
        raise InputError(f"'{text}' is not a date: {error}") from None
    zone = int(match[8] or 0) * 3600 + int(match[9] or 0) * 60
    return moment + float(match[6] or 0) + (zone if match[7] == "-" else -zone)


@lru_cache(maxsize=256)
def time_scale(unit: str) -> tuple[float, float | None]:
    """Seconds in one step of `unit`, and its epoch if it names one (`days since 2000-01-01`)."""
    step, *epoch = re.split(r"\s+since\s+", unit.strip(), maxsplit=1, flags=re.IGNORECASE)
    if step.lower() not in _STEPS:
        raise InputError(f"unknown time unit '{unit}'")
    return _STEPS[step.lower()], parse_date(epoch[0]) if epoch else None


def seconds_of_dates(dates: Iterable[Any]) -> Floats:
    """Of cftime's dates, on any calendar. 30 February falls on the 28th, two seconds late."""
    parts = np.array([(d.year, d.month, d.day, d.hour, d.minute) for d in dates], np.int64)
    year, month, day, hour, minute = parts.reshape(-1, 5).T
    first = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    extra = np.maximum(day - ((first + 1).astype("datetime64[D]") - first).astype(int), 0)
    within = (day - extra - 1) * DAY + hour * HOUR + minute * 60 + extra
    seconds: Floats = first.astype("datetime64[s]").astype(np.float64) + within
    return seconds


def utc_from_tai93(seconds: Floats) -> Floats:
    """UTC of the atomic seconds since 1993 that Aura counts."""
    atomic = seconds + parse_date("1993-01-01")
    leap_starts = _LEAPS + np.arange(_LEAPS.size)
    return atomic - np.searchsorted(leap_starts, atomic, side="right")


def period_at(seconds: int, length: PeriodLength) -> str:
    if length == "6h":
        seconds = (seconds + 3 * HOUR) // (6 * HOUR) * 6 * HOUR
    return str(np.datetime64(seconds, "s").astype(f"datetime64[{UNITS[length]}]"))


def tick_of(length: PeriodLength) -> int:
    """The seconds in the unit of a store's time axis."""
    return HOUR if length == "6h" else DAY


def period_of_tick(tick: int, length: PeriodLength) -> str:
    return period_at(tick * tick_of(length), length)


def period_time(period: str) -> int:
    """The time that a store gives the period: its start, or the moment of an analysis."""
    return int(np.datetime64(period, "s").astype(np.int64))


def period_bounds(period: str) -> tuple[int, int]:
    """The period's first second, and the first second after it."""
    if "T" in period:
        return period_time(period) - 3 * HOUR, period_time(period) + 3 * HOUR
    return period_time(period), period_time(str(np.datetime64(period) + 1))


def periods_between(first: str, last: str) -> list[str]:
    """With both ends."""
    every = np.arange(np.datetime64(first), np.datetime64(last) + 1, 6 if "T" in first else 1)
    return [str(period) for period in every]


def stretches(months: Iterable[str]) -> list[tuple[str, str]]:
    """The first and last of each run of successive months."""
    every = np.unique(np.array(list(months), "datetime64[M]"))
    runs = np.split(every, np.flatnonzero(np.diff(every.astype(int)) > 1) + 1)
    return [(str(run[0]), str(run[-1])) for run in runs if len(run)]


def month_of(seconds: ArrayLike) -> Integers:
    """Counted from 1970."""
    return np.asarray(seconds).astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)


def iso(seconds: float) -> str:
    return f"{np.datetime64(int(seconds), 's')}Z"


def month_name(seconds: float) -> str:
    """`2020-03`, of a time."""
    return iso(seconds)[:7]


def month_number(name: str) -> int:
    return int(np.datetime64(name, "M").astype(int))


def month_text(month: int) -> str:
    """`2020-03`, of a month counted from 1970."""
    return str(np.datetime64(int(month), "M"))
