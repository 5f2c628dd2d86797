"""Give a store its frozen alignment: by the published method, jointly, or for sensors that join."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from o3cdr.context import Context
from o3cdr.errors import O3cdrError, OtherSettingsError
from o3cdr.merge.anomaly import notes, systematic, variables
from o3cdr.merge.anomaly.inputs.layout import check_fits
from o3cdr.merge.anomaly.inputs.regridded import MergeInputs, Regridded
from o3cdr.merge.anomaly.joint import graph as joint
from o3cdr.merge.anomaly.joint.inputs import FitInputs, FrozenRecord
from o3cdr.merge.anomaly.options import DEFAULTS, MergeOptions
from o3cdr.merge.anomaly.product import KIND, MergedProduct
from o3cdr.merge.anomaly.published import graph as published
from o3cdr.merge.anomaly.survey import MergeSurvey, records_of
from o3cdr.physics.times import month_name, period_time, periods_between
from o3cdr.records.record import Record
from o3cdr.store.arrays import open_array, read_cells
from o3cdr.store.lock import Permit
from o3cdr.store.periods import PeriodStore

_GROWING = ("sensor", "term", "term_pair")


def align(context: Context[MergeOptions], survey: MergeSurvey) -> tuple[MergedProduct, MergeInputs]:
    """Fit a new store's alignment, or keep an old one's. Returns what its months are made of."""
    records, total = records_of(survey, context.options, context.note)
    if not survey.attributes:
        product = MergedProduct.for_records(_options_for_new(context), records, total, context.note)
        inputs = _regridded(context, product, records, total)
        return _start(context, product, inputs), inputs
    product = MergedProduct.of_store(survey.attributes, *read_cells(context.permit.folder))
    product.check_same(context.options, context.url)
    newcomers = _newcomers(context, product, records, total)
    inputs = _regridded(context, product, records, total)
    open_merged(context.permit, product).recover(survey.attributes)
    if newcomers:
        product = _join(context, product, newcomers, inputs)
    simulated = product.simulated or any(record.simulated for record in records)
    return replace(product, simulated=simulated), inputs.open_to(product)


def open_merged(permit: Permit, product: MergedProduct) -> PeriodStore:
    """The store as the product describes it, without what a killed join may have left."""
    store = _store(permit, product, open_array(permit.folder, "climatology").chunks[-2])
    if product.joint:
        store.fit_to_constants(_GROWING)
    return store


def _start(
    context: Context[MergeOptions], product: MergedProduct, inputs: MergeInputs
) -> MergedProduct:
    """Create the store. An old record is given up only once the new one is known to align."""
    client = context.client()
    if product.joint:
        sensors = [inputs.sensors[sensor] for sensor in product.sensors]
        to_fit = FitInputs(product.layout, _every_month(inputs.months), sensors)
        band = joint.band_rows(product, len(to_fit.times))
        model = joint.learn(client, product, to_fit, band)
        product = joint.with_terms(product, to_fit, model)
    else:
        band = published.band_rows(product, len(inputs.months))
        if PeriodStore.attributes(context.permit, KIND):
            context.note(*published.fit(client, product, inputs, None))
    store = _store(context.permit, product, band)
    store.remove()
    store.create(product.attributes(), visible=False)
    try:
        if product.joint:
            context.note(*joint.fit(client, product, to_fit, model, store))
        else:
            context.note(*published.fit(client, product, inputs, store))
        if product.has_systematic:
            systematic.freeze(client, product, inputs, store)
    except O3cdrError:
        store.remove()
        raise
    store.publish(product.attributes())
    return product


def _join(
    context: Context[MergeOptions],
    product: MergedProduct,
    newcomers: Sequence[Record],
    inputs: MergeInputs,
) -> MergedProduct:
    """Align further sensors to a joint record. Readers see nothing of it until it is done."""
    store = open_merged(context.permit, product)
    with_data = {month for month, provenance in store.provenance() if provenance["has_data"]}
    readable = with_data & store.finished()
    places = {
        float(period_time(name)): at for at, name in enumerate(store.periods()) if name in readable
    }
    times = _every_month(sorted(time for record in newcomers for time in record.times))
    old = {name: each for name, each in inputs.sensors.items() if name in product.sensors}
    frozen = FrozenRecord(context.url, product, places, old)
    to_fit = FitInputs(product.layout, times, [inputs.sensors[r.sensor] for r in newcomers], frozen)
    product = product.joined_by(context.options, newcomers, with_data)
    band = store.constants["climatology"].chunks["latitude"]
    model = joint.learn(context.client(), product, to_fit, band)
    product = joint.with_terms(product, to_fit, model)
    store = open_merged(context.permit, product)
    context.note(*joint.fit(context.client(), product, to_fit, model, store))
    store.publish(product.attributes())
    for record in newcomers:
        context.note(
            f"{record.sensor} joins the record, aligned to it as it stands; it has no part in the "
            "months that are published already"
        )
    return product


def _options_for_new(context: Context[MergeOptions]) -> MergeOptions:
    """The command that made a store by the published method's defaults makes the same again."""
    options, old = context.options, PeriodStore.attributes(context.permit, KIND)
    is_silent = not (options.alignment or options.asks_for_published or options.for_joint_only)
    if is_silent and old.get("alignment") == DEFAULTS["alignment"]:
        context.note("the store keeps the published method; --alignment joint would change that")
        return options.model_copy(update={"alignment": old["alignment"]})
    return options


