"""Tables of numbers with blanks between them."""

import re
from collections.abc import Sequence

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import InputError
from o3cdr.files.values import number


def unpadded(text: str) -> list[str]:
    """The lines, without the separators and quotes that a spreadsheet puts round them."""
    lines = text.split("\n")
    if not any(mark in text for mark in (",\n", ";\n", '"\n')):
        return lines
    return [line.rstrip(",; \t").strip('"') for line in lines]


def units_row(lines: Sequence[str]) -> tuple[int, list[str]]:
    """Where a sonde's columns have their units, and those in lower case."""
    for at, line in enumerate(lines[:200]):
        if {"hpa", "mpa"} <= {*(row := re.split(r"[\s,;]+", line.strip().lower()))}:
            return at, row
    raise InputError("has no row of units with hPa and mPa: it may be truncated")


def words(line: str, expected: int | None = None) -> list[str]:
    """Split at blanks, or at commas or semicolons if that alone gives the expected number."""
    parts = line.split()
    if expected and len(parts) != expected:
        for separator in ";,":
            if len(other := line.replace(separator, " ").split()) == expected:
                return other
    return parts


def table(lines: Sequence[str], first_line: int, width: int) -> Floats:
    """One row a line. `first_line` is the number in the file of the first."""
    if not any(map(str.strip, lines)):
        return np.empty((0, width))
    try:
        if (quick := np.loadtxt(lines, ndmin=2, comments=None)).shape[1] == width:
            return quick
    except ValueError:
        pass
    rows = []
    for at, line in enumerate(lines, first_line):
        if parts := words(line, width):
            if len(parts) != width:
                cut = "; the file is truncated" if at == first_line + len(lines) - 1 else ""
                raise InputError(f"line {at} has {len(parts)} values, not {width}{cut}")
            rows.append([number(part, f"line {at}", decimal_comma=True) for part in parts])
    return np.array(rows)
