"""One run, from the user's inputs to a store that is up to date."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, ClassVar, Generic, Self, TypeAlias, TypeVar

from distributed import Client, KilledWorker

from o3cdr.cluster.connection import on_demand
from o3cdr.errors import O3cdrError, PeriodsFailedError
from o3cdr.files.discovery import Inputs, Locations, discover
from o3cdr.level2.contents import Contents, Variable
from o3cdr.level2.granules import Granule
from o3cdr.results import note, some
from o3cdr.store import root, schema
from o3cdr.store.folder import Folder
from o3cdr.store.lock import Permit, locked
from o3cdr.store.periods import PeriodStore
from o3cdr.updates import remarks
from o3cdr.updates.catalogue import Catalogue
from o3cdr.updates.changes import Changes, periods_to_replace, plan_changes
from o3cdr.updates.options import UpdateOptions, UpdateResult
from o3cdr.updates.product import Product, Tally
from o3cdr.updates.records import Record
from o3cdr.updates.target import Target

Outcome: TypeAlias = Tally | O3cdrError | KilledWorker
_Product = TypeVar("_Product", bound=Product)
_Options = TypeVar("_Options", bound=UpdateOptions)


class Update(ABC, Generic[_Product, _Options]):
    kind: ClassVar[str]
    result_type: ClassVar[type[UpdateResult]] = UpdateResult
    revisits_all: ClassVar[bool] = False  # whether periods depend on more than their own orbits

    @classmethod
    def run(cls, inputs: Any, folder: Folder, options: _Options) -> Any:
        root.read_attributes(folder)  # refuses a foreign path before a lock is put in it
        with locked(folder) as permit, on_demand(options) as client:
            return cls(inputs, permit, options, client).finish()

    @classmethod
    def looking(
        cls, inputs: Any, folder: Folder, options: _Options, client: Callable[[], Client]
    ) -> Self:
        """For a `preview`: it takes no lock, and writes nothing."""
        return cls(inputs, Permit(folder), options, client)

    @property
    @abstractmethod
    def variable(self) -> Variable | None:
        """What a new product asks of its inputs."""

    @abstractmethod
    def new_product(self, inputs: Mapping[str, Contents]) -> _Product: ...

    @abstractmethod
    def stored_product(self, stored: Mapping[str, Any]) -> _Product:
        """The store's product, as far as the options leave it open; and else theirs."""

    @abstractmethod
    def compute(self, due: Mapping[str, Record]) -> Iterator[tuple[str, Outcome]]:
        """Write the periods, yielding each as it ends."""

    def discover(self, inputs: Locations) -> Inputs:
        return discover(inputs, self.result.store)

    def prepare(self, due: Mapping[str, Record]) -> None:
        """What must be settled, or refused, before anything is written."""

    def is_empty(self, record: Record) -> bool:
        """Whether the period should be left out of the store."""
        return not record.inputs

    def __init__(
        self, inputs: Any, permit: Permit, options: _Options, client: Callable[[], Client]
    ) -> None:
        self.options, self.client = options, client
        self.result = self.result_type(permit.folder.url)
        self.note = partial(note, self.result.notes)
        self.tallies: dict[str, Tally] = {}
        self.attempted: set[str] = set()
        self.failed: dict[str, str] = {}
        self.displaced: dict[str, Granule] = {}  # by name, the file that was to be used instead
        self.catalogue = Catalogue(self.discover(inputs), client, options)
        self.target = self._survey(permit)
        self.is_new = not self.target.exists
        self.given = set(self.catalogue.usable)

    def _survey(self, permit: Permit) -> Target[_Product]:
        """Sort out the inputs. The product is the store's if there is one, and else theirs."""
        catalogue, options = self.catalogue, self.options
        if stored := PeriodStore.attributes(permit, self.kind):
            product = self.stored_product(stored)
            asked = {"mapping": None} | product.settings()
            schema.refuse_other_settings(permit.folder.url, stored, asked, "choose another output")
            target = Target(permit, product, stored, options.sensor)
            known = {g.name: g for r in target.records.values() for g in (*r.repeats, *r.inputs)}
            contents = catalogue.survey(product.selection.variable, known)
        else:
            contents = catalogue.survey(self.variable, {})
            catalogue.require_some()
            product = self.new_product(contents)
            target = Target(permit, product, {}, options.sensor)
        if catalogue.passed_over:
            self.note(f"passed over, as not Level-2 data: {some(catalogue.passed_over)}")
        catalogue.admit(contents, product)
        suspects = [g.source for name, g in catalogue.usable.items() if name in target.unreadable]
        catalogue.try_reading(suspects, product)
        return target

    def _revisit(self) -> None:
        recorded = (granule for record in self.plan().wanted.values() for granule in record.inputs)
        self.catalogue.revisit(recorded, self.target.product)

    def preview(self) -> tuple[list[str], dict[str, str], dict[str, str]]:
        """The periods that are done, due and held back; the last two with why."""
        self._revisit()
        self.catalogue.require_some()
        changes, records = self.plan(), self.target.records
        outdated = self._outdated(changes)
        due = {
            p: remarks.why_due(records.get(p), r)
            for p, r in outdated.items()
            if p not in changes.gone
        }
        held = {
            p: f"held back, as inputs have gone: {some(changes.gone[p])}"
            for p in outdated
            if p not in due
        }
        return sorted(self.target.finished() - set(outdated)), due, held

    def finish(self) -> UpdateResult:
        self._revisit()
        if self.options.replace:
            for text in remarks.on_replacing(self._afresh(), self.target.records, self.plan()):
                self.note(text)
        if due := self.due(self.plan()):
            self.prepare(due)
        # An input that proves damaged only when its ozone is read changes the plan.
        while due := self.due(changes := self.plan()):
            self.displaced |= changes.repeats
            self._write(due)
        self._sum_up(changes)
        if self.is_new and not self.result.pixels and not self.failed:
            self.target.store.remove()
            self.catalogue.require_some()
            counts = ", ".join(f"{n:,} by {rule}" for rule, n in self.result.rejected.items() if n)
            raise O3cdrError(f"No usable pixel, so nothing was written. Rejected: {counts}.")
        self._close_books(changes)
        if self.failed:
            raise PeriodsFailedError(self.failed)
        self.catalogue.require_some()
        return self.result

    def _afresh(self) -> set[str]:
        given = (granule for name, granule in self.catalogue.usable.items() if name in self.given)
        return (
            periods_to_replace(given, self.target.product.period) if self.options.replace else set()
        )

    def plan(self) -> Changes:
        catalogue, target = self.catalogue, self.target
        missing = catalogue.gone | set(catalogue.faults)
        return plan_changes(
            catalogue.usable,
            target.records,
            missing,
            self._afresh(),
            target.product.period,
            self.revisits_all,
        )

    def _outdated(self, changes: Changes) -> dict[str, Record]:
        current = self.target.finished()
        if self.options.replace:
            untouched = set(changes.wanted) - self._afresh() if self.revisits_all else ()
            current &= {*self.tallies, *changes.gone, *untouched}
        return {
            period: record
            for period, record in changes.wanted.items()
            if period not in current or not self.target.records[period].has_inputs_of(record)
        }

    def due(self, changes: Changes) -> dict[str, Record]:
        barred = {*changes.gone, *self.failed}
        outdated = self._outdated(changes).items()
        return {
            period: record
            for period, record in outdated
            if not self.is_empty(record) and period not in barred
        }

    def _write(self, due: dict[str, Record]) -> None:
        target = self.target
        self.attempted |= set(due)
        target.make_room(due)
        for period, outcome in self.compute(due):
            if isinstance(outcome, KilledWorker):
                if self.catalogue.try_reading(
                    [g.source for g in due[period].inputs], target.product
                ):
                    self.failed[period] = "its workers kept dying, perhaps for want of memory"
            elif isinstance(outcome, O3cdrError):
                self.failed[period] = str(outcome)
            elif outcome.faults:
                for fault in outcome.faults:
                    self.catalogue.reject(fault)
            else:
                self.tallies[period], target.records[period] = outcome, due[period]

    def _sum_up(self, changes: Changes) -> None:
        result, outdated = self.result, self._outdated(changes)
        total = sum(self.tallies.values(), Tally())
        result.pixels, result.rejected = total.pixels, total.rejected
        result.written = sorted(self.tallies)
        result.unchanged = sorted(set(changes.wanted) - {*outdated, *self.tallies})
        result.held_back = sorted(set(changes.gone) & set(outdated))
        for text in sorted(total.notes):
            self.note(text)
        repeats = self.displaced | changes.repeats
        standing = {name: g for name, g in repeats.items() if g.name not in self.catalogue.faults}
        for text in (
            *remarks.on_repeats(standing, changes),
            *remarks.on_gone(changes, result.held_back if self.revisits_all else changes.gone),
        ):
            self.note(text)
        held = remarks.held_back_faults(result.held_back, self.target.records, changes)
        faults = {fault.path: fault for fault in held} | self.catalogue.faults
        result.unreadable = [faults[name] for name in sorted(faults)]

    def _close_books(self, changes: Changes) -> None:
        target = self.target
        emptied = {p for p, record in changes.wanted.items() if self.is_empty(record)} - set(
            changes.gone
        )
        if self.revisits_all:
            emptied |= set(target.records) - set(changes.wanted)
        if emptied or self.attempted:
            target.drop(emptied | (self.attempted - {*target.records, *self.failed}))
        for period in self.result.unchanged:
            target.remember_repeats(period, changes.wanted[period])
        root.remember_faults(
            target.store.permit.folder, self.result.unreadable, self.catalogue.usable
        )
        if unfinished := sorted(target.unfinished() - set(self.failed)):
            self.note(f"these periods of the store are still unfinished: {some(unfinished)}")
