"""The tasks of a merge. How they are cut depends on the product alone, never on the cluster."""

import math
import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from operator import attrgetter
from typing import Any

from dask.delayed import Delayed
from distributed import Client, Future, as_completed

from o3cdr.arrays import Integers
from o3cdr.cluster.mapping import task
from o3cdr.cluster.progress import Progress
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
    client: Client, product: Product, inputs: Inputs, times: Sequence[float], band: int
) -> tuple[dict[int, Future[fitting.Fit]], Integers]:
    """Each band's fit, held on the workers by its first row, and their counts of bins."""
    token, rows = uuid.uuid4().hex, product.layout.shape[1]
    seasons = []
    for season in _SEASONS:
        months = {month: _in_month(times, month) for month in season}
        part = inputs.only([time for each in months.values() for time in each])
        seasons.append(([part.sensors[sensor] for sensor in product.sensors], months))
    fits: dict[int, Delayed] = {}
    for row in range(0, rows, band):
        span = slice(row, min(row + band, rows))
        parts = [
            task(partial(fitting.gather, product, sensors, span, months), token, (row, number))
            for number, (sensors, months) in enumerate(seasons)
        ]
        fits[row] = task(partial(fitting.solve, product), token, (row,), *parts)
    futures = dict(
        zip(fits, client.compute(list(fits.values()), optimize_graph=False), strict=True)
    )
    counts = client.map(attrgetter("bins"), list(futures.values()), key=f"count-{token}")
    bins: Any = sum(_results(counts, "Fit bands"))
    return futures, bins


def freeze(
    client: Client, store: PeriodStore, fits: dict[int, Future[fitting.Fit]], band: int
) -> None:
    """Write the fits into the store, and let go of them."""
    token = uuid.uuid4().hex
    futures = [
        client.submit(
            partial(_freeze, store, slice(row, row + band)),
            fits.pop(row),
            key=(f"freeze-{token}", row),
        )
        for row in list(fits)
    ]
    list(_results(futures, "Store bands"))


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


def _freeze(store: PeriodStore, rows: slice, band: fitting.Fit) -> None:
    writing.write_frozen(store, rows, band.arrays)


def _in_month(times: Sequence[float], month: int) -> list[float]:
    return [time for time in times if int(month_name(time)[5:]) == month + 1]


def _by_calendar_month(
    client: Client,
    product: Product,
    times: Sequence[float],
    make: Callable[[list[float]], Callable[[], Any]],
    verb: str,
) -> Iterator[Any]:
    years = max(1, _VALUES_A_WRITE // (len(product.sensors) * math.prod(product.layout.shape)))
    token, futures = uuid.uuid4().hex, []
    for same_month in (_in_month(times, month) for month in range(12)):
        for start in range(0, len(same_month), years):
            some = same_month[start : start + years]
            futures.append(client.submit(make(some), key=(f"{verb}-{token}", month_name(some[0]))))
    return _results(futures, f"{verb.capitalize()} batches of months")


def _results(futures: list[Future[Any]], label: str) -> Iterator[Any]:
    """Results as they come. A failure is raised last, when no task is writing any more."""
    progress, failure = Progress(label, len(futures)), None
    for future in as_completed(futures):
        try:
            yield future.result()
        except Exception as error:
            failure = failure or error
        progress.advance(1)
    if failure:
        raise failure
