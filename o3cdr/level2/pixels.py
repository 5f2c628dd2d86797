"""Screen an orbit, and count what each rule removes."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from o3cdr.arrays import Floats, Mask, kernel
from o3cdr.level2.contents import Selection
from o3cdr.level2.orbit import Orbit
from o3cdr.level2.quantities import Quantities
from o3cdr.level2.screening import in_force
from o3cdr.physics import times
from o3cdr.physics.units import DU_PER_MOL_M2

_HORIZON = 90.0
_PLAUSIBLE_COLUMN_DU = (50, 900)


@dataclass
class Pixels:
    """Every pixel of an orbit. Those that failed stay in place, since copying costs more."""

    time: Floats
    latitude: Floats  # centres (pixel) or corners (pixel, 4)
    longitude: Floats
    value: Floats  # (pixel, level)
    sigma: Floats
    keep: Mask
    rejected: Counter[str]  # a pixel counts under the first rule that it fails
    notes: list[str]
    quantities: Quantities  # which can give more while the file is open

    @property
    def count(self) -> int:
        return _count(self.keep)


def select(
    orbit: Orbit, selection: Selection, corners: bool, window: tuple[float, float] | None = None
) -> Pixels:
    """Screen the pixels of a time window. Those without a time count in the orbit's first one."""
    time = orbit["time"]
    keep, undated = _in_window(orbit, *window or (times.EARLIEST, times.LATEST))
    rejected = Counter({"no time": undated})

    def require(reason: str, passed: Mask) -> None:
        before = _count(keep)
        rejected[reason] += before - _count(np.logical_and(keep, passed, out=keep))

    if selection.illumination != "all":
        angle = orbit["solar_zenith_angle"]
        day = selection.illumination == "day"
        require(f"not {selection.illumination}", angle < _HORIZON if day else angle >= _HORIZON)
    criteria = in_force(orbit.screening(), selection.limits)
    asked = {name for name, limit in selection.limits.items() if limit is not None}
    good_levels, skipped = None, sorted(asked - {criterion.name for criterion in criteria})
    for criterion in criteria:
        if not orbit.has(criterion.field):
            skipped.append(criterion.name)
            continue
        passed = criterion.passes(orbit[criterion.field])
        if passed.ndim == 1:
            require(str(criterion), passed)
        else:
            good_levels = passed if good_levels is None else good_levels & passed
    if skipped:
        orbit.notes.append(f"not screened by {', '.join(skipped)}: the variables are missing")

    suffix = "_bounds" if corners else ""
    latitude, longitude = orbit[f"latitude{suffix}"], orbit[f"longitude{suffix}"]
    require("no position", _are_sound(orbit, latitude, 90) & _are_sound(orbit, longitude, 360))
    quantities = Quantities(orbit, good_levels)
    value, sigma = quantities.measure(selection.variable, selection.axis)
    finite = np.isfinite(value)
    require(
        "no value with a positive error",
        np.logical_or.reduce(finite, axis=1) if finite.shape[1] > 1 else finite[:, 0],
    )
    if selection.variable == "column":
        require("negative total column", value[:, 0] >= 0)
        _note_implausible(orbit, value[:, 0], keep)
    return Pixels(time, latitude, longitude, value, sigma, keep, rejected, orbit.notes, quantities)


def _in_window(orbit: Orbit, start: float, end: float) -> tuple[Mask, int]:
    """The pixels that are, and how many without a time count here."""
    time, distinct = orbit["time"], orbit.distinct_times()
    if max(start, times.EARLIEST) <= distinct.min() and distinct.max() < min(end, times.LATEST):
        return np.ones(len(time), bool), 0  # as is usual
    dated = (time >= times.EARLIEST) & (time < times.LATEST)
    before = dated & (time < start)
    return dated & ~before & (time < end), 0 if before.any() else len(time) - _count(dated)


def _count(mask: Mask) -> int:
    return int(np.count_nonzero(mask))


def _are_sound(orbit: Orbit, degrees: Floats, limit: float) -> Mask:
    """No footprint has four corners at exactly 0, but a file that was never filled in has."""
    if all_plain(degrees.ravel(), degrees.dtype.type(limit)):  # as is usual
        return np.ones(len(degrees), bool)
    within = abs(degrees) <= limit
    if degrees.ndim == 1:
        return within
    if (blank := _all_four(degrees == 0)).any():
        orbit.notes.append(
            f"{orbit.name}: corners that are all 0 count as no position. Is the file whole?"
        )
    return _all_four(within) & ~blank


def _all_four(corners: Mask) -> Mask:
    """Far faster than all(axis=1)."""
    found: Mask = np.ascontiguousarray(corners).view(np.uint32)[:, 0] == 0x01010101
    return found


@kernel
def all_plain(degrees: Floats, limit: np.floating[Any]) -> bool:
    """Whether all are within the limit, and none is 0. NumPy would need several passes."""
    odd = np.int32(0)
    for k in range(len(degrees)):
        odd = np.int32(odd | (not abs(degrees[k]) <= limit) | (degrees[k] == 0))
    return not odd


def _note_implausible(orbit: Orbit, column: Floats, keep: Mask) -> None:
    """Catch a file whose units attribute is wrong, as when a tool has relabelled it."""
    step = max(1, len(column) // 1000)
    sample = column[::step][keep[::step]]
    low, high = _PLAUSIBLE_COLUMN_DU
    if sample.size and not low < (median := float(np.median(sample)) * DU_PER_MOL_M2) < high:
        orbit.notes.append(
            f"{orbit.name}: its median column is {median:.4g} DU, which is not plausible for "
            "total ozone. Check its units."
        )
