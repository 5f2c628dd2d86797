"""One validation, from products and ground files to the report."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from distributed import Client

from o3cdr.cluster.connection import connect
from o3cdr.cluster.mapping import map_files
from o3cdr.errors import InputError, O3cdrError, StoreError
from o3cdr.files.discovery import Locations, discover
from o3cdr.records.collection import Collection, Givens, as_list, collect
from o3cdr.results import note, some
from o3cdr.store.folder import Folder
from o3cdr.store.root import ROOT
from o3cdr.validate.findings import Findings
from o3cdr.validate.options import ValidateOptions
from o3cdr.validate.pairing.measurements import Measurement, measure
from o3cdr.validate.pairing.stations import Station, stations
from o3cdr.validate.plan.comparison import compare
from o3cdr.validate.product import Product
from o3cdr.validate.result import ValidationResult

log = logging.getLogger(__name__)


def run(
    given: Givens, reference: Locations, folder: Folder, options: ValidateOptions
) -> ValidationResult:
    _check_output(folder)
    result = ValidationResult(folder.url)
    tell = partial(note, result.notes)

    def reject(fault: InputError) -> None:
        if options.strict:
            raise fault
        log.warning("%s", fault)
        result.unreadable.append(fault)

    collection = collect(as_list(given), options.variable, folder.url)
    for fault in collection.faults:
        reject(fault)
    records = collection.records()
    products = [Product.of(record, options, alone=len(records) == 1) for record in records]
    if not products:
        raise O3cdrError("No usable product, so nothing was written. It must be a gridded record.")
    with connect(options) as client:
        measurements = _read_ground(client, reference, products, options, folder, reject, tell)
        found = stations(measurements, options.exclude, tell)
        findings = [
            _compare(client, product, number, found, options, reject, tell)
            for number, product in enumerate(products)
        ]
    result.verdicts = {each.product.name: each.verdict for each in findings}
    result.summaries = {each.product.name: each.summary for each in findings}
    from o3cdr.validate.report import write_report  # loads matplotlib and xarray

    write_report(folder, findings, measurements, result, options)
    return result


def _check_output(folder: Folder) -> None:
    names = None if folder.is_file() else folder.names()
    foreign = names is None or ROOT in names
    if foreign or (
        names and "report.html" in names and b"o3cdr" not in (folder.read("report.html") or b"")
    ):
        raise StoreError(
            f"{folder.url} holds something other than an o3cdr report. Choose another folder."
        )


def _read_ground(
    client: Client,
    reference: Locations,
    products: list[Product],
    options: ValidateOptions,
    folder: Folder,
    reject: Callable[[InputError], None],
    tell: Callable[[str], None],
) -> list[Measurement]:
    found = discover(reference, folder.url)
    for fault in found.faults:
        reject(fault)
    read = partial(measure, [product.target for product in products], options.any_sky)
    measurements, others, files = [], list(found.stores), 0
    for name, outcome in sorted(
        map_files(client, read, list(found.files.values()), "read").items()
    ):
        if not isinstance(outcome, InputError):
            measurements += outcome
            files += 1
        elif found.is_companion(outcome):
            others.append(name)
        else:
            reject(outcome)
    if others:
        tell(f"passed over, as not ground data: {some(others)}")
    if not files:
        raise O3cdrError("No usable ground file, so nothing was written.")
    return measurements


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
