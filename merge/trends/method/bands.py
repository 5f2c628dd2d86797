"""The series of a band of latitudes, which does not jump when its cells come and go.

A cell's anomalies are about the mean of its own years. Their plain mean over a band would fall
wherever a cell joins late in a rising record. So each calendar month is fitted as

    anomaly(cell, year) = band(year) + level(cell)

by least squares, weighted by area. With the levels eliminated, the normal equations are sums over
cells, and so can be gathered from parts of the grid. For full data they give the plain mean.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.sparse.csgraph import connected_components

from o3cdr.arrays import Floats, Integers, Mask
from o3cdr.physics.cells import TOLERANCE, Cells

BANDS = ((-60, 60), (60, 90), (35, 60), (-20, 20), (-60, -35), (-90, -60))


def area_shares(latitude: Cells, longitude: Cells) -> Floats:
    """Of each band, as (band, row, column). A row counts if half of it or more lies inside."""
    edges, limits = np.array(latitude.edges), np.array(BANDS, float)
    inside = np.clip(edges, limits[:, :1], limits[:, 1:])
    counts = np.diff(inside) >= np.diff(edges) / 2 - TOLERANCE
    rows = counts * np.diff(np.sin(np.radians(inside))) / np.diff(np.sin(np.radians(limits)))
    shares: Floats = rows[..., np.newaxis] * np.diff(longitude.edges) / 360
    return shares


def calendar_means(values: Floats, months: Integers) -> Floats:
    """For each time, the mean of the values of its calendar month."""
    means = np.empty(values.shape)
    for times in _calendar(months):
        count = np.isfinite(values[times]).sum(axis=0)
        means[times] = np.nansum(values[times], 0, np.float64) / np.where(count, count, np.nan)
    return means


class BandSums(NamedTuple):
    """A band's normal equations."""

    area: Floats  # (time, level): the share that has data
    anomaly: Floats  # (time, level): the sum over that area
    shared: list[Floats]  # by calendar month, (level, year, year): what the cells' levels take up

    @classmethod
    def of(cls, anomalies: Floats, shares: Floats, months: Integers) -> Self:
        """From anomalies (time, level, cell), and the cells' shares of the band."""
        held = np.isfinite(anomalies)
        departures = np.where(held, anomalies - calendar_means(anomalies, months), 0)
        shared: list[Floats] = []
        for times in _calendar(months):
            weights = shares / np.maximum(held[times].sum(axis=0), 1)
            shared.append(np.einsum("slc,tlc->lst", held[times] * weights, held[times] * 1.0))
        return cls((held * shares).sum(axis=-1), (departures * shares).sum(axis=-1), shared)

    def plus(self, other: Self) -> Self:
        shared: list[Floats] = [
            mine + theirs for mine, theirs in zip(self.shared, other.shared, strict=True)
        ]
        return type(self)(self.area + other.area, self.anomaly + other.anomaly, shared)

    def solve(self, right: Floats, months: Integers) -> Floats:
        """For right-hand sides (time, level, ...). With `anomaly`, that is the band's series.

        Years that share no cell with the rest cannot be tied to them, and are NaN.
        """
        solution = np.full(right.shape, np.nan)
        for times, by_level in zip(_calendar(months), self.shared, strict=True):
            for level, shared in enumerate(by_level):
                if (tied := _largest_group(shared)).sum() > 1:
                    years = times[tied]
                    normal = np.diag(self.area[years, level]) - shared[np.ix_(tied, tied)]
                    centred = normal + normal.trace() / len(years) ** 2  # makes the mean zero
                    solution[years, level] = np.linalg.solve(centred, right[years, level])
        return solution


def cell_weights(weights: Floats, held: Mask, shares: Floats, months: Integers) -> Floats:
    """Turn weights (time, level) of a band's `anomaly` into those of its cells' anomalies."""
    spread = np.where(held, weights[..., np.newaxis], np.nan)
    return np.where(held, (spread - calendar_means(spread, months)) * shares, 0)


def _calendar(months: Integers) -> list[Integers]:
    return [np.flatnonzero(months % 12 == month) for month in np.unique(months % 12)]


def _largest_group(shared: Floats) -> Mask:
    groups = connected_components(shared > 0, directed=False)[1]
    largest: Mask = groups == np.bincount(groups).argmax()
    return largest
