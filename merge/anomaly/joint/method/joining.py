"""A sensor that joins a frozen record is aligned to it as it was published, errors and all."""

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.merge.anomaly.joint.method import solver
from o3cdr.merge.anomaly.joint.method.bins import FittedBins


def with_the_records_error(
    fitted: FittedBins, design: Floats, loadings: Floats, before: Floats
) -> tuple[FittedBins, Floats]:
    """The newcomers' fit with the error that it inherits, and their rows of the covariance.

    The record stands as sensor 0. `loadings`, (bin, month, old term), say how the errors of the
    old terms enter it, and `before` is their covariance. The rows continue its lower triangle.
    """
    bins, new, old = len(before), design.shape[2], before.shape[1]
    both = np.zeros((bins, *design.shape[:2], new + old))
    both[..., :new], both[:, 0, :, new:] = design, loadings
    crossed = solver.information(fitted.comparison, both).matrix[:, :new, new:]
    inherited = -fitted.covariance @ crossed
    with_old = inherited @ before
    covariance = fitted.covariance + with_old @ inherited.swapaxes(1, 2)
    rows = np.concatenate([with_old, covariance], axis=2)
    return fitted._replace(covariance=covariance), rows[:, np.tri(new, old + new, old, dtype=bool)]
