"""Sondes of the Southern Hemisphere Additional Ozonesondes network, versions 5 and 6."""

import re

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import InputError
from o3cdr.files.values import midnights, number, seconds_of_day
from o3cdr.ground.observations import Flight, GroundFile, Site
from o3cdr.ground.readers._columns import table, units_row, unpadded
from o3cdr.physics.units import ZERO_CELSIUS

_VERSION = re.compile(r"(?i)SHADOZ\s+Version\s*:")


def recognises(text: str) -> bool:
    return bool(_VERSION.search(text, 0, 5000))


def read(text: str, name: str) -> GroundFile:
    """Columns are known by their units, since version 5's names repeat and contain blanks."""
    lines, found = unpadded(text), GroundFile("shadoz")
    end, units = units_row(lines)
    pairs = (line.partition(":") for line in lines[:end])
    header = {" ".join(label.lower().split()): value.strip() for label, _, value in pairs}

    def entry(label: str, required: bool = True) -> str:
        value = next((v for k, v in header.items() if re.fullmatch(label, k)), "")
        if required and not value:
            raise InputError(f"its header lacks '{re.split(r'[.]', label)[0]}'")
        return value

    def numeric(label: str, required: bool = True) -> float:
        return number(entry(f"{label}.*", required), label, decimal_comma=True)

    missing = numeric("missing or bad values")
    values = table(lines[end + 1 :], end + 2, len(units))
    values[values == missing] = np.nan

    def column(unit: str, nth: int = 0) -> Floats:
        places = [at for at, each in enumerate(units) if each == unit]
        return values[:, places[nth]] if nth < len(places) else np.full(len(values), np.nan)

    site = Site(
        entry("station"), numeric("latitude"), numeric("longitude"), numeric("elevation", False)
    )
    [day] = midnights([entry("launch date")], "Launch Date", name, found.notes)
    time = day + seconds_of_day(entry("launch time.*"), "Launch Time")
    stated = numeric("integrated o3", False)
    levels = column("hpa"), column("mpa"), column("c") + ZERO_CELSIUS, column("km") * 1000
    found.profiles.append(
        Flight(site, time, *levels, np.nan if stated == missing else stated, pump=column("c", 1))
    )
    return found
