"""What averaging kernels say of a retrieval (Keppens et al. 2015, section 5)."""

import numpy as np

from o3cdr.arrays import Floats, positive

MEASURES = {
    "sensitivity": "sensitivity",
    "peak_offset_km": "offset of the peak",
    "centroid_offset_km": "offset of the centroid",
    "fwhm_km": "full width at half maximum",
    "spread_km": "Backus–Gilbert spread",
    "resolving_length_km": "resolving length",
    "data_density_reciprocal_km": "1 / data density",
}


def fractional(kernel: Floats, profile: Floats) -> Floats:
    """The response to relative changes, which does not depend on the unit (eq. 3)."""
    return kernel * profile / profile[:, np.newaxis]


def degrees_of_freedom(kernel: Floats) -> float:
    return float(np.trace(kernel))


def by_level(kernel: Floats, km: Floats, depth: Floats) -> dict[str, Floats]:
    """The `MEASURES` of a fractional kernel whose levels lie at `km`, and are `depth` thick."""
    with np.errstate(divide="ignore", invalid="ignore"):
        squares, area = kernel**2 * depth, kernel @ depth
        centroid = squares @ km / squares.sum(axis=1)  # eq. 8

        def spread_about(middle: Floats) -> Floats:  # eqs. 6 and 7
            spread: Floats = 12 * np.sum((km - middle[:, np.newaxis]) ** 2 * squares, 1) / area**2
            return spread

        diagonal = np.diagonal(kernel)
        values = (
            kernel.sum(axis=1),
            np.where(kernel.max(axis=1) > 0, km[kernel.argmax(axis=1)] - km, np.nan),
            centroid - km,
            np.array([_half_width(row, km) for row in kernel]),
            spread_about(km),
            spread_about(centroid),
            depth / positive(diagonal),  # Table 3
        )
    return {n: np.where(np.isfinite(v), v, np.nan) for n, v in zip(MEASURES, values, strict=True)}


def quality_quantifier(kernel: Floats, covariance: Floats, profile: Floats, depth: Floats) -> float:
    """The grid-normalised relative measurement quality quantifier, in km-1 (Table 3).

    It is taken from the Fisher matrix S^-1 A, in fractional form.
    """
    relative = covariance / np.outer(profile, profile)
    if not np.isfinite(relative).all():
        return np.nan
    fisher = np.linalg.pinv(relative, 1e-7, hermitian=True) @ fractional(kernel, profile)
    return float(np.sum(np.diagonal(fisher) / depth))


def _half_width(row: Floats, km: Floats) -> float:
    """NaN unless the row falls to half its peak on both sides."""
    peak = int(row.argmax())
    low = np.flatnonzero(row <= row[peak] / 2)
    if row[peak] <= 0 or not low.size or not low[0] < peak < low[-1]:
        return np.nan
    below, above = low[low < peak][-1], low[low > peak][0]
    start = np.interp(row[peak] / 2, row[[below, below + 1]], km[[below, below + 1]])
    end = np.interp(row[peak] / 2, row[[above, above - 1]], km[[above, above - 1]])
    return float(end - start)
