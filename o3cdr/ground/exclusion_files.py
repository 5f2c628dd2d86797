"""Read a file of stations to leave out: a table, or lines as `--exclude` takes them."""

import csv
import os
import re
from collections.abc import Callable
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from o3cdr.errors import InputError
from o3cdr.files.text import decode
from o3cdr.files.values import midnights

MAX_BYTES = 1 << 20
_SUFFIXES = (".csv", ".tsv", ".txt")
_NAMES = {"from": "first", "start": "first", "to": "last", "end": "last"}
_COLUMNS = ("station", "first", "last")
_BLANK = re.compile(r'[\s,;|"]*(#.*)?')
_DATE = re.compile(r"\d{1,4}[-/. ]+(\d\d?|[a-z]{3,9})[-/., ]+\d{1,4}|\d{8}|\d{4}-\d\d", re.I)
_HEADER = "station,first,last"
_Texts = tuple[str, str, str]


def names_a_file(item: Any) -> bool:
    is_text = isinstance(item, str)
    return isinstance(item, os.PathLike) or (is_text and item.lower().endswith(_SUFFIXES))


def read_exclusions(path: str | os.PathLike[str]) -> list[tuple[str, date, date]]:
    """Raises a `ValueError` that gives the file, the line and the cause."""
    lines = enumerate(_text(path).split("\n"), 1)
    rows = {at: line.strip() for at, line in lines if not _BLANK.fullmatch(line)}
    start, parse = _layout(rows)
    found, faults = [], []
    for at, line in rows.items():
        try:
            if at > start and (texts := parse(line)):
                found.append(_exclusion(*texts))
            elif at < start and "=" in line and ".." in line:
                raise ValueError("this stands above the table's header: make it a row")
        except (ValueError, csv.Error) as error:
            faults.append(f"line {at}: {error}")
    if faults:
        more = f"; and {len(faults) - 5} more" * (len(faults) > 5)
        raise ValueError(f"{path}: {'; '.join(faults[:5])}{more}")
    return found


def _text(path: str | os.PathLike[str]) -> str:
    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise ValueError(f"{path}: is larger than the limit of {MAX_BYTES >> 20} MiB")
    if re.search("[\0\ufffd]", text := decode(content)):
        raise ValueError(f"{path}: is not plain text. Save it as CSV in UTF-8.")
    return text


def _layout(rows: dict[int, str]) -> tuple[int, Callable[[str], _Texts | None]]:
    """The line of the table's header, or 0 if there is none, and how to read a line below it."""
    for at, line in rows.items():
        separator = max(",;\t|", key=line.count)
        names = _names(line.split(separator))
        if "station" in names:
            return at, partial(_row, names, separator)
    return 0, _as_the_option


def _names(cells: list[str]) -> list[str]:
    return [_NAMES.get(name, name) for name in (cell.strip(" \"'").lower() for cell in cells)]


def _row(names: list[str], separator: str, line: str) -> _Texts | None:
    """None for a header that is repeated."""
    cells = [
        c.strip() for c in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    ]
    if _names(cells) == names:
        return None
    if line.count('"') % 2:
        raise ValueError("it ends within quotes: a row must be on one line")
    if any(cells[len(names) :]):
        raise ValueError(f"it has more values than the header: quote a name with a '{separator}'")
    for name, cell in zip(names, cells, strict=False):
        if (name not in _COLUMNS or names.count(name) > 1) and _DATE.fullmatch(cell):
            raise ValueError(f"the date in column '{name[:30]}' is not read: write {_HEADER}")
    row = dict(zip(names, cells, strict=False))
    return row.get("station", ""), row.get("first", ""), row.get("last", "")


def _as_the_option(line: str) -> _Texts:
    station, _, span = line.partition(" #")[0].strip('"').partition("=")
    first, dots, last = span.partition("..")
    if _DATE.search(station) or (span and not dots):
        raise ValueError(f"write NAME=FIRST..LAST, or begin a table with the header {_HEADER}")
    return station.strip(), first.strip(), last.strip()


def _exclusion(station: str, first: str, last: str) -> tuple[str, date, date]:
    if not any(map(str.isalnum, station)):
        raise ValueError("it names no station")
    if "=" in station or _DATE.search(station):
        raise ValueError(f"'{station[:40]}' is not a station: give the dates their own columns")
    start, end = _day(first, "first") or date.min, _day(last, "last") or date.max
    if start > end:
        raise ValueError(f"{start} is after {end}")
    return re.sub(r"^'?(\d+)(\.0+)?$", r"\1", " ".join(station.split())), start, end


def _day(text: str, column: str) -> date | None:
    try:
        seconds = midnights([text] if text else [], column, "", [])
    except InputError as error:
        raise ValueError(error.cause) from None
    return date(1970, 1, 1) + timedelta(seconds=seconds[0]) if seconds else None
