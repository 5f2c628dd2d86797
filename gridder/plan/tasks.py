"""What the workers do. Kernels are imported where they run, so the client never loads numba."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from o3cdr import __version__
from o3cdr.cluster.progress import report
from o3cdr.errors import InputError
from o3cdr.files.sources import Source
from o3cdr.gridder.plan.records import Record
from o3cdr.gridder.product import Product
from o3cdr.level2.formats import open_orbit
from o3cdr.physics.times import period_bounds
from o3cdr.store.periods import PeriodStore

if TYPE_CHECKING:
    from o3cdr.gridder.kernels.sums import Accumulator, Sums
    from o3cdr.level2.pixels import Pixels

_FILES_A_REPORT = 16


@dataclass
class Tally:
    pixels: int = 0
    rejected: Counter[str] = field(default_factory=Counter)
    notes: set[str] = field(default_factory=set)
    faults: list[InputError] = field(default_factory=list)

    def __add__(self, other: "Tally") -> "Tally":
        rejected = Counter(self.rejected)
        rejected.update(other.rejected)  # unlike `+`, this keeps the rules that rejected nothing
        notes, faults = self.notes | other.notes, self.faults + other.faults
        return Tally(self.pixels + other.pixels, rejected, notes, faults)


@dataclass
class Partial:
    sums: "Sums"
    tally: Tally

    def __sizeof__(self) -> int:
        return self.sums.table.nbytes


def try_reading(product: Product, source: Source) -> None:
    _read(product, source, None)


def accumulate(product: Product, period: str, sources: Sequence[Source], topic: str) -> Partial:
    """Stream files into one set of sums, holding one file at a time."""
    from o3cdr.gridder.kernels.sums import Accumulator

    window = period_bounds(period)
    accumulator = Accumulator(product.grid.size, product.levels, product.weights != "equal")
    tally = Tally()
    for start in range(0, len(sources), _FILES_A_REPORT):
        for source in (some := sources[start : start + _FILES_A_REPORT]):
            try:
                pixels = _read(product, source, window)
            except InputError as error:
                tally.faults.append(InputError(error.cause, source.name))
                continue
            tally += _add(accumulator, product, pixels, window[0])
            del pixels
        report(topic, len(some))
    return Partial(accumulator.sums(), tally)


def combine(one: Partial, other: Partial) -> Partial:
    return Partial(one.sums.merged(other.sums), one.tally + other.tally)


def write(
    product: Product, store: PeriodStore, index: int, period: str, record: Record, whole: Partial
) -> Tally:
    """Write the period, unless an input failed: then the client must plan it anew."""
    tally = whole.tally
    if not tally.faults:
        statistics = whole.sums.statistics(product.grid.size, float(period_bounds(period)[0]))
        outcome = {
            "software_version": __version__,
            "pixels": tally.pixels,
            "rejected": dict(sorted(tally.rejected.items())),
            "notes": sorted(tally.notes),
        }
        store.writer()(index, period, statistics, replace(record, outcome=outcome).to_json())
    return tally


def _add(accumulator: "Accumulator", product: Product, pixels: "Pixels", epoch: int) -> Tally:
    from o3cdr.gridder.kernels.area import footprint_areas
    from o3cdr.gridder.kernels.overlaps import overlaps

    places = pixels.latitude, pixels.longitude, pixels.keep
    by_area = (product.method, product.weights) == ("area", "equal")
    sizes = footprint_areas(*places) if by_area else None
    where = overlaps(product.grid, product.method, *places)
    used = accumulator.add(where, pixels.value, pixels.sigma, pixels.time - epoch, sizes)
    pixels.rejected["outside the region"] = pixels.count - used
    return Tally(used, pixels.rejected, set(pixels.notes))


def _read(product: Product, source: Source, window: tuple[int, int] | None) -> "Pixels":
    from o3cdr.level2.pixels import select

    with open_orbit(source, product.selection.mapping) as orbit:
        return select(orbit, product.selection, product.method != "centre", window)
