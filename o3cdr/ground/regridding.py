"""A ground profile on a product's layers or levels. What it does not span is NaN."""

import numpy as np

from o3cdr.arrays import Floats, Mask
from o3cdr.ground.screening import Profile
from o3cdr.physics.grids import Axis, AxisName, heights
from o3cdr.physics.units import DU_PER_MOL_M2, DU_PER_MPA

_MOST_IN_GAPS = 0.2  # of a layer's depth
FINE_POINTS = 20  # between two of the product's levels


def on_layers(profile: Profile, axis: Axis) -> Floats:
    """Partial columns in mol m-2, conserving mass. The lowest may start at the sonde's ground."""
    bounds, own = axis.bounds, getattr(profile, axis.name)
    at_ground = axis.starts_at_surface or (axis.name == "altitude" and axis.points[0] <= 0)
    if profile.from_the_ground and at_ground:
        bounds = (np.minimum if axis.name == "pressure" else np.maximum)(bounds, own[0])
        bounds[0, 0] = own[0]
    return columns(profile, axis.name, bounds)


def columns(profile: Profile, name: AxisName, bounds: Floats) -> Floats:
    """In mol m-2, within (layer, 2) bounds."""
    (x, y, gap), edges = curve(profile, name, "partial_column"), heights(name, bounds)
    if len(x) < 2:
        return np.full(len(bounds), np.nan)
    depth = np.diff(edges)[:, 0]
    in_gaps = np.diff(np.interp(edges, x, np.append(0, np.cumsum(np.diff(x) * gap))))[:, 0]
    spanned = (edges[:, 0] >= x[0] - 1e-9) & (edges[:, 1] <= x[-1] + 1e-9) & (depth > 0)
    whole = spanned & (in_gaps <= _MOST_IN_GAPS * depth)
    return np.where(whole, np.diff(integral(x, y, edges))[:, 0], np.nan)


def on_levels(profile: Profile, axis: Axis, variable: str, fit: bool = True) -> Floats:
    """Mixing ratio or concentration, by the pseudo-inverse method (Calisesi et al. 2005).

    That `fit` oscillates on levels as coarse as a nadir product's. Without it, this interpolates.
    """
    return at_levels(profile, axis.name, heights(axis.name, axis.centres), variable, fit)


def at_levels(profile: Profile, name: AxisName, levels: Floats, quantity: str, fit: bool) -> Floats:
    """The same, at heights."""
    x, y, gap = curve(profile, name, quantity)
    result = np.full(len(levels), np.nan)
    for run in np.split(np.arange(len(x)), np.flatnonzero(gap) + 1) if len(x) else ():
        spanned = (levels >= x[run[0]]) & (levels <= x[run[-1]])
        if spanned.any() and fit:
            result[spanned] = pseudo_inverse(x[run], y[run], levels[spanned])
        else:
            result[spanned] = np.interp(levels[spanned], x[run], y[run])
    return result


def curve(profile: Profile, name: AxisName, quantity: str) -> tuple[Floats, Floats, Mask]:
    """Heights, a quantity at those, and whether a gap follows each.

    For `partial_column` it is the column per unit of height.
    """
    by_pressure = profile.ozone * (DU_PER_MPA / DU_PER_MOL_M2)
    values = {
        "vmr": profile.ozone * 1e-5 / profile.pressure,
        "partial_column": by_pressure if name == "pressure" else profile.density * 1000,
    }.get(quantity, profile.density)
    return _known(profile, heights(name, getattr(profile, name)), values)


def integral(x: Floats, y: Floats, to: Floats) -> Floats:
    """The integral from x[0] of the straight lines through the points. It ends where they do."""
    to = np.clip(to, x[0], x[-1])
    running = np.append(0, np.cumsum(np.diff(x) * (y[1:] + y[:-1]) / 2))
    below = np.searchsorted(x, to, side="right") - 1
    area: Floats = running[below] + (to - x[below]) * (y[below] + np.interp(to, x, y)) / 2
    return area


def pseudo_inverse(x: Floats, y: Floats, levels: Floats) -> Floats:
    """(W'W)^-1 W' y, where W interpolates from `levels` to a fine grid between them.

    The profile is first averaged onto that grid, so uneven or sparse sampling carries no weight.
    """
    if len(levels) == 1:
        return np.interp(levels, x, y)
    edges, w = fine_grid(levels)
    width = np.diff(edges)
    return np.linalg.solve(w.T @ (w * width[:, np.newaxis]), w.T @ np.diff(integral(x, y, edges)))


def fine_grid(levels: Floats) -> tuple[Floats, Floats]:
    """The edges of fine cells between the levels, and W: their (cell, level) weights."""
    position = np.arange((len(levels) - 1) * FINE_POINTS + 1) / FINE_POINTS
    middles = (position[:-1] + position[1:]) / 2
    weights = np.maximum(1 - abs(middles[:, np.newaxis] - np.arange(len(levels))), 0)
    return np.interp(position, np.arange(len(levels)), levels), weights


def _known(profile: Profile, x: Floats, y: Floats) -> tuple[Floats, Floats, Mask]:
    """The levels that have both, ascending, and whether a gap follows each."""
    rows = np.flatnonzero(np.isfinite(x + y))
    rows = (
        rows[x[rows] > np.maximum.accumulate(np.append(-np.inf, x[rows][:-1]))]
        if rows.size
        else rows
    )
    gaps_below = np.append(0, np.cumsum(profile.gap))[rows]
    skipped = np.diff(profile.altitude[rows]) * (np.diff(rows) > 1) > 1
    return x[rows], y[rows], (np.diff(gaps_below) > 0) | skipped
