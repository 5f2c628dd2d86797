"""The few series that stand for a whole record when the sizes of its errors are learnt."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats, Integers, Mask
from o3cdr.merge.anomaly.joint.method import series as scales
from o3cdr.merge.anomaly.joint.method.series import BELT, BELTS, CELL, ZONE, Series

_CELLS = 1500  # over all levels and belts
_CELLS_A_BELT = (24, 300)


class Sample(NamedTuple):
    """Of some latitudes. The series are levelled, and begin with an axis for the level."""

    zones: Series  # what the cells of each row share
    cells: Series  # some of the cells
    departures: Series  # of those from their zones
    places: Integers  # (cell, 2): their rows and columns
    differences: Floats  # (level, row, column, pair): every bin's mean differences, or NaN
    present: Mask  # (sensor, month): has a value somewhere
    together: Mask  # (sensor, sensor, month): both have one in the same bin

    @property
    def compared(self) -> Mask:
        """Whether each (sensor, month) has a partner anywhere."""
        others = ~np.eye(len(self.present), dtype=bool)
        return np.asarray((self.together & others[..., np.newaxis]).any(axis=1))

    @classmethod
    def joined(cls, parts: Sequence["Sample"]) -> "Sample":
        zones, cells, departures = (
            Series(*(np.concatenate([part[at][k] for part in parts], axis=1) for k in (0, 1)))
            for at in range(3)
        )
        return cls(
            zones,
            cells,
            departures,
            np.concatenate([part.places for part in parts]),
            np.concatenate([part.differences for part in parts], axis=1),
            np.any([part.present for part in parts], axis=0),
            np.any([part.together for part in parts], axis=0),
        )


class SeriesSet(NamedTuple):
    """Series of one level, belt and scale, which share their sizes."""

    level: int
    belt: int
    scale: int
    series: Series
    places: Integers  # (series, 3): level, row and column; for a belt, its number is its row


def take(value: Floats, sigma: Floats, rows: slice, belts: Integers) -> Sample:
    """From the (sensor, month, level, row, column) of some `rows`. `belts` has every row's."""
    sensors, months, levels, count, columns = value.shape
    chosen = _chosen(value, rows, belts)
    places = np.argwhere(chosen)
    zones = np.empty((2, levels, count, sensors, months), np.float32)
    cells = np.empty((2, 2, levels, len(places), sensors, months), np.float32)
    differences = np.empty((levels, count, columns, sensors * (sensors - 1) // 2), np.float32)
    together = np.zeros((sensors, sensors, months), bool)
    for level, row in np.ndindex(levels, count):
        series = scales.in_logarithms(*scales.of_zone(value, sigma, level, row))
        there = np.isfinite(series.values).transpose(2, 1, 0).astype(np.float32)
        together |= (there @ there.swapaxes(1, 2) > 0).transpose(1, 2, 0)
        means, counts = scales.mean_differences(series.values)
        differences[level, row] = np.where(counts > 0, means, np.nan)
        series = scales.levelled(series, means, counts)
        zone, members = scales.shared(series)
        some = series.part(chosen[row])
        zones[:, level, row] = zone
        cells[:, :, level, places[:, 0] == row] = some, scales.departures(some, zone, members)
    places[:, 0] += rows.start
    present = np.asarray(np.isfinite(value).any(axis=(2, 3, 4)))
    some, apart = Series(*cells[0]), Series(*cells[1])
    return Sample(Series(*zones), some, apart, places, differences, present, together)


def sets(sample: Sample, belts: Integers, level: int) -> Iterator[SeriesSet]:
    """Those in which any sensors meet, the coarsest of each belt first."""
    for belt in range(BELTS):
        rows, cells = np.flatnonzero(belts == belt), belts[sample.places[:, 0]] == belt
        zones = in_double(sample.zones.part(level).part(rows))
        whole, members = scales.shared(zones)
        for scale, series, places in (
            (BELT, Series(*(each[np.newaxis] for each in whole)), np.array([[belt, 0]])),
            (ZONE, scales.departures(zones, whole, members), np.column_stack([rows, 0 * rows])),
            (CELL, in_double(sample.departures.part(level).part(cells)), sample.places[cells]),
        ):
            if (met := meeting(series)).any():
                places = np.insert(places[met], 0, level, axis=1)
                yield SeriesSet(level, belt, scale, series.part(met), places)


def meeting(series: Series) -> Mask:
    """The series in which two sensors share a month."""
    return np.asarray((np.isfinite(series.values).sum(axis=1) > 1).any(axis=1))


def in_double(series: Series) -> Series:
    return Series(*(each.astype(float) for each in series))


def _chosen(value: Floats, rows: slice, belts: Integers) -> Mask:
    """Cells in which sensors meet, each with its neighbours to the north and east."""
    levels, columns = value.shape[2], value.shape[4]
    met = np.zeros(value.shape[3:], bool)
    for month in range(value.shape[1]):
        met |= (np.isfinite(value[:, month]).sum(axis=0) > 1).any(axis=0)
    wanted = np.clip(_CELLS / (levels * BELTS), *_CELLS_A_BELT)
    if columns == 1:
        return met
    chosen, random = np.zeros_like(met), np.random.default_rng(rows.start)
    for belt in np.unique(belts[rows]):
        here = belts[rows] == belt
        candidates = random.permutation(np.argwhere(met & here[:, np.newaxis]))
        for row, column in candidates:
            if chosen[here].sum() >= wanted * here.sum() / np.sum(belts == belt):
                break
            chosen[row, column : column + 2] = chosen[row : row + 2, column] = True
    return np.asarray(chosen & met)
