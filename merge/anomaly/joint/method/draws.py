"""Random errors with the sizes, persistence and extent that a joint fit found.

A member's draws depend on its seed and on the place alone, so bands can be drawn apart.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from o3cdr.arrays import Floats, Integers, kernel
from o3cdr.batches import slices
from o3cdr.merge.anomaly.joint.method.combination import unpacked
from o3cdr.merge.anomaly.joint.method.series import BELT, BELTS, CELL, SCALES, ZONE
from o3cdr.merge.anomaly.joint.method.sharing import SPEEDS, mixing

_SLIGHT = 0.05  # a row that weighs less in another's draws is left out of them
_BINS_AT_ONCE = 256


class Mixing(NamedTuple):
    """Matrices that give draws their correlation along each axis."""

    levels: Floats
    rows: Floats  # the band's, from all rows or belts
    columns: Floats


class Fields(NamedTuple):
    mixings: dict[tuple[str, int], Mixing]  # by speed and scale
    rows: slice

    @classmethod
    def of(
        cls,
        correlations: Floats,
        shape: tuple[int, int, int],
        belts: Integers,
        rows: slice,
        ring: bool,
    ) -> Self:
        """`correlations` is (speed, scale, axis, lag). Longitudes may close to a `ring`."""
        levels, count, columns = shape
        mixings = {}
        for speed, scale in np.ndindex(len(SPEEDS), len(SCALES)):
            by_level, by_row, by_column = correlations[speed, scale]
            across: Floats = np.ones((1, 1))
            if scale == BELT:
                along = mixing(by_row[:BELTS])[belts]
            elif scale == ZONE:
                along = mixing(by_row[:count], belts)
            else:
                along = mixing(by_row[:count])
                along *= abs(along) > _SLIGHT
                along /= np.linalg.norm(along, axis=1, keepdims=True)
                across = mixing(by_column[:columns], np.zeros(columns, int), ring)
            matrices = mixing(by_level[:levels]), along[rows], across
            mixings[SPEEDS[speed], scale] = Mixing(*(each.astype(np.float32) for each in matrices))
        return cls(mixings, rows)

    def draw(self, key: tuple[int, int], speed: str, count: int) -> Floats:
        """Numbers of unit variance, as (scale, count, bin). More of them begin with the same."""
        cells = self.mixings[speed, CELL]
        shape = count, len(cells.levels), len(cells.rows), len(cells.columns)
        found = np.zeros((len(SCALES), *shape), np.float32)
        for scale in (BELT, ZONE):
            own = self.mixings[speed, scale]
            white = _normal((*key, SPEEDS.index(speed), scale), *shape[:2], own.rows.shape[1])
            found[scale] = (own.levels @ (white @ own.rows.T))[..., np.newaxis]
        for source in np.flatnonzero(cells.rows.any(axis=0) & cells.columns.any()).tolist():
            white = _normal((*key, SPEEDS.index(speed), CELL, source), *shape[:2], shape[3])
            mixed = cells.levels @ (white @ cells.columns.T)
            for row in np.flatnonzero(cells.rows[:, source]):
                found[CELL, :, :, row] += cells.rows[row, source] * mixed
        return found.reshape(len(SCALES), count, -1)

    def white(self, key: tuple[int, int], count: int) -> Floats:
        """Independent numbers, as (count, 1, row, column)."""
        columns = len(self.mixings[SPEEDS[0], CELL].columns)
        rows = range(self.rows.start, self.rows.stop)
        return np.stack([_normal((*key, len(SPEEDS), row), count, 1, columns) for row in rows], 2)


class NoiseDraws(NamedTuple):
    """Each is (scale, month, bin)."""

    size: Floats
    persistence: Floats

    @classmethod
    def of(cls, noise: Floats, weights: Floats, shares: Floats, persistence: Floats) -> Self:
        """For `weights` of (month, sensor, bin), and the sensors' (sensor, scale, bin)."""
        share, kept = (np.einsum("tkb,ksb->stb", weights, each) for each in (shares, persistence))
        usual = persistence.mean(axis=0)[:, np.newaxis]
        kept = np.where(weights.any(axis=1), kept, usual)
        return cls(*(np.ascontiguousarray(a, np.float32) for a in (noise * np.sqrt(share), kept)))

    def draw(self, normal: Floats) -> Floats:
        return persistent(np.ascontiguousarray(normal), self.size, self.persistence)


class TermDraws(NamedTuple):
    """A fitted term is wrong by what the fit could not see of it, and by what the noise put there.

    The two reach over different distances, so they are drawn apart.
    """

    roots: Floats  # (bin, term, 2 x term): of the two parts' covariances
    unseen: Floats  # (scale, term, bin): the root of each scale's share
    noisy: Floats  # (scale, 1, bin)

    @classmethod
    def of(cls, triangles: Floats, sizes: Floats, shares: Floats, persistence: Floats) -> Self:
        """`sizes` is (term, scale, bin), and the sensors' noise is (sensor, scale, bin)."""
        count, bins = len(sizes), triangles.shape[1]
        whole = np.linalg.norm(sizes.astype(float), axis=1)
        inverse = 1 / np.where(whole > 0, whole, np.inf)
        roots = np.empty((bins, count, 2 * count), np.float32)
        for batch in slices(0, bins, _BINS_AT_ONCE):
            scale = inverse.T[batch, :, np.newaxis]
            left, axes = np.linalg.eigh(
                unpacked(triangles[:, batch], count) * scale * scale.swapaxes(1, 2)
            )
            left = np.maximum(left, 0)[:, np.newaxis]  # the share of the prior's variance
            unseen = np.minimum(left, np.sqrt(left))
            parts = (unseen, np.sqrt(np.maximum(left - unseen**2, 0)))
            root = np.concatenate([axes * each @ axes.swapaxes(1, 2) for each in parts], axis=2)
            roots[batch] = whole.T[batch, :, np.newaxis] * root
        lasting = long_run(shares, persistence).mean(axis=0)
        unseen = (sizes * inverse[:, np.newaxis]).swapaxes(0, 1).astype(np.float32)
        return cls(roots, unseen, np.sqrt(lasting / lasting.sum(axis=0))[:, np.newaxis])

    def draw(self, slow: Floats, fast: Floats) -> Floats:
        """From numbers of (scale, term, bin), the terms' errors as (term, bin)."""
        both = np.concatenate(
            [np.sum(self.unseen * slow, axis=0), np.sum(self.noisy * fast, axis=0)]
        )
        return np.asarray((self.roots @ both.T[..., np.newaxis])[..., 0].T)


def long_run(variance: Floats, persistence: Floats) -> Floats:
    """The variance of white noise whose mean over many months is as uncertain as this noise's."""
    return variance * (1 + persistence) / (1 - persistence)


def _normal(key: tuple[int, ...], *shape: int) -> Floats:
    return np.random.default_rng([len(key), *key]).standard_normal(shape, np.float32)


@kernel
def persistent(normal: Floats, size: Floats, persistence: Floats) -> Floats:
    """The sum over the scales of AR(1) noise."""
    scales, months, bins = normal.shape
    total = np.zeros((months, bins), np.float32)
    for scale in range(scales):
        state = normal[scale, 0].copy()
        for t in range(months):
            for b in range(bins):
                kept = persistence[scale, t, b] if t else np.float32(0)
                state[b] = kept * state[b] + math.sqrt(1 - kept * kept) * normal[scale, t, b]
                total[t, b] += size[scale, t, b] * state[b]
    return total
