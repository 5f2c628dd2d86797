"""Winds and tropopause pressures from CF files, such as those of ERA5."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import InputError, UnknownFormatError, UsageError
from o3cdr.files.containers import Container
from o3cdr.files.discovery import discover
from o3cdr.physics import units
from o3cdr.physics.times import DAY, iso, period_at, period_bounds
from o3cdr.records.axes import Coordinates
from o3cdr.records.collection import notes_of
from o3cdr.records.dates import read_times
from o3cdr.records.levels import VerticalCoordinate, axis_name
from o3cdr.records.pieces import FileVariable, Layout, Piece, Place, opened
from o3cdr.records.record import Record


class WeatherField(NamedTuple):
    standard_name: str
    names: tuple[str, ...]
    unit: str


WINDS = {
    "east": WeatherField("eastward_wind", ("u", "U", "ua", "uwnd"), "m s-1"),
    "north": WeatherField("northward_wind", ("v", "V", "va", "vwnd"), "m s-1"),
}
TROPOPAUSE = {
    "pressure": WeatherField(
        "tropopause_air_pressure", ("tropopause_pressure", "ptp", "TROPPT", "TROPPB", "pres"), "hPa"
    )
}
_MEAN = re.compile(r"time: (\w+: )*(mean|average)")
_LONGEST_STEP_S = 1.5 * DAY  # between moments
_LONE_S = DAY / 4  # how far a single moment reaches


@dataclass(frozen=True)
class Weather:
    """Each field has a record of its own, since it may come in files of its own."""

    title: str
    records: Mapping[str, Record]
    notes: Sequence[str] = ()

    @classmethod
    def open(cls, title: str, paths: Sequence[str], wanted: Mapping[str, WeatherField]) -> Self:
        """An unreadable file is refused, since there is no doing without it."""
        found = discover(paths)
        pieces: dict[str, list[Piece]] = {field: [] for field in wanted}
        companions = []
        try:
            for fault in found.faults:
                raise fault
            for name, place in found.places.items():
                try:
                    for field, piece in survey_weather(place, name, wanted).items():
                        pieces[field].append(piece)
                except UnknownFormatError as error:
                    if not found.is_companion(error):
                        raise
                    companions.append(name)
        except InputError as error:
            raise UsageError(f"{title}: {error}") from None
        if missing := [wanted[field].standard_name for field, own in pieces.items() if not own]:
            raise UsageError(f"{title}: no file holds {missing[0]}")
        records = {field: Record.of(title, _timed(own)) for field, own in pieces.items()}
        notes = notes_of(piece for own in pieces.values() for piece in own)
        return cls(title, records, found.passed_over(companions, title) + notes)

    @cached_property
    def _spans(self) -> dict[str, Floats]:
        return {field: _spans(record) for field, record in self.records.items()}

    def lack(self, start: float, end: float) -> str:
        """Why the steps do not cover a span, or nothing if they do."""
        for field, spans in self._spans.items():
            reached = start
            near = slice(np.searchsorted(spans[:, 1], start), np.searchsorted(spans[:, 0], end))
            for first, last in spans[near].tolist():
                if first > reached:
                    break
                reached = max(reached, last)
            if reached < end:
                held = " to ".join(iso(self.records[field].steps[k].time)[:16] for k in (0, -1))
                return f"They run from {held}, and there are none just after {iso(reached)[:16]}."
        return ""

    def require(self, start: float, end: float) -> None:
        if lack := self.lack(start, end):
            raise UsageError(f"{self.title}: they do not cover the period. {lack}")

    def around(self, start: float, end: float) -> Self:
        """With no more steps than the span needs: light enough to send."""
        records = {}
        for field, record in self.records.items():
            middles = self._middles[field]
            first = max(0, int(np.searchsorted(middles, start, "right")) - 1)
            steps = record.steps[first : int(np.searchsorted(middles, end)) + 1]
            records[field] = replace(record, steps=steps).only(step.time for step in steps)
        return replace(self, records=records)

    @cached_property
    def _middles(self) -> dict[str, Floats]:
        return {field: spans.mean(axis=1) for field, spans in self._spans.items()}

    def stamps(self, start: float, end: float) -> list[str]:
        """What changes when the files of a span do. A Zarr store has no such stamp."""
        records = self.around(start, end).records.values()
        return [getattr(piece.place, "stamp", "") for each in records for piece in each.pieces]

    def on_level(self, hpa: float) -> Self:
        """With only the level that is nearest to a pressure."""
        records = {}
        for field, record in self.records.items():
            pieces = tuple(_on_level(piece, hpa) for piece in record.pieces)
            records[field] = replace(record, pieces=pieces)
        return replace(self, records=records)

    def at(self, field: str, time: float) -> Floats:
        """(level, latitude, longitude), interpolated in time."""
        near = self.around(time, time)
        record, middles = near.records[field], near._middles[field]
        later = float(np.interp(time, middles[[0, -1]], [0, 1])) if len(middles) > 1 else 0
        with record.reader(record.steps) as reader:
            values = reader["value"]
        blend: Floats = values[0] if later == 0 else (1 - later) * values[0] + later * values[-1]
        return blend


def _spans(record: Record) -> Floats:
    """From when until when each step holds. A moment reaches as far as the next would."""
    times = np.array(record.times)
    if record.period == "month":
        return np.array([period_bounds(period_at(int(time), "month")) for time in times], float)
    if record.period == "day":
        return np.column_stack([times, times + DAY])
    step = min(float(np.median(np.diff(times))) if len(times) > 1 else _LONE_S, _LONGEST_STEP_S)
    return np.column_stack([times - step, times + step])


def _timed(pieces: Sequence[Piece]) -> list[Piece]:
    """Where files do not say what their steps are, the spacing of all of them does."""
    apart = np.diff(np.unique(np.concatenate([piece.times for piece in pieces])))
    days = apart.min() / DAY if apart.size else 0
    monthly = 27 < days < 32
    periods: dict[str | None, str] = {
        None: "month" if monthly else "moment",
        "mean": "month" if monthly else "day" if days == 1 else "moment",
    }
    return [replace(piece, period=periods.get(piece.period, piece.period)) for piece in pieces]


def survey_weather(place: Place, name: str, wanted: Mapping[str, WeatherField]) -> dict[str, Piece]:
    with opened(place, name) as file:
        paths = {field: path for field, each in wanted.items() if (path := _find(file, each))}
        if not paths:
            first = next(iter(wanted.values()))
            raise UnknownFormatError(
                f"has no variable with the standard name {first.standard_name}, or the name "
                f"{' or '.join(first.names)}"
            )
        return {
            field: _piece(file, place, name, path, wanted[field].unit)
            for field, path in paths.items()
        }


def _find(file: Container, wanted: WeatherField) -> str | None:
    named = [
        path
        for path in file.variables()
        if file.text(path, "standard_name") == wanted.standard_name
    ]
    named.sort(key=lambda path: path not in wanted.names)  # u before u10
    return next((path for path in (*named, *wanted.names) if file.shape(path)), None)


def _piece(file: Container, place: Place, name: str, path: str, unit: str) -> Piece:
    coordinates, stated = Coordinates(file, path), file.text(path, "units") or ""
    try:
        factor = units.conversion(stated, unit)
    except InputError:
        raise InputError(f"{path} has the unit '{stated}', and not {unit}") from None
    roles = tuple(coordinates.roles.get(dimension) for dimension in file.dimensions(path))
    seconds, period = read_times(file, coordinates.paths.get("time"), name, coordinates.notes)
    if len(seconds) != coordinates.sizes.get("time", 1) or "longitude" not in coordinates.sizes:
        raise InputError(f"{path} lacks a coordinate of time or longitude")
    is_on_levels = "level" in coordinates.sizes
    scalar = coordinates.paths.get("level")  # that the field was cut from
    has_pressure = scalar and axis_name(file, scalar) == "pressure"
    levels = coordinates.levels(layered=False) if is_on_levels or has_pressure else None
    if levels and (levels.axis.name != "pressure" or levels.hybrid):
        raise InputError(f"{path} is not on pressure levels")
    (latitude, rows), (longitude, columns) = coordinates.latitude(), coordinates.longitude()
    return Piece(
        name,
        place,
        "cf",
        "",
        tuple(seconds.tolist()),
        period or ("mean" if _MEAN.search(file.text(path, "cell_methods") or "") else None),
        Layout(unit, levels.axis if levels else None, latitude, longitude),
        {"value": FileVariable(path, roles, factor)},
        levels,
        rows,
        columns,
        notes=tuple(coordinates.notes),
    )


def _on_level(piece: Piece, hpa: float) -> Piece:
    if piece.levels is None:
        return piece
    level = int(np.argmin(abs(np.log(piece.levels.axis.centres / hpa))))
    axis = replace(piece.levels.axis, points=piece.levels.axis.points[level : level + 1])
    levels = VerticalCoordinate(axis, piece.levels.order[level : level + 1])
    return replace(piece, levels=levels, layout=replace(piece.layout, axis=axis))
