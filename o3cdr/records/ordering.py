"""Latitudes and longitudes of which one is out of order."""

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import InputError
from o3cdr.physics.cells import TOLERANCE


def in_order(stored: Floats, role: str, notes: list[str]) -> Floats:
    """The coordinate, with a stray value mended if all the others are evenly spaced.

    Values in no order at all are taken as they are, if sorting spaces them evenly.
    """
    period = 360 if role == "longitude" else 0
    steps = _around_zero(np.diff(stored), period)
    if (steps > 0).all() or (steps < 0).all() or _is_even(stored) or _has_one_seam(stored):
        return stored
    step = float(np.median(steps))
    offsets = stored - step * np.arange(len(stored))
    # Of the first two values, one is sound.
    misses = min((_around_zero(offsets - each, period) for each in offsets[:2]), key=_strays)
    if _strays(misses) == 1 and step and len(stored) > 4:
        at, mended = int(np.argmax(abs(misses))), stored.copy()
        mended[at] = round(stored[at] - misses[at], 5)
        notes.append(
            f"its {role} {stored[at]:g} breaks the order of an otherwise regular axis, and is "
            f"read as {mended[at]:g}"
        )
        return mended
    at = int(np.argmax(steps * step <= 0))
    if steps[at] == 0:
        raise InputError(f"has a {role} twice: {stored[at]:g}")
    raise InputError(f"its {role}s are out of order: {stored[at + 1]:g} follows {stored[at]:g}")


def _around_zero(degrees: Floats, period: float) -> Floats:
    return degrees - period * np.round(degrees / period) if period else degrees


def _strays(misses: Floats) -> int:
    return int(np.count_nonzero(abs(misses) > TOLERANCE))


def _is_even(values: Floats) -> bool:
    steps = np.diff(np.sort(values))
    return bool(steps.min() > TOLERANCE and np.ptp(steps) < 2 * TOLERANCE)


def _has_one_seam(values: Floats) -> bool:
    """Whether an axis in order was cut in two, and its ends joined."""
    steps = np.sign(np.diff(values, append=values[0]))
    return bool(steps.all() and abs(steps.sum()) == len(values) - 2)
