"""Checksums of a period's values, and of JSON documents.

A variable has one CRC-32 for each band of latitudes that is stored together, so that a band can be
checked on its own. Each begins from the period's name, so no month passes for another. It is of the
values, not of their encoding, so a lost chunk, which reads as an empty one, does not pass either.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from deflate import crc32
from numpy.typing import NDArray

DIGITS = 8  # of one band's checksum
_OWN = "crc32"  # a document's key for its own


class PeriodChecksums(NamedTuple):
    period: str
    by_variable: Mapping[str, str]  # empty if the period was written before there were any


def of_bands(period: str, values: NDArray[Any], dimensions: Sequence[str], rows: int) -> str:
    """`values` are one period's, in whole bands of `rows`. `dimensions` begin with the time."""
    start, found = crc32(period.encode()), []
    for first in range(0, values.shape[-2], rows):
        band = values[..., first : first + rows, :]
        if dimensions[1] == "sensor":  # a sensor that joins later has nothing in this period
            while len(band) and np.isnan(band[-1]).all():
                band = band[:-1]
        # NaNs differ in their bits, so they count as minus infinity.
        plain = np.fmax(band, -np.inf, order="C") if band.dtype.kind == "f" else band.copy()
        found.append(f"{crc32(plain.data, start) if plain.size else start:0{DIGITS}x}")
    return "".join(found)


def sealed(document: Mapping[str, Any]) -> dict[str, Any]:
    """With a checksum of the rest of it."""
    rest = {key: value for key, value in document.items() if key != _OWN}
    return rest | {_OWN: f"{crc32(json.dumps(rest).encode()):0{DIGITS}x}"}


def unsealed(content: bytes | None, *marks: str, required: bool = False) -> dict[str, Any] | None:
    """The document without its checksum, or None if it is absent or damaged.

    Earlier releases wrote no checksums, so a document needs one only if that is `required`, or if
    it has one of the keys that are `marks` of a later release.
    """
    try:
        document = json.loads(content or b"")
    except (ValueError, RecursionError):
        return None
    if not isinstance(document, dict):
        return None
    if not (required or {*marks, _OWN} & document.keys()):
        return document
    stated = document.pop(_OWN, None)
    return document if sealed(document)[_OWN] == stated else None
