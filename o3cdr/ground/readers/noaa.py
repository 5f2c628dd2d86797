"""Sondes of NOAA's Global Monitoring Laboratory, averaged over 100 metres (`.l100`)."""

import re

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import InputError
from o3cdr.files.values import midnights, number, seconds_of_day
from o3cdr.ground.observations import Flight, GroundFile, Site
from o3cdr.ground.readers._columns import table, units_row, unpadded
from o3cdr.physics.units import ZERO_CELSIUS

_MARK = re.compile(r"(?im)^\W*(Sonde\s+Total\s+O3\s*:|Level\W+Press\W+Alt\W+Pottp)")
_TOTAL = re.compile(r"([\d.,]+)\s*\(\s*([\d.,]+)\s*\)")  # and in brackets, the part above the burst
# By unit. Each column has its own, since 999.9 is a pressure.
_MISSING = {"hpa": (9999.9,), "km": (99.9, 99.999, 999.9, 999.999), "c": (999.9,), "mpa": (99.9,)}
_JOINED = re.compile(r"(?<=\d)(?=-\d)|(?<=\.\d{3})(?=9{4,}\b)")  # wide values touch the last
_NO_TOTAL = 9999


def recognises(text: str) -> bool:
    return bool(_MARK.search(text, 0, 20_000))


def read(text: str, name: str) -> GroundFile:
    lines, found = unpadded(text), GroundFile("noaa-l100")
    end, units = units_row(lines)
    pairs = (line.partition(":") for line in lines[:end])
    header = {" ".join(label.lower().split()): value.strip() for label, _, value in pairs}

    def entry(label: str) -> str:
        if not (value := header.get(label.lower())):
            raise InputError(f"its header lacks '{label}'")
        return value

    values = table([_JOINED.sub(" ", line) for line in lines[end + 1 :]], end + 2, len(units))

    def column(unit: str) -> Floats:
        if unit not in units:
            return np.full(len(values), np.nan)
        own = values[:, units.index(unit)]  # the air's temperature is the first of three
        return np.where(np.isin(own, _MISSING[unit]), np.nan, own)

    latitude, longitude = (
        number(entry(k), k, decimal_comma=True) for k in ("Latitude", "Longitude")
    )
    metres = next(iter(header.get("station height", "").lower().split("m")))
    site = Site(entry("Station"), latitude, longitude, number(metres, "Station Height", True))
    [day] = midnights([entry("Launch Date")], "Launch Date", name, found.notes)
    time = day + seconds_of_day(entry("Launch Time"), "Launch Time")
    levels = column("hpa"), column("mpa"), column("c") + ZERO_CELSIUS, column("km") * 1000
    found.profiles.append(Flight(site, time, *levels, _integral(header.get("sonde total o3", ""))))
    return found


def _integral(text: str) -> float:
    """The header's column up to the burst."""
    if not (match := _TOTAL.match(text)):
        return np.nan
    total, above = (number(part, "Sonde Total O3", decimal_comma=True) for part in match.groups())
    return total - above if max(total, above) < _NO_TOTAL else np.nan
