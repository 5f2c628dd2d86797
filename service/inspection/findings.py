"""What `inspect` finds in each file."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from o3cdr.batches import batched_steps
from o3cdr.errors import (
    CompanionError,
    InputError,
    O3cdrError,
    StoreError,
    UnknownFormatError,
    listed,
    some,
)
from o3cdr.files.discovery import Locations, discover
from o3cdr.files.sources import Source
from o3cdr.ground.observations import Flight
from o3cdr.ground.reading import TITLES as GROUND_TITLES
from o3cdr.ground.reading import read_ground
from o3cdr.ground.screening import screen, screen_total
from o3cdr.level2.checks.single import check_orbit, contradiction
from o3cdr.level2.contents import Selection, contents, variables
from o3cdr.level2.formats import open_orbit, readers
from o3cdr.level2.granules import Granule
from o3cdr.level2.options import ReadingOptions
from o3cdr.level2.orbit import SEE_FORMATS, Orbit
from o3cdr.level2.pixels import select
from o3cdr.level2.readers.mapped import Mapped
from o3cdr.level2.screening import by_name
from o3cdr.physics.times import iso
from o3cdr.records.names import TITLES
from o3cdr.records.pieces import ROLES, Place
from o3cdr.records.record import Record
from o3cdr.records.survey import survey_piece
from o3cdr.records.weather import TROPOPAUSE, WINDS, survey_weather
from o3cdr.results import note
from o3cdr.store.folder import Folder
from o3cdr.store.root import unreadable
from o3cdr.store.schema import QUANTITIES
from o3cdr.store.spares import ALIGNMENT, Spares

_VALUES_AT_ONCE = 1 << 20


def inspect(paths: Locations, options: ReadingOptions | None = None) -> Iterator[dict[str, Any]]:
    """For each file or store: `path`, `format`, `status`, `reason`, and what else is known.

    The status is `ok`, `rejected` if screening leaves nothing, or `unreadable`.
    """
    found, options = discover(paths), options or ReadingOptions()
    for fault in found.faults:
        yield _finding(fault.path, None, "unreadable", fault.cause)
    for url in found.stores:
        yield _store(url)
    for source in found.files.values():
        try:
            yield _file(source, options)
        except InputError as error:
            if isinstance(error, CompanionError):
                note([], str(error))
            elif found.is_companion(error):
                note([], f"passed over, as not data: {source.name}")
            else:
                yield _finding(source.name, None, "unreadable", error.cause)
    for text in found.passed_over([], "data"):
        note([], text)


def formats() -> Iterator[dict[str, Any]]:
    """What each reader declares."""
    known: list[type[Orbit]] = [*readers(), Mapped]
    for reader in known:
        yield {
            "format": reader.format,
            "title": reader.title,
            "variables": {name: list(field.paths) for name, field in reader.fields.items()},
            "screening": [str(criterion) for criterion in by_name(reader.criteria).values()],
        }
    for name, title in (
        TITLES | {"weather": "winds and tropopauses, in CF files"} | GROUND_TITLES
    ).items():
        yield {"format": name, "title": title, "variables": {}, "screening": []}


def _file(source: Source, options: ReadingOptions) -> dict[str, Any]:
    """An orbit, a record, weather or ground data. A fault is told by the reader that knew it."""
    for attempt in (partial(_orbit, options), partial(_record, source.name), _weather, _ground):
        try:
            return attempt(source)
        except CompanionError:
            raise
        except UnknownFormatError:
            continue
    raise UnknownFormatError(f"is of no known format. {SEE_FORMATS}", source.name)


def _ground(source: Source) -> dict[str, Any]:
    """A file is rejected if all its profiles are; if it has none, if all its totals are."""
    file = read_ground(source)
    profiles = [screen(each) for each in file.profiles]
    reasons = [each.reason for each in profiles] or [screen_total(each) for each in file.totals]
    verdict = (
        ("ok", None) if "" in reasons else ("rejected", next(iter(reasons), "holds no measurement"))
    )
    found = _finding(source.name, file.format, *verdict)
    if measured := file.profiles or file.totals:
        site = measured[0].site
        found |= {
            "station": some(dict.fromkeys(each.site.name for each in measured)),
            "time": iso(measured[0].time),
            "latitude": site.latitude,
            "longitude": site.longitude,
        }
    if file.profiles and isinstance(file.profiles[0], Flight):
        columns = {
            "column_du": profiles[0].column_du,
            "stated_column_du": file.profiles[0].stated_du,
        }
        found |= {name: round(du, 2) if math.isfinite(du) else None for name, du in columns.items()}
    return found | {
        "profiles": len(profiles),
        "totals": len(file.totals),
        "simulated": file.simulated,
        "notes": file.notes,
    }


def _record(name: str, place: Place) -> dict[str, Any]:
    piece = survey_piece(place, name, anomalies=True)
    try:
        record = Record.of(piece.sensor, [piece])
    except O3cdrError as error:
        raise InputError(str(error), name) from None
    total, count = 0.0, 0
    for steps in batched_steps(record.steps, record.layout.shape, _VALUES_AT_ONCE):
        with record.reader(steps) as reader:
            ozone = reader["ozone"]
        total = total + np.nansum(ozone, dtype=np.float64)
        count = count + int(np.isfinite(ozone).sum())
    verdict = ("ok", None) if count else ("rejected", "every value is missing")
    variable = record.layout.variable
    unit = QUANTITIES[variable].units if variable in QUANTITIES else "as a fraction"
    digits = {"month": 7, "day": 10}.get(record.period)
    return _finding(name, piece.format, *verdict) | {
        "sensor": record.sensor,
        "simulated": record.simulated,
        "start": iso(record.steps[0].time)[:digits],
        "end": iso(record.steps[-1].time)[:digits],
        "variables": [variable],
        "sizes": dict(zip(ROLES, (len(record.steps), *record.layout.shape), strict=True)),
        "values": count,
        "mean": f"{total / count:.6g} {unit}" if count else None,
        "notes": list(piece.notes),
    }


def _weather(source: Source) -> dict[str, Any]:
    wanted = WINDS | TROPOPAUSE
    pieces = survey_weather(source, source.name, wanted)
    piece = next(iter(pieces.values()))
    return _finding(source.name, "weather", "ok", None) | {
        "start": iso(min(piece.times)),
        "end": iso(max(piece.times)),
        "variables": [wanted[field].standard_name for field in pieces],
        "sizes": dict(zip(ROLES, (len(piece.times), *piece.layout.shape), strict=True)),
        "notes": list(piece.notes),
    }


def _finding(path: str, kind: str | None, status: str, reason: str | None) -> dict[str, Any]:
    return {"path": path, "format": kind, "status": status, "reason": reason}


def _orbit(options: ReadingOptions, source: Source) -> dict[str, Any]:
    with open_orbit(source, options.mapping) as orbit:
        held = contents(orbit, None)
        granule = Granule.of(source, orbit, 1)
        axis = held.axes[0] if held.axes else None
        pixels = select(orbit, Selection(held.variable, axis, {}), held.has_corners)
        offered, checks = variables(orbit), check_orbit(orbit)
    rejected = {rule: count for rule, count in pixels.rejected.items() if count}
    verdict = (
        ("ok", None) if pixels.count else ("rejected", f"no pixel passes {', '.join(rejected)}")
    )
    if cause := contradiction(checks, options.ignore_checks):
        verdict = "unreadable", cause
    return _finding(source.name, granule.format, *verdict) | {
        "sensor": granule.origin.sensor,
        "simulated": granule.origin.simulated,
        "start": iso(granule.start),
        "end": iso(granule.end),
        "variables": offered,
        "kernels": held.has_kernels,
        "levels": len(axis) if axis else None,
        "pixels": granule.pixels,
        "pixels_kept": pixels.count,
        "pixels_rejected": rejected,
        "notes": list(dict.fromkeys(pixels.notes)),
        "checks": {name: asdict(outcome) for name, outcome in checks.items()},
    }


def _store(url: str) -> dict[str, Any]:
    from o3cdr.store.checked import CheckedStore
    from o3cdr.store.reading import open_store, period_names, unfinished_periods

    try:
        dataset = open_store(url)
        Spares(Folder(url), ALIGNMENT).check()
    except StoreError as error:
        if "not an o3cdr store" in str(error):
            try:
                return _record(url, url)
            except InputError as fault:
                return _finding(url, None, "unreadable", fault.cause)
        return _finding(url, None, "unreadable", str(error).removeprefix(url).lstrip(": "))
    periods, unfinished = period_names(dataset), unfinished_periods(dataset)
    verdict = ("rejected", f"unfinished: {', '.join(unfinished)}") if unfinished else ("ok", None)
    if damage := CheckedStore(url).damage(range(len(periods))):
        verdict = "unreadable", f"damaged: {listed(damage, '; ')}"
    return _finding(url, "o3cdr-store", *verdict) | {
        "sensor": dataset.attrs["sensor"],
        "simulated": bool(dataset.attrs["simulated"]),
        "start": periods[0] if periods else None,
        "end": periods[-1] if periods else None,
        "variables": [dataset.attrs["variable"]],
        "sizes": dict(dataset.ozone.sizes),
        "unreadable_inputs": unreadable(Folder(url)),
    }
