"""One validation, from products and ground files to the report."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from distributed import Client

from o3cdr.cluster.connection import on_demand
from o3cdr.errors import InputError, O3cdrError, UsageError
from o3cdr.ground.archive import read_measurements
from o3cdr.ground.measurements import Measurement
from o3cdr.ground.stations import Station, stations
from o3cdr.records.collection import Collection, Entry, Givens, as_list, collect
from o3cdr.records.record import Record
from o3cdr.reports.folder import refuse_foreign
from o3cdr.results import note
from o3cdr.store.folder import Folder
from o3cdr.validate.findings import Findings
from o3cdr.validate.options import ValidateOptions
from o3cdr.validate.plan.comparison import compare
from o3cdr.validate.plan.difference import compare_records
from o3cdr.validate.plan.orbits import compare_orbits
from o3cdr.validate.plan.references import ground_files
from o3cdr.validate.plan.sorting import sort_out
from o3cdr.validate.product import Product
from o3cdr.validate.result import ValidationResult

log = logging.getLogger(__name__)


def run(
    given: Givens, reference: Givens, folder: Folder, options: ValidateOptions
) -> ValidationResult:
    refuse_foreign(folder, {"report.html": b"<title>Validation of"}, "a validation")
    result = ValidationResult(folder.url)
    tell = partial(note, result.notes)

    def reject(fault: InputError) -> None:
        if options.strict:
            raise fault
        log.warning("%s", fault)
        result.unreadable.append(fault)

    with on_demand(options) as client:
        orbits, others, said = sort_out(client, as_list(given), options, folder.url, reject, tell)
        records = _records(others, options, folder, reject, said)
        if not orbits and not records:
            raise O3cdrError(
                "No usable product, so nothing was written. It must be orbits or a gridded record."
            )
        measurements: list[Measurement] = []
        if (ground := ground_files(references := as_list(reference), folder.url)) is None:
            other = _records(references, options, folder, reject, {})
            if orbits or len(other) != 1:
                raise UsageError(
                    "reference: give ground data or, for gridded products, one gridded record"
                )
            findings = [compare_records(client(), record, other[0], options) for record in records]
        else:
            products = [Product.of(record, options, alone=len(records) == 1) for record in records]
            targets = [each.target for each in orbits] + [each.target for each in products]
            measurements = read_measurements(
                client(), ground, targets, options.any_sky, reject, tell
            )
            found = stations(measurements, options.exclude, tell)
            findings = compare_orbits(client(), orbits, found, ground.files, options, reject, tell)
            findings += [
                _compare(client(), product, number, found, options, reject, tell)
                for number, product in enumerate(products, len(orbits))
            ]
    if len(names := [each.product.name for each in findings]) != len(set(names)):
        raise UsageError(
            f"two products are called {max(names, key=names.count)}. Name them: NAME=PATH."
        )
    result.verdicts = {each.product.name: each.verdict for each in findings}
    result.summaries = {each.product.name: each.summary for each in findings}
    from o3cdr.validate.report import write_report  # loads matplotlib and xarray

    write_report(folder, findings, measurements, result, options)
    return result


def _records(
    entries: list[Entry],
    options: ValidateOptions,
    folder: Folder,
    reject: Callable[[InputError], None],
    said: Mapping[str, InputError],
) -> list[Record]:
    """A fault is told by the reader that knew the file, which may be a Level-2 one."""
    collection = collect(entries, options.variable, folder.url)
    for fault in collection.faults:
        reject(said.get(fault.path, fault))
    return collection.records()


def _compare(
    client: Client,
    product: Product,
    number: int,
    found: list[Station],
    options: ValidateOptions,
    reject: Callable[[InputError], None],
    tell: Callable[[str], None],
) -> Findings:
    while True:
        try:
            return compare(client, product, number, found, options, tell)
        except InputError as fault:  # found only when its ozone was read: start again without it
            rest = Collection(list(product.record.pieces))
            if not rest.reject(fault) or not rest.pieces:
                raise
            reject(fault)
            product = replace(product, record=rest.records()[0])
