"""Make the survey: open the files that are new, and read what the store remembers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from o3cdr.cluster.tasks import map_files
from o3cdr.context import Context
from o3cdr.errors import CompanionError, InputError, some
from o3cdr.files.discovery import Listing
from o3cdr.files.sources import Source
from o3cdr.level2.checks.running import survey_and_check
from o3cdr.level2.contents import Contents
from o3cdr.level2.granules import Granule
from o3cdr.options import Quantity
from o3cdr.store import root, schema
from o3cdr.store.periods import PeriodStore
from o3cdr.store.provenance import NO_PROVENANCE
from o3cdr.updates.assignment import assign
from o3cdr.updates.options import UpdateOptions
from o3cdr.updates.product import Product
from o3cdr.updates.provenance import Provenance
from o3cdr.updates.survey import ProductT, Survey, is_excluded, no_usable_input
from o3cdr.verifying import damaged_periods


def survey_orbits(
    context: Context[UpdateOptions],
    listing: Listing,
    kind: str,
    variable: Quantity | None,
    new_product: Callable[[Mapping[Granule, Contents]], ProductT],
    stored_product: Callable[[Mapping[str, Any]], ProductT],
    whole_store: bool = False,
    exclude: Sequence[str] = (),
) -> Survey[ProductT]:
    """The product is the store's if there is one, and else the inputs', which hold `variable`."""
    names = [*listing.files, *(fault.path for fault in listing.faults)]
    files = {name: each for name, each in listing.files.items() if not is_excluded(name, exclude)}
    listing = replace(listing, files=files)
    context.reject(*(fault for fault in listing.faults if not is_excluded(fault.path, exclude)))
    if stored := PeriodStore.attributes(context.permit, kind):
        survey = _of_store(context, stored, stored_product)
        known = _unchanged(listing, survey.provenance)
        new = [source for name, source in listing.files.items() if name not in known]
        opened = _open(context, listing, new, survey.product.selection.variable)
        survey = replace(survey, usable=known)
    else:
        opened = _open(context, listing, list(listing.files.values()), variable)
        if not (sound := _sound(context, opened)):
            raise no_usable_input(context.unreadable)
        survey = Survey(new_product(sound), usable={}, given=set())
    survey = _admit(context, survey, opened)

    # A file that failed before may look sound until it is read through.
    failed_before = root.unreadable(context.permit.folder)
    suspects = [granule for name, granule in survey.usable.items() if name in failed_before]
    context.reject(*read_through(context, survey.product, suspects))
    survey = survey.without(context.unreadable)
    survey = replace(survey, given=set(survey.usable), whole_store=whole_store, exclude=exclude)
    names += (name for each in survey.provenance.values() for name in each.names)
    if idle := [glob for glob in exclude if not any(is_excluded(name, [glob]) for name in names)]:
        context.note(f"exclude: no input matches {some(idle)}")
    return _with_recorded(context, listing, survey)


def read_through(
    context: Context[UpdateOptions], product: Product, granules: Sequence[Granule]
) -> list[InputError]:
    """The faults that show when files are read to their ends."""
    sources = [granule.source for granule in granules]
    results = map_files(context.client, product.try_reading, sources, "check")
    return [result for result in results.values() if isinstance(result, InputError)]


def _of_store(
    context: Context[UpdateOptions],
    stored: Mapping[str, Any],
    settle: Callable[[Mapping[str, Any]], ProductT],
) -> Survey[ProductT]:
    product = settle(stored)
    has_systematic = context.permit.folder.is_array(schema.SYSTEMATIC)
    if product.selection.systematic is None:
        selection = replace(product.selection, systematic=stored.get("systematic"))
        product = replace(product, selection=selection)
    product = replace(product, has_systematic=has_systematic)
    asked = {"mapping": None, "min_coverage": None} | product.settings()
    if not has_systematic:  # then it may be given now, for the periods to come
        asked.pop("systematic", None)
    schema.refuse_other_settings(context.url, stored, asked, "choose another output")
    store = product.store(context.permit)
    if context.permit.token:
        store.recover(stored)
    damaged = damaged_periods(context, store)
    provenance = {period: Provenance.from_json(fields) for period, fields in store.provenance()}
    flagged = store.finished()
    damaged |= dict.fromkeys(flagged - provenance.keys(), NO_PROVENANCE)
    finished = flagged & provenance.keys()
    return Survey(product, {}, set(), provenance, finished, damaged=damaged, attributes=stored)


def _unchanged(listing: Listing, provenance: Mapping[str, Provenance]) -> dict[str, Granule]:
    """The listed files that the store knows as they are now, and that need not be opened."""
    known = {g.name: g for each in provenance.values() for g in (*each.repeats, *each.inputs)}
    return {
        name: replace(known[name], source=source)
        for name, source in listing.files.items()
        if name in known and known[name].source.stamp == source.stamp
    }


def _open(
    context: Context[UpdateOptions],
    listing: Listing,
    sources: Sequence[Source],
    variable: Quantity | None,
) -> dict[Granule, Contents]:
    opened: dict[Granule, Contents] = {}
    distinct: dict[Contents, Contents] = {}  # most are alike, and one copy saves memory
    passed_over = list(listing.stores)
    results, refuted = survey_and_check(context, sources, variable, listing.sensors)
    for name, result in sorted(results.items()):
        if not isinstance(result, InputError):
            granule, contents = result
            opened[granule] = distinct.setdefault(contents, contents)
        elif listing.is_companion(result):
            passed_over += [] if isinstance(result, CompanionError) else [name]
        else:
            context.reject(result)
    context.note(*listing.passed_over(passed_over, "Level-2 data"))
    context.reject(*refuted)
    return opened


def _sound(
    context: Context[UpdateOptions], opened: Mapping[Granule, Contents]
) -> dict[Granule, Contents]:
    names = {fault.path for fault in context.unreadable}
    return {granule: contents for granule, contents in opened.items() if granule.name not in names}


def _admit(
    context: Context[UpdateOptions], survey: Survey[ProductT], opened: Mapping[Granule, Contents]
) -> Survey[ProductT]:
    """With those of the opened files that fit the product."""
    sound = _sound(context, opened)
    for granule, contents in sound.items():
        if cause := survey.product.misfit(contents):
            context.reject(InputError(cause, granule.name))
    usable = {**survey.usable, **{granule.name: granule for granule in opened}}
    product = survey.product
    if product.selection.systematic is not None or any(c.has_systematic for c in sound.values()):
        product = replace(product, has_systematic=True)
    return replace(survey, product=product, usable=usable).without(context.unreadable)


def _with_recorded(
    context: Context[UpdateOptions], listing: Listing, survey: Survey[ProductT]
) -> Survey[ProductT]:
    """Look whether the recorded files that are needed, but were not given, have gone or changed."""
    recorded = {granule.name for each in survey.provenance.values() for granule in each.inputs}
    if not (not_given := recorded - survey.usable.keys() - survey.faults.keys()):
        return survey
    wanted = assign(survey, context.options.replace).wanted.values()
    needed = {g.name: g.source for each in wanted for g in each.inputs if g.name in not_given}
    now = {name: source.as_it_is_now() for name, source in needed.items()}
    changed = [new for name, new in now.items() if new and new.stamp != needed[name].stamp]
    opened = _open(context, replace(listing, stores=[]), changed, survey.product.selection.variable)
    gone = {name for name, source in now.items() if source is None}
    return _admit(context, replace(survey, gone=gone), opened)
