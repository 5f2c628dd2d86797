"""A day's variables, from its interpolated profiles and the day before.

Arrays are (level, row, column).
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from o3cdr.arrays import Floats, Integers, Mask, positive
from o3cdr.merge.gapfree import daylight
from o3cdr.merge.gapfree.extension import Background, Ozone, continued
from o3cdr.merge.gapfree.method import Estimate, aged
from o3cdr.merge.gapfree.product import GapFree
from o3cdr.physics.times import DAY, period_time
from o3cdr.store.schema import SYSTEMATIC

DayBefore: TypeAlias = Callable[[str], Floats] | None  # reads a variable, on the limb's levels
MAIN = ("ozone", "ozone_uncertainty", "interpolation_uncertainty")
_ZONE_DEGREES, _ENOUGH_IN_A_ZONE = 3, 20  # a whole day of MLS has over 100


class Interpolated(NamedTuple):
    """From one set of profiles."""

    estimate: Estimate
    counts: Integers


def day_fields(
    product: GapFree, day: str, today: Mapping[str, Interpolated], before: DayBefore
) -> dict[str, Floats]:
    """`today` has `ozone` on the mixed levels, and `ozone_day` and `ozone_night` above them."""
    shape = product.levels, product.grid.rows, product.grid.columns
    lower, upper = slice(product.mixed_levels), slice(product.mixed_levels, None)
    main, values = np.empty((len(MAIN), *shape), np.float32), {}
    if product.mixed_levels:
        main[:, lower] = _carried_on(today, before, "ozone", lower)
    if product.mixed_levels < product.levels:
        latitude, lit = np.array(product.grid.cells[0].centres), []
        share = daylight.night_share(period_time(day) + DAY / 2, latitude)[:, np.newaxis]
        for name, occurs in (("ozone_day", share < 1), ("ozone_night", share > 0)):
            own = np.full((3, *shape), np.nan, np.float32)
            own[:, upper] = np.where(occurs, _carried_on(today, before, name, upper), np.nan)
            values[name], values[f"{name}_uncertainty"] = own[:2]
            value, error, interpolation = own[:, upper]
            noise = np.sqrt(np.maximum(error**2 - interpolation**2, 0))
            lit.append(Estimate(value, noise, interpolation))
        value, noise, interpolation = daylight.daily_mean(lit[0], lit[1], share, product.hpa[upper])
        main[:, upper] = value, np.hypot(noise, interpolation), interpolation
    return values | dict(zip(MAIN, main, strict=True))


def systematic_error(product: GapFree, ozone: Floats, share: Floats, before: DayBefore) -> Floats:
    """With the reference sensor's `share` of the day; else its last, and else the user's."""
    if before:
        error, old = (abs(before(name)).sum(axis=2, dtype=float) for name in (SYSTEMATIC, "ozone"))
        share = np.where(np.isnan(share), error / positive(old), share)
    if (percent := product.selection.systematic) is not None:
        share = np.where(np.isnan(share), percent / 100, share)
    errors: Floats = share[..., np.newaxis] * abs(ozone)
    return errors


def with_lower_levels(
    product: GapFree, limb: Mapping[str, Floats], background: Background
) -> dict[str, Floats]:
    """No profile was measured there, so all of their error counts as the interpolation's."""
    join = Ozone(*(limb[name][0].astype(float) for name in (*MAIN[:2], SYSTEMATIC)))
    latitude = np.array(product.grid.cells[0].centres)
    value, error, systematic = continued(background, product.hpa_to_join, latitude, join)
    lower = dict(zip(MAIN, (value, error, error), strict=True))
    lower |= {SYSTEMATIC: systematic, "observation_count": np.zeros_like(value)}
    nothing = np.full_like(value, np.nan)
    return {name: np.concatenate([lower.get(name, nothing), own]) for name, own in limb.items()}


def _carried_on(
    today: Mapping[str, Interpolated], before: DayBefore, name: str, levels: slice
) -> Floats:
    """The value, its error, and the interpolation's part of that.

    Where the day before, with its error grown, is better than today's field, that stays.
    """
    (value, noise, interpolation), counts = today[name]
    error = np.hypot(noise, interpolation)
    if not before:
        return np.array([value, error, interpolation])
    old = before(name)[levels]
    older = aged(old, before(f"{name}_uncertainty")[levels])
    # A few profiles cannot tell how wrong their own field is, but the day before can.
    doubt = np.where(sparse := _sparse(counts), np.nan_to_num(value - old), 0)
    error, interpolation = np.hypot(error, doubt), np.hypot(interpolation, doubt)
    kept = np.isnan(value) | (older < np.where(sparse, error, error / 2))
    return np.where(kept, [old, older, older], [value, error, interpolation])


def _sparse(counts: Integers) -> Mask:
    """(level, row, 1): where a zone has few profiles."""
    rows = np.arange(counts.shape[1])
    near = abs(rows - rows[:, np.newaxis]) * 180 / len(rows) <= _ZONE_DEGREES
    few: Mask = counts.sum(axis=2) @ near < _ENOUGH_IN_A_ZONE
    return few[..., np.newaxis]
