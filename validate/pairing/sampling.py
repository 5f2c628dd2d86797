"""Which of a product's cells and time steps each station needs, and reading just those."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from o3cdr.arrays import Floats, Integers, positive
from o3cdr.physics.plausibility import without_impossible
from o3cdr.physics.times import DAY, month_of
from o3cdr.records.pieces import Layout
from o3cdr.records.record import Record
from o3cdr.store.schema import SAMPLING, SYSTEMATIC, period_chunk

Cell = tuple[int, int]
_EXTRAS = ("effective_time", "tropopause_pressure")
_ERRORS = ("ozone_uncertainty", "ozone_sem", SAMPLING, SYSTEMATIC)


@dataclass(frozen=True)
class Samples:
    """A product's values over one cell."""

    steps: Integers  # ascending
    fields: dict[str, Floats]  # (step, level)

    def at(self, steps: Integers, name: str = "ozone") -> Floats:
        return self.fields[name][np.searchsorted(self.steps, steps)]

    def errors(self, steps: Integers) -> tuple[Floats, Floats]:
        """The stated random and systematic errors, or NaN. A standard error has weather in it too,
        so it stands in for noise and sampling together.
        """
        noise, sem, sampling, systematic = (
            self.at(steps, name) if name in self.fields else np.nan * self.at(steps)
            for name in _ERRORS
        )
        random = np.where(np.isfinite(both := np.hypot(noise, sampling)), both, positive(sem))
        return positive(np.where(np.isnan(random), noise, random)), systematic


def cell_over(layout: Layout, latitude: float, longitude: float) -> Cell | None:
    south, west = layout.latitude.edges, layout.longitude.edges
    longitude = west[0] + (longitude - west[0]) % 360
    if not (south[0] <= latitude <= south[-1] and longitude <= west[-1]):
        return None
    row, column = (
        min(int(np.searchsorted(edges, value, side="right")), len(edges) - 1) - 1
        for edges, value in ((south, latitude), (west, longitude))
    )
    return row, column


def steps_at(record: Record, times: Floats, window_s: float) -> Integers:
    """The step whose month or day holds each time, or the nearest within the window; else -1."""
    own = np.array(record.times)
    if record.period == "moment":
        nearest = np.searchsorted((own[:-1] + own[1:]) / 2, times)
        return np.where(abs(own[nearest] - times) <= window_s, nearest, -1)
    own, wanted = (
        month_of(each) if record.period == "month" else each // DAY for each in (own, times)
    )
    place = np.minimum(np.searchsorted(own, wanted), len(own) - 1)
    return np.where(own[place] == wanted, place, -1)


def field_names(record: Record) -> list[str]:
    names = _ERRORS if record.layout.axis else (*_ERRORS, *_EXTRAS)
    return ["ozone", *filter(record.has, names)]


def sample(
    record: Record, cells: Sequence[Cell], names: Sequence[str] = ("ozone",)
) -> dict[str, Floats]:
    """All of the record's steps in these cells, as (cell, step, level).

    Cells are read together by the bands in which our stores keep them, and no further than needed.
    """
    levels, band = record.layout.shape[0], period_chunk(record.layout.shape)[1]
    found: dict[str, Floats] = {
        name: np.empty((len(cells), len(record.steps), levels)) for name in names
    }
    by_band = defaultdict(list)
    for number, (row, _) in enumerate(cells):
        by_band[row // band].append(number)
    with record.reader(record.steps) as whole:
        for numbers in by_band.values():
            rows, columns = np.array([cells[number] for number in numbers]).T
            box = (slice(int(each.min()), int(each.max()) + 1) for each in (rows, columns))
            reader = whole.within(*box)
            for name in names:
                values = reader[name][:, :, rows - rows.min(), columns - columns.min()]
                found[name][numbers] = np.moveaxis(values, -1, 0)
    return found | {"ozone": without_impossible(found["ozone"], record.layout.variable)[0]}
