"""Monthly zonal means of total ozone as text, as WOUDC, NASA, NOAA, Bremen and DLR give them.

A year has a line with its number and a title, a line of months, and a row for each zone of five
degrees: its southern edge, its northern edge and twelve values in DU, where 0 is missing.
"""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import InputError
from o3cdr.files.text import decode
from o3cdr.files.values import MONTH_NAMES, number

if TYPE_CHECKING:
    import xarray as xr

FORMAT = "zonal-totals"
MAX_BYTES = 4 << 20  # a year has 3 kB
_ZONES = [(south, south + 5) for south in range(-90, 90, 5)]
_LEAST_DU, _MOST_DU = 50, 900
_MONTHS = re.compile(r"[a-z]*\W+".join(MONTH_NAMES), re.IGNORECASE)
_POLAR_ROW = re.compile(r"^\W*?(-90(\.0*)?\W+85|85(\.0*)?\W+90)\b(.*\d){12}", re.MULTILINE)
_YEAR = re.compile(r"((?:19|20)[0-9]{2})(?: (.*))?")
_NOT_OF_THE_NAME = re.compile(
    r"\S+@\S+|zonal.?means?|(?<![a-z0-9])(v(ersion)?\.? ?\d[\d.]*|(19|20)\d\d)(?![a-z0-9])",
    re.IGNORECASE,
)


class _Line(NamedTuple):
    number: int
    words: list[str]

    def fault(self, cause: str) -> InputError:
        return InputError(f"line {self.number}: {cause}")


def is_zonal_totals(head: bytes) -> bool:
    """Either mark will do, so that a damaged file is named and not taken for a read-me."""
    text = decode(head)
    dated = any(_YEAR.fullmatch(" ".join(line.words)) for line in list(_lines(text))[:3])
    return bool(_POLAR_ROW.search(text) or (dated and _MONTHS.search(text)))


@lru_cache(maxsize=16)  # a record is opened anew for each part that is read
def read_zonal_totals(content: bytes) -> "xr.Dataset":
    """From the first month that has a value to the last."""
    import xarray as xr

    if len(content) > MAX_BYTES:
        raise InputError(f"is larger than the limit of {MAX_BYTES >> 20} MiB for zonal totals")
    text = decode(content)
    lines = list(_lines(text))
    titles = [_YEAR.fullmatch(" ".join(line.words)) for line in lines]
    starts = [at for at, title in enumerate(titles) if title]
    if stray := [line for line in lines[: min(starts, default=None)] if len(line.words) > 11]:
        raise stray[0].fault("no line with the year and a title comes before it")
    years: dict[int, Floats] = {}
    for start, end in zip(starts, [*starts[1:], None], strict=False):
        if (year := int(lines[start].words[0])) in years:
            raise lines[start].fault(f"the year {year} is there twice")
        years[year] = _year(lines[start:end])
    if not any(np.isfinite(values).any() for values in years.values()):
        raise InputError("has no value but 0, which means missing")
    if re.search(r"(\.\d+ +\d+){11}\.?\Z", text[-200:]):
        raise lines[-1].fault("the file is truncated within its last value")
    du = np.concatenate([years[year] for year in sorted(years)])
    months = (12 * (np.array(sorted(years))[:, np.newaxis] - 1970) + np.arange(12)).ravel()
    first, last = np.flatnonzero(np.isfinite(du).any(axis=1))[[0, -1]]
    title = next(title[2] or "" for title in titles if title)
    return xr.Dataset(
        {"ozone": (("time", "latitude"), du, {"units": "DU"})},
        {
            "time": months.astype("datetime64[M]").astype("datetime64[s]"),
            "latitude": np.mean(_ZONES, axis=1),
        },
        {"sensor": sensor_name(title), "period": "month", "read_as": FORMAT},
    ).isel(time=slice(first, last + 1))


def sensor_name(title: str) -> str:
    """The title less what changes between editions: versions, years and addresses."""
    words = re.findall(r"[\w+]+", _NOT_OF_THE_NAME.sub(" ", title).replace("_", " "), re.ASCII)
    return "-".join(words)[:60]


def _lines(text: str) -> Iterator[_Line]:
    """Those that say something. A comma parts words if it parts the months."""
    months = _MONTHS.search(text)
    word = re.compile(r'[^\s;",]+' if months and "," in months[0] else r'[^\s;"]+')
    for at, line in enumerate(text.split("\n"), 1):
        if (words := word.findall(line)) and not words[0].startswith("#"):
            yield _Line(at, words)


def _year(block: Sequence[_Line]) -> Floats:
    """As (month, zone)."""
    year, rows = block[0].words[0], block[2:]
    if len(block) > 1 and not _MONTHS.search(" ".join(block[1].words)):
        raise block[1].fault(f"expected the months of {year}, Jan to Dec")
    zones: dict[tuple[float, float], list[float]] = {}
    for row in rows:
        south, north, *values = _numbers(row)
        if (south, north) not in _ZONES:
            raise row.fault(f"{south:g} to {north:g} is not a zone of five degrees")
        if (south, north) in zones:
            raise row.fault(f"{year} has the zone {south:g} to {north:g} twice")
        zones[south, north] = values
    if lost := [f"{south} to {north}" for south, north in _ZONES if (south, north) not in zones]:
        raise block[-1].fault(
            f"{year} ends without the zone {lost[0]}: a row is lost, or the file is truncated"
        )
    du = np.array([zones[zone] for zone in _ZONES]).T
    return np.where(du == 0, np.nan, du)


def _numbers(row: _Line) -> list[float]:
    if len(row.words) != 14:
        raise row.fault(f"has {len(row.words)} entries, not a zone's two edges and twelve months")
    numbers = [number(word, f"line {row.number}", decimal_comma=True) for word in row.words]
    for word, du in zip(row.words[2:], numbers[2:], strict=True):
        if du != 0 and not _LEAST_DU <= du <= _MOST_DU and word.lower() != "nan":
            raise row.fault(f"'{word[:20]}' is not a total column in DU. Write 0 if it is missing.")
    return numbers
