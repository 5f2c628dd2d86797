"""What the workers do: compare a sensor with the reference, interpolate a day, and write it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats, Integers
from o3cdr.errors import InputError
from o3cdr.level2.granules import Granule
from o3cdr.merge.gapfree import daylight
from o3cdr.merge.gapfree.fields import Interpolated, day_fields
from o3cdr.merge.gapfree.method import Estimate, Interpolator, NoisyInterpolator, Profiles
from o3cdr.merge.gapfree.product import GAIN_LATITUDES, GapFree
from o3cdr.physics import sampling
from o3cdr.physics.grids import Grid
from o3cdr.physics.times import period_bounds
from o3cdr.updates.product import Slot, Tally

_NEAR_DEGREES = 2  # of latitude: further from the reference's profiles, its field is no reference


class Day(NamedTuple):
    fields: Mapping[str, Interpolated]  # by variable: `ozone` on the mixed levels, day and night
    counts: Integers
    tally: Tally


def overlap(
    product: GapFree, day: str, reference: Sequence[Granule], other: Sequence[Granule]
) -> Floats:
    """(3, zone, level): sums of the other's values, of the reference's field there, and of 1."""
    theirs, own = (_profiles(product, files, day)[0] for files in (reference, other))
    sums = np.zeros((3, len(GAIN_LATITUDES), product.levels))
    if len(theirs.value):
        own = own.where(abs(own.latitude[:, None] - theirs.latitude).min(axis=1) < _NEAR_DEGREES)
    if len(theirs.value) and len(own.value):
        field = daylight.predicted(theirs, own, product.mixed_levels).value
        both = np.isfinite(field + own.value)
        zone = abs(own.latitude[:, np.newaxis] - GAIN_LATITUDES).argmin(axis=1)
        for total, each in zip(sums, (own.value, field, np.ones_like(field)), strict=True):
            np.add.at(total, zone, np.where(both, each, 0))
    return sums


def interpolate(product: GapFree, day: str, files: Sequence[Granule]) -> Day:
    grid, (profiles, tally) = product.grid, _profiles(product, files, day)
    mixed, fields = product.mixed_levels, {}
    if mixed:
        fields["ozone"] = _on_grid(grid, profiles.on(slice(mixed)), Interpolator)
    if mixed < product.levels:
        upper = daylight.by_illumination(profiles.on(slice(mixed, None)))
        for name, own in zip(daylight.ILLUMINATIONS, upper, strict=True):
            fields[f"ozone_{name}"] = _on_grid(grid, own, NoisyInterpolator)
    return Day(fields, _counts(grid, profiles), tally)


def write(product: GapFree, slot: Slot, day: Day) -> Tally:
    if day.tally.faults:
        return day.tally
    before = slot.before() if slot.provenance.count else None
    values = day_fields(product, slot.period, day.fields, before)
    if np.isnan(values["ozone"]).any():
        day.tally.notes.add("some levels are empty, since no profile has reached them yet")
    slot.write(values | {"observation_count": day.counts}, day.tally)
    return day.tally


def _on_grid(grid: Grid, profiles: Profiles, method: type[Interpolator]) -> Interpolated:
    counts = _counts(grid, profiles)
    estimate = method.field(profiles, *(each.ravel() for each in sampling.centres(grid)))
    fields = (each.T.reshape(counts.shape).astype(np.float32) for each in estimate)
    return Interpolated(Estimate(*fields), counts)


def _counts(grid: Grid, profiles: Profiles) -> Integers:
    counts = np.zeros((profiles.value.shape[1], grid.rows, grid.columns), np.int32)
    cells = sampling.cells_of(grid, profiles.latitude, profiles.longitude)
    np.add.at(counts.reshape(len(counts), -1).T, cells, np.isfinite(profiles.value))
    return counts


def _profiles(product: GapFree, files: Sequence[Granule], day: str) -> tuple[Profiles, Tally]:
    parts, tally = [Profiles(*np.empty((3, 0)), *np.empty((2, 0, product.levels)))], Tally()
    for granule in files:
        try:
            profiles, own = product.read(granule.source, granule.origin.sensor, period_bounds(day))
        except InputError as error:
            tally.faults.append(InputError(error.cause, granule.name))
            continue
        parts.append(profiles)
        tally += own
    return Profiles(*map(np.concatenate, zip(*parts, strict=True))), tally
