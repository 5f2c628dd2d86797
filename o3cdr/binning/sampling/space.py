"""The error that comes from where in its cell the pixels lie.

Along each axis, a field is taken as a slope, a bend and the rest: Legendre polynomials across the
cell. Pixels that cover the cell evenly average the first two out.
"""

from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats, Mask, kernel, positive
from o3cdr.binning.sampling.means import DailyMeans, Seen
from o3cdr.binning.sampling.sums import Places
from o3cdr.binning.sampling.zones import Zones

# Variances of the bend and the slope stand about so in real fields.
_BEND = 0.15
# What moves from day to day is shared like this among slope and bend, north and then east.
_MOVING = {False: (0.25, 0.05, 0.25, 0.05), True: (0.1, 0.02, 0.25, 0.25)}  # is it a circle?
_CLIPPED, _MOST_EVEN = 0.742, 0.1  # the mean of a chi-square cut off at 2; a bound on the gain
_OWN = 0.6  # the most that a cell's own neighbours count, against those of its zone
WAVE_DEGREES = 30.0  # across which ozone differs as much as it does along a whole zone
_BROAD = 0.3  # the share of a cell over which a slope stands for the whole cell's
_FEW_SLOPES = 0.3  # in cells that tell their own slope exactly: the neighbours' weight


class Slopes(NamedTuple):
    """Across a cell, along one axis."""

    squared: Floats  # (level, row, column)
    signed: Floats  # (level, entry)
    doubt: Floats  # the variance of those


def imbalances(places: Places, middle: Floats) -> Floats:
    """Squares of the pixels' means of the slope and bend, north and then east.

    They are 0 for even coverage, and average 1 / N for N pixels at random. The `middle` of
    a cell's area lies towards the equator.
    """
    found = []
    for mean, variance, even in ((places.u, places.uu, middle), (places.v, places.vv, 0)):
        found += [12 * (mean - even) ** 2, np.minimum(180 * (mean**2 + variance - 1 / 12) ** 2, 4)]
    return np.nan_to_num(found)


def lasting(seen: Seen, slopes: list[Slopes]) -> Floats:
    """The variance from slopes that last the period."""
    modes = imbalances(seen.places, seen.middles[:, np.newaxis])
    factors = ((modes[::2] + _BEND * modes[1::2]) / 12).astype(np.float32)
    variance: Floats = slopes[0].squared * factors[0] + slopes[1].squared * factors[1]
    return variance


def passing(seen: Seen, daily: DailyMeans, zones: Zones) -> Floats:
    """(level, entry): the share of the rest of a cell's variance that is left in a day's mean.

    Pixels that balance slope and bend better than chance are evenly spaced, and so miss less of
    the finer structure too.
    """
    shares, pixels = np.array(_MOVING[seen.is_circle]), positive(daily.means.pixels)
    rows = daily.cells // seen.grid.columns
    modes = imbalances(daily.places, seen.middles[rows])
    chance = sum(
        share * np.minimum(mode * pixels, 2) for share, mode in zip(shares, modes, strict=True)
    )
    chance = zones.far_mean(chance / (_CLIPPED * shares.sum()), np.ones_like(pixels), rows)
    finer = np.clip(chance, _MOST_EVEN, 1)[:, rows] / pixels
    if seen.length == 1 and not seen.is_circle:  # then slopes and bends are all lasting
        return np.asarray((1 - shares[1::2].sum()) * finer)
    return np.asarray(np.einsum("m,me->e", shares, modes) + (1 - shares.sum()) * finer)


def rest(daily: DailyMeans, slopes: list[Slopes]) -> Floats:
    """(level, entry): the variance within a cell on one day that lasting slopes do not explain."""
    (north, east), places = slopes, daily.places
    explained = (north.signed**2 - north.doubt) * places.uu + (
        east.signed**2 - east.doubt
    ) * places.vv
    explained = explained + 2 * north.signed * east.signed * places.uv
    pixels = daily.means.pixels
    left: Floats = daily.means.natural - explained * pixels / positive(pixels - 1)
    return left


