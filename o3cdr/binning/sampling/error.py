"""The sampling uncertainty of one period's cells."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from o3cdr.arrays import Floats, Integers, positive
from o3cdr.binning.sampling import space, time
from o3cdr.binning.sampling.diaries import DAYS
from o3cdr.binning.sampling.means import DailyMeans, Means, Seen
from o3cdr.binning.sampling.sums import Places
from o3cdr.binning.sampling.zones import Zones
from o3cdr.physics.grids import Grid
from o3cdr.physics.times import DAY
from o3cdr.store.schema import SLOPES

Fields = Mapping[str, NDArray[Any]]
_ZONE_WEIGHT = 6.0  # of the zone's variance against a cell's own, in degrees of freedom
_MOST_PIXELS = 12  # in a day, that count as such degrees
_LAST_RESORT = 0.03  # how much ozone varies, as a share, where nothing at all tells


def sampling_uncertainty(
    grid: Grid,
    bounds: tuple[int, int],
    inverse_variance: bool,
    cells: tuple[Fields, Integers, Places],
    diaries: tuple[Fields, Integers, Places],
) -> Floats:
    """As (level, cell).

    `cells` are the period's variables as (level, cell), its days as bits, and its places. `diaries`
    are the same variables of a sample of days as (level, entry), their keys, and their places.
    """
    (fields, days, places), (of_days, keys, daily_places) = cells, diaries
    shape = len(days), grid.rows, grid.columns
    unit = np.fmax(np.fmax.reduce(abs(fields["ozone"]), axis=1, keepdims=True), np.float32(1e-15))
    if not len(keys):
        return np.full(days.shape, np.nan, np.float32)
    delay = (fields["effective_time"] - sum(bounds) / 2).astype(np.float32) / np.float32(DAY)
    seen = Seen(
        grid,
        (bounds[1] - bounds[0]) // DAY,
        Means(*(each.reshape(shape) for each in Means.of(fields, inverse_variance, unit))),
        days.reshape(shape),
        delay.reshape(shape),
        Places(*(each.reshape(shape[1:]) for each in places)),
    )
    daily = DailyMeans(
        keys // DAYS,
        keys % DAYS,
        Means.of(of_days, inverse_variance, unit),
        np.nan_to_num(of_days["weight"]),
        np.array([of_days[name] / unit for name in SLOPES]),
        daily_places,
    )
    error: Floats = np.sqrt(np.maximum(_variance(seen, daily), 0)).reshape(days.shape) * unit
    return error


def _variance(seen: Seen, daily: DailyMeans) -> Floats:
    zones, rows = Zones(seen.grid), daily.cells // seen.grid.columns
    along_zone = _along_zone(seen, zones)
    scale, is_guessed = _natural_variance(seen, zones, along_zone)
    of_entries = daily.of_cells(scale).astype(float)
    slopes = space.slopes_of(seen, daily, zones, along_zone)

    # What a day's pixels miss of the cell on that day.
    pixels = daily.means.pixels
    freedom = np.clip(pixels - 1, 0, _MOST_PIXELS)
    noisy = 1 + (daily.means.spread - daily.means.natural) / of_entries
    rest = zones.far_mean(space.rest(daily, slopes) / of_entries, freedom / noisy**2, rows)
    rest = np.fmax(rest, 0)
    passing = space.passing(seen, daily, zones)
    share = daily.weight / positive(daily.by_cell(daily.weight))
    left = daily.by_cell(np.nan_to_num(share**2 * passing)) * daily.of_cells(seen.means.pixels)
    of_a_pixel = _everywhere(seen, daily, zones, left, share) * rest[..., np.newaxis].astype("f4")
    variance = of_a_pixel / positive(seen.means.pixels)

    if seen.length > 1:
        north, east = (each.signed for each in slopes)
        at_centre = daily.means.value - north * daily.places.u - east * daily.places.v
        departure = at_centre - daily.of_cells(seen.means.value)
        errors = daily.means.noise / of_entries + rest[:, rows] * passing
        fitted = time.sizes(seen, daily, zones, departure / np.sqrt(of_entries), errors)
        unknown = np.isnan(fitted[0]) | is_guessed[..., 0]
        found = np.where(unknown, time.USUAL[:, np.newaxis, np.newaxis], fitted)
        uneven = daily.by_cell(1.0 * (share > 0)) * daily.by_cell(np.nan_to_num(share**2)) - 1
        variance += time.variance(seen, found, _everywhere(seen, daily, zones, uneven, share))
    return np.asarray(scale * variance + space.lasting(seen, slopes))


def _along_zone(seen: Seen, zones: Zones) -> Floats:
    """(level, row, 1): how the cells' means vary along their rows, without their noise.

    A stretch too short for the waves says little.
    """
    there = ~np.isnan(seen.means.value)
    value, count = np.where(there, seen.means.value, 0), there.sum(axis=-1, keepdims=True)
    mean = (value.sum(axis=-1, keepdims=True) / np.maximum(count, 1)).astype(np.float32)
    squares = ((value - mean) ** 2 * there).sum(axis=-1, keepdims=True)
    noise = seen.means.noise.sum(axis=-1, keepdims=True) * (1 - 1 / np.maximum(count, 1))
    natural = zones.near(np.maximum(squares - noise, squares / 10))
    variance = (natural / positive(zones.near(np.maximum(count - 1, 0))))[..., np.newaxis]
    west, east = (each.argmax(axis=-1, keepdims=True) for each in (there, there[..., ::-1]))
    span = (there.shape[-1] - 1 - west - east) * seen.grid.lon_step
    unseen = np.where(np.isnan(variance), 1, np.maximum(1 - span / space.WAVE_DEGREES, 0) ** 2)
    return np.asarray(np.nan_to_num(variance) + unseen * (_LAST_RESORT * mean) ** 2, np.float32)


def _natural_variance(seen: Seen, zones: Zones, along_zone: Floats) -> tuple[Floats, Floats]:
    """How ozone varies in each cell, in time and space, and the rows where no cell shows that.

    There, the waves along the zone are taken to pass through each cell.
    """
    means = seen.means
    if seen.length > 1:
        freedom = np.maximum(np.bitwise_count(seen.days).astype(np.float32) - 1, 0)
    else:
        freedom = np.clip(means.pixels - 1, 0, _MOST_PIXELS)
    usual, whole = (zones.near_mean(each, freedom) for each in (means.natural, means.spread))
    usual, is_guessed = np.maximum(usual, whole / 10), np.isnan(usual)
    freedom *= np.nan_to_num(usual / positive(whole)) ** 2 / 2  # noise and persistence lessen it
    usual = np.where(is_guessed, along_zone, usual) + np.float32(1e-14)
    own = freedom * np.maximum(means.natural, 0)
    weight = np.float32(_ZONE_WEIGHT)
    return (weight * usual + own) / (weight + freedom), is_guessed


def _everywhere(
    seen: Seen, daily: DailyMeans, zones: Zones, values: Floats, weights: Floats
) -> Floats:
    """A figure of the cells with diaries. The others get their zone's mean."""
    zonal = np.nan_to_num(zones.far_mean(values, weights, daily.cells // seen.grid.columns))
    field = np.repeat(zonal.astype(np.float32), seen.grid.columns, axis=1)
    field[:, daily.cells] = np.maximum(values, 0)
    return field.reshape(seen.days.shape)
