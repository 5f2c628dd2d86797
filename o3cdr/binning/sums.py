"""Running sums by cell and level, in three steps: add pixels, merge sums, make statistics.

With n sub-pixels of a pixel in a cell, its weight W is n / sigma^2, which gives the KNMI mean, or
n. Means and spreads are updated in the manner of West (1979) and Chan et al. (1983), so that
nothing cancels.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from o3cdr.arrays import Floats, Integers, Mask, double, kernel, lean, unsigned
from o3cdr.binning.memory import add_terms, aligned_zeros, if_there, prefetch
from o3cdr.binning.placement import Overlaps
from o3cdr.binning.sampling.sums import Footprints, SamplingAccumulator, SamplingSums
from o3cdr.store.schema import OVERLAPS, SYSTEMATIC

(
    _WEIGHT,  # sum(W)
    _MEAN,  # sum(W x) / sum(W)
    _SCATTER,  # sum(W (x - mean)^2)
    _PAIRS,  # sum(W)^2 - sum(W^2), kept as a sum of positive terms
    _VARIANCE,  # sum((W sigma)^2)
    _OTHER,  # the weight that is not in use: sum(n / sigma^2), or sum(n)
    _TIME,  # sum(W t)
    _COUNT,
) = range(8)
_SUMS = 8
_AHEAD = 6  # overlaps


@dataclass(frozen=True)
class Sums:
    """The sums of the cells that have data: compact, to be sent between workers."""

    cells: Integers
    table: Floats  # (cell, sum, level)
    inverse_variance: bool = False
    sampling: SamplingSums | None = None
    systematic: Floats | None = None  # sum(W s), and sum(W) of the pixels whose error s is known

    def merged(self, other: Self) -> Self:
        cells, of_both = np.unique(np.concatenate([self.cells, other.cells]), return_inverse=True)
        places, rows = np.split(of_both, [len(self.cells)]), np.full((2, len(cells)), -1)
        for of_one, at in zip(rows, places, strict=True):
            of_one[at] = np.arange(len(at))
        table = np.empty((len(cells), *self.table.shape[1:]))
        _merge(table, self.table, rows[0], other.table, rows[1])
        sampling = systematic = None
        if self.sampling and other.sampling:
            sampling = self.sampling.merged(other.sampling, len(cells), *places)
        for own, at in zip((self.systematic, other.systematic), places, strict=True):
            if own is not None:
                systematic = np.zeros_like(table[:, :2]) if systematic is None else systematic
                systematic[at] += own
        return type(self)(cells, table, self.inverse_variance, sampling, systematic)

    def statistics(
        self, size: int, epoch: float, with_weights: bool = False
    ) -> dict[str, NDArray[Any]]:
        """The store's variables, each (level, cell), on a grid of `size` cells.

        `with_weights`, there are also sum(W) as `weight`, sum(n), and N_eff as `pixels`.
        """
        shape = self.table.shape[2], size
        names = ["ozone", "ozone_uncertainty", "ozone_uncertainty_knmi", "ozone_std", "ozone_sem"]
        names += ["weight", OVERLAPS, "pixels"] * with_weights
        values = np.full((len(names), *shape), np.nan, np.float32)
        count, time = np.zeros(shape, np.int32), np.full(shape, np.nan)
        order = np.argsort(self.cells)
        _finalise(self.table, self.inverse_variance, self.cells, order, epoch, values, count, time)
        found = dict(zip(names, values, strict=True), observation_count=count, effective_time=time)
        if self.systematic is not None:  # the pixels' mean, if all have one
            weight, (errors, known) = self.table[:, _WEIGHT], self.systematic.swapaxes(0, 1)
            found[SYSTEMATIC] = np.full(shape, np.nan, np.float32)
            is_known = known > (1 - 1e-9) * weight
            found[SYSTEMATIC][:, self.cells] = (errors / np.where(is_known, weight, np.nan)).T
        return found

    def by_cell(self) -> dict[str, NDArray[Any]]:
        """The same, for the `cells` alone."""
        return replace(self, cells=np.arange(len(self.cells))).statistics(len(self.cells), 0.0)


class Accumulator:
    """Sums in the making. A cell takes memory only once a pixel falls in it."""

    def __init__(
        self,
        size: int,
        levels: int,
        inverse_variance: bool,
        sampling: SamplingAccumulator | None = None,
    ) -> None:
        self._inverse_variance, self._sampling = inverse_variance, sampling
        self._rows = np.zeros(size, np.int32)  # by cell, counted from 1
        self._cells = np.zeros(size, np.int64)  # by row
        self._table = aligned_zeros(size, _SUMS, levels)
        self._systematic = np.zeros((0, 2, levels))  # until a pixel has one
        self._used = 0

    def add(
        self,
        blocks: Iterable[Overlaps],
        value: Floats,
        sigma: Floats,
        time: Floats,
        sizes: Floats | None = None,
        systematic: Floats | None = None,
        places: tuple[Floats, Floats] | None = None,
        as_shares: bool = True,
        epoch: float = 0.0,
    ) -> int:
        """Add pixels, passing over NaN values. Returns how many pixels met the grid.

        With `sizes`, equal weights become W = n x size: each part of the ground counts alike.
        The `systematic` errors broadcast to the values, and may be given `as_shares` of them. The
        sums of sampling need the `places`: latitudes and longitudes of the centres or corners.
        Times are counted from the `epoch`.
        """
        sizes = np.empty(0) if sizes is None else sizes
        dtype = np.result_type(value, sigma)
        value, sigma = np.ascontiguousarray(value, dtype), np.ascontiguousarray(sigma, dtype)
        met, by_variance = np.zeros(len(value), bool), self._inverse_variance
        add = _adder(self._table.shape[2], by_variance, systematic is not None)
        shares = np.ascontiguousarray(value[:0] if systematic is None else systematic, dtype)
        if systematic is not None and not len(self._systematic):
            self._systematic = np.zeros((len(self._table), *self._systematic.shape[1:]))
        times = time, float(epoch)
        found = places and Footprints.of(places, times, (value, sigma), sizes, by_variance)
        steps = shares.shape[1] * (len(shares) > 1), int(shares.shape[1] > 1)
        tables = self._table.ravel(), self._systematic.ravel()
        measured = value.ravel(), sigma.ravel(), shares.ravel(), steps, as_shares
        for block in blocks:
            rows = np.empty_like(block.cells)
            self._used = _find_rows(block.cells, rows, self._rows, self._cells, self._used)
            add(*tables, block.pixels, rows, block.parts, *measured, *times, sizes, met)
            if self._sampling and found:
                self._sampling.add(found, block, rows, self._used)
        return int(np.count_nonzero(met))

    def sums(self) -> Sums:
        used = slice(self._used)
        systematic = self._systematic[used] if len(self._systematic) else None
        sampling = self._sampling.sums(self._used) if self._sampling else None
        table = self._table[used]
        return Sums(self._cells[used], table, self._inverse_variance, sampling, systematic)


@kernel
def _find_rows(
    wanted: Integers, found: Integers, rows: Integers, cells: Integers, used: int
) -> int:
    """Find each wanted cell's row of the table. Returns the number of rows in use."""
    for k in range(len(wanted)):
        cell = unsigned(wanted[k])
        if rows[cell] == 0:
            cells[used] = cell
            used += 1
            rows[cell] = used
        found[k] = rows[cell] - 1
    return used


