"""Compare one gridded product with the stations."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from distributed import Client

from o3cdr.arrays import Floats, Integers
from o3cdr.cluster.tasks import in_order
from o3cdr.context import Context
from o3cdr.ground.stations import Station
from o3cdr.records.record import Record
from o3cdr.validate.comparisons.description import describe
from o3cdr.validate.findings import Findings, Subject
from o3cdr.validate.method.compliance import requirements
from o3cdr.validate.method.series import with_pairs
from o3cdr.validate.options import ValidateOptions
from o3cdr.validate.pairing import methods
from o3cdr.validate.pairing.sampling import Cell, Samples, field_names, sample
from o3cdr.validate.product import ValidatedRecord
from o3cdr.validate.stated_errors.coincidences import with_a_cell
from o3cdr.validate.stated_errors.outcomes import check_errors

_VALUES_A_TASK = 1 << 25


def compare(
    context: Context[ValidateOptions],
    product: ValidatedRecord,
    number: int,
    stations: Sequence[Station],
) -> Findings:
    """The ground's values for the product's targets begin at `number`."""
    options = context.options
    kinds = ("sonde", "lidar") if product.target else ("total",)
    serving = [each for each in stations if each.kind in kinds]
    found = [methods.candidates(product, number, station, options) for station in serving]
    limb, years = product.method == "limb profile", None
    wanted: dict[Cell, set[int]] = defaultdict(set)
    for each in found:
        if each.cell and each.measurements:
            wanted[each.cell].update(
                range(len(product.record.steps)) if limb else each.steps.tolist()
            )
    samples = _samples(
        context.client(), product.record, {cell: np.array(sorted(s)) for cell, s in wanted.items()}
    )
    if limb:
        years = methods.limb_years(product, found, options)
        if years != (options.reference_period or methods.LIMB_YEARS):
            context.note(
                f"{product.name} and the ground share little of 2004-2011: seasonal "
                f"cycles are of {years[0]}-{years[1]}"
            )
    findings = _findings(context, product, found, samples, years)
    if len(product.targets) > 1:
        plain = [methods.candidates(product, number + 1, station, options) for station in serving]
        findings = replace(
            findings, interpolated=_findings(context, product, plain, samples, years)
        )
    paired = [
        with_a_cell(product, each, samples[each.cell], options)
        for each in found
        if each.cell and each.measurements
    ]
    return replace(findings, errors=check_errors(paired, *findings.rows_by_regridding))


def _findings(
    context: Context[ValidateOptions],
    product: ValidatedRecord,
    found: Sequence[methods.Candidates],
    samples: Mapping[Cell, Samples],
    years: tuple[int, int] | None,
) -> Findings:
    """`years` are those of the limb method."""
    options = context.options
    if years:
        series, pooled = methods.pair_limb(product, found, samples, options, years)
    else:
        series = pooled = [
            methods.pair(product, each, samples[each.cell], options)
            for each in found
            if each.cell and each.measurements
        ]
    series = with_pairs(series)
    pooled = with_pairs(pooled) if years else series
    return Findings(
        Subject.of(product.record, product.method),
        series,
        describe(context, series, pooled),
        requirements(product.target is None, options.require),
        sum(len(each.station.measurements) for each in found),
        [loss for each in found for loss in each.dropped],
        years,
    )


def _samples(
    client: Client, record: Record, wanted: Mapping[Cell, Integers]
) -> dict[Cell, Samples]:
    """Read the wanted steps of each cell, in batches of steps."""
    steps = np.unique(np.concatenate([*wanted.values(), np.empty(0, int)]))
    records = record.only(record.steps[step].time for step in steps).in_batches(_VALUES_A_TASK)
    batches = np.split(steps, np.cumsum([len(each.steps) for each in records]))[:-1]
    needs = [
        [cell for cell, own in wanted.items() if np.isin(batch, own).any()] for batch in batches
    ]
    jobs = [
        partial(sample, part, cells, field_names(record))
        for part, cells in zip(records, needs, strict=True)
    ]
    parts: dict[Cell, dict[str, list[Floats]]] = {cell: defaultdict(list) for cell in wanted}
    for batch, cells, fields in zip(
        batches, needs, in_order(client, jobs, "Sample batches of steps"), strict=True
    ):
        for at, cell in enumerate(cells):
            for name, values in fields.items():
                parts[cell][name].append(values[at, np.isin(batch, wanted[cell])])
    return {
        cell: Samples(wanted[cell], {name: np.concatenate(own) for name, own in fields.items()})
        for cell, fields in parts.items()
    }
