"""The smoothing error: what the kernels leave of the prior's error, after any number of profiles.

The prior's error is not known, but y - x_a = A (x - x_a) + noise shows the part that the kernels
see. Its depth, and its size by zone and layer, are learnt from that. A layer that they hardly see
takes after its neighbours. An error that is too fine for them leaves no such trace, but it bends
the profile: structure that they cannot confirm is in doubt. All is in shares of the ozone.
"""

from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats, Integers
from o3cdr.merge.analysis.method import vertical

_FIRST_ERROR, _ERRORS, _ITERATIONS = 0.2, (0.02, 2.0), 3
_ZONE_DEGREES, _NEIGHBOURS_KM, _GLOBAL_WEIGHT = 15, 1.5, 0.2
# Heights, and the correlation lengths there: laminae are thin, and chemistry acts on deep layers.
_HEIGHTS_KM, _LENGTHS_KM = (18, 32), (1.75, 8.75)
_DEPTHS = (0.5, 1, 2, 4)  # the multiples of those lengths that are tried
_SMOOTH_KM, _ENVELOPE_KM = 6, 2.5
# Fitted in twin experiments. The rest of the prior's error is in the filter's own or in the
# structure, and the rest of the structure is real.
_OF_PRIOR, _OF_STRUCTURE = 0.2, 0.4


class RelativeProfiles(NamedTuple):
    latitude: Floats
    kernel: Floats
    noise: Floats
    minus_prior: Floats  # y - x_a
    mixing_ratio: Floats  # the forecast's, in any unit


class Unseen(NamedTuple):
    """Variances by (zone, layer), of what the kernels are blind to."""

    prior_error: Floats  # in one profile (Rodgers 2000, eq. 3.17)
    structure: Floats  # the forecast's departure from a smooth profile

    @property
    def error(self) -> Floats:
        """That of the analysis."""
        error: Floats = np.sqrt(_OF_PRIOR * self.prior_error + _OF_STRUCTURE * self.structure)
        return error


def unseen(profiles: RelativeProfiles, zones: Floats, km: Floats) -> Unseen:
    """`zones` are latitudes."""
    apart = abs(zones[:, np.newaxis] - profiles.latitude)
    weights, own = np.maximum(1 - apart / _ZONE_DEGREES, 1e-4), apart.argmin(axis=0)
    weights /= weights.sum(axis=1, keepdims=True)
    correlations = [_correlation(km, depth) for depth in _DEPTHS]
    fits = [(_prior_error(profiles, weights, own, each, km), each) for each in correlations]
    sigma, correlation = min(fits, key=lambda fit: _unlikelihood(profiles, *fit))
    blind = vertical.blind(profiles.kernel, profiles.noise, sigma, correlation)
    missed = blind * sigma[:, np.newaxis]
    log = np.log(profiles.mixing_ratio)
    structure = np.einsum("pij,pj->pi", blind, log - log @ _smoother(km).T)
    envelope = structure**2 @ _window(km, _ENVELOPE_KM)  # a wave is in doubt at its nodes too
    return Unseen(weights @ np.sum(missed @ correlation * missed, axis=2), weights @ envelope)


def _prior_error(
    profiles: RelativeProfiles, weights: Floats, own: Integers, correlation: Floats, km: Floats
) -> Floats:
    """(profile, layer): a few steps towards the most likely, since more would fit the noise.

    `weights` are those of the profiles in each zone, and `own` is each profile's zone.
    """
    sigma = np.full((len(weights), len(km)), _FIRST_ERROR)
    for _ in range(_ITERATIONS):
        gain, resolved = vertical.gain(profiles.kernel, profiles.noise, sigma[own], correlation)
        found = weights @ (np.einsum("pij,pj->pi", gain, profiles.minus_prior) / sigma[own]) ** 2
        sigma = _pooled(sigma * np.sqrt((found + 1e-9) / (weights @ resolved + 1e-9)), own, km)
    return sigma[own]


def _unlikelihood(profiles: RelativeProfiles, sigma: Floats, correlation: Floats) -> float:
    """Minus twice the logarithm of the likelihood of y - x_a, but for a constant."""
    seen, departure = profiles.kernel * sigma[:, np.newaxis], profiles.minus_prior[..., np.newaxis]
    expected = seen @ correlation @ seen.swapaxes(1, 2) + profiles.noise
    misfit = np.sum(departure * np.linalg.solve(expected, departure))
    return float(np.linalg.slogdet(expected)[1].sum() + misfit)


def _smoother(km: Floats) -> Floats:
    """The matrix of a local parabola's fit, with Gaussian weights."""
    apart = (km - km[:, np.newaxis]) / _SMOOTH_KM
    roots = np.exp(-(apart**2) / 4)
    design = roots[..., np.newaxis] * apart[..., np.newaxis] ** np.arange(min(3, len(km)))
    matrix: Floats = np.linalg.pinv(design)[:, 0] * roots
    return matrix


def _pooled(sigma: Floats, own: Integers, km: Floats) -> Floats:
    """Drawn towards the neighbouring layers' errors, and towards the globe's."""
    log = np.log(sigma) @ _window(km, _NEIGHBOURS_KM)
    pooled: Floats = np.exp(log + _GLOBAL_WEIGHT * (log[own].mean(axis=0) - log))
    return pooled.clip(*_ERRORS)


def _window(km: Floats, width_km: float) -> Floats:
    """Each column has the weights of a mean around its layer."""
    near = np.exp(-0.5 * ((km - km[:, np.newaxis]) / width_km) ** 2)
    window: Floats = near / near.sum(axis=0)
    return window


def _correlation(km: Floats, depth: float) -> Floats:
    between = np.linspace(km[:-1], km[1:], 20)
    steps = np.diff(km) * np.mean(1 / np.interp(between, _HEIGHTS_KM, _LENGTHS_KM), axis=0)
    lengths = np.cumsum([0, *steps]) / depth
    correlation: Floats = np.exp(-abs(lengths - lengths[:, np.newaxis]))
    return correlation
