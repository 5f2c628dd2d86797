"""Numbers, dates and times as people write them. What is ambiguous is refused."""

import math
import re
from collections.abc import Mapping, Sequence
from datetime import date

from o3cdr.errors import InputError
from o3cdr.physics.times import DAY, month_of

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", re.ASCII)
MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(\d\d?):(\d\d?)(?::(\d\d?(?:[.,]\d*)?))?\s*([ap]m)?\s*(?:z|utc?|gmt)?", re.ASCII
)
_MIDNIGHT = re.compile(r"[ t]+0?0:00(:00(\.0+)?)?(z|\+00(:?00)?)?$|[ t]+12:00(:00)? ?am$")
_TIME_OF_DAY = re.compile(r"[ t]+[0-9]+:[0-9].*")
_DATE_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_]?(\d\d)[-_]?(\d\d)(?!\d)")
_ORDERS = ((0, 1, 2), (2, 1, 0), (2, 0, 1))  # where year, month and day stand
_EPOCH = date(1970, 1, 1).toordinal()


def number(text: str, what: str, decimal_comma: bool = False) -> float:
    """NaN for text without a digit, such as `///` or nothing at all."""
    text = text.strip().lstrip("'")
    plain = text.replace(",", ".") if decimal_comma and "." not in text else text
    if _NUMBER.fullmatch(plain):
        return float(plain)
    if any(character.isdigit() for character in text):
        raise InputError(f"{what}: '{text[:30]}' is not a plain number, such as 1013.25")
    return math.nan


def seconds_of_day(text: str, what: str) -> float:
    """From `13:05`, `13:05:20` or `1:05 PM`."""
    match = _CLOCK.fullmatch(text.strip().lower())
    if match:
        hour = int(match[1])
        minute = int(match[2])
        second = float((match[3] or "0").replace(",", "."))
        if minute < 60 and second <= 60 and hour <= (12 if match[4] else 24):
            hour = hour % 12 + 12 * (match[4] == "pm") if match[4] else hour
            return hour * 3600 + minute * 60 + second
    raise InputError(f"{what}: '{text[:30]}' is not a time of day, such as 13:05:00")


def midnights(texts: Sequence[str], what: str, file_name: str, notes: list[str]) -> list[float]:
    """Seconds since 1970 of dates that are all spelt one way.

    If they can be read in several orders, only the date in the file's name can decide.
    """
    parts = [_parts(text, what) for text in texts]
    readings = {days for order in _ORDERS if (days := _days(parts, order))}
    if len(readings) > 1 and (named := _DATE_IN_NAME.search(file_name)):
        [day] = _days([named.groups()], _ORDERS[0]) or [None]
        if len(agreeing := {days for days in readings if day in days}) == 1:
            notes.append(f"its date '{texts[0]}' is ambiguous, and is read as in the file's name")
            readings = agreeing
    if len(readings) > 1:
        raise InputError(f"{what}: the date '{texts[0]}' is ambiguous. Write it as year-month-day.")
    if texts and not readings:
        wrong = next(
            (t for t, p in zip(texts, parts, strict=True) if not _days([p], _ORDERS[0])), texts[0]
        )
        raise InputError(f"{what}: '{wrong[:30]}' is not a date, such as 2011-12-21")
    return [float(day * DAY) for days in readings for day in days]


def day_in_name(file_name: str) -> int | None:
    """The midnight of the first date in a name, be it 20200310, 2020m0310 or 2020d070."""
    if ordinal := re.search(r"(?<!\d)((?:19|20)\d\d)d([0-3]\d\d)(?!\d)", file_name):
        return (date(int(ordinal[1]), 1, 1).toordinal() - _EPOCH + int(ordinal[2]) - 1) * DAY
    dates = re.findall(r"(?<!\d)((?:19|20)\d\d)[-_m]?(\d\d)[-_]?(\d\d)", file_name)
    return next((days[0] * DAY for each in dates if (days := _days([each], _ORDERS[0]))), None)


def _parts(text: str, what: str) -> tuple[str, ...]:
    plain = _MIDNIGHT.sub("", text.strip().lstrip("'").lower())
    if re.fullmatch(r"\d{8}", plain, re.ASCII):
        return plain[:4], plain[4:6], plain[6:]
    parts = tuple(re.findall(r"[0-9]+|[a-z]{3,}", plain))
    if len(parts) != 3:
        raise InputError(f"{what}: '{text[:30]}' is not a date, such as 2011-12-21")
    return parts


def _days(
    dates: Sequence[tuple[str, ...]], order: tuple[int, ...], earliest: int = 1920
) -> tuple[int, ...] | None:
    """Days since 1970 of all the dates, if all are valid when read in this order."""
    days = []
    for parts in dates:
        year, month, day = (parts[at] for at in order)
        if not year.isdigit() or len(year) not in (2, 4) or not day.isdigit() or len(day) > 2:
            return None
        full_year = int(year) + (0 if len(year) == 4 else 1900 if int(year) >= 57 else 2000)
        try:
            number_of_month = int(month) if month.isdigit() else MONTH_NAMES.index(month[:3]) + 1
            days.append(date(full_year, number_of_month, int(day)).toordinal() - _EPOCH)
        except (ValueError, OverflowError):
            return None
        if not earliest <= full_year < 2100:
            return None
    return tuple(days)


def months(texts: Mapping[int, str]) -> list[int]:
    """Months since 1970, from dates by line that are spelt one way and name no month twice.

    That settles 01/02/1979: in a monthly table, only one order of day and month will do.
    """
    readings = [[_month(order, text) for text in texts.values()] for order in _ORDERS]
    readings.append([_decimal_month(text) for text in texts.values()])
    sound = {tuple(each) for each in readings if None not in each and len(set(each)) == len(each)}
    if len(sound) > 1:
        line = min(texts)
        raise InputError(f"line {line}: '{texts[line][:30]}' is ambiguous. Write it as 1979-01.")
    found: dict[int, None] = {}
    best = max(readings, key=lambda each: len(set(each) - {None}))
    for (line, text), month in zip(texts.items(), best, strict=True):
        if month is None or month in found:
            cause = "is not a month, such as 1979-01" if month is None else "repeats a month"
            raise InputError(f"line {line}: '{text[:30]}' {cause}")
        found[month] = None
    return list(found)


def _month(order: tuple[int, ...], text: str) -> int | None:
    """A date without a day has its year first, or in the other orders last."""
    plain = _TIME_OF_DAY.sub("", text.lstrip("'").lower())
    packed = re.fullmatch(r"([0-9]{4})([0-9]{2})([0-9]{2})?", plain)
    parts = [*filter(None, packed.groups())] if packed else re.findall("[0-9]+|[a-z]{3,}", plain)
    if len(parts) == 2:
        parts.insert(order[2], "1")
    days = _days([tuple(parts)], order, earliest=1600) if len(parts) == 3 else None
    return int(month_of(days[0] * DAY)) if days else None


def _decimal_month(text: str) -> int | None:
    """1979.042 is in January, and so is 1979.0. Rounding may put February's start at 1979.08."""
    if not re.fullmatch(r"[12][0-9]{3}([.,][0-9]*)?", text):
        return None
    return math.floor((float(text.replace(",", ".")) - 1970) * 12 + 0.1)
