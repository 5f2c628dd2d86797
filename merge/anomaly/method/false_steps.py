"""How far the published method leaves sensors apart, where one takes over from another.

Each sensor's climatology holds the weather of its own years, differently in each calendar month.
One offset cannot remove that, so the record steps by it wherever a sensor begins or ends.
"""

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.merge.anomaly.method.common_months import D, N, add_overlaps, empty_sums

_MOST_BINS = 2000


def of_calendar_month(anomalies: Floats) -> Floats:
    """Sums over the years of (sensor, year, bin), as (3, pair, bin), for a sample of the bins."""
    some = np.ascontiguousarray(anomalies[..., :: anomalies.shape[2] // _MOST_BINS + 1])
    sums = empty_sums(len(some), some.shape[2])
    add_overlaps(sums, some, np.zeros(some.shape[1]))
    n, d = sums[:, N], sums[:, D]
    return np.array([n, d, d**2 / np.maximum(n, 1)])


def squares(sums: Floats, min_overlap: int, less_offset: bool) -> Floats:
    """From the sum over all calendar months: that of the squared steps, and their number.

    Some of the sensors' noise is counted in, so after a short overlap this is an upper bound.
    """
    n, d, explained = sums[:, sums[0] >= min_overlap]
    return np.array([np.sum((explained - less_offset * d**2 / n) / n), len(n)])
