"""The tasks that fit the published method, band by band, and what the user is told of the fit."""

import math
import uuid
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain

import numpy as np
from distributed import Client

from o3cdr.arrays import Floats, Integers
from o3cdr.batches import slices
from o3cdr.cluster.tasks import in_order, task
from o3cdr.errors import O3cdrError
from o3cdr.merge.anomaly.inputs.regridded import MergeInputs
from o3cdr.merge.anomaly.inputs.sensors import in_calendar_month
from o3cdr.merge.anomaly.method.alignment import MIN_DRIFT_OVERLAP
from o3cdr.merge.anomaly.product import MergedProduct
from o3cdr.merge.anomaly.published import fitting
from o3cdr.merge.anomaly.stored import write_rows
from o3cdr.records.record import Record
from o3cdr.store.periods import PeriodStore
from o3cdr.store.schema import period_chunk

_SEASONS = (range(3), range(3, 6), range(6, 9), range(9, 12))
_BYTES_A_BAND = 500_000_000
_MANY_BINS = 0.25


def band_rows(product: MergedProduct, months: int) -> int:
    """As many rows as our stores have in a chunk, unless many sensors or years need fewer."""
    levels, rows, columns = product.layout.shape
    sensors = len(product.sensors)
    bytes_a_bin = 8 * sensors * math.ceil(months / 12) + 120 * sensors * (sensors - 1)
    fitting_rows = max(1, _BYTES_A_BAND // (bytes_a_bin * levels * columns))
    chunk = period_chunk((levels, rows, columns))[1]
    return math.ceil(chunk / math.ceil(chunk / fitting_rows))


def fit(
    client: Client, product: MergedProduct, inputs: MergeInputs, store: PeriodStore | None
) -> Iterator[str]:
    """Fit each band, and write it to the store if there is one. Returns the notes."""
    times, token, seasons = inputs.months, uuid.uuid4().hex, []
    for season in _SEASONS:
        months = {month: in_calendar_month(times, month) for month in season}
        part = inputs.only([time for each in months.values() for time in each])
        seasons.append(([part.sensors[sensor] for sensor in product.sensors], months))
    jobs = []
    for rows in slices(0, product.layout.shape[1], band_rows(product, len(times))):
        parts = [
            task(partial(fitting.gather, product, sensors, rows, months), token, (rows.start, k))
            for k, (sensors, months) in enumerate(seasons)
        ]
        jobs.append(task(partial(solve, product, store, rows), token, (rows.start,), *parts))
    bins, squares = zip(*in_order(client, jobs, "Fit bands"), strict=True)
    records = [each.record for each in inputs.sensors.values()]
    return chain(_on_fit(product, np.sum(bins, 0)), _on_false_steps(records, np.sum(squares, 0)))


def solve(
    product: MergedProduct, store: PeriodStore | None, rows: slice, *parts: fitting.SeasonSums
) -> tuple[Integers, Floats]:
    band = fitting.solve(product, *parts)
    if store:
        write_rows(store, rows, band.arrays)
    return band.bins, band.false_steps


def _on_fit(product: MergedProduct, bins: Integers) -> Iterator[str]:
    """Raises if a sensor has no part in the merge at all."""
    for sensor, (filled, aligned, level, drifting) in zip(product.sensors, bins.T, strict=True):
        if not filled:
            first, last = product.reference_periods[sensor]
            least = f", with {product.min_count} observations" if product.min_count > 1 else ""
            raise O3cdrError(
                f"{sensor} has no data in its reference period, {first}-{last}, on the levels "
                f"and cells that are merged{least}"
            )
        if not aligned:
            raise O3cdrError(
                f"{sensor} has too little overlap with the others: in no bin do they share "
                f"{product.min_overlap} months with data"
            )
        of_all = f"of its {filled:,} bins"
        if aligned < filled:
            yield f"{sensor} is left out of {filled - aligned:,} {of_all}: too little overlap"
        if level:
            short = f"the overlap is under {MIN_DRIFT_OVERLAP} months"
            yield f"{sensor} has no drift removed in {level:,} {of_all}: {short}"
        if drifting > _MANY_BINS * filled:
            yield (
                f"{sensor} drifts against {product.sensors[0]} by over 1 % a decade in "
                f"{drifting:,} {of_all}, and that leaks into the merged trend. If "
                f"{product.sensors[0]} is the stable one, use --alignment drift."
            )


def _on_false_steps(records: Sequence[Record], squares: Floats) -> Iterator[str]:
    """Only sensors with other lifetimes hand over to one another."""
    if (
        squares[1]
        and len({(record.steps[0].time, record.steps[-1].time) for record in records}) > 1
    ):
        size = 100 * (max(squares[0], 0) / squares[1]) ** 0.5
        yield (
            f"the published method leaves false steps of up to {size:.1f} % rms between sensors, "
            "different in each calendar month, and no stated error includes them. They enter the "
            "record where a sensor begins or ends; --alignment joint avoids them."
        )
