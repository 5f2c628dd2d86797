"""The error that comes from the days on which a cell was seen.

A cell's daily means are taken as white noise, weather that persists, and a trend. Their sizes are
fitted to the variogram: half the mean squared difference of days, by the time between them.
"""

import itertools

import numpy as np

from o3cdr.arrays import Floats, Integers, Mask, kernel, positive
from o3cdr.binning.sampling.diaries import DAYS
from o3cdr.binning.sampling.means import DailyMeans, Seen
from o3cdr.binning.sampling.zones import Zones, spread

_PERSISTENCE = 0.75  # of the weather, from one day to the next
_LAGS = np.arange(1, DAYS - 1)
_TREND_DAYS = 9.0  # in which a trend moves by its standard deviation over a month
_VARIOGRAMS = np.array([1.0 + 0 * _LAGS, 1 - _PERSISTENCE**_LAGS, (_LAGS / _TREND_DAYS) ** 2 / 2])
USUAL = np.array([0.1, 0.75, 0.15])  # the three's shares of the variance, where nothing tells
_USUAL_PAIRS = 0.1  # the weight of those at each lag
_BAND_DEGREES, _WIDER = 10, 4
_SECTOR_DEGREES, _LEAST_SECTORS, _SIGMAS_SQUARED = 30, 2.5, 4


