"""Pool means of pixels, over periods or cells, as if the pixels had been averaged at once.

Fields go by the store's names. Pooling is in three steps: `terms` of each mean, their sums, and
the `means` of those.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from o3cdr.arrays import Floats, positive
from o3cdr.physics.regridding import Coarsening
from o3cdr.physics.times import DAY
from o3cdr.store.schema import DAYS, SAMPLING

_WEATHER_DEGREES = (15.0, 40.0)  # north and east: a cell of this size holds two weathers
_MARGIN = 2.0  # by which a variance may exceed that of independent days and pixels, by chance
_ANNUAL = 0.75  # of the variance of a year's months
_FINE_SHARE = 1 / 3  # of the variance about a plane: what uneven weights leave in the mean


def effective_pixels(std: Floats, sem: Floats, count: NDArray[Any]) -> Floats:
    """N_eff. Where the pixels are all alike, their count must stand in."""
    pixels = np.where(std == 0, count, (std.astype(np.float64) / positive(sem)) ** 2)
    return np.where(pixels > 1, pixels, 1)


def terms(
    fields: Mapping[str, NDArray[Any]], weight: Floats, averaged: tuple[str, ...]
) -> dict[str, Floats]:
    """What each mean adds to the sums. The `averaged` fields are weighted as the ozone is."""
    x, std = (fields[name].astype(np.float64) for name in ("ozone", "ozone_std"))
    pixels = effective_pixels(std, fields["ozone_sem"], fields["observation_count"])
    within = np.where(pixels > 1, std**2 * (pixels - 1) / pixels, 0)
    found = {
        "weight": weight,
        "ozone": weight * x,
        "squares": weight * (x * x + within),
        "weight squared": weight**2 / pixels,
        "variance": (weight * fields["ozone_uncertainty"]) ** 2,
        "observation_count": fields["observation_count"],
        "squares of means": weight * x * x,
        "weight of means squared": weight**2,
        **{name: weight * fields[name] for name in averaged},
    }
    return {name: np.where(np.isfinite(x * weight), term, 0) for name, term in found.items()}


def means(
    sums: Mapping[str, Floats], averaged: tuple[str, ...], repeats: Floats | float = 1.0
) -> dict[str, Floats]:
    """A pixel that is in several of the means does not lower the errors: see `repeats`."""
    weight = positive(sums["weight"])
    found = {name: sums[name] / weight for name in ("ozone", *averaged)}
    pixels = weight**2 / positive(sums["weight squared"]) / repeats
    variance = np.maximum(sums["squares"] / weight - found["ozone"] ** 2, 0)
    sem = np.sqrt(variance / np.where(pixels > 1 + 1e-6, pixels - 1, np.nan))
    return found | {
        "ozone_uncertainty": np.sqrt(repeats * sums["variance"]) / weight,
        "ozone_sem": sem,
        "ozone_std": sem * np.sqrt(pixels),
        "observation_count": sums["observation_count"],
        "weight": weight,
        "pixels": pixels,
    }


def uneven_periods(
    sums: Mapping[str, Floats], periods: float, annual: Floats | None = None
) -> Floats:
    """The variance from weighting some of these many periods more, or missing them.

    It is s^2 sum((w - 1 / periods)^2), where s^2 is the variance of their means. Of months, most of
    s^2 is the annual wave, and `annual` is the share of that which is left in their weighted mean.
    """
    weight = positive(sums["weight"])
    left = sums["weight of means squared"] / weight**2
    missed = np.maximum(left - 1 / periods, 0)
    if annual is not None:
        left, missed = (_ANNUAL * annual + (1 - _ANNUAL) * each for each in (left, missed))
    scatter = np.maximum(sums["squares of means"] / weight - (sums["ozone"] / weight) ** 2, 0)
    variance: Floats = scatter / positive(1 - left - 1e-9) * missed
    return variance


def coarse_sampling(
    coarsening: Coarsening, fields: Mapping[str, NDArray[Any]], weight: Floats, length: float
) -> Floats:
    """The sampling error of coarse cells, from the fine ones' fields for a period of `length` days.

    What the pixels' spread explains of the fine cells' errors is weather, which they share if they
    are near and were seen on the same days. What it does not comes from a trend or a slope, and all
    share it. Fine cells that are empty, or weigh more than their area, add to that.
    """
    value, error = fields["ozone"], fields[SAMPLING].astype(np.float64)
    there = np.isfinite(value) & (weight > 0)
    weight, x = np.where(there, weight, 0).astype(np.float64), np.where(there, value, 0)
    whole, area = positive(coarsening.total(weight)), coarsening.total(coarsening.area)

    def mean(field: Floats) -> Floats:
        return coarsening.total(np.where(there, weight * field, 0)) / whole

    missed = np.maximum(1 / positive(fields[DAYS]) - 1 / length, 0)
    std, sem = (fields[name].astype(np.float64) for name in ("ozone_std", "ozone_sem"))
    explained = _MARGIN * (sem**2 + std**2 * missed)
    explained = np.where(fields[DAYS] > min(length - 1, 1), explained, np.nan)
    common = np.clip(mean(np.nan_to_num(error**2 - explained)) / positive(mean(error**2)), 0, 1)
    spans = zip(coarsening.cells, _WEATHER_DEGREES, strict=True)
    weathers = np.prod([1 + cells.step / size for cells, size in spans])
    shared = _same_days(mean, fields["effective_time"], missed, length) / weathers
    shared = shared + (1 - shared) * np.nan_to_num(common)
    own = coarsening.total(np.where(there, weight * error, 0) ** 2, power=2) / whole**2
    variance = shared * mean(error) ** 2 + (1 - shared) * own

    centre = mean(x)
    rest = mean(x.astype(np.float64) ** 2) - centre**2
    for place in coarsening.places:
        middle = mean(place)
        spread = mean(place**2) - middle**2
        slope = (mean(x * place) - centre * middle) / np.where(spread > 1e-6, spread, np.inf)
        variance += (slope * (middle - coarsening.total(coarsening.area * place) / area)) ** 2
        rest -= slope**2 * spread
    squares = (
        coarsening.total(one * other, power=2) / scale
        for one, other, scale in (
            (weight, weight, whole**2),
            (weight, -2 * coarsening.area, whole * area),
            (coarsening.area, coarsening.area, area**2),
        )
    )
    error = np.sqrt(variance + _FINE_SHARE * np.maximum(rest * sum(squares), 0))
    return np.asarray(error * coarsening.covered)


def _same_days(
    mean: Callable[[Floats], Floats], seconds: Floats, missed: Floats, length: float
) -> Floats:
    """From 0 to 1: how far fine cells' mean times agree better than those of days at random."""
    if length <= 1:
        return np.zeros(())
    when = (seconds - np.fmin.reduce(seconds, axis=(-2, -1), keepdims=True)) / DAY
    by_chance = mean(length**2 / 12 * missed)
    agreement = 1 - (mean(when**2) - mean(when) ** 2) / (by_chance + 0.05)
    return np.asarray(np.clip(np.nan_to_num(agreement, nan=1), 0, 1))
