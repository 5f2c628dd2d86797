"""One merge, from the user's records to a store that is up to date."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from distributed import Client

from o3cdr.cluster.connection import on_demand
from o3cdr.errors import InputError, O3cdrError, OtherSettingsError
from o3cdr.merge.inputs.conformed import Conformed
from o3cdr.merge.inputs.given import Given
from o3cdr.merge.inputs.layout import check_fits
from o3cdr.merge.inputs.sensors import month_name
from o3cdr.merge.options import DEFAULTS, MergeOptions
from o3cdr.merge.plan import graph, remarks, revision
from o3cdr.merge.plan.aligning import Aligner
from o3cdr.merge.plan.writing import Inputs
from o3cdr.merge.product import KIND, Product
from o3cdr.merge.result import MergeResult
from o3cdr.options import NO_END
from o3cdr.physics.times import period_bounds, periods_between
from o3cdr.records.collection import Givens
from o3cdr.records.record import Record
from o3cdr.results import note, some
from o3cdr.store import root
from o3cdr.store.arrays import read_cells
from o3cdr.store.folder import Folder
from o3cdr.store.lock import Permit, locked
from o3cdr.store.periods import PeriodStore


def run(records: Givens, folder: Folder, options: MergeOptions) -> MergeResult:
    root.read_attributes(folder)  # refuses a foreign path before a lock is put in it
    with locked(folder) as permit, on_demand(options) as client:
        stored = PeriodStore.attributes(permit, KIND)
        stored = {} if options.replace else stored
        given = Given(records, options, stored.get("variable"), folder.url)
        while True:
            try:
                return _Run(given, permit, options, client).finish(stored)
            except (
                InputError
            ) as fault:  # found only when its ozone was read: start again without it
                given.reject(fault)


def check_settings(folder: Folder, options: MergeOptions) -> None:
    """Refuse options with which the store there could not be extended."""
    if stored := PeriodStore.attributes(Permit(folder), KIND):
        Product.of_store(stored, *read_cells(folder)).check_same(options, folder.url)


class _Run:
    def __init__(
        self, given: Given, permit: Permit, options: MergeOptions, client: Callable[[], Client]
    ) -> None:
        self.given, self.permit, self.options, self.client = given, permit, options, client
        self.result = MergeResult(permit.folder.url)
        self.note = partial(note, self.result.notes)

    def finish(self, stored: Mapping[str, Any]) -> MergeResult:
        records, total = self.given.records(adjusting=bool(stored.get("total_column")))
        aligner = Aligner(self.permit, self.client, self._tell)
        if stored:
            product = Product.of_store(stored, *read_cells(self.permit.folder))
            product.check_same(self.options, self.result.store)
            newcomers = self._newcomers(product, records, total)
            inputs = self._conform(product, records, total)
            aligner.reopen(product).recover(stored)
            if newcomers:
                product = aligner.join(product, self.options, newcomers, inputs)
            simulated = product.simulated or any(record.simulated for record in records)
            product, inputs = replace(product, simulated=simulated), inputs.open_to(product)
        else:
            product = Product.for_records(self._options_for_new(), records, total, self.note)
            inputs = self._conform(product, records, total)
            product = aligner.start(product, inputs, inputs.months)
        self._write(product, aligner.reopen(product), inputs)
        self.result.sensors = list(product.sensors)
        self.result.unreadable += self.given.faults
        root.remember_faults(self.permit.folder, self.given.faults, self.given.names())
        return self.result

    def _options_for_new(self) -> MergeOptions:
        """The command that made a store by the published method's defaults makes the same again."""
        options, old = self.options, PeriodStore.attributes(self.permit, KIND)
        is_silent = not (options.alignment or options.asks_for_published or options.for_joint_only)
        if is_silent and old.get("alignment") == DEFAULTS["alignment"]:
            self.note("the store keeps the published method; --alignment joint would change that")
            return options.model_copy(update={"alignment": old["alignment"]})
        return options

    def _newcomers(
        self, product: Product, records: list[Record], total: Record | None
    ) -> list[Record]:
        """The records of sensors that the store does not have yet, if it can take them."""
        newcomers = [record for record in records if record.sensor not in product.sensors]
        names = total.sensor if total else None, product.total_column
        problems = [f"has no sensor {record.sensor}" for record in newcomers if not product.joint]
        if names[0] != names[1]:
            problems.append(
                f"is adjusted to {names[1] or 'no total column'}, not {names[0] or 'none'}"
            )
        if problems:
            raise OtherSettingsError(
                f"{self.result.store} {problems[0]}, and an extension keeps its alignment frozen",
                "Merge afresh with --replace, or choose another output.",
            )
        absent = sorted(set(product.sensors) - {record.sensor for record in records})
        if absent and self.options.revise:
            raise OtherSettingsError(
                f"revising {self.result.store} needs all its sensors, and {absent[0]} is missing",
                "Give it too, or leave out --revise.",
            )
        if product.joint:
            product.joint.with_sensors(self.options, newcomers, product.sensors)  # checks the names
            self._tell(remarks.on_late_changes(product, records))
        return newcomers

    def _conform(self, product: Product, records: list[Record], total: Record | None) -> Inputs:
        columns = replace(product.layout, variable="column", axis=None)
        for record in records:
            check_fits(record, product.layout, self.note)
        if total:
            check_fits(total, columns, self.note)
            months = {step.time for record in records for step in record.steps}
            if not months & {step.time for step in total.steps}:
                raise O3cdrError(
                    f"the total-column record {total.sensor} has no overlap with the profiles"
                )
        self._tell(remarks.on_records(product, records, total))
        conformed = {r.sensor: Conformed(r, product.layout, product.min_count) for r in records}
        return Inputs(conformed, Conformed(total, columns) if total else None)

    def _write(self, product: Product, store: PeriodStore, inputs: Inputs) -> None:
        """Write the unpublished months, and look whether the others' inputs have changed."""
        finished = store.finished()
        records = {name: record for name, record in store.records() if name in finished}
        published = {name for name, record in records.items() if record["has_data"]}
        given = {month_name(time): time for time in inputs.months}
        old = [time for name, time in given.items() if name in records]
        found = graph.checksums(self.client(), product, inputs, old) if old else {}
        changed = {
            name
            for name, sums in found.items()
            if not sums.items() <= records[name]["checksums"].items()
        }
        if self.options.revise:
            end = self.options.end or NO_END
            before = {name: records[name]["checksums"] for name in published if name <= end}
            revision.refuse_reprocessed(before, found)
            published, self.result.unreadable = revision.held_back(before, found)
            changed -= published
            self._tell(map(str, self.result.unreadable))
        ends = sorted({*store.periods(), *given})
        every = periods_between(ends[0], ends[-1])
        gaps = set(every) - set(store.periods())
        due = (set(given) - set(records)) | (changed - published) | gaps
        if due:
            order = store.arrange(every, product.attributes())
            store.publish(product.attributes())
            indices = {
                float(period_bounds(name)[0]): at for at, name in enumerate(order) if name in due
            }
            lost = graph.write(self.client(), product, store, inputs, indices)
            self._tell(remarks.on_losses(product, lost))
        self.result.written, self.result.unchanged = sorted(due), sorted(set(given) - due)
        if stale := sorted(changed & published):
            self.note(
                "published months stay as they are, although their inputs have changed: "
                f"{some(stale)}. Take that in with --revise, or merge afresh with --replace."
            )
        if unfinished := sorted(set(every) - finished - due):
            self.note(f"these months of the store are still unfinished: {some(unfinished)}")

    def _tell(self, texts: Iterable[str]) -> None:
        for text in texts:
            self.note(text)
