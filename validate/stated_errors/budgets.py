"""A station's differences from a product, beside the errors that should explain them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats, Integers, Mask
from o3cdr.ground.uncertainties import GroundErrors
from o3cdr.physics.times import DAY, month_of
from o3cdr.validate.stated_errors import mismatch
from o3cdr.validate.stated_errors.variability import SeasonalCycle, Variability

# The least and the most that an estimated sigma may be, as its multiples. A published precision
# is often a bound. So is the mismatch within a day, where weather is smoother than we assume.
_GROUND, _MONTH, _MOMENT = (0.5, 1.05), (0.7, 1.1), (0, 1.05)
_WANDER = 0.25  # of a station's systematic error: at most that changes from month to month


@dataclass(frozen=True)
class Coincidences:
    """A station's measurements, one a day at most and in order, each with the product's value."""

    latitude: float
    times: Floats
    ground: Floats  # (measurement, level), like the next three
    satellite: Floats
    random: Floats  # the product's stated errors
    systematic: Floats
    errors: GroundErrors
    period: str  # that the product's values stand for: month, day or moment
    delay: Floats  # seconds from that period's start, or from the moment
    km: Floats  # to a pixel
    cell_km: tuple[float, float] = (0, 0)
    seasonal_offset: bool = (
        False  # as from a zonal mean, where standing waves move with the seasons
    )


class Budget(NamedTuple):
    """Of the pairs on one level. Percent of the station's usual value, and variances of that."""

    months: Integers
    offset: Integers  # numbers the pairs that share one
    difference: Floats
    product: Floats
    ground: Floats
    mismatch: Floats
    least: Floats  # that ground and mismatch together may be
    most: Floats


def budget(station: Coincidences, level: int) -> Budget | None:
    """None if the product states no error there, or the station's weather is unknown."""
    measured = station.ground[:, level] > 0
    stated = measured & np.isfinite(station.satellite[:, level] + station.random[:, level])
    if not stated.any():
        return None
    days, values = station.times / DAY, station.ground[:, level]
    cycle = SeasonalCycle.of(days[measured], values[measured])
    departures = 100 * (values / cycle.at(days) - 1)
    weather = Variability.of(days[measured], departures[measured], station.errors.precision[level])
    if weather is None:
        return None
    months = month_of(station.times[stated])
    keys = months if station.period == "month" else np.arange(len(months))
    _, first, pair, count = np.unique(keys, True, True, True)

    def mean(each: Floats) -> Floats:
        return np.bincount(pair, each[stated]) / count

    usual = mean(cycle.at(days))
    satellite, ground, stated_error = (
        100 * mean(each[:, level]) / usual
        for each in (station.satellite, station.ground, station.random)
    )
    noise = weather.noise / count + (mean(weather.wild(departures)) ** 2) * (count > 1)
    least, likeliest, most = weather.variance(_shares(station, stated, pair, months[first]))
    season: Floats | float = 0.0
    if station.period == "month":  # the cycle on the station's days is not that of mid-month
        middle = mean(days - station.delay / DAY) + _days_in(months[first]) / 2
        season = (100 * (cycle.at(middle) / usual - 1)) ** 2
    low, high = np.square([_GROUND, _MONTH if station.period == "month" else _MOMENT]).T
    return Budget(
        months[first],
        _offsets(months[first], station.seasonal_offset),
        satellite - np.median(satellite / ground) * ground,
        stated_error**2,
        noise,
        likeliest + season,
        low @ [noise, least],
        high @ [noise, most + season] + (_WANDER * station.errors.bias[level]) ** 2,
    )


def _shares(station: Coincidences, chosen: Mask, pair: Integers, months: Integers) -> Floats:
    delay = station.delay[chosen] / DAY
    if station.period == "moment":
        return mismatch.of_points(delay, station.km[chosen], station.cell_km)
    lengths = _days_in(months) if station.period == "month" else np.ones(len(months))
    return mismatch.of_periods(delay, pair, lengths, station.cell_km)


def _days_in(months: Integers) -> Floats:
    start, end = ((months + k).astype("datetime64[M]").astype("datetime64[D]") for k in (0, 1))
    days: Floats = (end - start).astype(float)
    return days


def _offsets(months: Integers, seasonal: bool) -> Integers:
    """One for each calendar month, or with under three years, for each season."""
    if not seasonal:
        return 0 * months
    return months % 12 if np.ptp(months) >= 35 else (months + 1) % 12 // 3
