"""Climatologies, and departures from them."""

import numpy as np

from o3cdr.arrays import Floats


def climatology(value: Floats, sigma: Floats, as_printed: bool) -> tuple[Floats, Floats]:
    """One calendar month's mean over the years (the first axis), and its error.

    E3UB prints 1/N in eq. 3.2.1.2, where propagation gives 1/N^2. A mean that is not positive
    has no relative anomalies, and is left out.
    """
    there = np.isfinite(value)
    known = there & np.isfinite(sigma)
    years = there.sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.sum(value, axis=0, where=there, dtype=np.float64) / years
        variance = np.sum(np.square(sigma, dtype=np.float64), axis=0, where=known) / known.sum(
            axis=0
        )
        error = np.sqrt(variance if as_printed else variance / years)
    return np.where(mean > 0, mean, np.nan).astype(np.float32), error.astype(np.float32)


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
