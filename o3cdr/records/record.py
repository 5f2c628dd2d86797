"""A sensor's record: pieces that agree in all but time."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.batches import batched_steps
from o3cdr.errors import O3cdrError
from o3cdr.files.containers import Container
from o3cdr.files.opening import blamed_on
from o3cdr.physics import times
from o3cdr.records.pieces import Layout, Piece, opened

_ALL = slice(None)
_MOST_STEPS_A_BATCH = 24  # each may be a file that is held open


class Step(NamedTuple):
    time: float  # the start of its month or day, or else the moment itself
    piece: int
    position: int


@dataclass(frozen=True)
class Record:
    sensor: str
    period: str  # month, day or moment
    pieces: tuple[Piece, ...]
    steps: tuple[Step, ...]  # in order of time

    @classmethod
    def of(cls, sensor: str, pieces: Sequence[Piece]) -> Self:
        for (name, _), count in Counter((piece.name, piece.times) for piece in pieces).items():
            if count > 1:
                raise O3cdrError(f"{name} is repeated among the inputs: each counts once")
        stores = [piece.name for piece in pieces if isinstance(piece.place, str)]
        if stores and len(pieces) > 1:
            other = next(piece.name for piece in pieces if piece.name != stores[0])
            raise O3cdrError(
                f"sensor {sensor} is repeated: in {stores[0]} and in {other}. "
                "If they are different records, name them: NAME=PATH."
            )
        for piece in pieces:
            if difference := layout_difference(pieces[0].layout, piece.layout):
                raise O3cdrError(
                    f"{pieces[0].name} and {piece.name} are both of {sensor}, but differ in their "
                    f"{difference}. If they are different records, name them: NAME=PATH."
                )
        period = _period(pieces)
        steps = sorted(
            Step(_start(time, period), number, position)
            for number, piece in enumerate(pieces)
            for position, time in enumerate(piece.times)
            if position not in piece.lost
        )
        for one, other_step in itertools.pairwise(steps):
            if one.time == other_step.time:
                where = " and in ".join(
                    dict.fromkeys(pieces[s.piece].name for s in (one, other_step))
                )
                when = times.iso(one.time)[: {"month": 7, "day": 10}.get(period)]
                raise O3cdrError(f"{period} {when} of sensor {sensor} is repeated: in {where}")
        return cls(sensor, period, tuple(pieces), tuple(steps))

    @property
    def layout(self) -> Layout:
        return self.pieces[0].layout

    @property
    def times(self) -> list[float]:
        return [step.time for step in self.steps]

    @property
    def simulated(self) -> bool:
        return any(piece.simulated for piece in self.pieces)

    def has(self, name: str) -> bool:
        return any(name in piece.fields for piece in self.pieces)

    def files_of(self, time: float) -> list[str]:
        return [self.pieces[step.piece].name for step in self.steps if step.time == time]

    def only(self, wanted: Iterable[float]) -> Self:
        """The steps at these times, with no more pieces than they need: light enough to send."""
        chosen = set(wanted)
        steps = [step for step in self.steps if step.time in chosen]
        numbers = {old: new for new, old in enumerate(sorted({s.piece for s in steps} or {0}))}
        pieces = tuple(self.pieces[old] for old in numbers)
        return replace(
            self,
            pieces=(pieces[0].at(step.position for step in steps), *pieces[1:]),  # a store is alone
            steps=tuple(step._replace(piece=numbers[step.piece]) for step in steps),
        )

    def without(self, months: Collection[str]) -> Self:
        if not months:
            return self
        return self.only(time for time in self.times if times.month_name(time) not in months)

    def in_batches(self, most_values: int) -> list[Self]:
        """Consecutive parts, each of which one task can read at once."""
        batches = batched_steps(self.steps, self.layout.shape, most_values, _MOST_STEPS_A_BATCH)
        return [self.only(step.time for step in steps) for steps in batches]

    @contextmanager
    def reader(
        self, steps: Sequence[Step], rows: slice = _ALL, columns: slice = _ALL
    ) -> Iterator["Reader"]:
        """Open the pieces that hold these steps, which should be a few dozen at most."""
        with closing(ExitStack()) as stack:  # so that no piece is blamed for another's fault
            files = {}
            for number in {step.piece for step in steps}:
                piece = self.pieces[number]
                files[number] = stack.enter_context(
                    opened(piece.place, piece.name, piece.inventory)
                )
            yield Reader(self, files, steps, rows, columns)


@dataclass(frozen=True)
class Reader:
    record: Record
    files: dict[int, Container]
    steps: Sequence[Step]
    rows: slice
    columns: slice

    def within(self, rows: slice, columns: slice) -> Self:
        return replace(self, rows=rows, columns=columns)

    def __getitem__(self, name: str) -> Floats:
        """A field as (step, level, latitude, longitude): NaN where a piece lacks it."""
        levels, rows, columns = self.record.layout.shape
        cells = len(range(rows)[self.rows]), len(range(columns)[self.columns])
        shape = len(self.steps), levels, *cells
        dtype = np.float64 if name == "effective_time" else np.float32
        places: dict[int, list[int]] = defaultdict(list)
        for place, step in enumerate(self.steps):
            places[step.piece].append(place)
        result = None
        for number, at in places.items():
            piece = self.record.pieces[number]
            if name not in piece.fields:
                continue
            positions = [self.steps[place].position for place in at]
            with blamed_on(piece.name):
                values = piece.read(self.files[number], name, positions, self.rows, self.columns)
            if values.shape == shape:
                return values.astype(dtype, copy=False)
            result = np.full(shape, np.nan, dtype) if result is None else result
            result[at] = values
        return np.full(shape, np.nan, dtype) if result is None else result


def layout_difference(one: Layout, other: Layout) -> str | None:
    if one.variable != other.variable:
        return f"quantity ({one.variable} and {other.variable})"
    if not (one.latitude.same_as(other.latitude) and one.longitude.same_as(other.longitude)):
        return "grid"
    return None if one.axis == other.axis else "levels"


def _period(pieces: Sequence[Piece]) -> str:
    """What the files say, or else what the usual distance between their steps suggests."""
    stated = {piece.period for piece in pieces} - {None}
    if len(stated) > 1:
        raise O3cdrError(f"{pieces[0].sensor} mixes daily and monthly files")
    distances = np.diff(np.unique(np.concatenate([piece.times for piece in pieces])))
    days = np.median(distances) / times.DAY if distances.size else 30
    if stated and days >= 0.9:
        return str(stated.pop())
    return "month" if days >= 20 else "day" if days >= 0.9 else "moment"


def _start(time: float, period: str) -> float:
    unit = {"month": "M", "day": "D"}.get(period, "s")
    start = np.datetime64(int(time), "s").astype(f"datetime64[{unit}]")
    return float(start.astype("datetime64[s]").astype(np.int64))
