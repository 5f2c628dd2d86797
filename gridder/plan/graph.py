"""The Dask graph of a period: accumulate batches of files, combine them in pairs, write.

Batches and pairs depend on the period's inputs alone, never on the cluster, so the sums are
rounded in the same order everywhere.
"""

import itertools
import uuid
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from dask.delayed import Delayed
from distributed import Client, KilledWorker, as_completed

from o3cdr.cluster.mapping import task, thread_count
from o3cdr.cluster.progress import Progress
from o3cdr.errors import O3cdrError, StorageError
from o3cdr.files.sources import Source
from o3cdr.gridder.plan import tasks
from o3cdr.gridder.plan.records import Record
from o3cdr.gridder.product import Product
from o3cdr.level2.granules import Granule
from o3cdr.store.periods import PeriodStore

# A batch must be worth its sums, which must be allocated, sent and merged.
_VALUES_A_SUM = 16
_LEAST_VALUES = 2_000_000
_VALUES_TO_OPEN_A_FILE = 30_000
_FAILURES_OF_AN_OUTAGE = 3


def batches(product: Product, inputs: Sequence[Granule]) -> list[list[Source]]:
    """Runs of consecutive files; a power of two of them, so that workers share them evenly."""
    work = sum(granule.values + _VALUES_TO_OPEN_A_FILE for granule in inputs)
    worth = max(_LEAST_VALUES, _VALUES_A_SUM * product.grid.size * product.levels)
    count = min(len(inputs), 1 << max(0, (work // worth).bit_length() - 1))
    cuts = [len(inputs) * k // count for k in range(count + 1)]
    return [[granule.source for granule in inputs[a:b]] for a, b in itertools.pairwise(cuts)]


def period_graph(
    product: Product, store: PeriodStore, index: int, period: str, record: Record, topic: str
) -> Delayed:
    token, numbers = f"{period}-{uuid.uuid4().hex}", zip(itertools.count())

    def summed(parts: list[list[Source]]) -> Delayed:
        if len(parts) == 1:
            return task(
                partial(tasks.accumulate, product, period, parts[0], topic), token, next(numbers)
            )
        halves = summed(parts[: len(parts) // 2]), summed(parts[len(parts) // 2 :])
        return task(partial(tasks.combine), token, next(numbers), *halves)

    whole = summed(batches(product, record.inputs))
    return task(partial(tasks.write, product, store, index, period, record), token, (0,), whole)


def compute(
    client: Client, product: Product, store: PeriodStore, due: Mapping[str, Record]
) -> Iterator[tuple[str, tasks.Tally | O3cdrError | KilledWorker]]:
    """Grid the periods, yielding each as it ends. Few are under way at once, to bound memory."""
    indices = {period: index for index, period in enumerate(store.periods())}
    progress = Progress("Grid files", sum(len(record.inputs) for record in due.values()))
    waiting, running, finished = iter(due), {}, as_completed()
    with progress.fed_by_workers(client) as topic:

        def submit(count: int) -> None:
            for period in itertools.islice(waiting, count):
                graph = period_graph(product, store, indices[period], period, due[period], topic)
                future = client.compute(graph, optimize_graph=False, priority=-indices[period])
                running[future] = period
                finished.add(future)

        failures = 0  # in a row
        try:
            submit(2 * thread_count(client))
            for future in finished:
                period = running.pop(future)
                try:
                    outcome = future.result()
                except (O3cdrError, KilledWorker) as error:
                    outcome = error
                failures = failures + 1 if isinstance(outcome, StorageError) else 0
                submit(failures < _FAILURES_OF_AN_OUTAGE)
                yield period, outcome
            for period in waiting:
                yield period, StorageError("not tried, since storage keeps failing")
        finally:
            if running:
                client.cancel(list(running))
