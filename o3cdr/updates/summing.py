"""Periods that stand alone: add up batches of files, combine the sums in pairs, and write.

Batches and pairs depend on the period's inputs alone, never on the cluster, so the sums are
rounded in the same order everywhere.
"""

import itertools
import time
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from numpy.typing import NDArray

from o3cdr.batches import halves
from o3cdr.cluster.progress import send_progress
from o3cdr.errors import InputError
from o3cdr.files.sources import Source
from o3cdr.level2.granules import Granule
from o3cdr.physics.times import period_bounds
from o3cdr.storage.remote import read_ahead
from o3cdr.store.writing import NewPeriod
from o3cdr.updates.product import Product, Slot, Tally

if TYPE_CHECKING:  # the client never loads numba
    from o3cdr.binning.sums import Accumulator, Sums

# A batch must be worth its sums, which must be allocated, sent and merged.
_VALUES_A_SUM = 16
_LEAST_VALUES = 2_000_000
_VALUES_TO_OPEN_A_FILE = 30_000
_REPORT_EVERY_S = 0.5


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


class PeriodWork(NamedTuple):
    product: SummedProduct
    slot: Slot
    parts: list[list[Source]]  # its batches of files

    @property
    def files(self) -> list[Source]:
        return [source for part in self.parts for source in part]


def accumulate(
    product: SummedProduct, period: str, parts: Sequence[Sequence[Source]], topic: str
) -> PartialSums:
    """The sums of some of a period's batches."""
    with closing(_in_turn([source for part in parts for source in part], topic)) as files:
        return _summed(product, period, list(map(len, parts)), files)


def accumulate_and_write(periods: Sequence[PeriodWork], topic: str) -> list[Tally]:
    """Whole periods that are too small for a task each."""
    new, tallies = list[NewPeriod](), []
    with closing(_in_turn([file for work in periods for file in work.files], topic)) as files:
        for product, slot, parts in periods:
            whole = _summed(product, slot.period, list(map(len, parts)), files)
            new += _finished(product, slot, whole)
            tallies.append(whole.tally)
    if new:
        periods[0].slot.store.writer().write(new)
    return tallies


def _in_turn(sources: Sequence[Source], topic: str) -> Generator[Source, None, None]:
    reported, then = 0, time.monotonic()
    for count, source in enumerate(read_ahead(sources, "sum"), 1):
        if time.monotonic() > then + _REPORT_EVERY_S or count == len(sources):
            send_progress(topic, count - reported)
            reported, then = count, time.monotonic()
        yield source


def _summed(
    product: SummedProduct, period: str, sizes: Sequence[int], files: Iterator[Source]
) -> PartialSums:
    """Of batches of these `sizes`. Holds one file at a time, and those that are being fetched."""
    if len(sizes) > 1:
        return combine(*(_summed(product, period, half, files) for half in halves(sizes)))
    sums: dict[str, Accumulator] = defaultdict(product.accumulator)
    tally, window = Tally(), period_bounds(period)
    for source in itertools.islice(files, sizes[0]):
        try:
            tally += product.add(source, window, sums)
        except InputError as error:
            tally.faults.append(InputError(error.cause, source.name))
    return PartialSums({name: each.sums() for name, each in sums.items()}, tally)


def combine(one: PartialSums, other: PartialSums) -> PartialSums:
    both = {
        name: one.sums[name].merged(other.sums[name]) for name in one.sums if name in other.sums
    }
    return PartialSums(one.sums | other.sums | both, one.tally + other.tally)


def write(product: SummedProduct, slot: Slot, whole: PartialSums) -> list[Tally]:
    if new := _finished(product, slot, whole):
        slot.store.writer().write(new)
    return [whole.tally]


def _finished(product: SummedProduct, slot: Slot, whole: PartialSums) -> list[NewPeriod]:
    """Nothing if an input failed: then the client must plan the period anew."""
    if whole.tally.faults:
        return []
    return [slot.filled(product.finish(slot.period, whole.sums, whole.tally), whole.tally)]


def batches(product: Product, inputs: Sequence[Granule]) -> list[list[Source]]:
    """Runs of consecutive files; a power of two of them, so that workers share them evenly."""
    work = sum(granule.values + _VALUES_TO_OPEN_A_FILE for granule in inputs)
    worth = max(_LEAST_VALUES, _VALUES_A_SUM * product.grid.size * product.levels)
    count = min(len(inputs), 1 << max(0, (work // worth).bit_length() - 1))
    cuts = [len(inputs) * k // count for k in range(count + 1)]
    return [[granule.source for granule in inputs[a:b]] for a, b in itertools.pairwise(cuts)]
