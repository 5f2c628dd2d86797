"""Share the summing of periods out among tasks, and run those.

A task takes a whole branch of a period's batches, or several small periods. How much it takes
depends on the cluster, and changes no sum.
"""

import itertools
import uuid
from collections import deque
from collections.abc import Iterator, Sequence
from functools import partial

from dask.delayed import Delayed
from distributed import Client, Future, as_completed

from o3cdr.batches import halves
from o3cdr.cluster.progress import Progress
from o3cdr.cluster.tasks import files_a_task, task, thread_count
from o3cdr.errors import StorageError
from o3cdr.files.sources import Source
from o3cdr.updates import summing
from o3cdr.updates.execute import Outcome, outcome_of
from o3cdr.updates.product import Product, Slot, Tally
from o3cdr.updates.summing import PeriodWork, SummedProduct
from o3cdr.updates.survey import Survey

_FAILURES_OF_AN_OUTAGE = 3
_SPARE_VALUES = 1 << 20  # cells times levels, of the sums that a task holds beside those in work
_task = partial(task, reads_stores=False)


def sum_periods(
    client: Client, survey: Survey[SummedProduct], slots: Sequence[Slot]
) -> Iterator[tuple[str, Outcome]]:
    """Few periods are under way at once, to bound memory."""
    sources = [granule.source for slot in slots for granule in slot.provenance.inputs]
    progress, threads = Progress("Grid files", len(sources)), thread_count(client)
    most_files = files_a_task(threads, sources)
    waiting = deque(_grouped(slots, most_files, _spare_sums(survey.product)))
    running, finished = dict[Future[list[Tally]], list[Slot]](), as_completed()
    with progress.fed_by_workers(client) as topic:
        failures, most_running = 0, 2 * threads  # failures in a row

        def submit() -> None:
            while waiting and len(running) < most_running and failures < _FAILURES_OF_AN_OUTAGE:
                group = waiting.popleft()
                graph = _graph([_work(survey.product, slot) for slot in group], most_files, topic)
                future = client.compute(graph, optimize_graph=False, priority=-group[0].index)
                running[future] = group
                finished.add(future)

        try:
            submit()
            for future in finished:
                group, outcome = running.pop(future), outcome_of(future)
                failures = failures + 1 if isinstance(outcome, StorageError) else 0
                outcomes = outcome if isinstance(outcome, list) else [outcome] * len(group)
                # One period's fault must not take the others with it. An outage is no such fault.
                if len(group) > 1 and not isinstance(outcome, list | StorageError):
                    waiting.extendleft([slot] for slot in reversed(group))
                    outcomes = []
                submit()
                yield from zip((slot.period for slot in group), outcomes, strict=False)
            for slot in itertools.chain.from_iterable(waiting):
                yield slot.period, StorageError("not tried, since storage keeps failing")
        finally:
            if running:
                client.cancel(list(running))


def _spare_sums(product: Product) -> int:
    return _SPARE_VALUES // (product.grid.size * product.levels)


def _grouped(slots: Sequence[Slot], most_files: int, most_periods: int) -> list[list[Slot]]:
    groups: list[list[Slot]] = []
    for slot in slots:
        last = [*groups[-1], slot] if groups else []
        files = sum(max(1, len(each.provenance.inputs)) for each in last)
        if last and files <= most_files and len(last) <= most_periods:
            groups[-1] = last
        else:
            groups.append([slot])
    return groups


def _work(product: SummedProduct, slot: Slot) -> PeriodWork:
    own = product.within(slot.period)
    return PeriodWork(own, slot, summing.batches(own, slot.provenance.inputs))


def _graph(periods: Sequence[PeriodWork], most_files: int, topic: str) -> Delayed:
    """Its result has each period's tally."""
    product, slot, batches = periods[0]
    token, numbers = f"{slot.period}-{uuid.uuid4().hex}", zip(itertools.count())

    def fits(parts: Sequence[Sequence[Source]]) -> bool:
        depth = len(parts).bit_length() - 1
        return not depth or (sum(map(len, parts)) <= most_files and depth <= _spare_sums(product))

    def summed(parts: Sequence[Sequence[Source]]) -> Delayed:
        if fits(parts):
            job = partial(summing.accumulate, product, slot.period, parts, topic)
            return _task(job, token, next(numbers))
        return _task(partial(summing.combine), token, next(numbers), *map(summed, halves(parts)))

    if len(periods) > 1 or fits(batches):
        return _task(partial(summing.accumulate_and_write, periods, topic), token, (0,))
    return _task(partial(summing.write, product, slot), token, (0,), summed(batches))
