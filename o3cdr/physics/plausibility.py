"""Values that cannot be ozone, such as fill values that a file does not declare."""

import numpy as np

from o3cdr.arrays import Floats

# In the store's units. Columns end near 1,100 DU. Noise may make the other quantities negative.
LIMITS = {
    "column": (0, 0.5),
    "tropospheric-column": (-0.02, 0.5),
    "partial-column": (-0.02, 0.5),
    "vmr": (-2e-5, 1e-4),
    "number-density": (-2e-5, 1e-4),
    "anomaly": (-1, 20),
}


def without_impossible(values: Floats, variable: str) -> tuple[Floats, int]:
    """The values with those made NaN, and how many they were."""
    low, high = LIMITS[variable]
    impossible = (values <= low) | (values > high)
    count = int(np.count_nonzero(impossible))
    return np.where(impossible, np.nan, values) if count else values, count
