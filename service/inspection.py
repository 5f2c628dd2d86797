"""Say what files are, and whether they can be used."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from o3cdr.errors import InputError, O3cdrError, StoreError, UnknownFormatError
from o3cdr.files.discovery import Locations, discover
from o3cdr.files.sources import Source
from o3cdr.level2.contents import Selection, contents, variables
from o3cdr.level2.formats import open_orbit, readers
from o3cdr.level2.granules import Granule
from o3cdr.level2.pixels import select
from o3cdr.level2.screening import by_name
from o3cdr.physics.times import iso
from o3cdr.records.names import TITLES
from o3cdr.records.pieces import ROLES, Place
from o3cdr.records.record import Record
from o3cdr.records.survey import survey
from o3cdr.store.folder import Folder
from o3cdr.store.root import UNREADABLE
from o3cdr.store.schema import QUANTITIES


def inspect(paths: Locations) -> Iterator[dict[str, Any]]:
    """For each file or store: `path`, `format`, `status`, `reason`, and what else is known.

    The status is `ok`, `rejected` if screening leaves nothing, or `unreadable`.
    """
    found = discover(paths)
    for fault in found.faults:
        yield _finding(fault.path, None, "unreadable", fault.cause)
    for url in found.stores:
        yield _store(url)
    for source in found.files.values():
        try:
            yield _file(source)
        except InputError as error:
            if not found.is_companion(source.name):
                yield _finding(source.name, None, "unreadable", error.cause)


def formats() -> Iterator[dict[str, Any]]:
    """What each reader declares."""
    for reader in readers():
        yield {
            "format": reader.format,
            "title": reader.title,
            "variables": {name: list(field.paths) for name, field in reader.fields.items()},
            "screening": [str(criterion) for criterion in by_name(reader.criteria).values()],
        }
    for name, title in TITLES.items():
        yield {"format": name, "title": title, "variables": {}, "screening": []}


def _file(source: Source) -> dict[str, Any]:
    """An orbit, or else a gridded record."""
    try:
        return _orbit(source)
    except UnknownFormatError:
        return _record(source, source.name)


def _record(place: Place, name: str) -> dict[str, Any]:
    piece = survey(place, name)
    try:
        record = Record.of(piece.sensor, [piece])
    except O3cdrError as error:
        raise InputError(str(error), name) from None
    total, count = 0.0, 0
    for step in record.steps:
        with record.reader([step]) as reader:
            ozone = reader["ozone"]
        total, count = (
            total + np.nansum(ozone, dtype=np.float64),
            count + int(np.isfinite(ozone).sum()),
        )
    verdict = ("ok", None) if count else ("rejected", "every value is missing")
    digits = {"month": 7, "day": 10}.get(record.period)
    return _finding(name, piece.format, *verdict) | {
        "sensor": record.sensor,
        "simulated": record.simulated,
        "start": iso(record.steps[0].time)[:digits],
        "end": iso(record.steps[-1].time)[:digits],
        "variables": [record.layout.variable],
        "sizes": dict(zip(ROLES, (len(record.steps), *record.layout.shape), strict=True)),
        "values": count,
        "mean": f"{total / count:.6g} {QUANTITIES[record.layout.variable].units}"
        if count
        else None,
    }


def _finding(path: str, kind: str | None, status: str, reason: str | None) -> dict[str, Any]:
    return {"path": path, "format": kind, "status": status, "reason": reason}


def _orbit(source: Source) -> dict[str, Any]:
    with open_orbit(source) as orbit:
        held = contents(orbit, None)
        granule = Granule.of(source, orbit, 1)
        axis = held.axes[0] if held.axes else None
        pixels = select(orbit, Selection(held.variable, axis, {}), held.has_corners)
        offered = variables(orbit)
    rejected = {rule: count for rule, count in pixels.rejected.items() if count}
    verdict = (
        ("ok", None) if pixels.count else ("rejected", f"no pixel passes {', '.join(rejected)}")
    )
    return _finding(source.name, granule.format, *verdict) | {
        "sensor": granule.origin.sensor,
        "simulated": granule.origin.simulated,
        "start": iso(granule.start),
        "end": iso(granule.end),
        "variables": offered,
        "levels": len(axis) if axis else None,
        "pixels": granule.pixels,
        "pixels_kept": pixels.count,
        "pixels_rejected": rejected,
        "notes": list(dict.fromkeys(pixels.notes)),
    }


def _store(url: str) -> dict[str, Any]:
    from o3cdr.store.reading import open_store, period_names, unfinished_periods

    try:
        dataset = open_store(url)
    except StoreError as error:
        if "not an o3cdr store" in str(error):
            try:
                return _record(url, url)
            except InputError as fault:
                return _finding(url, None, "unreadable", fault.cause)
        return _finding(url, None, "unreadable", str(error).removeprefix(url).lstrip(": "))
    periods, unfinished = period_names(dataset), unfinished_periods(dataset)
    verdict = ("rejected", f"unfinished: {', '.join(unfinished)}") if unfinished else ("ok", None)
    return _finding(url, "o3cdr-store", *verdict) | {
        "sensor": dataset.attrs["sensor"],
        "simulated": bool(dataset.attrs["simulated"]),
        "start": periods[0] if periods else None,
        "end": periods[-1] if periods else None,
        "variables": [dataset.attrs["variable"]],
        "sizes": dict(dataset.ozone.sizes),
        "unreadable_inputs": Folder(url).read_json(UNREADABLE) or {},
    }
