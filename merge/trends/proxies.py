"""A table of monthly proxies, as people and their spreadsheets save it."""

import csv
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats, Integers
from o3cdr.errors import InputError, UsageError, some
from o3cdr.files.discovery import discover
from o3cdr.files.opening import blamed_on, is_container
from o3cdr.files.text import decode
from o3cdr.files.values import months, number

MAX_BYTES = 4 << 20  # LOTUS's table has 80 kB
MAX_PROXIES = 50
_SLOPE = re.compile(r"linear[\W_].*|linear(pre|post)|gap.?linear", re.IGNORECASE)
_LEVEL = re.compile(r".*const.*|gap.?cons", re.IGNORECASE)
_TIME = re.compile(r"(time|date|datetime|month|year.?month|yyyy.?mm|(decimal.?)?year)( *\(.*)?")
_NUMERIC = re.compile(r"'?[-+]?[.,]?\d[-+\d.,eE]*")
_NINES = (-99, -99.9, -99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999)
_MISSING = {"", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none"}


@dataclass(frozen=True)
class Proxies:
    path: str
    names: tuple[str, ...]
    months: Integers  # since 1970, ascending
    values: Floats  # (month, proxy), NaN where one is missing


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_proxies(location: str, note: Callable[[str], None]) -> Proxies:
    found = discover(location)
    for fault in found.faults:
        raise InputError(f"{fault.cause}. --predictors takes a CSV file of proxies.", fault.path)
    if len(found.files) != 1:
        held = some(source.basename for source in found.files.values()) or "no table"
        raise UsageError(f"predictors: give one CSV file of proxies. {location} holds {held}.")
    [source] = found.files.values()
    with blamed_on(source.name), source.open() as file:
        content = file.read(MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            raise InputError(f"is larger than the limit of {MAX_BYTES >> 20} MiB for proxies")
        if is_container(content) or content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise InputError("is not text. Save the proxies as CSV.")
        return _parse(decode(content), source.name, note)


def _parse(text: str, path: str, note: Callable[[str], None]) -> Proxies:
    header, rows, separator = _table(text)
    names = header.cells
    dated = _time_columns(names)
    columns, passed_over = [], defaultdict(list)
    for at, name in enumerate(names):
        cells = {row.cells[at] for row in rows}
        if at not in dated and (name or any(cells)):
            if reason := _why_no_proxy(name, cells):
                passed_over[reason].append(name or f"column {at + 1}")
            else:
                columns.append(at)
    for reason, which in passed_over.items():
        note(f"{path}: passed over {some(which)}: {reason}")
    if not 0 < len(columns) <= MAX_PROXIES:
        raise InputError(f"has {len(columns)} proxies beside its dates. Give 1 to {MAX_PROXIES}.")
    for name, count in Counter(names[at] for at in columns).most_common(1):
        if count > 1:
            raise InputError(f"line {header.line}: two columns are called {name[:30]}")
    when = np.array(months({row.line: " ".join(row.cells[at] for at in dated) for row in rows}))
    values = np.column_stack([_column(rows, at, names[at], separator) for at in columns])
    order = np.argsort(when)
    return Proxies(path, tuple(names[at] for at in columns), when[order], values[order])


def _why_no_proxy(name: str, cells: set[str]) -> str | None:
    """A level has two values at most, which tells it from a proxy such as the solar constant."""
    if _SLOPE.fullmatch(name) or (_LEVEL.fullmatch(name) and len(cells) <= 2):
        return "trend terms, not proxies. The lines follow from --turn."
    if not name:
        return "without a name"
    words = {cell.lower() for cell in cells} - _MISSING
    remarks = words and all(re.search(r"[^\W\d]{2}", word) for word in words)
    return "text, not numbers" if remarks else None


def _table(text: str) -> tuple[_Row, list[_Row], str]:
    """The header is the last line before the numbers that is as wide as they are."""
    lines = [(at, line.strip(" ")) for at, line in enumerate(text.split("\n"), 1)]
    lines = [(at, line) for at, line in lines if re.search(r"\w", line)]
    middle = lines[len(lines) // 2][1] if lines else ""
    separator = next((each for each in "\t;|," if each in middle), " ")
    rows = [_Row(at, _cells(line, separator, at)) for at, line in lines]
    numeric = [row for row in rows if _has_numbers(row)]
    if not numeric:
        raise InputError("holds no table. Give a header, then a row a month: its date and proxies.")
    width = Counter(len(row.cells) for row in numeric).most_common(1)[0][0]
    above = [row for row in rows if row.line < numeric[0].line and len(row.cells) >= width]
    if not above:
        raise InputError(f"line {numeric[0].line}: no header of {width} names comes before it")
    dated = [row for row in above if any(_TIME.fullmatch(_plain(cell)) for cell in row.cells)]
    line, names = (dated or above)[-1]
    body = [r for r in rows if r.line >= numeric[0].line and not r.cells[0].startswith("#")]
    for row in body:
        if len(row.cells) < width or any(row.cells[len(names) :]):
            raise InputError(f"line {row.line}: has {len(row.cells)} entries, not {len(names)}")
    padded = [_Row(row.line, row.cells + [""] * len(names)) for row in body]
    return _Row(line, [name.lstrip("# ") for name in names]), padded, separator


def _cells(line: str, separator: str, at: int) -> list[str]:
    plain = re.sub(r"^# +", "#", line) if separator == " " else line
    try:
        [cells] = csv.reader([plain], delimiter=separator, skipinitialspace=True)
    except csv.Error as error:
        raise InputError(f"line {at}: {error}") from None
    return [cell.strip() for cell in cells]


def _has_numbers(row: _Row) -> bool:
    numbers = map(_NUMERIC.fullmatch, row.cells[1:])
    return bool(re.search(r"\d", row.cells[0])) and row.cells[0][0] != "#" and any(numbers)


def _plain(name: str) -> str:
    return name.lstrip("# ").lower()


def _time_columns(names: Sequence[str]) -> list[int]:
    """Year and month, or a column that is named as a date, or else the first."""
    plain = [_plain(name) for name in names]
    if "year" in plain and "month" in plain:
        return [plain.index("year"), plain.index("month")]
    return [next((at for at, name in enumerate(plain) if _TIME.fullmatch(name)), 0)]


def _column(rows: Sequence[_Row], at: int, name: str, separator: str) -> Floats:
    """With NaN for what is missing, and for a fill value that lies far outside the rest."""
    values = np.full(len(rows), np.nan)
    for k, row in enumerate(rows):
        if (cell := row.cells[at]).lower() not in _MISSING:
            where = f"line {row.line}, {name[:30]}"
            if separator == "," and re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell):
                raise InputError(f"{where}: '{cell}' is ambiguous. Write a point, or no comma.")
            values[k] = number(cell, where, decimal_comma=True)
            if np.isnan(values[k]):
                raise InputError(f"{where}: '{cell[:30]}' is not a number")
    values[abs(values) > 1e30] = np.nan
    nines = np.isin(values, _NINES) | np.isin(-values, _NINES[3:])
    largest = np.nanmax(abs(values[~nines]), initial=0)
    return np.where(nines & (abs(values) > 2 * largest), np.nan, values)
