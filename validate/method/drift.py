"""Robust drifts (Keppens et al. 2015, section 7.1), with a bootstrap over whole years."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from o3cdr.arrays import Floats, Integers, kernel

SAMPLES = 1000
MIN_YEARS = 5  # a series must be longer than this
_BISQUARE = 4.685
_MAD_OF_NORMAL = 0.6744897501960817
_DRAWS_A_YEAR = 12


@dataclass(frozen=True)
class Drift:
    slope: float  # a decade
    replicas: Floats  # the bootstrap's slopes
    years: int
    weight: float  # the slope's inverse variance, were the noise white

    @property
    def two_sigma(self) -> float:
        """Widened by Student's t, since the spread is estimated from few years."""
        return float(np.nanstd(self.replicas, ddof=1)) * _student(self.years - 2)


def draw_years(first: int, last: int, seed: int) -> Integers:
    """For each sample, a long random sequence of years. Series that share it share their errors."""
    shape = SAMPLES, _DRAWS_A_YEAR * (last - first + 1)
    return np.random.default_rng(seed).integers(first, last + 1, shape)


def drift(months: Integers, values: Floats, draws: Integers) -> Drift | None:
    """From one value a month, counted from 1970 and ascending. None if the series is too short."""
    years, starts = np.unique(1970 + months // 12, return_index=True)
    if (
        len(years) <= MIN_YEARS
        or months[-1] - months[0] < 12 * MIN_YEARS
        or len(months) < 2 * len(years)
    ):
        return None
    t = (months - months.mean()) / 120
    offset, slope, scale = bisquare_line(t, values)
    residuals = np.ascontiguousarray(values - offset - slope * t, np.float64)
    changes = _bootstrap(t, residuals, np.append(starts, len(t)), years, draws, scale)
    return Drift(slope, slope + changes, len(years), float(t @ t) / scale**2)


def mean_drift(drifts: Sequence[Drift]) -> Drift | None:
    """The weighted mean. Its replicas keep the errors that the series have in common.

    Weights from the bootstrap would favour series whose error is too small by chance.
    """
    if not drifts:
        return None
    weights = np.array([each.weight for each in drifts])
    total = float(weights.sum())
    weights /= total
    replicas = np.sum([w * each.replicas for w, each in zip(weights, drifts, strict=True)], axis=0)
    years = round(float(np.sum(weights * [each.years for each in drifts])))
    return Drift(float(np.sum(weights * [each.slope for each in drifts])), replicas, years, total)


def bisquare_line(t: Floats, y: Floats) -> tuple[float, float, float]:
    """Offset, slope and the residuals' scale, by iteratively reweighted least squares."""
    weight, offset, slope, scale = np.ones(len(t)), math.inf, math.inf, 0.0
    for _ in range(100):
        middle, mean = np.average(t, weights=weight), np.average(y, weights=weight)
        spread = np.sum(weight * (t - middle) ** 2)
        new = float(np.sum(weight * (t - middle) * (y - mean)) / spread)
        change = abs(new - slope) + abs(mean - new * middle - offset)
        offset, slope = float(mean - new * middle), new
        residuals = y - offset - slope * t
        scale = max(float(np.median(abs(residuals))) / _MAD_OF_NORMAL, 1e-9)
        if change < 1e-7 * scale:
            break
        weight = np.maximum(1 - (residuals / (_BISQUARE * scale)) ** 2, 0) ** 2
    return offset, slope, scale


@kernel
def _bootstrap(
    t: Floats, y: Floats, starts: Integers, years: Integers, draws: Integers, scale: float
) -> Floats:
    """Each sample takes the first drawn years that the series has, as many as it has.

    The scale stays that of the whole series, so an iteration needs no median.
    """
    slopes, times = np.full(len(draws), np.nan), np.zeros(len(years))
    place = np.full(years[-1] - years[0] + 1, -1)
    place[years - years[0]] = np.arange(len(years))
    inverse = 1 / (_BISQUARE * scale)
    for sample in range(len(draws)):
        times[:], left = 0, len(years)
        for year in draws[sample]:
            if years[0] <= year <= years[-1] and place[year - years[0]] >= 0:
                times[place[year - years[0]]] += 1
                left -= 1
                if left == 0:
                    break
        offset = slope = 0.0
        for _ in range(50 if np.count_nonzero(times) > 1 else 0):
            w = wt = wtt = wr = wtr = 0.0
            for year in range(len(years)):
                for k in range(starts[year], starts[year + 1] if times[year] else 0):
                    residual = y[k] - offset - slope * t[k]
                    weight = times[year] * max(1 - (residual * inverse) ** 2, 0.0) ** 2
                    w, wt, wtt = w + weight, wt + weight * t[k], wtt + weight * t[k] * t[k]
                    wr, wtr = wr + weight * residual, wtr + weight * t[k] * residual
            if not w * wtt - wt * wt > 0:
                break
            step = (w * wtr - wt * wr) / (w * wtt - wt * wt)
            offset, slope = offset + (wr - step * wt) / w, slope + step
            slopes[sample] = slope
            if abs(step) + abs(wr / w) < 1e-3 * scale:
                break
    return slopes


def _student(freedom: int) -> float:
    """The quantile of Student's t that matches two sigma (Abramowitz and Stegun, 26.7.5)."""
    return 2 + 2.5 / freedom + 3.0625 / freedom**2 + 2.8594 / freedom**3
