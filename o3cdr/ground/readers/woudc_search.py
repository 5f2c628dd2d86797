"""Daily total columns, as WOUDC's data search exports them: a row an instrument and day."""

import re

import numpy as np

from o3cdr.errors import InputError
from o3cdr.files.values import midnights
from o3cdr.ground.observations import GroundFile, Site, Total
from o3cdr.ground.readers._extcsv import Table
from o3cdr.ground.readers.woudc import (
    at_hour,
    local_noon,
    station_number,
    view_of,
    zenith_angle,
)

_NAMES = re.compile(r"(?im)^.*daily[ _]?columno3.*$")
_OPEN_QUOTE = re.compile(r'(?m)^[^"\n]*("[^"\n]*"[^"\n]*)*"[^"\n]*$')
_NEEDED = ("x", "y", "daily_date", "daily_columno3")


def recognises(text: str) -> bool:
    return bool(_NAMES.search(text, 0, 20_000))


def read(text: str, name: str) -> GroundFile:
    """`observation_date` is not read: it is the first of the month."""
    found, names = GroundFile("woudc-search"), _NAMES.search(text)
    assert names
    if broken := _OPEN_QUOTE.search(text, names.start()):
        at = text.count("\n", 0, broken.start()) + 1
        raise InputError(f"line {at} ends within quotes: a row must be on one line")
    table = Table.at("the table", text, names.start(), max(",;\t|", key=names[0].count))
    if lacking := [each for each in _NEEDED if each.replace("_", "") not in table.names]:
        raise InputError(f"is a table of WOUDC's data search, but has no column {lacking[0]}")
    numbers = {name: table.column(name) for name in ("x", "y", "dailycolumno3")}
    rows = np.flatnonzero(np.isfinite(numbers["dailycolumno3"])).tolist()

    def column(*names: str) -> list[str]:
        """Older exports speak of platforms."""
        texts = table.texts(next((each for each in names if each in table.names), ""))
        return [texts[row] for row in rows]

    days = midnights(column("dailydate"), "daily_date", name, found.notes)
    texts = [column("stationname", "platformname"), column("stationid", "platformid")]
    texts += map(
        column, ("instrumentname", "instrumentmodel", "dailyobscode", "dailyutcmean", "dailymmu")
    )
    for row, day, (station, identity, instrument, model, code, clock, air_mass) in zip(
        rows, days, zip(*texts, strict=True), strict=True
    ):
        line = f"line {table.rows[row][0]}"
        try:
            site = Site(
                station, numbers["y"][row], numbers["x"][row], number=station_number(identity)
            )
        except InputError as error:
            raise InputError(f"{line} {error.cause}") from None
        noon, du = local_noon(day, site), numbers["dailycolumno3"][row]
        observed = at_hour(noon, clock, f"{line}, daily_utc_mean")
        about = instrument, view_of(code), model, zenith_angle("", air_mass), observed
        found.totals.append(Total(site, noon if np.isnan(observed) else observed, du, *about))
    return found