def _newcomers(
    context: Context[MergeOptions],
    product: MergedProduct,
    records: list[Record],
    total: Record | None,
) -> list[Record]:
    """The records of sensors that the store does not have yet, if it can take them."""
    newcomers = [record for record in records if record.sensor not in product.sensors]
    asked, stored = total.sensor if total else None, product.total_column
    problems = [f"has no sensor {record.sensor}" for record in newcomers if not product.joint]
    if asked != stored:
        problems.append(f"is adjusted to {stored or 'no total column'}, not {asked or 'none'}")
    if problems:
        raise OtherSettingsError(
            f"{context.url} {problems[0]}, and an extension keeps its alignment frozen",
            "Merge afresh with --replace, or choose another output.",
        )
    absent = sorted(set(product.sensors) - {record.sensor for record in records})
    if absent and context.options.revise:
        raise OtherSettingsError(
            f"revising {context.url} needs all its sensors, and {absent[0]} is missing",
            "Give it too, or leave out --revise.",
        )
    if product.joint:
        product.joint.with_sensors(context.options, newcomers, product.sensors)  # checks the names
        context.note(*notes.on_late_changes(product, records))
    return newcomers


def _regridded(
    context: Context[MergeOptions],
    product: MergedProduct,
    records: list[Record],
    total: Record | None,
) -> MergeInputs:
    columns = replace(product.layout, variable="column", axis=None)
    for record in records:
        check_fits(record, product.layout, context.note)
    if total:
        check_fits(total, columns, context.note)
        months = {time for record in records for time in record.times}
        if not months & set(total.times):
            raise O3cdrError(
                f"the total-column record {total.sensor} has no overlap with the profiles"
            )
    context.note(*notes.on_records(product, records, total))
    regridded = partial(Regridded, with_sampling=product.with_sampling)
    sensors = {r.sensor: regridded(r, product.layout, product.min_count) for r in records}
    return MergeInputs(sensors, regridded(total, columns) if total else None)


def _store(permit: Permit, product: MergedProduct, band: int) -> PeriodStore:
    constants = variables.coordinates(product) | variables.frozen(product, band)
    return PeriodStore(permit, "month", constants, variables.monthly(product))


def _every_month(times: Sequence[float]) -> list[float]:
    names = periods_between(month_name(times[0]), month_name(times[-1]))
    return [float(period_time(name)) for name in names]
