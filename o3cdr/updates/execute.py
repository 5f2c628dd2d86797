"""Carry out a plan: make room in the store, have the periods written, and drop the empty."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeAlias, TypeVar

from distributed import Client, Future, KilledWorker

from o3cdr.cluster.tasks import result_of
from o3cdr.context import Context
from o3cdr.errors import InputError, O3cdrError
from o3cdr.level2.granules import Granule
from o3cdr.store.periods import PeriodStore
from o3cdr.store.provenance import remember_excluded
from o3cdr.store.schema import LACKING
from o3cdr.updates.options import UpdateOptions
from o3cdr.updates.plan import Plan, on_replacing
from o3cdr.updates.product import Product, Slot, Tally
from o3cdr.updates.provenance import Provenance, lacking
from o3cdr.updates.survey import ProductT, Survey, no_usable_input
from o3cdr.updates.surveying import read_through

Outcome: TypeAlias = Tally | O3cdrError | KilledWorker
Compute: TypeAlias = Callable[
    [Client, Survey[ProductT], Sequence[Slot]], Iterator[tuple[str, Outcome]]
]
_Result = TypeVar("_Result")
_Options = TypeVar("_Options", bound=UpdateOptions)


@dataclass(frozen=True)
class Execution(Generic[ProductT]):
    survey: Survey[ProductT]  # as things stand afterwards
    plan: Plan  # the last one
    tallies: Mapping[str, Tally]  # of the periods that were written
    failed: Mapping[str, O3cdrError]  # by period
    repeats: Mapping[str, Granule]  # by name, the file that was to be used instead

    @property
    def unchanged(self) -> set[str]:
        return (self.plan.assignment.wanted.keys() & self.plan.up_to_date) - self.tallies.keys()


def execute(
    context: Context[_Options],
    survey: Survey[ProductT],
    plan: Plan,
    compute: Compute[ProductT],
    replan: Callable[[Survey[ProductT], _Options], Plan],
) -> Execution[ProductT]:
    """`compute` writes periods, and yields each as it ends.

    A file may prove damaged only when its ozone is read. Then `replan` is called, as it is when a
    crash has cut a chain of periods short, and at no other time.
    """
    store = survey.product.store(context.permit)
    tallies: dict[str, Tally] = {}
    failed: dict[str, O3cdrError] = {}
    repeats: dict[str, Granule] = {}
    begun: set[str] = set()
    remember_excluded(context.permit.folder, plan.assignment.excluded)
    if context.options.replace:
        context.note(*on_replacing(survey, plan.assignment))
    while True:
        context.note(*plan.notes)
        repeats |= plan.assignment.repeats
        due = {period: each for period, each in plan.due.items() if period not in failed}
        if not due:
            break
        written, failures, faults = _write(context, survey, due, compute, not begun)
        tallies, failed, begun = tallies | written, failed | failures, begun | due.keys()
        made = {p: replace(due[p], without_pixels=t.without_pixels) for p, t in written.items()}
        provenance = {**survey.provenance, **made}
        finished = store.finished() & provenance.keys()
        survey = replace(survey, provenance=provenance, finished=finished, written=set(tallies))
        if not faults and (failures or written.keys() == due.keys()):
            break
        survey = survey.without(faults)
        plan = replan(survey, context.options)

    total = sum(tallies.values(), Tally())
    context.note(*sorted(total.notes))
    if not survey.attributes and not total.pixels and not failed:
        store.remove()
        counts = ", ".join(f"{n:,} by {rule}" for rule, n in total.rejected.items() if n)
        no_pixel = O3cdrError(f"No usable pixel, so nothing was written. Rejected: {counts}.")
        raise no_pixel if survey.usable else no_usable_input(survey.faults.values())
    if plan.dropped or begun:
        survey = _drop(
            context, survey, plan.dropped | (begun - {*survey.provenance, *survey.damaged, *failed})
        )
    done = Execution(survey, plan, tallies, failed, repeats)
    _record_repeats(store, done)
    return done


def outcome_of(future: "Future[_Result]") -> _Result | O3cdrError | KilledWorker:
    try:
        return result_of(future)
    except (O3cdrError, KilledWorker) as error:
        return error


def _write(
    context: Context[UpdateOptions],
    survey: Survey[ProductT],
    due: Mapping[str, Provenance],
    compute: Compute[ProductT],
    is_first: bool,
) -> tuple[dict[str, Tally], dict[str, O3cdrError], list[InputError]]:
    """The periods that were written, those that failed, and the files that proved damaged."""
    unaccounted = set() if context.options.replace else survey.damaged.keys() - survey.provenance
    store = replace(survey.product.store(context.permit), unaccounted=unaccounted)
    attributes = _attributes(context, survey, {**survey.provenance, **due})
    if is_first and not survey.attributes:
        store.create(attributes, periods=list(due))
    order = store.arrange({*store.periods(), *due}, attributes)
    store.publish(attributes)
    occupied, places = store.occupied_steps(), (each for each in enumerate(order) if each[1] in due)
    slots = [Slot(store, at, period, due[period], at not in occupied) for at, period in places]

    written, failed, faults = {}, {}, dict[str, InputError]()
    for period, outcome in _outcomes(context, survey, slots, compute):
        if isinstance(outcome, Tally) and (found := outcome.faults):
            context.reject(*(fault for fault in found if fault.path not in faults))
            faults = {fault.path: fault for fault in found} | faults
        elif isinstance(outcome, Tally):
            written[period] = outcome
        elif isinstance(outcome, KilledWorker):
            failed[period] = O3cdrError("its workers kept dying, perhaps for want of memory")
        else:
            failed[period] = outcome
    return written, failed, list(faults.values())


def _outcomes(
    context: Context[UpdateOptions],
    survey: Survey[ProductT],
    slots: Sequence[Slot],
    compute: Compute[ProductT],
) -> Iterator[tuple[str, Outcome]]:
    """Dask blames a crash on every task that the worker had been given. So a period whose workers
    kept dying is looked into when no other is in work, and if its files are sound, tried again.
    """
    killed = set()
    for period, outcome in compute(context.client(), survey, slots):
        if isinstance(outcome, KilledWorker):
            killed.add(period)
        else:
            yield period, outcome
    for slot in (slot for slot in slots if slot.period in killed):
        if faults := read_through(context, survey.product, slot.provenance.inputs):
            yield slot.period, Tally(faults=faults)
        else:
            yield from compute(context.client(), survey, [replace(slot, is_vacant=False)])


def _drop(
    context: Context[UpdateOptions], survey: Survey[ProductT], periods: Set[str]
) -> Survey[ProductT]:
    """Take periods off the time axis, and describe the store by what is left."""
    left = {period: each for period, each in survey.provenance.items() if period not in periods}
    if left:
        store = survey.product.store(context.permit)
        attributes = _attributes(context, survey, left)
        store.arrange(set(store.periods()) - periods, attributes)
        store.publish(attributes)
    return replace(survey, provenance=left, finished=survey.finished - periods)


def _record_repeats(store: PeriodStore, done: Execution[Product]) -> None:
    """New repeats of the unchanged periods' orbits, so that no later run opens them."""
    for period in done.unchanged:
        old, repeats = done.survey.provenance[period], done.plan.assignment.wanted[period].repeats
        if [g.to_json() for g in old.repeats] != [g.to_json() for g in repeats]:
            store.write_provenance(period, replace(old, repeats=repeats).to_json())


def _attributes(
    context: Context[UpdateOptions], survey: Survey[Product], periods: Mapping[str, Provenance]
) -> dict[str, Any]:
    """A store is called after its instruments, unless the user has ever named its sensor."""
    origins = [granule.origin for each in periods.values() for granule in each.inputs]
    instruments = "+".join(sorted({origin.sensor for origin in origins}))
    was_named = survey.attributes.get("sensor") != survey.attributes.get("instruments")
    sensor = context.options.sensor or (survey.attributes["sensor"] if was_named else instruments)
    simulated = any(origin.simulated for origin in origins)
    attributes = survey.product.attributes(sensor, simulated) | {"instruments": instruments}
    without = lacking(survey.product.fields(), periods)
    return attributes | ({LACKING: json.dumps(without)} if without else {})
