"""Say what files are, and whether they can be used."""

from collections.abc import Iterator
from typing import Any

from o3cdr.errors import InputError, StoreError
from o3cdr.files.discovery import Locations, discover
from o3cdr.files.sources import Source
from o3cdr.level2.contents import Selection, contents, variables
from o3cdr.level2.formats import open_orbit, readers
from o3cdr.level2.granules import Granule
from o3cdr.level2.pixels import select
from o3cdr.level2.screening import by_name
from o3cdr.physics.times import iso
from o3cdr.store.folder import Folder
from o3cdr.store.root import UNREADABLE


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
            yield _orbit(source)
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
