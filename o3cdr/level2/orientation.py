"""Whether averaging kernels have the true state on their last axis, or are turned."""

from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats, positive

LEANING = 1.3  # a factor that suggests one way, but is too small to refuse the other


class Misfits(NamedTuple):
    """Of the kernels as they are read, and of their transposes. The smaller is the better."""

    as_read: float
    turned: float


def asymmetry(kernel: Floats, covariance: Floats) -> Misfits:
    """In optimal estimation A S is symmetric, be S the whole error or its noise (Rodgers 2000)."""
    kernel, covariance = np.nan_to_num(kernel), np.nan_to_num(covariance)
    sigma = np.sqrt(abs(np.diagonal(covariance, 0, 1, 2)))
    scale = np.where(sigma > 0, sigma, np.inf)

    def misfit(matrices: Floats) -> float:
        product = matrices @ covariance / scale[:, :, np.newaxis] / scale[:, np.newaxis]
        return float(abs(product - product.swapaxes(1, 2)).sum() / (abs(product).sum() + 1e-300))

    return Misfits(misfit(kernel), misfit(kernel.swapaxes(1, 2)))


def by_profile(kernel: Floats, profile: Floats) -> tuple[Misfits, Misfits]:
    """The norm of the fractional kernel, and how far the sums of its rows are from one.

    A transpose multiplies each fractional element by the squared ratio of two levels' ozone, and
    that spoils both (Keppens et al. 2018, eq. 5).
    """
    ratio = positive(profile)[:, np.newaxis] / positive(profile)[:, :, np.newaxis]
    both = np.nan_to_num(np.array([kernel, kernel.swapaxes(1, 2)]) * ratio)
    norms = np.median(np.linalg.norm(both, axis=(2, 3)), axis=1)
    misses = np.median(abs(both.sum(axis=3) - 1).mean(axis=2), axis=1)
    return Misfits(*norms.tolist()), Misfits(*misses.tolist())


def is_turned(*evidence: Misfits, factor: float = 2) -> bool | None:
    """True or False if all the misfits agree, on average by this factor. Otherwise None."""
    as_read, turned = np.log(np.maximum(evidence, 1e-12)).T
    gains = as_read - turned
    is_clear = abs(gains.mean()) > np.log(factor) and len(set(np.sign(gains))) == 1
    return bool(gains[0] > 0) if is_clear else None
