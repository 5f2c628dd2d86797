"""NDACC's sondes, in format 2160 of NASA Ames (Gaines and Hipskind 1998)."""

import re
from collections.abc import Sequence

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import InputError
from o3cdr.files.values import midnights, number
from o3cdr.ground.observations import Flight, GroundFile, Site, Total
from o3cdr.ground.readers._columns import table, unpadded
from o3cdr.physics.units import ZERO_CELSIUS, conversion

_START = re.compile(r'(?m)^[ \t"]*\d{1,4}[ \t,;]+(\d{4})[ \t,;"]*$')
_MOST_VARIABLES = 1000


def recognises(text: str) -> bool:
    start = _START.search(text, 0, 400)
    return start is not None and start[1] in ("1001", "2110", "2160", "2310")


def read(text: str, name: str) -> GroundFile:
    start = _START.search(text)
    assert start is not None
    if start[1] != "2160":
        raise InputError(f"is NASA Ames format {start[1]}; only 2160 is read")
    lines = _Lines(unpadded(text.rstrip()), text.count("\n", 0, start.end()) + 1)
    found = GroundFile("ndacc-ames")
    lines.take(5)  # who, where from, what and the volume
    date = "-".join(f"{part:.0f}" for part in lines.numbers(6)[:3])
    [day] = midnights([date], "DATE", name, found.notes)
    lines.take(2)
    independent, _ = lines.take(2)
    count = lines.count()
    scale, missing, names = lines.numbers(count), lines.numbers(count), lines.take(count)
    count, texts = lines.count(), lines.count()
    extra_scale, extra_missing = lines.numbers(count - texts), lines.numbers(count - texts)
    lines.numbers(texts)
    extra_names = lines.take(texts + count)[texts:count]
    for _ in ("special comments", "normal comments"):
        lines.take(lines.count())
    while lines.more() or not found.profiles:
        [station] = lines.take(1)
        extras = lines.numbers(count - texts)
        lines.take(texts)
        if not 0 <= extras[0] < 1e6:
            raise InputError(f"gives {extras[0]:g} as its number of levels")
        rows = lines.rows(int(extras[0]), len(names) + 1)
        rows[:, 1:] = np.where(rows[:, 1:] == missing, np.nan, rows[:, 1:] * scale)
        header = _Described(
            extra_names, np.where(extras == extra_missing, np.nan, extras * extra_scale)
        )
        _add_flight(found, station, day, header, _Described([independent, *names], rows.T))
    return found


class _Described:
    """Values found by the free text that describes them."""

    def __init__(self, names: Sequence[str], values: Floats) -> None:
        self._names, self._values = [" ".join(name.lower().split()) for name in names], values

    def find(self, pattern: str, required: str = "") -> tuple[Floats, str]:
        """The first match, with the unit in its brackets."""
        for name, values in zip(self._names, self._values, strict=False):
            if re.search(pattern, name) and "uncertainty" not in name:
                unit = re.search(r"[(\[]([^)\]]*)[)\]]", name)
                return values, unit[1] if unit else ""
        if required:
            raise InputError(f"has no {required}: it may not be an ozonesonde file")
        return np.full(self._values.shape[1:], np.nan), ""

    def one(self, pattern: str, required: str = "") -> float:
        return float(self.find(pattern, required)[0])


def _add_flight(
    found: GroundFile, station: str, day: float, header: _Described, levels: _Described
) -> None:
    lat, lon = (
        header.one(rf"^(station |east )?{name}", name) for name in ("latitude", "longitude")
    )
    site = Site(station, lat, lon, header.one("^station height"))
    hours = header.one("^launch time", "launch time")
    if not 0 <= hours < 48:
        raise InputError("has no valid launch time")
    pressure, pressure_unit = levels.find("^pressure", "pressure")
    ozone, ozone_unit = levels.find("^ozone partial pressure", "ozone partial pressure")
    temperature, scale = levels.find(r"^(air )?temperature ?[(\[]")
    if scale not in ("", "k", "c", "°c", "deg c"):
        raise InputError(f"gives its temperature in the unknown unit '{scale}'")
    total, residual = header.one(r"\(col1\)"), header.one("^residual ozone")
    time = day + round(hours * 3600)
    found.profiles.append(
        Flight(
            site,
            time,
            pressure * conversion(pressure_unit, "hPa"),
            ozone * conversion(ozone_unit, "mPa"),
            temperature + (0 if scale == "k" else ZERO_CELSIUS),
            levels.find("^geopotential height")[0],
            total - np.nan_to_num(residual),
            stated_includes_residual=bool(np.isnan(residual)),
            pump=levels.find("^(internal temperature|temperature inside)")[0],
        )
    )
    # Some files write another code for "missing" than the one that they declare.
    ground = (header.one(rf"\({name}\)") for name in ("col2a", "col2b", "col2"))
    if du := next((value for value in ground if 0 < value < 999), None):
        found.totals.append(Total(site, time, du, "", "unknown"))


class _Lines:
    def __init__(self, lines: list[str], at: int) -> None:
        self._lines, self._at = lines, at

    def more(self) -> bool:
        return self._at < len(self._lines)

    def take(self, count: int) -> list[str]:
        if self._at + count > len(self._lines):
            raise InputError(f"is truncated: it ends at line {len(self._lines)}")
        self._at += count
        return self._lines[self._at - count : self._at]

    def numbers(self, count: int) -> Floats:
        """A list, which may run over several lines."""
        values: list[float] = []
        while len(values) < count:
            [line] = self.take(1)
            parts = line.split() if " " in line.strip() or "\t" in line else re.split("[;,]", line)
            values += [
                number(part, f"line {self._at}", decimal_comma=True) for part in parts if part
            ]
        if len(values) != count or np.isnan(values).any():
            raise InputError(
                f"line {self._at}: expected {count} numbers by here, as its header says"
            )
        return np.array(values)

    def count(self) -> int:
        [value] = self.numbers(1)
        if value not in range(_MOST_VARIABLES):
            raise InputError(f"line {self._at}: {value:g} is not a count")
        return int(value)

    def rows(self, count: int, width: int) -> Floats:
        first, lines = self._at + 1, self.take(count)
        while blank := count - sum(map(bool, map(str.strip, lines))):
            lines += self.take(blank)
        return table(lines, first, width)