def slopes_of(seen: Seen, daily: DailyMeans, zones: Zones, along_zone: Floats) -> list[Slopes]:
    """Neighbours tell each cell's slope, and the diaries how far those in a cell differ."""
    found, rows = [], daily.cells // seen.grid.columns
    for axis, step in enumerate((seen.grid.lat_step, seen.grid.lon_step)):
        if axis and seen.is_circle:
            found.append(Slopes(0 * seen.means.noise, 0 * daily.weight, 0 * daily.weight))
            continue
        waves = along_zone * np.float32(min(step / WAVE_DEGREES, 1) ** 1.5)
        between, signed, is_measured = _between_cells(seen, zones, axis, waves)
        own, variance = _within_cells(daily, axis)
        guess = daily.of_cells(between)
        first = (np.diff(daily.cells, prepend=-1) > 0) & np.isfinite(own + guess)
        size = np.fmax(zones.far_mean(own**2 - variance, first / (variance + 1e-12), rows), 0)
        expected = np.fmax(size[:, rows], guess) + 1e-12
        weight = np.where(first, (expected / (expected + variance)) ** 2, 0)
        # A real field is rough, so its slope across a thin strip is steeper than across the cell.
        spread = daily.of_cells(np.nan_to_num(seen.places[3 + 2 * axis])[np.newaxis])
        broad = np.minimum(12 * spread / _BROAD**2, 1) + 0 * weight
        weight *= broad
        within = np.fmax(zones.far_mean(own**2 - variance, weight, rows), 0)
        usual = np.fmax(zones.far_mean(guess, weight, rows), 0)
        evidence = zones.far(weight, rows)
        breadth = np.where(is_measured, np.fmax(zones.far_mean(broad, weight, rows), 0), 1)
        trust = breadth * evidence / (evidence + _FEW_SLOPES)
        factor = trust * within / (usual + within / 4 + 1e-15)
        squared = between
        squared *= _rows(1 - trust + factor)
        squared += _rows(factor * within / 4)

        prior = daily.of_cells(squared) / 4 + 1e-15  # the variance of the neighbours' slope
        share = np.where(np.isfinite(own), prior / (prior + variance), 0)
        theirs = daily.of_cells(signed)
        best = theirs + share * np.nan_to_num(own - theirs)
        found.append(Slopes(squared, best, np.nan_to_num(share**2 * variance)))
    return found


def _rows(zonal: Floats) -> Floats:
    return zonal[..., np.newaxis].astype(np.float32)


def _between_cells(
    seen: Seen, zones: Zones, axis: int, waves: Floats
) -> tuple[Floats, Floats, Mask]:
    """The expected square of each cell's slope, and the slope itself, from the cells beside it.

    Last come the rows that have such cells. In the others, the `waves` stand in.
    """
    place = np.nan_to_num(seen.places[1 + axis]).astype(np.float32)
    own, by_row = _differences(*seen.means[:2], place, 1 - axis, axis)
    count, total, squares = own
    pairs, usual, noise = (zones.near(each[..., np.newaxis]) for each in by_row)
    usual = _rows(np.maximum(usual / positive(pairs), 0))
    usual = np.where(np.isnan(usual), waves, usual)
    trust = np.nan_to_num(_OWN * usual / positive(usual + _rows(noise / positive(pairs)))) / 2
    count *= -usual  # in place, as these are large
    squares += count
    squares *= trust
    squares += usual
    return np.maximum(squares, usual / 4, out=squares), total, pairs > 0


@kernel
def _differences(
    value: Floats, noise: Floats, place: Floats, up: int, along: int
) -> tuple[Floats, Floats]:
    """Of the slopes between each cell and those before and after it.

    By cell: their number, their mean, and the sum of their squares less their noise. By row: the
    sums of the number, of those squares, and of that noise.
    """
    levels, rows, columns = value.shape
    own, by_row = np.zeros((3, levels, rows, columns), np.float32), np.zeros((3, levels, rows))
    slope, blur = np.empty(columns, np.float32), np.empty(columns, np.float32)
    size, zero, one = columns - along, np.float32(0), np.float32(1)
    for z in range(levels):
        for row in range(rows - up):
            low, high = value[z, row], value[z, row + up, along:]
            here, there = place[row], place[row + up, along:]
            lower, higher = noise[z, row], noise[z, row + up, along:]
            for k in range(size):
                inverse = one / max(one + there[k] - here[k], np.float32(0.5))
                slope[k] = (high[k] - low[k]) * inverse
                blur[k] = (lower[k] + higher[k]) * inverse * inverse
            pairs = squared = blurred = 0.0
            for k in range(size):
                if slope[k] == slope[k]:
                    pairs, squared, blurred = pairs + 1, squared + slope[k] ** 2, blurred + blur[k]
            for side in range(2):
                at = row + side * up
                by_row[0, z, at] += pairs
                by_row[1, z, at] += squared - blurred
                by_row[2, z, at] += blurred
                count, total = own[0, z, at, side * along :], own[1, z, at, side * along :]
                squares = own[2, z, at, side * along :]
                for k in range(size):
                    is_there = slope[k] == slope[k]
                    count[k] += one if is_there else zero
                    total[k] += (slope[k] - total[k]) / count[k] if is_there else zero
                    squares[k] += slope[k] * slope[k] - blur[k] if is_there else zero
    return own, by_row


def _within_cells(daily: DailyMeans, axis: int) -> tuple[Floats, Floats]:
    """(level, entry): the mean of a cell's daily slopes, and its variance."""
    places, (north, east), means = daily.places, daily.slopes, daily.means
    explained = north**2 * places.uu + 2 * north * east * places.uv + east**2 * places.vv
    scatter = np.maximum(means.spread * (means.pixels - 1) / positive(means.pixels) - explained, 0)
    own, other = (places.uu, places.vv)[:: 1 - 2 * axis]
    leverage = np.maximum(own - places.uv**2 / (other + 1e-9), 0)
    weight = np.where(np.isfinite(scatter) & (leverage > 1e-6), leverage * means.pixels, 0)
    variance = scatter / positive(leverage * (means.pixels - 3))
    total = positive(daily.by_cell(weight))
    slope = daily.by_cell(np.where(weight > 0, weight * daily.slopes[axis], 0)) / total
    return slope, daily.by_cell(np.where(weight > 0, weight**2 * variance, 0)) / total**2
