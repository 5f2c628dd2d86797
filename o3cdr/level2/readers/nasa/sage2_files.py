"""SAGE II's binary files of version 7: each month has an index, and a file of species."""

import re
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from o3cdr.errors import CompanionError, InputError
from o3cdr.files.containers import Container
from o3cdr.files.sources import Source
from o3cdr.files.virtual import Virtual, VirtualVariable

_EVENTS, _FILL = 930, -999
_INDEX = np.dtype(
    [
        ("count", "<u4"),
        ("revised", "<u4"),
        ("versions", "S8", 4),
        ("files", "S32", 5),
        ("fill_and_step", "<f4", 2),
        ("altitude", "<f4", 200),
        ("other_grids", "<f4", 84),
        *((name, "<i4", _EVENTS) for name in ("date", "event", "time")),
        *((name, "<f4", _EVENTS) for name in ("day", "latitude", "longitude", "beta", "duration")),
        ("sunset", "<i2", (2, _EVENTS)),
        ("dropped", "<i4", _EVENTS),
    ]
)
# Each with its byte in a profile's record, its type, its number of levels and its unit.
_SPECIES = {
    "tangent_altitude": (0, "<f4", 8, "km"),
    "tangent_latitude": (32, "<f4", 8, "degree"),
    "pressure": (96, "<f4", 140, "hPa"),
    "temperature": (656, "<f4", 140, "K"),
    "ozone": (2088, "<f4", 140, "cm-3"),
    **{
        f"extinction_{nm}": (3448 + 320 * k, "<f4", 80, "km-1")
        for k, nm in enumerate((386, 452, 525, 1020))
    },
    "ozone_error": (6208, "<i2", 140, "%"),
}
_RECORD = np.dtype(
    {
        "names": list(_SPECIES),
        "offsets": [at for at, *_ in _SPECIES.values()],
        "formats": [(kind, size) for _, kind, size, _ in _SPECIES.values()],
        "itemsize": 8548,
    }
)
_INDEX_MARK = re.compile(rb"(?s).{40}SAGE_II_EPHEM_")
_SPECIES_MARK = np.arange(0, 80, 10, dtype="<f4").tobytes()  # the first tangent altitudes
_ALTITUDES_KM = (np.arange(1, 201) / 2).astype("<f4")
_SAME_EVENT_DEGREES = 3


def open_sage2(source: Source, file: BinaryIO) -> Container | None:
    """A file of species together with its index. None for a file of any other kind."""
    head = file.read(64)
    file.seek(0)
    if _INDEX_MARK.match(head):
        partner = _partner(source, "INDEX", "SPEC", "index")
        raise CompanionError(f"is a SAGE II index, which is read with {partner.basename}")
    if not (head.startswith(_SPECIES_MARK) or source.basename.upper().startswith("SAGE_II_SPEC_")):
        return None
    partner = _partner(source, "SPEC", "INDEX", "file of species")
    with partner.open() as other:
        index = _index(other.read(_INDEX.itemsize), partner.basename)
    count = int(index["count"])
    content = file.read(count * _RECORD.itemsize + 1)
    if len(content) != count * _RECORD.itemsize:
        raise InputError(
            f"is truncated, or not of its index {partner.basename}: that lists {count} profiles, "
            f"which take {count * _RECORD.itemsize:,} bytes"
        )
    species = np.frombuffer(content, _RECORD)
    _check_pair(index["latitude"][:count], species["tangent_latitude"], partner.basename)
    return _container(index, species)


def _partner(source: Source, own: str, other: str, kind: str) -> Source:
    name = source.basename.replace(own, other).replace(own.lower(), other.lower())
    if name == source.basename or (found := source.beside(name)) is None:
        wanted = name if name != source.basename else f"named alike, with {own} and {other}"
        raise InputError(f"is a SAGE II {kind}, and needs its partner beside it: {wanted}")
    return found


def _index(content: bytes, name: str) -> Any:
    if len(content) < _INDEX.itemsize or not _INDEX_MARK.match(content):
        raise InputError(f"its index {name} is truncated, or is not one of SAGE II")
    [index] = np.frombuffer(content, _INDEX)
    if not (version := index["versions"][0].decode("ascii", "replace").strip()).startswith("7."):
        raise InputError(f"is of SAGE II version {version!r}, and only version 7 is read")
    if index["count"] > _EVENTS or index["altitude"].tobytes() != _ALTITUDES_KM.tobytes():
        raise InputError(f"its index {name} is damaged: its count or its altitudes are wrong")
    return index


def _check_pair(indexed: NDArray[Any], tangents: NDArray[Any], name: str) -> None:
    """Nothing else ties a profile to its time and place."""
    with np.errstate(all="ignore"):
        apart = abs(tangents - indexed[:, np.newaxis]).min(axis=1, initial=np.inf)
    if 2 * np.count_nonzero(apart < _SAME_EVENT_DEGREES) < len(apart):
        raise InputError(f"is not of its index {name}: their profiles lie at other latitudes")


def _finite(values: NDArray[Any]) -> NDArray[Any]:
    """Damage can bring infinities and signalling NaNs."""
    with np.errstate(invalid="ignore"):
        return np.where(abs(values) < 1e30, values, values.dtype.type(_FILL))


def _container(index: Any, species: NDArray[Any]) -> Container:
    variables = {"altitude": VirtualVariable.of(index["altitude"][:140], "level", units="km")}
    for name in ("date", "time", "latitude", "longitude", "dropped"):
        values = _finite(index[name][: len(species)])
        variables[name] = VirtualVariable.of(values, "event", _FillValue=_FILL)
    for name, (_, kind, size, unit) in _SPECIES.items():
        about = {"units": unit, "_FillValue": _FILL, "scale_factor": 0.01 if kind == "<i2" else 1}
        variables[name] = VirtualVariable.of(
            _finite(species[name]), "event", f"level_{size}", **about
        )
    name, version = (
        index[k][at].decode("ascii", "replace") for k, at in (("files", 4), ("versions", 0))
    )
    return Virtual(variables, instrument="SAGE II", product=name, product_version=version)
