"""The tasks of a merge. How they are cut depends on the product alone, never on the cluster."""

import math
import uuid
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from distributed import Client

from o3cdr.arrays import Floats, Integers
from o3cdr.cluster.mapping import in_order, task
from o3cdr.merge.inputs.sensors import month_name
from o3cdr.merge.plan import fitting, writing
from o3cdr.merge.plan.writing import Inputs
from o3cdr.merge.product import Product
from o3cdr.store.periods import PeriodStore
from o3cdr.store.schema import period_chunk

_SEASONS = (range(3), range(3, 6), range(6, 9), range(9, 12))
_BYTES_A_BAND = 500_000_000
_VALUES_A_WRITE = 60_000_000


def band_rows(product: Product, months: int) -> int:
    """As many rows as our stores have in a chunk, unless many sensors or years need fewer."""
    levels, rows, columns = product.layout.shape
    sensors = len(product.sensors)
    bytes_a_bin = 8 * sensors * math.ceil(months / 12) + 120 * sensors * (sensors - 1)
    fitting_rows = max(1, _BYTES_A_BAND // (bytes_a_bin * levels * columns))
    chunk = period_chunk((levels, rows, columns))[1]
    return math.ceil(chunk / math.ceil(chunk / fitting_rows))


def fit(
    client: Client,
    product: Product,
    inputs: Inputs,
    times: Sequence[float],
    store: PeriodStore | None,
) -> tuple[Integers, Floats]:
    """Fit each band, and write it to the store if there is one.

    Returns the counts of bins, and the sums of the false steps.
    """
    band = band_rows(product, len(times))
    token, rows = uuid.uuid4().hex, product.layout.shape[1]
    seasons = []
    for season in _SEASONS:
        months = {month: _in_month(times, month) for month in season}
        part = inputs.only([time for each in months.values() for time in each])
        seasons.append(([part.sensors[sensor] for sensor in product.sensors], months))
    counts = []
    for row in range(0, rows, band):
        span = slice(row, min(row + band, rows))
        parts = [
            task(partial(fitting.gather, product, sensors, span, months), token, (row, number))
            for number, (sensors, months) in enumerate(seasons)
        ]
        counts.append(task(partial(solve, product, store, span), token, (row,), *parts))
    bins, squares = zip(*in_order(client, counts, "Fit bands"), strict=True)
    return np.sum(bins, axis=0), np.sum(squares, axis=0)


def solve(
    product: Product, store: PeriodStore | None, rows: slice, *parts: fitting.Statistics
) -> tuple[Integers, Floats]:
    band = fitting.solve(product, *parts)
    if store:
        writing.write_frozen(store, rows, band.arrays)
    return band.bins, band.false_steps


def write(
    client: Client,
    product: Product,
    store: PeriodStore,
    inputs: Inputs,
    indices: Mapping[float, int],
) -> Counter[str]:
    def one(times: list[float]) -> partial[Counter[str]]:
        return partial(
            writing.write_months, product, store, inputs.only(times), {t: indices[t] for t in times}
        )

    return sum(_by_calendar_month(client, product, list(indices), one, "merge"), Counter())


def checksums(
    client: Client, product: Product, inputs: Inputs, times: Sequence[float]
) -> dict[str, dict[str, int]]:
    def one(some: list[float]) -> partial[dict[str, dict[str, int]]]:
        return partial(writing.checksums, product, inputs.only(some), some)

    parts = _by_calendar_month(client, product, times, one, "compare")
    return {month: sums for part in parts for month, sums in part.items()}


def _in_month(times: Sequence[float], month: int) -> list[float]:
    return [time for time in times if int(month_name(time)[5:]) == month + 1]


def _by_calendar_month(
    client: Client,
    product: Product,
    times: Sequence[float],
    make: Callable[[list[float]], partial[Any]],
    verb: str,
) -> list[Any]:
    years = max(1, _VALUES_A_WRITE // (len(product.sensors) * math.prod(product.layout.shape)))
    jobs = {
        month_name(same_month[start]): make(same_month[start : start + years])
        for same_month in (_in_month(times, month) for month in range(12))
        for start in range(0, len(same_month), years)
    }
    return in_order(client, jobs, f"{verb.capitalize()} batches of months")
