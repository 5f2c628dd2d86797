"""NOAA's SBUV version 8 monthly zonal means: a text file a year."""

import itertools
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from o3cdr.errors import InputError
from o3cdr.files.text import decode

if TYPE_CHECKING:
    import xarray as xr

MAX_BYTES = 4 << 20  # a year has 60 kB
_LEVELS_HPA = (0.5, 0.7, 1, 1.5, 2, 3, 4, 5, 7, 10, 15, 20, 30, 40, 50)
_ZONES = np.arange(-87.5, 90, 5)
_MISSING = (99.0, 999.0, 999.9)
_MOST_PPMV = 30
_START = re.compile(r"\s*(19|20)\d\d\s+\d\d?\s+-87\.50*\s")
_NOT_A_NUMBER = re.compile(
    r"(?<!\S)(?![-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?(?!\S))\S+"
)
_DOBSON_MARK = 99.9
# As n16 or ni7; 711 and 911 are years that two satellites share.
_SATELLITE = re.compile(r"(?:^|/)(n\d\d|ni7|\d11)_v8_mn\d{4}[^/]*$", re.IGNORECASE)


def is_sbuv(head: bytes) -> bool:
    return bool(_START.match(decode(head)))


def satellite_changes(months: Iterable[tuple[str, str]]) -> list[str]:
    """From each month's file name and the month, in order: those that begin another satellite."""
    named = (
        (match[1].lower(), month) for name, month in months if (match := _SATELLITE.search(name))
    )
    return [month for (before, _), (now, month) in itertools.pairwise(named) if now != before]


def read_sbuv(content: bytes) -> "xr.Dataset":
    """Each month has a line with its date, then for each zone its centre, days and 15 values."""
    import xarray as xr

    if len(content) > MAX_BYTES:
        raise InputError(f"is larger than the limit of {MAX_BYTES >> 20} MiB for SBUV text")
    text = decode(content)
    if odd := _NOT_A_NUMBER.search(text):
        line = len(text[: odd.end()].splitlines())
        raise InputError(f"line {line}: '{odd[0][:20]}' is not a number")
    numbers = np.array(text.split(), float)

    def fault(at: int, cause: str) -> InputError:
        """Only a fault is worth counting lines for."""
        ends = np.cumsum([len(line.split()) for line in text.splitlines()])
        return InputError(f"line {np.searchsorted(ends, at, side='right') + 1}: {cause}")

    if len(numbers) > 5 and numbers[4] == numbers[5] == _DOBSON_MARK:
        raise InputError("holds SBUV layers in Dobson units; only the mixing-ratio files are read")
    a_zone = 2 + len(_LEVELS_HPA)
    a_month = 2 + len(_ZONES) * a_zone
    for start in range(0, len(numbers), a_month):
        year, month = [*numbers[start : start + 2], 1][:2]
        if year not in range(1970, 2100) or month not in range(1, 13):
            raise fault(start, f"{year:g} {month:g} is not a year and a month")
        for at, centre in zip(range(start + 2, len(numbers), a_zone), _ZONES, strict=False):
            if numbers[at] != centre:
                raise fault(at, f"expected the zone {centre}, not {numbers[at]:g}")
    if len(numbers) % a_month or (text[-1:].isdigit() and not re.search(r"\.\d{3}$", text)):
        raise fault(len(numbers) - 1, "the file is truncated within a month")
    table = np.reshape(numbers, (-1, a_month))
    ppmv = table[:, 2:].reshape(len(table), len(_ZONES), a_zone)[..., 2:]
    ppmv = np.where(np.isin(ppmv, _MISSING), np.nan, ppmv)
    for step, zone, level in np.argwhere((ppmv <= 0) | (ppmv > _MOST_PPMV))[:1]:
        at = step * a_month + 4 + zone * a_zone + level
        raise fault(at, f"{numbers[at]:g} is not a mixing ratio in ppmv")
    months = ((table[:, 0] - 1970) * 12 + table[:, 1] - 1).astype(int).astype("datetime64[M]")
    pressure = ("pressure", list(_LEVELS_HPA), {"units": "hPa"})
    return xr.Dataset(
        {"ozone": (("time", "latitude", "pressure"), ppmv, {"units": "ppmv"})},
        {"time": months.astype("datetime64[s]"), "latitude": _ZONES, "pressure": pressure},
        {"sensor": "SBUV", "period": "month", "read_as": "sbuv-noaa"},
    )
