"""One gridding run, from the user's inputs to a store that is up to date."""

from collections.abc import Callable
from functools import partial

from distributed import Client, KilledWorker

from o3cdr.cluster.connection import on_demand
from o3cdr.errors import O3cdrError, PeriodsFailedError
from o3cdr.files.discovery import Locations, discover
from o3cdr.gridder.options import GridOptions
from o3cdr.gridder.plan import remarks
from o3cdr.gridder.plan.catalogue import Catalogue
from o3cdr.gridder.plan.changes import Changes, periods_to_replace, plan_changes
from o3cdr.gridder.plan.graph import compute
from o3cdr.gridder.plan.records import Record
from o3cdr.gridder.plan.target import Target
from o3cdr.gridder.plan.tasks import Tally
from o3cdr.gridder.product import KIND, Product
from o3cdr.gridder.result import GridResult
from o3cdr.level2.granules import Granule
from o3cdr.results import note, some
from o3cdr.store import root
from o3cdr.store.folder import Folder
from o3cdr.store.lock import Permit, locked
from o3cdr.store.periods import PeriodStore


def run(inputs: Locations, folder: Folder, options: GridOptions) -> GridResult:
    root.read_attributes(folder)  # refuses a foreign path before a lock is put in it
    with locked(folder) as permit, on_demand(options) as client:
        return _Run(inputs, permit, options, client).finish()


def preview(
    inputs: Locations, folder: Folder, options: GridOptions, client: Callable[[], Client]
) -> tuple[list[str], dict[str, str], dict[str, str]]:
    """The periods that are done, due and held back; the last two with why. Writes nothing."""
    return _Run(inputs, Permit(folder), options, client).preview()


class _Run:
    def __init__(
        self, inputs: Locations, permit: Permit, options: GridOptions, client: Callable[[], Client]
    ) -> None:
        self.options, self.client = options, client
        self.result = GridResult(permit.folder.url)
        self._note = partial(note, self.result.notes)
        self.tallies: dict[str, Tally] = {}
        self.attempted: set[str] = set()
        self.failed: dict[str, str] = {}
        self.displaced: dict[str, Granule] = {}  # by name, the file that was to be used instead
        self.catalogue = Catalogue(discover(inputs, permit.folder.url), client, options)
        self.target = self._survey(permit)
        self.is_new = not self.target.exists
        self.given = set(self.catalogue.usable)

    def _survey(self, permit: Permit) -> Target:
        """Sort out the inputs. The product is the store's if there is one, and else theirs."""
        catalogue, options = self.catalogue, self.options
        if stored := PeriodStore.attributes(permit, KIND):
            product = Product.of_store(options, stored, permit.folder.url)
            target = Target(permit, product, stored, options.sensor)
            known = {g.name: g for r in target.records.values() for g in (*r.repeats, *r.inputs)}
            contents = catalogue.survey(product.selection.variable, known)
        else:
            contents = catalogue.survey(options.variable, {})
            catalogue.require_some()
            product = Product.for_inputs(options, contents, self._note)
            target = Target(permit, product, {}, options.sensor)
        if catalogue.passed_over:
            self._note(f"passed over, as not Level-2 data: {some(catalogue.passed_over)}")
        catalogue.admit(contents, product)
        suspects = [g.source for name, g in catalogue.usable.items() if name in target.unreadable]
        catalogue.try_reading(suspects, product)
        return target

    def _revisit(self) -> None:
        recorded = (granule for record in self._plan().wanted.values() for granule in record.inputs)
        self.catalogue.revisit(recorded, self.target.product)

    def preview(self) -> tuple[list[str], dict[str, str], dict[str, str]]:
        self._revisit()
        self.catalogue.require_some()
        changes, records = self._plan(), self.target.records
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

    def finish(self) -> GridResult:
        self._revisit()
        if self.options.replace:
            for text in remarks.on_replacing(self._afresh(), self.target.records, self._plan()):
                self._note(text)
        # An input that proves damaged only when its ozone is read changes the plan.
        while due := self._due(changes := self._plan()):
            self.displaced |= changes.repeats
            self._grid(due)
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

    def _plan(self) -> Changes:
        catalogue, target = self.catalogue, self.target
        missing = catalogue.gone | set(catalogue.faults)
        return plan_changes(
            catalogue.usable, target.records, missing, self._afresh(), target.product.period
        )

    def _outdated(self, changes: Changes) -> dict[str, Record]:
        current = self.target.finished()
        if self.options.replace:
            current &= {*self.tallies, *changes.gone}
        return {
            period: record
            for period, record in changes.wanted.items()
            if period not in current or not self.target.records[period].has_inputs_of(record)
        }

    def _due(self, changes: Changes) -> dict[str, Record]:
        barred = {*changes.gone, *self.failed}
        outdated = self._outdated(changes).items()
        return {
            period: record for period, record in outdated if record.inputs and period not in barred
        }

    def _grid(self, due: dict[str, Record]) -> None:
        target = self.target
        self.attempted |= set(due)
        target.make_room(due)
        for period, outcome in compute(self.client(), target.product, target.store, due):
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
            self._note(text)
        repeats = self.displaced | changes.repeats
        standing = {name: g for name, g in repeats.items() if g.name not in self.catalogue.faults}
        for text in (*remarks.on_repeats(standing, changes), *remarks.on_gone(changes)):
            self._note(text)
        held = remarks.held_back_faults(result.held_back, self.target.records, changes)
        faults = {fault.path: fault for fault in held} | self.catalogue.faults
        result.unreadable = [faults[name] for name in sorted(faults)]

    def _close_books(self, changes: Changes) -> None:
        target = self.target
        emptied = {p for p, record in changes.wanted.items() if not record.inputs} - set(
            changes.gone
        )
        if emptied or self.attempted:
            target.drop(emptied | (self.attempted - {*target.records, *self.failed}))
        for period in self.result.unchanged:
            target.remember_repeats(period, changes.wanted[period])
        root.remember_faults(
            target.store.permit.folder, self.result.unreadable, self.catalogue.usable
        )
        if unfinished := sorted(target.unfinished() - set(self.failed)):
            self._note(f"these periods of the store are still unfinished: {some(unfinished)}")