def sizes(seen: Seen, daily: DailyMeans, zones: Zones, values: Floats, errors: Floats) -> Floats:
    """(kind, level, row): the variances of white noise, weather and trend. NaN if nothing tells.

    `values` are the daily means, and `errors` the variances of what else is in them.
    """
    bands, band = np.unique(zones.latitudes // _BAND_DEGREES, return_inverse=True)
    latitudes, (rows, columns) = bands * _BAND_DEGREES, np.divmod(daily.cells, seen.grid.columns)
    sectors = (columns * seen.grid.lon_step // _SECTOR_DEGREES).astype(int)
    sums = np.zeros((len(values), 3, len(_LAGS), len(bands)))
    changes = np.zeros((len(values), 2, 360 // _SECTOR_DEGREES, len(bands)))
    _add_pairs(sums, changes, (daily.cells, daily.days, band[rows], sectors), values, errors)
    halves, pairs, blur = np.moveaxis(spread(sums, latitudes), (1, 2), (0, 3))
    found, unguided = (_fit(halves, pairs, blur, at) for at in (True, pairs > 0))

    # One band cannot tell a trend from slow weather, so the bands around it have half the say.
    known = 1.0 * np.isfinite(found[2])
    around, weight = (spread(each, latitudes / _WIDER) for each in (np.nan_to_num(found[2]), known))
    # A few days in a row cannot either, but weather is not the same all round the Earth.
    common = _common_trend(spread(changes, latitudes))
    least = np.where(np.isnan(common), unguided[2] / 4, common)
    found[2] = np.maximum((found[2] + around / positive(weight)) / 2, least)
    return np.asarray(found[..., band])


def _fit(halves: Floats, pairs: Floats, blur: Floats, guided: Mask | bool) -> Floats:
    """From (level, band, lag) sums. At the lags that are `guided`, the usual shape has a say."""
    usual = np.einsum("k,kh->h", USUAL, _VARIOGRAMS)
    count = positive(pairs.sum(-1))
    hidden = blur.sum(-1) * np.minimum(np.sqrt(2 / count), 1)  # what the errors could hide
    scale = np.maximum(halves.sum(-1), hidden / 2) / positive((pairs * usual).sum(-1))
    scale = np.maximum(scale, 1e-9)[..., np.newaxis]
    prior = _USUAL_PAIRS * np.where(guided, 1, 1e-9)
    variogram = (halves / np.nan_to_num(scale, nan=1) + prior * usual) / (pairs + prior)
    shares = np.broadcast_to(USUAL, (*scale.shape[:2], 3))
    for _ in range(2):  # a variogram's error grows with its value
        fitted = np.einsum("...k,kh->...h", shares, _VARIOGRAMS)
        shares = _least_squares(variogram, (pairs + prior) / (fitted + 0.3) ** 2)
    return np.asarray(np.moveaxis(shares * scale, -1, 0))


def _common_trend(changes: Floats) -> Floats:
    """(level, band): the variance of the trend that sectors agree on. NaN if they are too few."""
    rises, weights = changes[:, 0], changes[:, 1]
    share = weights / positive(weights.sum(axis=1, keepdims=True))
    slopes = np.nan_to_num(rises / positive(weights))
    mean, squares = (share * slopes).sum(axis=1), (share**2).sum(axis=1)
    scatter = (share * (slopes - mean[:, np.newaxis]) ** 2).sum(axis=1)
    doubt = scatter * squares / np.where(squares < 1 / _LEAST_SECTORS, 1 - squares, np.nan)
    variance: Floats = np.maximum(mean**2 - _SIGMAS_SQUARED * doubt, 0) * _TREND_DAYS**2
    return variance


def variance(seen: Seen, found: Floats, unevenness: Floats) -> Floats:
    """`found` are the `sizes`. With n days of weights w, `unevenness` is n sum(w^2) - 1."""
    white, weather, trend = found.astype(np.float32)[..., np.newaxis]
    count = positive(np.bitwise_count(seen.days).astype(np.float32))
    missed = _weather_missed(seen.days.reshape(len(seen.days), -1), seen.length)
    return np.asarray(
        white * (1 / count - np.float32(1 / seen.length))
        + weather * missed.reshape(count.shape)
        + (white + weather * np.float32(1 - _PERSISTENCE / 2)) * (unevenness / count)
        + trend * (seen.delay / np.float32(_TREND_DAYS)) ** 2
    )


def _least_squares(variogram: Floats, weight: Floats) -> Floats:
    """The sizes that fit best, of those that are not negative."""
    normal = np.einsum("...h,kh,lh->...kl", weight, _VARIOGRAMS, _VARIOGRAMS)
    right = np.einsum("...h,kh->...k", weight * variogram, _VARIOGRAMS)
    best, most = np.zeros_like(right), np.zeros(right.shape[:-1])
    for used in np.array(list(itertools.product((0, 1), repeat=3))[1:]):
        matrix = normal * np.outer(used, used) + np.diag(1 - used)
        own = np.linalg.solve(matrix, (right * used)[..., np.newaxis])[..., 0]
        gain = np.where((own >= 0).all(axis=-1), (own * right).sum(axis=-1), 0)
        best, most = np.where((gain > most)[..., np.newaxis], own, best), np.maximum(gain, most)
    return np.asarray(best)


@kernel
def _add_pairs(
    sums: Floats, changes: Floats, entries: tuple[Integers, ...], values: Floats, errors: Floats
) -> None:
    """Add each pair of a cell's days to the sums of the variogram, and to those of a slope.

    They are (level, kind, lag, band) and (level, kind, sector, band).
    """
    cells, days, bands, sectors = entries
    for z in range(len(values)):
        for one in range(len(cells)):
            for other in range(one + 1, min(one + DAYS, len(cells))):
                if cells[other] != cells[one]:
                    break
                error = (errors[z, one] + errors[z, other]) / 2
                rise = values[z, other] - values[z, one]
                if abs(rise + error) < np.inf:
                    weight, lag, band = 1 / (1 + error) ** 2, days[other] - days[one], bands[one]
                    sums[z, 0, lag - 1, band] += weight * (rise * rise / 2 - error)
                    sums[z, 1, lag - 1, band] += weight
                    sums[z, 2, lag - 1, band] += weight * error
                    changes[z, 0, sectors[one], band] += weight * lag * rise
                    changes[z, 1, sectors[one], band] += weight * lag * lag


@kernel
def _weather_missed(days: Integers, length: int) -> Floats:
    """The variance of the mean of these days less that of all, for weather of variance 1."""
    missed = np.zeros(days.shape, np.float32)
    for z in range(len(days)):
        for cell in range(days.shape[1]):
            bits = days[z, cell]
            if z and bits == days[z - 1, cell]:
                missed[z, cell] = missed[z - 1, cell]
            elif bits:
                count, total, earlier = 0, 0.0, 0.0
                for day in range(length):
                    count += bits >> day & 1
                for day in range(length):
                    excess = (bits >> day & 1) / count - 1 / length
                    total += excess * (excess + 2 * earlier)
                    earlier = (earlier + excess) * _PERSISTENCE
                missed[z, cell] = total
    return missed
