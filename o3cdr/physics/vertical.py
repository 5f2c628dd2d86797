"""Profiles to other levels, layers and quantities. Rows are profiles, and NaN marks a gap.

An axis with one row serves every profile. Errors follow S' = M S M' (Keppens et al. 2015,
appendix B), with levels taken as independent where no covariance is given.
"""

import numpy as np

from o3cdr.arrays import Floats, kernel, positive
from o3cdr.physics.grids import Axis
from o3cdr.physics.units import MOL_M2_PER_HPA

_SAME = 1e-4  # coordinates this close differ by rounding alone


def to_levels(levels: Floats, value: Floats, sigma: Floats, axis: Axis) -> tuple[Floats, Floats]:
    """Interpolate linearly in altitude, or in the logarithm of pressure."""
    new = axis.centres
    if axis.name == "pressure":
        levels, new = (np.log(positive(hpa)) for hpa in (levels, new))
    return interpolate(levels, value, sigma, new)


def from_the_ground(bounds: Floats, ground: Floats) -> Floats:
    """Layers in hPa for each profile, cut off at its ground, where the lowest starts."""
    cut = np.minimum(bounds, ground[:, np.newaxis, np.newaxis])
    cut[:, 0, 0] = ground
    return cut


@kernel
def interpolate(axis: Floats, value: Floats, sigma: Floats, to: Floats) -> tuple[Floats, Floats]:
    """Linear interpolation on an axis of either direction. Never extrapolates or bridges a gap."""
    shape = (len(value), len(to))
    new_value, new_sigma = np.full(shape, np.nan), np.full(shape, np.nan)
    for row in range(len(value)):
        x = axis[row % len(axis)]
        for new in range(len(to)):
            for old in range(len(x)):
                if abs(x[old] - to[new]) < _SAME:
                    new_value[row, new], new_sigma[row, new] = value[row, old], sigma[row, old]
                    break
                if old + 1 < len(x) and (x[old] - to[new]) * (x[old + 1] - to[new]) < 0:
                    f = (to[new] - x[old]) / (x[old + 1] - x[old])
                    new_value[row, new] = (1 - f) * value[row, old] + f * value[row, old + 1]
                    new_sigma[row, new] = np.hypot(
                        (1 - f) * sigma[row, old], f * sigma[row, old + 1]
                    )
    return new_value, new_sigma


@kernel
def rebin(bounds: Floats, value: Floats, sigma: Floats, to: Floats) -> tuple[Floats, Floats]:
    """Share partial columns among other layers, conserving mass.

    Both sets of bounds are (profile, layer, 2). A new layer that is not wholly covered is a gap.
    """
    shape = (len(value), to.shape[1])
    new_value, new_sigma = np.full(shape, np.nan), np.full(shape, np.nan)
    for row in range(len(value)):
        olds, news = bounds[row % len(bounds)], to[row % len(to)]
        for new in range(len(news)):
            low, high = min(news[new, 0], news[new, 1]), max(news[new, 0], news[new, 1])
            covered = total = variance = 0.0
            for old in range(len(olds)):
                start, end = min(olds[old, 0], olds[old, 1]), max(olds[old, 0], olds[old, 1])
                overlap = min(high, end) - max(low, start)
                if overlap > 0 and np.isfinite(value[row, old] + olds[old, 0] + olds[old, 1]):
                    share = overlap / (end - start)
                    covered += overlap
                    total += share * value[row, old]
                    variance += (share * sigma[row, old]) ** 2
            if high > low and covered >= (high - low) * (1 - _SAME):
                new_value[row, new], new_sigma[row, new] = total, np.sqrt(variance)
    return new_value, new_sigma


def layer_weights(edges_hpa: Floats) -> Floats:
    """What a unit mixing ratio at either edge adds to each layer's column, in mol m-2."""
    return np.abs(np.diff(edges_hpa)) * (MOL_M2_PER_HPA / 2)


def partial_columns(edges_hpa: Floats, vmr: Floats) -> Floats:
    """Columns between the levels of a mixing-ratio profile (Keppens et al. 2015, eq. B4)."""
    return layer_weights(edges_hpa) * (vmr[:, :-1] + vmr[:, 1:])


def partial_column_errors(
    edges_hpa: Floats, variance: Floats, neighbours: Floats | float
) -> Floats:
    """Their errors, given each level's variance and its covariance with the next level."""
    spread = variance[:, :-1] + variance[:, 1:] + 2 * neighbours
    return layer_weights(edges_hpa) * np.sqrt(np.maximum(spread, 0))


def level_weights(edges_hpa: Floats) -> Floats:
    """What a unit mixing ratio at each level adds to the total column, in mol m-2."""
    layers = np.pad(layer_weights(edges_hpa), ((0, 0), (1, 1)))
    return layers[:, :-1] + layers[:, 1:]
