"""The Kalman update in the vertical, with the averaging kernel as the observation operator."""

from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats

_CORRELATION_KM = 5.0
_VARIABILITY = 0.2  # of the structure that a kernel cannot see, as a share of the ozone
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
    gain, resolved = _gain(kernel, noise, sigma, km)
    share = np.clip(resolved, _LEAST_GAIN, 1)
    variance = np.einsum("pij,pij->pi", gain @ noise, gain) / share**2
    shared = np.sqrt(np.maximum(sigma**2 * (1 - share) / share - variance, 0))
    return LayerEvidence(np.einsum("pij,pj->pi", gain, departure) / share, shared, variance)


def unresolved(kernel: Floats, noise: Floats, value: Floats, km: Floats) -> Floats:
    """The smoothing error, which no number of such profiles removes (Rodgers 2000, eq. 3.17)."""
    sigma = _VARIABILITY * value
    missed = (np.eye(len(km)) - _gain(kernel, noise, sigma, km)[0] @ kernel) * sigma[:, np.newaxis]
    variance: Floats = np.sum(missed @ correlation(km) * missed, axis=2)
    return np.sqrt(variance)


def _gain(kernel: Floats, noise: Floats, sigma: Floats, km: Floats) -> tuple[Floats, Floats]:
    """K = B A' (A B A' + R)^-1, and the share of each layer's variance that it removes."""
    seen = kernel @ (correlation(km) * sigma[:, :, np.newaxis] * sigma[:, np.newaxis])
    gain = np.linalg.solve(seen @ kernel.swapaxes(1, 2) + noise, seen).swapaxes(1, 2)
    return gain, np.einsum("pij,pji->pi", gain, seen) / sigma**2
