"""Matrices M that take profiles to other levels, layers or units (Keppens et al. 2015, app. B).

Every array has a leading axis of profiles, and positions ascend. A row of M is NaN where the old
profile does not cover the new level or layer.
"""

import numpy as np

from o3cdr.arrays import Floats, layer_bounds

_SAME = 1e-4  # positions this close differ by rounding alone


def interpolation(levels: Floats, to: Floats) -> Floats:
    """Linear, from (profile, level) to other levels."""
    gaps = to[:, :, np.newaxis] - levels[:, np.newaxis]
    same = abs(gaps) < _SAME
    with np.errstate(divide="ignore", invalid="ignore"):
        between = (gaps[..., :-1] > 0) & (gaps[..., 1:] < 0)
        upper = np.where(between, gaps[..., :-1] / (gaps[..., :-1] - gaps[..., 1:]), 0)
    matrix = np.where(between.any(-1, keepdims=True), _on_ends(between - upper, upper), np.nan)
    last = same & (np.cumsum(same[..., ::-1], axis=-1)[..., ::-1] == 1)
    return np.where(same.any(-1, keepdims=True), last, matrix)


def integration(levels: Floats, bounds: Floats) -> Floats:
    """The integral, over (profile, layer, 2) `bounds`, of straight lines between the levels."""
    segments = layer_bounds(levels)
    width, middle, covered = _overlaps(segments, bounds)
    return np.where(covered, _on_ends(width * (1 - middle), width * middle), np.nan)


def sharing(layers: Floats, bounds: Floats) -> Floats:
    """From the contents of `layers` to those of others, conserving their sum."""
    width, _, covered = _overlaps(layers, bounds)
    depth = np.diff(layers)[:, np.newaxis, :, 0]
    return np.where(covered, width / np.where(depth > 0, depth, 1), np.nan)


def scaled(matrix: Floats, factor: Floats) -> Floats:
    """M diag(factor). A factor may be missing where it has no weight."""
    return np.where(matrix == 0, 0, matrix * factor[:, np.newaxis])


def profile(matrix: Floats, values: Floats) -> Floats:
    """x' = M x (eq. B5). It is missing wherever a missing value has weight."""
    converted: Floats = scaled(matrix, values).sum(axis=-1)
    return converted


def covariance(matrix: Floats, old: Floats) -> Floats:
    """S' = M S M' (eq. B6)."""
    new = matrix @ np.nan_to_num(old) @ matrix.swapaxes(1, 2)
    known = 0 * profile(matrix, np.diagonal(old, 0, 1, 2))
    return new + known[:, :, np.newaxis] + known[:, np.newaxis]


def kernel(matrix: Floats, old: Floats, inverted: Floats) -> Floats:
    """A' = M A M^-1 (eq. B7)."""
    new: Floats = matrix @ np.nan_to_num(old) @ inverted
    return new


def inverse(matrix: Floats, scale: Floats) -> Floats:
    """M^-1. Where there is none, a change is taken to be the smallest relative to `scale`."""
    weights, scale = np.nan_to_num(matrix), np.nan_to_num(abs(scale))
    relative = weights * scale[:, np.newaxis]
    sums = relative.sum(axis=2, keepdims=True)
    sums = np.where(sums > 0, sums, 1)
    found: Floats = (
        scale[:, :, np.newaxis] * np.linalg.pinv(relative / sums, 1e-2) / sums.swapaxes(1, 2)
    )
    return found


def _overlaps(old: Floats, new: Floats) -> tuple[Floats, Floats, Floats]:
    """Each (new, old) overlap's width, its middle as a share of the old, and what is covered."""
    low, high = old[:, np.newaxis, :, 0], old[:, np.newaxis, :, 1]
    start, end = (np.clip(new[..., [k]], low, high) for k in (0, 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        width = np.where(end > start, end - start, 0)
        middle = np.where(width > 0, ((start + end) / 2 - low) / (high - low), 0)
    depth = np.diff(new)
    return width, middle, (depth > 0) & (width.sum(-1, keepdims=True) >= depth * (1 - _SAME))


def _on_ends(lower: Floats, upper: Floats) -> Floats:
    """Weights by level, from those that each segment gives to its two ends."""
    return np.pad(lower, ((0, 0), (0, 0), (0, 1))) + np.pad(upper, ((0, 0), (0, 0), (1, 0)))
