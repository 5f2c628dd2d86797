"""WOUDC's extended CSV: tables that start with `#NAME`, among comments that start with `*`."""

import csv
import io
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import InputError
from o3cdr.files.values import number

_TITLE = re.compile(r'"?#[ \t]*([A-Za-z_ ]*[A-Za-z])"?[ \t,;|"]*(?:\n|$)')
_NO_ROW = re.compile(r'[ \t,;|"]*$|[ \t"]*\*')
_VALUE = re.compile(r"'?[-+.]?[0-9]\S*( [0-9:]+)?")  # a number, date or time, and not prose
# Of each table that is read, a column or two, by which its row of names is told from a title.
_KNOWN = {"class", "id", "name", "latitude", "utcoffset", "date", "pressure", "altitude"}
_KNOWN |= {"integratedo3", "totalo3", "startdate", "columno3", "dailycolumno3"}
_MOST_TITLES = 5
_Row = tuple[int, list[str]]


def key(name: str) -> str:
    """A name without its case, blanks or underscores."""
    return re.sub(r"[\s_]", "", name).lower()


@dataclass(frozen=True)
class Table:
    name: str
    text: str  # the whole file's
    start: int  # of the line after the title
    end: int
    separator: str

    @classmethod
    def at(cls, name: str, text: str, start: int, separator: str) -> Self:
        """The table that runs to the file's end."""
        return cls(name, text, start, _end(text, separator), separator)

    @cached_property
    def _head(self) -> tuple[list[str], int]:
        """The columns' names, which titles may come before, and where the rows start."""
        at, heads = self.start, list[tuple[list[str], int]]()
        while at < self.end and len(heads) < _MOST_TITLES:
            stop = self.text.find("\n", at, self.end) % (len(self.text) + 1)
            line, at = self.text[at : min(stop, self.end)], min(stop + 1, self.end)
            if not _NO_ROW.match(line):
                heads.append(([key(name) for name in self._split(line)], at))
                if _KNOWN.intersection(names := heads[-1][0]) and any(names[1:]):
                    return heads[-1]
        return heads[0] if heads else ([], at)

    @property
    def label(self) -> str:
        return self.name if " " in self.name else f"#{self.name.upper()}"

    @property
    def names(self) -> list[str]:
        return self._head[0]

    @cached_property
    def rows(self) -> list[_Row]:
        """Each row's line number and values. Titles, units and repeated names are no rows."""
        first = self.text.count("\n", 0, self._head[1]) + 1
        lines = enumerate(self.text[self._head[1] : self.end].split("\n"), first)
        rows = [(at, self._split(line)) for at, line in lines if not _NO_ROW.match(line)]
        rows = [(at, values) for at, values in rows if [*map(key, values)] != self.names]
        valued = [row for row in rows if any(map(_VALUE.fullmatch, row[1]))]
        return valued or _fullest(rows)

    def texts(self, name: str, rows: list[_Row] | None = None) -> list[str]:
        """A column; empty where a row is short or the table lacks it."""
        rows = self.rows if rows is None else rows
        if name not in self.names:
            return [""] * len(rows)
        column = self.names.index(name)
        return [values[column] if column < len(values) else "" for _, values in rows]

    def text_of(self, name: str) -> str:
        """From a table of one row. If it has more, those that are less full are titles."""
        return next(iter(self.texts(name, _fullest(self.rows))), "")

    def number_of(self, name: str) -> float:
        return float(next(iter(self._slowly([name], _fullest(self.rows))[0]), np.nan))

    def column(self, name: str) -> Floats:
        """A number for each of the `rows`, to go with `texts`."""
        self._require([name])
        return np.asarray(self._slowly([name], self.rows)[0])

    def _require(self, names: list[str]) -> None:
        if missing := [name for name in names if name not in self.names]:
            raise InputError(f"{self.label} has no column {missing[0]}")

    def numbers(self, required: list[str], optional: list[str]) -> dict[str, Floats]:
        self._require(required)
        names = required + optional
        columns = self._quickly(names)
        return dict(
            zip(names, self._slowly(names, self.rows) if columns is None else columns, strict=True)
        )

    def _quickly(self, names: list[str]) -> Floats | None:
        """The usual table, whose rows are all alike. None for any other."""
        body = self.text[self._head[1] : self.end].strip()
        first = body[: body.find("\n")].split(self.separator)
        rows, places = body.count("\n") + 1, [(*self.names, name).index(name) for name in names]
        if (
            rows < 2
            or "*" in body  # a row may be commented out
            or len(first) > len(self.names)
            or body.count(self.separator) != rows * (len(first) - 1)
        ):
            return None
        filled = [
            k for k, place in enumerate(places) if place < len(first) and first[place].strip()
        ]
        if not filled or any(
            place < len(first) and k not in filled for k, place in enumerate(places)
        ):
            return None
        try:
            used = [places[k] for k in filled]
            found = np.loadtxt(
                io.StringIO(body), delimiter=self.separator, usecols=used, comments=None, ndmin=2
            )
        except ValueError:
            return None
        columns = np.full((len(names), len(found)), np.nan)
        columns[filled] = found.T
        return columns

    def _slowly(self, names: list[str], rows: list[_Row]) -> Floats:
        for at, values in rows:
            if any(values[len(self.names) :]):
                raise InputError(
                    f"line {at} has more values than {self.label} has names: decimal commas?"
                )
        columns = np.empty((len(names), len(rows)))
        for column, name in zip(columns, names, strict=True):
            texts = self.texts(name, rows)
            try:
                column[:] = [float(text) if text else np.nan for text in texts]
            except ValueError:
                column[:] = [
                    self._number(text, line) for text, (line, _) in zip(texts, rows, strict=True)
                ]
        return columns

    def _number(self, text: str, line: int) -> float:
        # In a file with commas between its values, "1,004" may be a thousand.
        decimal_comma = self.separator != "," or not re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text)
        return number(text, f"line {line}", decimal_comma)

    def _split(self, line: str) -> list[str]:
        if '"' in line:
            parts = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        else:
            parts = line.split(self.separator)
        return [part.strip() for part in parts]


def _fullest(rows: list[_Row]) -> list[_Row]:
    """The first of those with the most numbers, and then the most cells."""

    def rank(row: _Row) -> tuple[int, int]:
        return -sum(map(bool, map(_VALUE.fullmatch, row[1]))), -len(row[1])

    return sorted(rows, key=rank)[:1]


def tables(text: str) -> list[Table]:
    titles, at = [], text.find("#")
    while at >= 0:
        line = text.rfind("\n", 0, at) + 1
        if not text[line:at].strip(' \t"') and (title := _TITLE.match(text, at)):
            titles.append((key(title[1]), line, title.end()))
        at = text.find("#", at + 1)
    start = next((start for name, _, start in titles if name == "content"), 0)
    names = re.search(r"(?i)class\W*?([,;\t|])", text[start : start + 2000])
    separator = names[1] if names else ","
    ends = [line for _, line, _ in titles[1:]] + [_end(text, separator)]
    return [
        Table(name, text, start, end, separator)
        for (name, _, start), end in zip(titles, ends, strict=False)
    ]


def _end(text: str, separator: str) -> int:
    """A last row that is short and has no line end was cut off, perhaps within a number."""
    *_, before, last = ("", "", *text[-2000:].split("\n"))
    cut = before.lstrip('-"')[:1].isdigit() and last.count(separator) < before.count(separator)
    return len(text) - len(last) * cut
