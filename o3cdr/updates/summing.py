"""Periods that stand alone: add up batches of files, combine the sums in pairs, and write.

Batches and pairs depend on the period's inputs alone, never on the cluster, so the sums are
rounded in the same order everywhere.
"""

import itertools
import uuid
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from dask.delayed import Delayed
from distributed import Client, as_completed
from numpy.typing import NDArray

from o3cdr.batches import batched
from o3cdr.cluster.progress import Progress, send_progress
from o3cdr.cluster.tasks import task, thread_count
from o3cdr.errors import InputError, StorageError
from o3cdr.files.sources import Source
from o3cdr.level2.granules import Granule
from o3cdr.physics.times import period_bounds
from o3cdr.updates.execute import Outcome, outcome_of
from o3cdr.updates.product import Product, Slot, Tally
from o3cdr.updates.survey import Survey

if TYPE_CHECKING:  # the client never loads numba
    from o3cdr.binning.sums import Accumulator, Sums

# A batch must be worth its sums, which must be allocated, sent and merged.
_VALUES_A_SUM = 16
_LEAST_VALUES = 2_000_000
_VALUES_TO_OPEN_A_FILE = 30_000
_FAILURES_OF_AN_OUTAGE, _FILES_A_REPORT = 3, 16


@dataclass(frozen=True)
class SummedProduct(Product):
    """A product that is made from named sets of sums on its grid."""

    @abstractmethod
    def accumulator(self) -> "Accumulator": ...

    @abstractmethod
    def add(
        self, source: Source, window: tuple[int, int], sums: Mapping[str, "Accumulator"]
    ) -> Tally:
        """Add a file's pixels of a period. A set of `sums` is there when it is first asked for."""

    @abstractmethod
    def finish(
        self, period: str, sums: Mapping[str, "Sums"], tally: Tally
    ) -> Mapping[str, NDArray[Any]]:
        """The store's fields."""

    def within(self, period: str) -> Self:
        """The product, with no more than this period's tasks need."""
        return self

    def try_reading(self, source: Source) -> None:
        self.add(source, (0, 1 << 32), defaultdict(self.accumulator))


@dataclass
class PartialSums:
    sums: dict[str, "Sums"]
    tally: Tally

    def __sizeof__(self) -> int:
        return sum(each.table.nbytes for each in self.sums.values())


def accumulate(
    product: SummedProduct, period: str, sources: Sequence[Source], topic: str
) -> PartialSums:
    """Holds one file at a time."""
    sums: dict[str, Accumulator] = defaultdict(product.accumulator)
    tally = Tally()
    for batch in batched(sources, _FILES_A_REPORT):
        for source in batch:
            try:
                tally += product.add(source, period_bounds(period), sums)
            except InputError as error:
                tally.faults.append(InputError(error.cause, source.name))
        send_progress(topic, len(batch))
    return PartialSums({name: each.sums() for name, each in sums.items()}, tally)


def combine(one: PartialSums, other: PartialSums) -> PartialSums:
    both = {
        name: one.sums[name].merged(other.sums[name]) for name in one.sums if name in other.sums
    }
    return PartialSums(one.sums | other.sums | both, one.tally + other.tally)


def write(product: SummedProduct, slot: Slot, whole: PartialSums) -> Tally:
    """Write the period, unless an input failed: then the client must plan it anew."""
    if not whole.tally.faults:
        slot.write(product.finish(slot.period, whole.sums, whole.tally), whole.tally)
    return whole.tally


def batches(product: Product, inputs: Sequence[Granule]) -> list[list[Source]]:
    """Runs of consecutive files; a power of two of them, so that workers share them evenly."""
    work = sum(granule.values + _VALUES_TO_OPEN_A_FILE for granule in inputs)
    worth = max(_LEAST_VALUES, _VALUES_A_SUM * product.grid.size * product.levels)
    count = min(len(inputs), 1 << max(0, (work // worth).bit_length() - 1))
    cuts = [len(inputs) * k // count for k in range(count + 1)]
    return [[granule.source for granule in inputs[a:b]] for a, b in itertools.pairwise(cuts)]


def period_graph(product: SummedProduct, slot: Slot, topic: str) -> Delayed:
    token, numbers = f"{slot.period}-{uuid.uuid4().hex}", zip(itertools.count())

    def summed(parts: list[list[Source]]) -> Delayed:
        if len(parts) == 1:
            return task(
                partial(accumulate, product, slot.period, parts[0], topic), token, next(numbers)
            )
        halves = summed(parts[: len(parts) // 2]), summed(parts[len(parts) // 2 :])
        return task(partial(combine), token, next(numbers), *halves)

    whole = summed(batches(product, slot.provenance.inputs))
    return task(partial(write, product, slot), token, (0,), whole)


def sum_periods(
    client: Client, survey: Survey[SummedProduct], slots: Sequence[Slot]
) -> Iterator[tuple[str, Outcome]]:
    """Few periods are under way at once, to bound memory."""
    progress = Progress("Grid files", sum(len(slot.provenance.inputs) for slot in slots))
    waiting, running, finished = iter(slots), {}, as_completed()
    with progress.fed_by_workers(client) as topic:

        def submit(count: int) -> None:
            for slot in itertools.islice(waiting, count):
                graph = period_graph(survey.product.within(slot.period), slot, topic)
                future = client.compute(graph, optimize_graph=False, priority=-slot.index)
                running[future] = slot.period
                finished.add(future)

        failures = 0  # in a row
        try:
            submit(2 * thread_count(client))
            for future in finished:
                period, outcome = running.pop(future), outcome_of(future)
                failures = failures + 1 if isinstance(outcome, StorageError) else 0
                submit(failures < _FAILURES_OF_AN_OUTAGE)
                yield period, outcome
            for slot in waiting:
                yield slot.period, StorageError("not tried, since storage keeps failing")
        finally:
            if running:
                client.cancel(list(running))