def warm_up() -> None:
    Accumulator(1, 1, True).sums().statistics(1, 0.0)


@cache
def _adder(levels: int, inverse_variance: bool, with_systematic: bool) -> Callable[..., None]:
    """The kernel for one number of levels: knowing it lets the compiler add them side by side.

    It takes flat arrays, so that the compiler knows the way from one sum to the next.
    """

    def add(
        table: Floats,
        systematic: Floats,
        pixels: Integers,
        rows: Integers,
        parts: Floats,
        value: Floats,
        sigma: Floats,
        shares: Floats,
        share_steps: tuple[int, int],
        as_shares: bool,
        time: Floats,
        epoch: float,
        sizes: Floats,
        met: Mask,
    ) -> None:
        by_pixel, by_level = share_steps
        for k in range(len(pixels)):
            pixel, row, n = pixels[k], rows[k], parts[k]
            if levels > 1:
                prefetch(table, rows[min(k + _AHEAD, len(rows) - 1)], _SUMS * levels)
            t, met[unsigned(pixel)] = time[unsigned(pixel)] - epoch, True
            equal = n * sizes[unsigned(pixel)] if not inverse_variance and len(sizes) else n
            for z in range(levels):
                own, at = unsigned(pixel * levels + z), row * _SUMS * levels + z
                x, error = double(value[own]), double(sigma[own])
                there = abs(x) < math.inf
                if levels == 1 and not there:
                    continue
                precision = if_there(there, n / (error * error))
                weight = precision if inverse_variance else if_there(there, equal)
                before = table[unsigned(at + _WEIGHT * levels)]
                departure = if_there(there, x - table[unsigned(at + _MEAN * levels)])
                step = if_there(there, departure * (weight / (before + weight)))
                terms = (
                    weight,
                    step,
                    before * departure * step,
                    2 * before * weight,
                    if_there(there, (weight * error) * (weight * error)),
                    if_there(there, equal) if inverse_variance else precision,
                    weight * t,
                    if_there(there, 1.0),
                )
                add_terms(table, at, levels, terms)
                if with_systematic:
                    size = shares[unsigned(pixel * by_pixel + z * by_level)]
                    bias = abs(x * size) if as_shares else size + 0 * x
                    is_known = abs(bias) < math.inf
                    errors = if_there(is_known, weight * bias), if_there(is_known, weight)
                    add_terms(systematic, row * 2 * levels + z, levels, errors)

    # A cache file of its own, which no other process races for.
    add.__qualname__ = f"add_{levels}_{inverse_variance}_{with_systematic}"
    return lean(add)


