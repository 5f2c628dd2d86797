"""What the workers do: compare a sensor with the reference, interpolate a day, and write it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats, Integers, Mask
from o3cdr.errors import InputError
from o3cdr.level2.granules import Granule
from o3cdr.merge.gapfree.method import Estimate, Interpolator, Profiles, aged
from o3cdr.merge.gapfree.product import GAIN_LATITUDES, GapFree
from o3cdr.physics import sampling
from o3cdr.physics.times import period_bounds
from o3cdr.updates.product import Slot, Tally

_ZONE_DEGREES, _ENOUGH_IN_A_ZONE = 3, 20  # a whole day of MLS has over 100
_NEAR_DEGREES = 2  # of latitude: further from the reference's profiles, its field is no reference


class Day(NamedTuple):
    estimate: Estimate | None  # each (level, row, column)
    counts: Integers
    tally: Tally


def overlap(
    product: GapFree, day: str, reference: Sequence[Granule], other: Sequence[Granule]
) -> Floats:
    """(3, zone, level): sums of the other's values, of the reference's field there, and of 1."""
    theirs, own = (_profiles(product, files, day)[0] for files in (reference, other))
    sums = np.zeros((3, len(GAIN_LATITUDES), product.levels))
    if theirs and own:
        own = own.where(abs(own.latitude[:, None] - theirs.latitude).min(axis=1) < _NEAR_DEGREES)
    if theirs and own and len(own.value):
        field = Interpolator(theirs).at(own.latitude, own.longitude).value
        both = np.isfinite(field + own.value)
        zone = abs(own.latitude[:, np.newaxis] - GAIN_LATITUDES).argmin(axis=1)
        for total, each in zip(sums, (own.value, field, np.ones_like(field)), strict=True):
            np.add.at(total, zone, np.where(both, each, 0))
    return sums


def interpolate(product: GapFree, day: str, files: Sequence[Granule]) -> Day:
    grid, (profiles, tally) = product.grid, _profiles(product, files, day)
    counts = np.zeros((product.levels, grid.rows, grid.columns), np.int32)
    if profiles is None or tally.faults:
        return Day(None, counts, tally)
    cells = sampling.cells_of(grid, profiles.latitude, profiles.longitude)
    np.add.at(counts.reshape(product.levels, -1).T, cells, np.isfinite(profiles.value))
    estimate = Interpolator(profiles).at(*(each.ravel() for each in sampling.centres(grid)))
    fields = (each.T.reshape(counts.shape).astype(np.float32) for each in estimate)
    return Day(Estimate(*fields), counts, tally)


def write(slot: Slot, day: Day) -> Tally:
    """Where the day before, with its error grown, is better than today's field, that stays."""
    if day.tally.faults:
        return day.tally
    nothing = np.full(day.counts.shape, np.nan, np.float32)
    value, noise, interpolation = day.estimate or (nothing, nothing, nothing)
    error = np.hypot(noise, interpolation)
    if slot.provenance.count:
        before, sigma = map(slot.before(), ("ozone", "ozone_uncertainty"))
        older = aged(before, sigma)
        # A few profiles cannot tell how wrong their own field is, but the day before can.
        doubt = np.where(sparse := _sparse(day.counts), np.nan_to_num(value - before), 0)
        error, interpolation = np.hypot(error, doubt), np.hypot(interpolation, doubt)
        kept = np.isnan(value) | (older < np.where(sparse, error, error / 2))
        value, error, interpolation = np.where(
            kept, [before, older, older], [value, error, interpolation]
        )
    if np.isnan(value).any():
        day.tally.notes.add("some levels are empty, since no profile has reached them yet")
    values = {
        "ozone": value,
        "ozone_uncertainty": error,
        "interpolation_uncertainty": interpolation,
    }
    slot.write(values | {"observation_count": day.counts}, day.tally)
    return day.tally


def _sparse(counts: Integers) -> Mask:
    """(level, row, 1): where a zone has few profiles."""
    rows = np.arange(counts.shape[1])
    near = abs(rows - rows[:, np.newaxis]) * 180 / len(rows) <= _ZONE_DEGREES
    few: Mask = counts.sum(axis=2) @ near < _ENOUGH_IN_A_ZONE
    return few[..., np.newaxis]


def _profiles(
    product: GapFree, files: Sequence[Granule], day: str
) -> tuple[Profiles | None, Tally]:
    parts, tally = [], Tally()
    for granule in files:
        try:
            profiles, own = product.read(granule.source, granule.origin.sensor, period_bounds(day))
        except InputError as error:
            tally.faults.append(InputError(error.cause, granule.name))
            continue
        parts.append(profiles)
        tally += own
    return Profiles(*map(np.concatenate, zip(*parts, strict=True))) if tally.pixels else None, tally
