"""Leave out the cells that were seen on too few days."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from o3cdr.store.schema import DAYS


def covered(
    fields: Mapping[str, NDArray[Any]], least_days: float
) -> tuple[dict[str, NDArray[Any]], int]:
    """The fields with such cells empty but for their `days_observed`, and how many those are."""
    thin = (fields[DAYS] > 0) & (fields[DAYS] < least_days - 1e-6)
    emptied = {
        name: np.where(thin, np.nan if values.dtype.kind == "f" else 0, values)
        for name, values in fields.items()
    }
    return emptied | {DAYS: fields[DAYS]}, int(np.count_nonzero(thin))
