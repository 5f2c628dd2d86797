"""The Kalman update in the vertical, with the averaging kernel as the observation operator."""

from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats

_CORRELATION_KM = 5.0
_LEAST_GAIN = 1e-3


class LayerEvidence(NamedTuple):
    """What profiles say of each layer, as if it were measured alone: (profile, layer)."""

    departure: Floats
    shared: Floats  # the error that comes from the other layers, and so is alike nearby
    variance: Floats  # of the noise


def correlation(km: Floats) -> Floats:
    return np.exp(-abs(km - km[:, np.newaxis]) / _CORRELATION_KM)


def evidence(
    departure: Floats, kernel: Floats, noise: Floats, sigma: Floats, km: Floats
) -> LayerEvidence:
    """Each layer's increment, scaled so that a scalar filter would give it back."""
    weights, resolved = gain(kernel, noise, sigma, correlation(km))
    share = np.clip(resolved, _LEAST_GAIN, 1)
    variance = np.einsum("pij,pij->pi", weights @ noise, weights) / share**2
    shared = np.sqrt(np.maximum(sigma**2 * (1 - share) / share - variance, 0))
    return LayerEvidence(np.einsum("pij,pj->pi", weights, departure) / share, shared, variance)


def gain(kernel: Floats, noise: Floats, sigma: Floats, correlated: Floats) -> tuple[Floats, Floats]:
    """K = B A' (A B A' + R)^-1, and the share of each layer's variance that it removes."""
    seen = kernel @ (correlated * sigma[:, :, np.newaxis] * sigma[:, np.newaxis])
    weights = np.linalg.solve(seen @ kernel.swapaxes(1, 2) + noise, seen).swapaxes(1, 2)
    return weights, np.einsum("pij,pji->pi", weights, seen) / sigma**2


def blind(kernel: Floats, noise: Floats, sigma: Floats, correlated: Floats) -> Floats:
    """I - K A: what an update leaves of a profile's error."""
    left: Floats = np.eye(kernel.shape[-1]) - gain(kernel, noise, sigma, correlated)[0] @ kernel
    return left
