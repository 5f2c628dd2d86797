"""When a gridded file's fields are valid, in the many ways that files say it."""

import re

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import InputError
from o3cdr.files.containers import Container
from o3cdr.physics import times

_USUAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_DATE = re.compile(r"(\d{4})-?(\d\d)(?:-?(\d\d)(?:[T ](\d\d))?)?")
_DATE_IN_NAME = re.compile(r"(?<![0-9A-Za-z])((?:19|20)\d\d)(0[1-9]|1[0-2])(\d\d)?(?!\d)")
_LONG_FEBRUARY = ("360_day", "all_leap", "366_day")
_FREQUENCIES = {"mon": "month", "day": "day"}  # of the model intercomparisons
_FIRST_S, _LAST_S = times.parse_date("1700-01-01"), times.parse_date("2251-01-01")
_LONGEST_STEP_S = 32 * times.DAY


def read_times(
    file: Container, path: str | None, name: str, notes: list[str]
) -> tuple[Floats, str | None]:
    """Seconds since 1970 of each step, and `month`, `day` or `moment` if the file says."""
    period = file.text("", "period") or file.text("", "o3cdr_period")
    period = period or {"P1M": "month", "P1D": "day"}.get(
        file.text("", "time_coverage_duration") or ""
    )
    name, frequency = name.rsplit("/", 1)[-1], file.text("", "frequency") or ""
    if frequency.startswith(("yr", "dec")):
        raise InputError(f"holds means over more than a month: its frequency is {frequency}")
    if path is None:
        return np.array([_stated_start(file, name)]), period
    unit, calendar = file.text(path, "units"), file.text(path, "calendar") or "standard"
    if path == "date" and "since" not in (unit or ""):  # as the Climate Data Store has months
        unit = "day as %Y%m%d"
    if unit is None:
        raise InputError(f"{path} has no units attribute")
    if "since" not in unit.lower() and " as %" not in unit:
        unit += f" since {times.iso(_stated_start(file, name))}"
    seconds = _decode(file.read(path).ravel(), unit, calendar)
    bounds = file.text(path, "bounds") or f"{path}_bounds"
    if file.shape(bounds) is None and file.text(path, "bounds") and _begin_months(seconds):
        notes.append(
            f"it lacks its {bounds}, so each time is taken as its month's start. If it is the "
            "month's end, as in CESM, the record is a month late."
        )
    if file.shape(bounds) in ((len(seconds), 2), (2 * len(seconds),)):
        edges = file.read(bounds).ravel()
        own = file.text(bounds, "units") or unit, file.text(bounds, "calendar") or calendar
        start, end = _decode(edges, *own).reshape(-1, 2).T
        if (end - start > _LONGEST_STEP_S).any():
            raise InputError("holds means over more than a month")
        if (end > start).all():  # a mean may be stamped with the end of its period
            seconds = np.where((start <= seconds) & (seconds < end), seconds, start)
            days = np.round((end - start).min() / times.DAY, 1)
            period = "month" if days >= 27 else "day" if days == 1 else period
    if not seconds.size:
        raise InputError("has no time steps")
    if not _FIRST_S < seconds.min() <= seconds.max() < _LAST_S:
        raise InputError("has dates outside the years 1700 to 2250, which cannot be stored")
    if len(seconds) == 1:  # otherwise the spacing tells, and averaging leaves this outdated
        period = period or _FREQUENCIES.get(frequency)
    is_daily = period == "day" or (np.diff(seconds) < 20 * times.DAY).any()
    if is_daily and calendar.lower() in _LONG_FEBRUARY:  # whose days are not ours
        return seconds, "moment"
    return seconds, {"month": "month", "day": "day", "6h": "moment"}.get(period or "")


def mean_of_listed_days(file: Container) -> float:
    """Noon of the mean day in `time_coverage_list`, or NaN."""
    days = re.findall(r"\b(\d{4})(\d\d)(\d\d)\b", file.text("", "time_coverage_list") or "")
    return float(np.mean([times.parse_date("-".join(day) + " 12") for day in days] or [np.nan]))


def _begin_months(seconds: Floats) -> bool:
    return bool((times.month_of(seconds) != times.month_of(seconds - 1)).all())


def _decode(values: Floats, unit: str, calendar: str) -> Floats:
    values = values.astype(np.float64)
    if not np.isfinite(values).all():
        raise InputError("has a time that is missing")
    if " as %" in unit:  # CDO's absolute times
        days = values // 1 * 100 + 1 if unit.startswith("month") else values
        midnights = np.array([times.parse_date(f"{day:08.0f}") for day in days // 1])
        return np.asarray(midnights + np.round(days % 1 * times.DAY))
    step, epoch = re.split(r"\s+since\s+", unit.strip(), maxsplit=1, flags=re.IGNORECASE)
    if step.lower().rstrip("s") in ("month", "year"):
        # Calendar months, whatever UDUNITS says; a date within the month is all that they give.
        origin = np.datetime64(int(times.parse_date(epoch)), "s")
        first = origin.astype("datetime64[M]")
        passed = (origin - first) / np.timedelta64(31, "D")
        months = np.floor(values * (12 if step.lower().startswith("y") else 1) + passed + 0.01)
        return np.array((first + months.astype(int)).astype("datetime64[s]"), np.float64)
    if calendar.lower() in _USUAL_CALENDARS and times.parse_date(epoch) > -1.2e10:  # after 1589
        seconds, origin_s = times.time_scale(unit)
        return np.round(values * seconds + (origin_s or 0))
    import cftime

    try:
        dates = cftime.num2date(values, unit.replace("/", "-"), calendar.lower())
    except (ValueError, OverflowError) as error:
        raise InputError(f"its times, in {unit} on the calendar {calendar}: {error}") from None
    return times.seconds_of_dates(dates)


def _stated_start(file: Container, name: str) -> float:
    """From the attributes, or else from the file's name."""
    year, month = file.text("", "year"), file.text("", "month")
    if match := _DATE.match(file.text("", "time_coverage_start") or ""):
        year, month, day, hour = match.groups()
    elif year and month:
        day = hour = None
    elif match := _DATE_IN_NAME.search(name):
        (year, month, day), hour = match.groups(), None
    else:
        raise InputError("gives no date: not by a time axis, time_coverage_start or its name")
    return times.parse_date(f"{float(year):.0f}-{float(month):.0f}-{day or 1} {hour or 0}")
