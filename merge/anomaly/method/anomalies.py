"""Climatologies, and departures from them."""

import math

import numpy as np

from o3cdr.arrays import Floats, double, kernel, positive


def climatology(value: Floats, sigma: Floats, as_printed: bool) -> tuple[Floats, Floats]:
    """One calendar month's mean over the years (the first axis), and its error.

    E3UB prints 1/N in eq. 3.2.1.2, where propagation gives 1/N^2. A mean that is not positive
    has no relative anomalies, and is left out.
    """
    flat = len(value), math.prod(value.shape[1:])
    sums = _sums(value.reshape(flat), sigma.reshape(flat))
    total, squares, years, known = sums.reshape(4, *value.shape[1:])
    with np.errstate(invalid="ignore", divide="ignore"):
        mean, variance = total / years, squares / known
        error = np.sqrt(variance if as_printed else variance / years)
    return positive(mean).astype(np.float32), error.astype(np.float32)


def relative_anomaly(value: Floats, mean: Floats) -> Floats:
    """Departure from the seasonal cycle, as a fraction (eq. 3.2.1.4)."""
    return (value - mean) / mean


def anomaly_error(
    anomaly: Floats, sigma: Floats, mean: Floats, mean_error: Floats, as_printed: bool
) -> Floats:
    """Eq. 3.2.1.3, which prints the factor `anomaly` where propagation gives 1 + anomaly."""
    ratio = 1 + anomaly
    error: Floats = np.sqrt((sigma / mean) ** 2 + (ratio * (mean_error / mean)) ** 2)
    if not as_printed:
        return error
    with np.errstate(invalid="ignore", divide="ignore"):
        return error * np.abs(anomaly / ratio)


@kernel
def _sums(value: Floats, sigma: Floats) -> Floats:
    """Of the values and of their squared errors, and how many there are of each."""
    sums = np.zeros((4, value.shape[1]))
    total, squares, years, known = sums[0], sums[1], sums[2], sums[3]
    for year in range(len(value)):
        for k in range(value.shape[1]):
            x, s = double(value[year, k]), double(sigma[year, k])
            total[k] += x if x == x else 0.0
            years[k] += x == x
            squares[k] += s * s if (x == x) & (s == s) else 0.0
            known[k] += (x == x) & (s == s)
    return sums