@kernel
def _merge(table: Floats, one: Floats, rows: Integers, other: Floats, other_rows: Integers) -> None:
    """Fill each row of `table` from its rows in two others, where -1 is none."""
    nothing = np.zeros(table.shape[1:])
    for row in range(len(table)):
        a = one[rows[row]] if rows[row] >= 0 else nothing
        b = other[other_rows[row]] if other_rows[row] >= 0 else nothing
        both = table[row]
        for kind in range(_SUMS):
            for z in range(table.shape[2]):
                both[kind, z] = a[kind, z] + b[kind, z]
        for z in range(table.shape[2]):
            departure = b[_MEAN, z] - a[_MEAN, z]
            step = departure * (b[_WEIGHT, z] / both[_WEIGHT, z]) if b[_WEIGHT, z] > 0 else 0.0
            both[_MEAN, z] = a[_MEAN, z] + step
            both[_SCATTER, z] += a[_WEIGHT, z] * departure * step
            both[_PAIRS, z] += 2 * a[_WEIGHT, z] * b[_WEIGHT, z]


@kernel
def _finalise(
    table: Floats,
    inverse_variance: bool,
    cells: Integers,
    order: Integers,
    epoch: float,
    values: Floats,
    count: Integers,
    time: Floats,
) -> None:
    for row in order:
        cell = cells[row]
        for level in range(table.shape[2]):
            weight, pairs = table[row, _WEIGHT, level], table[row, _PAIRS, level]
            if weight > 0:
                # N_eff / (N_eff - 1) is sum(W)^2 / pairs. A lone pixel has no pairs, and no spread.
                std = math.sqrt(table[row, _SCATTER, level] * weight / pairs) if pairs else math.nan
                other = table[row, _OTHER, level]
                precision, parts = (weight, other) if inverse_variance else (other, weight)
                values[0, level, cell] = table[row, _MEAN, level]  # Keppens et al. 2018, eq. 1
                values[1, level, cell] = math.sqrt(table[row, _VARIANCE, level]) / weight
                values[2, level, cell] = 1 / math.sqrt(precision)  # their eq. 2
                values[3, level, cell] = std
                values[4, level, cell] = std * math.sqrt(1 - pairs / (weight * weight))
                if len(values) > 5:
                    values[5, level, cell], values[6, level, cell] = weight, parts
                    values[7, level, cell] = 1 / (1 - pairs / (weight * weight))
                count[level, cell] = table[row, _COUNT, level]
                time[level, cell] = epoch + table[row, _TIME, level] / weight
