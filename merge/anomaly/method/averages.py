"""Combine the sensors' aligned anomalies, each (sensor, bin), into one with its error."""

import math

import numpy as np

from o3cdr.arrays import Floats, kernel

_BLOCK = 256


def weighted_mean(anomaly: Floats, sigma: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Where a sensor's weight is unknown, all weigh the same."""
    there = np.isfinite(anomaly)
    known = (~there | (np.isfinite(weight) & (weight > 0))).all(axis=0)
    weight = np.where(there, np.where(known, weight, 1.0), 0.0).astype(np.float64)
    with np.errstate(invalid="ignore", divide="ignore"):
        weight /= weight.sum(axis=0)
    variance = np.sum(np.where(there, weight * sigma, weight) ** 2, axis=0)
    return np.sum(weight * np.where(there, anomaly, 0), axis=0), np.sqrt(variance)


def warm_up() -> None:
    median(np.ones((1, 1), np.float32), np.ones((1, 1), np.float32))


@kernel
def median(anomaly: Floats, sigma: Floats) -> tuple[Floats, Floats]:
    """Eqs. 3.2.1.5 and 3.2.1.6. Of an even number, the middle sensor's error is the rms of two.

    Sensors are ranked by counting, not by sorting, so that many bins are done side by side.
    """
    sensors, bins = anomaly.shape
    middle, error = np.empty(bins, np.float32), np.empty(bins, np.float32)
    for start in range(0, bins, _BLOCK):
        size = min(_BLOCK, bins - start)
        n, rank = np.zeros(size, np.int32), np.empty(size, np.int32)
        value, own, spread = np.zeros(size), np.zeros(size), np.zeros(size)
        for k in range(sensors):
            x = anomaly[k, start:]
            for b in range(size):
                n[b] += x[b] == x[b]
        for k in range(sensors):
            x, s = anomaly[k, start:], sigma[k, start:]
            rank[:] = 0
            for j in range(sensors):
                y = anomaly[j, start:]
                for b in range(size):
                    rank[b] += (y[b] < x[b]) | ((y[b] == x[b]) & (j < k))
            for b in range(size):
                share = ((rank[b] == (n[b] - 1) >> 1) + (rank[b] == n[b] >> 1)) / 2
                central = (share > 0) & (x[b] == x[b])
                value[b] += share * x[b] if central else 0.0
                own[b] += share * s[b] * s[b] if central else 0.0
        for k in range(sensors):
            x, s = anomaly[k, start:], sigma[k, start:]
            for b in range(size):
                term = np.float64(s[b]) * s[b] + (x[b] - value[b]) ** 2 / n[b]
                spread[b] += term if x[b] == x[b] else 0.0
        for b in range(size):
            variance = spread[b] / n[b] if spread[b] / n[b] < own[b] else own[b]
            middle[start + b] = value[b] if n[b] else np.nan
            error[start + b] = math.sqrt(variance) if n[b] else np.nan
    return middle, error
