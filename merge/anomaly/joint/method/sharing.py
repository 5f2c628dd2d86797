"""How alike the errors of neighbouring series are, measured and then reproduced."""

import numpy as np

from o3cdr.arrays import Floats, Integers
from o3cdr.merge.anomaly.joint.method.series import mean

AXES = ("level", "latitude", "longitude")
SPEEDS = ("noise", "slow")
_MOST_PAIRS = 300


def contrasts(values: Floats) -> Floats:
    """Each sensor less the month's mean, in (series, sensor, month). NaN where it is alone."""
    compared = np.isfinite(values).sum(axis=1, keepdims=True) > 1
    return np.where(compared, values - mean(values, 1)[:, np.newaxis], np.nan)


def noise_pattern(residuals: Floats) -> Floats:
    """The changes from month to month, in units of their usual size, with 0 in gaps."""
    changes = np.diff(contrasts(residuals), axis=2)
    usual = mean(abs(changes), 2)[..., np.newaxis] + 1e-6
    return np.asarray(np.nan_to_num(np.clip(changes / usual, -4, 4)), np.float32)


def slow_pattern(biases: Floats) -> Floats:
    """How the sensors' fitted `biases` move against each other, twice a year."""
    apart = contrasts(biases)
    return np.nan_to_num(apart - mean(apart, 2)[..., np.newaxis])[..., ::6].astype(np.float32)


def independence(patterns: Floats) -> Floats:
    """What each series is worth beside the others: 1 if it is unlike all, 1/n if n are the same.

    A squared correlation is estimated as the product of two halves', which has no bias.
    """
    quarter = np.arange(patterns.shape[2]) // 3 % 2
    product = np.ones((len(patterns), len(patterns)))
    for half in (0, 1):
        flat = patterns[..., quarter == half].reshape(len(patterns), -1).astype(float)
        flat /= np.linalg.norm(flat, axis=1, keepdims=True) + 1e-30
        product *= flat @ flat.T
    return np.asarray(1 / np.maximum(product.sum(axis=1), 1))


def correlogram(patterns: Floats, places: Integers, axis: int, lags: int) -> Floats:
    """The correlation of series that lie 0, 1, 2... places apart along an axis. NaN if none do."""
    number = {tuple(place): at for at, place in enumerate(places.tolist())}
    found = np.append(1.0, np.full(lags - 1, np.nan))
    for lag in range(1, lags):
        moved = (places + lag * np.eye(len(AXES), dtype=int)[axis]).tolist()
        pairs = [(at, number[to]) for at, to in enumerate(map(tuple, moved)) if to in number]
        if pairs:
            one, other = patterns[np.array(pairs[:: len(pairs) // _MOST_PAIRS + 1]).T].astype(float)
            if scale := np.sum(one**2, where=other != 0) * np.sum(other**2, where=one != 0):
                found[lag] = np.sum(one * other) / np.sqrt(scale)
    return found


def mixing(correlations: Floats, groups: Integers | None = None, ring: bool = False) -> Floats:
    """The matrix that turns independent draws into ones with this correlogram, and unit variance.

    With `groups`, the draws are departures from their group's mean.
    """
    size = len(correlations)
    distance = abs(np.arange(size) - np.arange(size)[:, np.newaxis])
    matrix = correlations[np.minimum(distance, size - distance) if ring else distance]
    values, vectors = np.linalg.eigh(matrix.astype(float))
    root = vectors * np.sqrt(np.maximum(values, 0) + 1e-6) @ vectors.T
    if groups is not None:
        together = groups == groups[:, np.newaxis]
        root = root - together / together.sum(axis=1, keepdims=True) @ root
    return np.asarray(root / (np.linalg.norm(root, axis=1, keepdims=True) + 1e-30))
