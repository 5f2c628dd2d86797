"""Sums by day, for as many cells as fit in a fixed room.

Cells are ranked by a hash, and the sample is halved until it fits (Gibbons 2001). So it depends on
which cells were seen on which days, and not on the order in which they came.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from o3cdr.arrays import Floats, Integers, inlined, kernel, positive
from o3cdr.store.schema import OVERLAPS, SLOPES

DAYS = 32  # an entry's key is its cell times this, plus its day
# Sums of W times each of these, where u and v are a pixel's place in its cell.
_1, _X, _XX, _U, _V, _UU, _UV, _VV, _XU, _XV, _W, _W_NOISE, _N_OVER_W = range(SUMS := 13)
PLACE_SUMS = 6  # of a weight for all levels, times 1, u, v, uu, uv and vv
_ROOM, _LEAST_ENTRIES = 1 << 15, 6144  # entries times levels; a month of 1-degree zonal means
MANY_PIXELS, _ENOUGH_CELLS, _LEAST_CELLS = 1 << 17, 2000, 64
_PIXELS_FOR_SLOPES = 6


def room(levels: int) -> int:
    return max(_ROOM // levels, _LEAST_ENTRIES)


def first_limit(shape: tuple[int, ...], seen: int, values: float) -> int:
    """Where pixels are many, fewer cells will do.

    The grid has the `shape` (cell, level), of which so many cells were `seen`, with these `values`.
    """
    cells, levels = shape
    halvings = max(0, min(cells // _ENOUGH_CELLS, seen // _LEAST_CELLS).bit_length() - 1)
    return 1 << 32 >> halvings * bool(values > MANY_PIXELS * levels)


@inlined
def rank(cell: Any) -> Any:
    """Scattered evenly from 0 up to 2^32, by Fibonacci hashing."""
    return cell * 2654435769 & 0xFFFFFFFF


def sampled(keys: Integers, levels: int, limit: int = 1 << 32) -> tuple[Integers, int]:
    """Which entries stay, in the order of their keys, and the rank that their cells are below."""
    ranks = rank(keys // DAYS)
    while np.count_nonzero(ranks < limit) > room(levels):
        limit //= 2
    kept = np.flatnonzero(ranks < limit)
    return kept[np.argsort(keys[kept])], limit


@dataclass(frozen=True)
class Diaries:
    keys: Integers  # ascending
    table: Floats  # (entry, sum, level)
    places: Floats  # (entry, sum)
    limit: int

    def merged(self, other: Self) -> Self:
        keys = np.sort(np.concatenate([self.keys, other.keys]))
        keys, limit = keys[np.diff(keys, prepend=-1) > 0], min(self.limit, other.limit)
        kept, limit = sampled(keys, self.table.shape[2], limit)
        keys = keys[kept]
        table, places = (np.zeros((len(keys), *a.shape[1:])) for a in (self.table, self.places))
        for each in (self, other):
            stays = rank(each.keys // DAYS) < limit
            at = np.searchsorted(keys, each.keys[stays])
            table[at] += each.table[stays]
            places[at] += each.places[stays]
        return type(self)(keys, table, places, limit)

    def below(self, limit: int) -> Self:
        kept, limit = sampled(self.keys, self.table.shape[2], min(limit, self.limit))
        return type(self)(self.keys[kept], self.table[kept], self.places[kept], limit)

    def statistics(self) -> dict[str, Floats]:
        """What a daily store would hold, as (level, entry)."""
        sums = np.ascontiguousarray(self.table.transpose(1, 2, 0))
        weight = positive(sums[_1])
        mean = sums / weight
        pixels = weight / mean[_W]
        scatter = np.maximum(mean[_XX] - mean[_X] ** 2, 0)
        std = np.sqrt(scatter * pixels / np.where(pixels > 1 + 1e-9, pixels - 1, np.nan))
        return dict(zip(SLOPES, _slopes(mean, pixels), strict=True)) | {
            "ozone": mean[_X],
            "ozone_uncertainty": np.sqrt(sums[_W_NOISE]) / weight,
            "ozone_std": std,
            "pixels": pixels,
            "weight": weight,
            OVERLAPS: sums[_N_OVER_W],
        }


def _slopes(mean: Floats, pixels: Floats) -> Floats:
    """Of the plane that fits the pixels best, across the cell. Pixels on one line give none."""
    u, v, x = mean[_U], mean[_V], mean[_X]
    uu, uv, vv = mean[_UU] - u * u + 1e-9, mean[_UV] - u * v, mean[_VV] - v * v + 1e-9
    xu, xv = mean[_XU] - x * u, mean[_XV] - x * v
    determinant = np.where(pixels >= _PIXELS_FOR_SLOPES - 1e-6, uu * vv - uv * uv, np.nan)
    slopes: Floats = np.array([xu * vv - xv * uv, xv * uu - xu * uv]) / positive(determinant)
    return slopes


class DiaryKeeper:
    """Diaries in the making. `spare` entries may be added before they are thinned."""

    def __init__(self, levels: int, spare: int) -> None:
        size = room(levels) + spare
        self.keys, self.table = np.zeros(size, np.int64), np.zeros((size, SUMS, levels))
        self.places = np.zeros((size, PLACE_SUMS))
        self.slots = np.zeros(1 << (2 * size).bit_length(), np.int32)  # entries, counted from 1
        self.used, self.limit = 0, 1 << 32

    def thin(self) -> None:
        if self.used > room(self.table.shape[2]):
            kept = self.diaries()
            for own in (self.table[: self.used], self.places[: self.used], self.slots):
                own[:] = 0
            self.used, self.limit = len(kept.keys), kept.limit
            self.table[: self.used], self.places[: self.used] = kept.table, kept.places
            _index(kept.keys, self.keys, self.slots)

    def diaries(self) -> Diaries:
        kept, limit = sampled(self.keys[: self.used], self.table.shape[2], self.limit)
        return Diaries(self.keys[kept], self.table[kept], self.places[kept], limit)


@inlined
def entry_of(key: int, keys: Integers, slots: Integers, used: int) -> int:
    """It is `used` if the key is new."""
    slot = (key * 40503 + (key >> 5) * 7919) & (len(slots) - 1)
    while slots[slot] and keys[slots[slot] - 1] != key:
        slot = (slot + 1) & (len(slots) - 1)
    if not slots[slot]:
        slots[slot], keys[used] = used + 1, key
    return int(slots[slot] - 1)


@kernel
def _index(kept: Integers, keys: Integers, slots: Integers) -> None:
    for used, key in enumerate(kept):
        entry_of(key, keys, slots, used)


@inlined
def terms_of(x: float, error: float, u: float, v: float, w: float, n: float) -> tuple[float, ...]:
    wx, wu, wv = w * x, w * u, w * v
    return w, wx, wx * x, wu, wv, wu * u, wu * v, wv * v, wx * u, wx * v, w * w, (w * error) ** 2, n
