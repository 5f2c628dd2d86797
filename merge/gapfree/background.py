"""The user's record as mixing ratios on the field's lower levels and cells, without gaps."""

import numpy as np

from o3cdr.arrays import Floats, Integers, Mask
from o3cdr.errors import UsageError
from o3cdr.merge.gapfree.extension import Background
from o3cdr.physics import sampling
from o3cdr.physics.grids import SEA_LEVEL_HPA, Axis, Grid, heights
from o3cdr.physics.times import iso
from o3cdr.physics.units import MOL_M2_PER_HPA
from o3cdr.records.record import Record
from o3cdr.store.schema import SAMPLING, SYSTEMATIC

FIELDS = ("ozone", "ozone_uncertainty", "ozone_sem", SAMPLING, SYSTEMATIC)
_VARIABILITY = 0.3  # of the troposphere's days about a mean
_OF_THE_DAY = 0.1  # what a map of the day itself still misses
_PER_DEGREE, _FURTHEST_DEGREES = 0.02, 30  # the error of a latitude that is taken from another
_POSSIBLE = (1e-9, 2e-5)  # mixing ratios; some models write 1e-30 for what they lack
_PLAUSIBLE_PPBV = (2, 2000)  # of the median on the lowest level


def pressures(axis: Axis) -> Floats:
    """Of the levels or edges. Altitudes are those of the US Standard Atmosphere."""
    points = np.array(axis.points)
    if axis.name == "pressure":
        return points
    low = SEA_LEVEL_HPA * (1 - np.minimum(points, 11) / 44.33) ** 5.256
    hpa: Floats = low * np.exp(-np.maximum(points - 11, 0) / 6.342)
    return hpa


def read_background(record: Record, day: str, hpa: Floats, grid: Grid) -> Background:
    """From the mean of the record's steps, which stand for the day."""
    own, fields = _around(record, hpa)
    fields = _filled(fields, np.array(record.layout.latitude.centres))
    fields = np.array([sampling.regridded(each, record.layout.cells, grid) for each in fields])
    fields = _filled(fields, np.array(grid.cells[0].centres))
    below, above, share = _between(own, hpa)
    share = share[:, np.newaxis, np.newaxis]
    logs, error, systematic = (1 - share) * fields[:, below] + share * fields[:, above]
    is_map = record.period != "month" and len(record.layout.longitude) > 1
    is_of_the_day = is_map and iso(record.steps[0].time)[:10] == day
    variability = _OF_THE_DAY if is_of_the_day else _VARIABILITY
    return Background(np.exp(logs), error, systematic, variability)


def check_background(record: Record, hpa: Floats) -> None:
    """Raise what makes the record's steps unfit for these levels."""
    own, (logs, *_) = _around(record, hpa)
    step = record.steps[0]
    when = iso(step.time)[: 7 if record.period == "month" else 10]
    where = f"extend_with: {record.pieces[step.piece].name}"
    for level, values in zip(own[::-1], logs[::-1], strict=True):
        if np.isnan(values).all():
            raise UsageError(
                f"{where}: has no plausible ozone at {level:.4g} hPa in {when}. Check its units, "
                "or give --levels that end higher."
            )
    if not _PLAUSIBLE_PPBV[0] < (ppbv := 1e9 * np.exp(np.nanmedian(logs[0]))) < _PLAUSIBLE_PPBV[1]:
        raise UsageError(
            f"{where}: its {ppbv:.3g} ppbv at {own[0]:.4g} hPa in {when} are not plausible. "
            "Check its units."
        )


def filled_levels(record: Record, hpa: Floats) -> Mask:
    """At which of these pressures the record's steps have ozone anywhere."""
    own, (logs, *_) = _around(record, hpa)
    there, (below, above, _) = np.isfinite(logs).any(axis=(1, 2)), _between(own, hpa)
    filled: Mask = there[below] & there[above]
    return filled


def _around(record: Record, hpa: Floats) -> tuple[Floats, Floats]:
    """The record's own levels around these, and on them its three fields.

    Those are the mixing ratio's logarithm, and the relative random and systematic errors.
    """
    axis = record.layout.axis
    assert axis is not None
    points = pressures(axis)
    own = (points[:-1] + points[1:]) / 2 if axis.layered else points
    air = -np.diff(points) * MOL_M2_PER_HPA if axis.layered else np.ones(len(own))
    below, above, _ = _between(own, hpa)
    used = slice(below[0], above[-1] + 1)
    with record.reader(record.steps) as reader:
        ozone, noise, sem, sampled, systematic = (
            reader[name][:, used].mean(axis=0, dtype=float) for name in FIELDS
        )
    air = air[used, np.newaxis, np.newaxis]
    ozone = np.where((ozone > _POSSIBLE[0] * air) & (ozone < _POSSIBLE[1] * air), ozone, np.nan)
    error = np.hypot(np.nan_to_num(np.fmax(noise, sem)), np.nan_to_num(sampled))
    logs = np.log(ozone / air)
    return own[used], np.array([logs, np.minimum(error / ozone, 1), abs(systematic) / ozone])


def _between(levels: Floats, hpa: Floats) -> tuple[Integers, Integers, Floats]:
    """The levels on either side of each pressure, and the upper one's share in log pressure."""
    numbers = np.arange(len(levels))
    position = np.interp(heights("pressure", hpa), heights("pressure", levels), numbers).round(3)
    return np.floor(position).astype(int), np.ceil(position).astype(int), position % 1


def _filled(fields: Floats, latitude: Floats) -> Floats:
    """A gap gets the mean of the nearest zone that has values, with a larger error."""
    there = np.isfinite(fields[0])
    count = there.sum(axis=2)
    zonal = np.where(there, fields, 0).sum(axis=3) / np.maximum(count, 1)
    apart = np.where(count[:, np.newaxis] > 0, abs(latitude - latitude[:, np.newaxis]), np.inf)
    zonal = np.take_along_axis(zonal, apart.argmin(axis=2)[np.newaxis], axis=2)
    far = _PER_DEGREE * np.minimum(apart.min(axis=2), _FURTHEST_DEGREES)
    zonal[1] = np.sqrt(zonal[1] ** 2 + far**2 + _VARIABILITY**2)
    return np.where(there, fields, zonal[..., np.newaxis])
