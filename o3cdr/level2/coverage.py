"""The span of time that a file states for itself, apart from its pixels' own times."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from o3cdr.errors import InputError
from o3cdr.files.containers import Container
from o3cdr.files.values import day_in_name
from o3cdr.physics.times import DAY, HOUR, parse_date, period_bounds

_AURA = "HDFEOS/ADDITIONAL/FILE_ATTRIBUTES"
_ATTRIBUTES = (  # the group, and the names of the start and the end
    ("", "time_coverage_start", "time_coverage_end"),
    ("", "RangeBeginningDateTime", "RangeEndingDateTime"),
    ("", "RangeBeginningDate", "RangeEndingDate"),
    (_AURA, "StartUTC", "EndUTC"),
    ("META_DATA", "SensingStartTime", "SensingEndTime"),
    ("METADATA", "SensingStartTime", "SensingEndTime"),
)
# Only providers' names are trusted to begin with the date of measurement.
_PROVIDERS = re.compile(r"S5P_|(OMI|MLS)-Aura_|ESACCI-OZONE-|IASI_|GOME_|S-O3M_|OMPS-|SBUV2?-")
_MONTH = re.compile(r"[-_]((?:19|20)\d\d)(0[1-9]|1[0-2])[-_.]")
_LONGEST_ORBIT_S = 2 * HOUR


class Coverage(NamedTuple):
    start: float
    end: float
    source: str  # what says so

    @classmethod
    def of_day(cls, midnight: float, source: str) -> "Coverage":
        """An orbit that begins on it may end on the next."""
        return cls(midnight, midnight + DAY + _LONGEST_ORBIT_S, source)


def stated_coverage(file: Container) -> Coverage | None:
    for group, *names in _ATTRIBUTES:
        with suppress(InputError):
            start, end = (file.text(group, name) or "" for name in names)
            whole_day = DAY * (len(end) <= len("2020-03-01") or start == end)
            return Coverage(parse_date(start), parse_date(end) + whole_day, f"its {names[0]}")
    with suppress(InputError):
        day = (file.text(_AURA, f"Granule{part}") or "" for part in ("Year", "Month", "Day"))
        return Coverage.of_day(parse_date("-".join(day)), "its GranuleDay")
    with suppress(TypeError, ValueError):  # HARP's, in days since 2000
        days = np.array([file.numbers("", f"datetime_{end}") for end in ("start", "stop")], float)
        first, last = (parse_date("2000-01-01") + DAY * days.ravel()).tolist()
        return Coverage(first, last, "its datetime_start") if first <= last else None
    return None


def coverage_in_name(name: str) -> Coverage | None:
    if not _PROVIDERS.match(name):
        return None
    if month := _MONTH.search(name):
        return Coverage(*period_bounds(f"{month[1]}-{month[2]}"), "its name")
    day = day_in_name(name)
    return Coverage.of_day(day, "its name") if day else None
