"""Checks of the averaging kernels."""

import numpy as np

from o3cdr.arrays import Floats, Integers
from o3cdr.errors import InputError
from o3cdr.level2.checks.amounts import undeclared_fills
from o3cdr.level2.checks.outcomes import CheckOutcome, Trusted, median, rows
from o3cdr.level2.contents import kernel_field
from o3cdr.level2.orbit import Orbit
from o3cdr.level2.orientation import LEANING, asymmetry, by_profile, is_turned

_SAMPLE = 50  # neighbours, since kernels are large, and compressed together
_TRACE_TOLERANCE = 0.1
_SYMMETRIC = 0.1
_LARGEST_NORM = 100  # of a fractional kernel; real ones have a few


def trace(orbit: Orbit, trusted: Trusted) -> CheckOutcome:
    """The kernel's trace, against the stated degrees of freedom."""
    if not orbit.path("dfs"):
        return CheckOutcome.impossible("the file states no degrees of freedom")
    _, pixels, kernels = _sample(orbit, trusted)
    own, stated = np.nansum(np.diagonal(kernels, 0, 1, 2), axis=1), rows(orbit["dfs"], pixels)
    if not np.isfinite(miss := median(abs(own - stated) / np.fmax(stated, 1))):
        return CheckOutcome.impossible("no good pixel states its degrees of freedom")
    both = f"the kernels' trace is {median(own):.2f}, and {orbit.path('dfs')} {median(stated):.2f}"
    if miss > _TRACE_TOLERANCE and np.ptp(orbit["dfs"]) == 0 and np.ptp(own) > 0.01:
        return CheckOutcome.impossible(f"one placeholder stands for kernels that differ: {both}")
    return CheckOutcome.of(miss <= _TRACE_TOLERANCE, both)


def orientation(orbit: Orbit, trusted: Trusted) -> CheckOutcome:
    """Against the covariance, or failing that against the profile's shape."""
    name, pixels, kernels = _sample(orbit, trusted)
    if fills := undeclared_fills(kernels):
        detail = f"the kernels hold {fills[0]}, which they do not declare as their fill value"
        return CheckOutcome("failed", f"{detail}, beside values of {median(kernels):.2g}")
    if (covariance := _covariance(orbit, name, pixels, kernels.shape)) is not None:
        misfits = asymmetry(kernels, covariance)
        if max(misfits) > _SYMMETRIC > min(misfits) and is_turned(misfits, factor=3) is not None:
            return CheckOutcome.of(
                misfits.as_read < misfits.turned,
                f"kernel times covariance is asymmetric by {misfits.as_read:.1%} as read, and by "
                f"{misfits.turned:.1%} if the kernel is transposed",
            )
    profile = rows(orbit[f"{name}_prior" if orbit.has(f"{name}_prior") else name], pixels)
    if profile.shape != kernels.shape[:2]:
        return CheckOutcome.impossible("the kernels are on other levels than the prior")
    norms, sums = by_profile(kernels, profile)
    both = f"a norm of {norms.as_read:.3g} as read, and of {norms.turned:.3g} if transposed"
    if min(norms) > _LARGEST_NORM:
        return CheckOutcome("failed", f"the kernels fit no profile in this unit: they have {both}")
    detail = f"made fractional, the kernels have {both}"
    if is_turned(norms, sums):
        return CheckOutcome("failed", f"{detail}, so they are turned, or were fractional already")
    if is_turned(norms, sums, factor=LEANING) is False:
        return CheckOutcome("passed", detail)
    return CheckOutcome.impossible(f"either way would do: {detail}")


def _sample(orbit: Orbit, trusted: Trusted) -> tuple[str, Integers, Floats]:
    if (name := kernel_field(orbit)) is None:
        raise InputError("the file has no kernels with a prior")
    good = np.flatnonzero(trusted.pixels & np.isfinite(orbit[name]).any(axis=1))
    if not (pixels := good[max(0, len(good) - _SAMPLE) // 2 :][:_SAMPLE]).size:
        raise InputError("no good pixel has a profile")
    return name, pixels, orbit.matrices(f"{name}_kernel", pixels)


def _covariance(orbit: Orbit, name: str, pixels: Integers, shape: tuple[int, ...]) -> Floats | None:
    """None unless it has correlations: a diagonal one is not the retrieval's own."""
    try:
        matrices = orbit.matrices(f"{name}_covariance", pixels)
    except InputError:
        return None
    is_full = matrices.shape == shape and np.triu(np.nan_to_num(matrices), 1).any()
    return matrices if is_full else None
