"""Offsets for bins in which no chain of common months leads from a sensor to the reference."""

import numpy as np

from o3cdr.arrays import Floats, Integers
from o3cdr.merge.anomaly.joint.method.series import incidence

_FEW_BINS = 3
_LEAST_SPREAD = 0.005
_UNKNOWN_SPREAD = 0.1


def first_of_group(values: Floats) -> Integers:
    """For (series, sensor, month), the first sensor that each is linked to by common months."""
    there = np.isfinite(values).astype(np.float32)
    linked = (there @ there.swapaxes(1, 2) > 0) | np.eye(values.shape[1], dtype=bool)
    for _ in range(values.shape[1].bit_length()):
        linked = linked @ linked
    return np.asarray(linked.argmax(axis=2))


def usual_offsets(sensors: int, *regions: Floats) -> Floats:
    """Each sensor's usual offset and the spread about it, as (2, sensor).

    A region has the mean differences of its (bin, pair), NaN if there are none. Each pair is taken
    from the first region in which it is seen often enough, or else from the last.
    """
    links = incidence(sensors)[:, 1:]
    centre, precision = np.zeros((2, len(links)))
    for pair in range(len(links)):
        seen = [own[np.isfinite(own)] for own in (region[:, pair] for region in regions)]
        chosen = next((each for each in seen if len(each) >= _FEW_BINS), seen[-1])
        if len(chosen):
            centre[pair] = np.median(chosen)
            spread = np.sqrt(np.mean((chosen - centre[pair]) ** 2))
            least = _LEAST_SPREAD if len(chosen) >= _FEW_BINS else _UNKNOWN_SPREAD
            precision[pair] = max(spread, least) ** -2
    covariance = np.linalg.inv(links.T * precision @ links + 1e-6 * np.eye(sensors - 1))
    found = [covariance @ links.T @ (precision * centre), np.sqrt(np.diag(covariance))]
    return np.pad(found, ((0, 0), (1, 0)))
