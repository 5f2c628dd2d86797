"""What the workers do: compare a sensor with the reference, interpolate a day, and write it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from o3cdr.arrays import Floats, Integers
from o3cdr.errors import InputError
from o3cdr.level2.granules import Granule
from o3cdr.merge.gapfree import daylight
from o3cdr.merge.gapfree.extension import Background
from o3cdr.merge.gapfree.fields import (
    DayBefore,
    Interpolated,
    day_fields,
    systematic_error,
    with_lower_levels,
)
from o3cdr.merge.gapfree.method import (
    Estimate,
    Interpolator,
    NoisyInterpolator,
    Profiles,
    zonal_systematic,
)
from o3cdr.merge.gapfree.product import GAIN_LATITUDES, GapFree
from o3cdr.physics import sampling
from o3cdr.physics.grids import Grid
from o3cdr.physics.times import period_bounds
from o3cdr.store.schema import SYSTEMATIC
from o3cdr.updates.product import Slot, Tally

_NEAR_DEGREES = 2  # of latitude: further from the reference's profiles, its field is no reference


class Day(NamedTuple):
    fields: Mapping[str, Interpolated]  # by variable: `ozone` on the mixed levels, day and night
    counts: Integers
    systematic: Floats  # (level, row): the reference sensor's, as a share of the ozone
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
    systematic = zonal_systematic(profiles, np.array(grid.cells[0].centres))
    return Day(fields, _counts(grid, profiles), systematic, tally)


def write(product: GapFree, slot: Slot, day: Day, background: Background | None = None) -> Tally:
    if day.tally.faults:
        return day.tally
    limb, before = product.limb, _day_before(slot, product.lower_levels)
    values: dict[str, Any] = day_fields(limb, slot.period, day.fields, before)
    values["observation_count"] = day.counts
    values[SYSTEMATIC] = systematic_error(
        limb, values["ozone"], day.systematic, before if product.has_systematic else None
    )
    for name in daylight.ILLUMINATIONS:
        if f"ozone_{name}" in values and np.isnan(values[f"ozone_{name}"]).all():
            day.tally.notes.add(
                f"above 1 hPa, no profile has yet been measured by {name}: `ozone` lacks that "
                "part of the 24 hours, and its error says so"
            )
    if background:
        values = with_lower_levels(product, values, background)
        if product.has_systematic and np.isnan(background.systematic).all():
            day.tally.notes.add(
                f"{SYSTEMATIC} is unknown below {limb.hpa[0]:.4g} hPa, since the record of "
                "--extend-with states none"
            )
    if np.isnan(values["ozone"]).any():
        day.tally.notes.add("some levels are empty, since no profile has reached them yet")
    slot.write(values, day.tally)
    return day.tally


def _day_before(slot: Slot, lower_levels: int) -> DayBefore:
    if not slot.provenance.count:
        return None
    read = slot.before()
    return lambda name: read(name)[lower_levels:]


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
    parts, tally = [Profiles(*np.empty((3, 0)), *np.empty((3, 0, product.levels)))], Tally()
    for granule in files:
        try:
            profiles, own = product.read(granule.source, granule.origin.sensor, period_bounds(day))
        except InputError as error:
            tally.faults.append(InputError(error.cause, granule.name))
            continue
        parts.append(profiles)
        tally += own
    return Profiles(*map(np.concatenate, zip(*parts, strict=True))), tally
