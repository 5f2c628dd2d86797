"""One trend analysis, from the record to the report."""

import math
from dataclasses import replace

import numpy as np

from o3cdr.context import writing_report
from o3cdr.errors import DamageError, InputError, O3cdrError, UsageError, some
from o3cdr.files.named import list_inputs
from o3cdr.merge.anomaly.joint.ensemble import Ensemble
from o3cdr.merge.trends.graph import Estimates, estimate
from o3cdr.merge.trends.method.regression import LEAST_MONTHS
from o3cdr.merge.trends.options import TrendOptions
from o3cdr.merge.trends.period import settle_terms, within_period
from o3cdr.merge.trends.proxies import read_proxies
from o3cdr.merge.trends.report.dataset import as_dataset, band_trends, record_error_text
from o3cdr.merge.trends.report.files import MARKS, write_report
from o3cdr.merge.trends.result import TrendResult
from o3cdr.merge.trends.tasks import Draws
from o3cdr.records.collection import Collection, RecordInputs, collect
from o3cdr.records.monthly import as_monthly
from o3cdr.records.record import Record
from o3cdr.reports.folder import refuse_foreign
from o3cdr.store.folder import Folder

_MEMBERS, _MEMBERS_IF_SMALL, _SMALL_VALUES = 100, 400, 250_000


def run(given: RecordInputs, folder: Folder, options: TrendOptions) -> TrendResult:
    refuse_foreign(folder, MARKS, "trends")
    with writing_report(folder, options) as context:
        proxies = read_proxies(options.predictors, context.note) if options.predictors else None
        files = collect(list_inputs(given, folder.url), options.variable, anomalies=True)
        context.note(*files.notes)
        faults = files.faults
        while True:
            if faults and not files.pieces:
                raise faults[0]
            context.reject(*faults)
            record = as_monthly(_only_record(files, options), context.note)
            record = within_period(record.without(options.leave_out), options)
            terms = settle_terms(record, proxies, options.turn, context.note)
            draws = _draws(record, options)
            try:
                estimates = estimate(context.client(), record, terms, draws)
                break
            except (InputError, DamageError) as fault:  # found only when it was read: start again
                files = files.without(fault)
                faults = files.faults[-1:]
    if estimates.cell_error and not np.nanmax(estimates.cell_error.whole, initial=0):
        # A lone sensor that states no errors: nothing is known, which is not an error of zero.
        draws, estimates = None, replace(estimates, cell_error=None, band_error=None)
    context.note(*_doubts(estimates, record))
    if draws is None:
        context.note(record_error_text(None))
    dataset = as_dataset(record, terms, proxies, estimates, draws)
    bands, has_error = band_trends(dataset, record.layout), draws is not None
    result = TrendResult(
        folder.url, bands, has_error, record.simulated, files.faults, context.notes
    )
    write_report(folder, dataset, record.layout, result, options)
    return result


def _only_record(collection: Collection, options: TrendOptions) -> Record:
    records = collection.records()
    if not records:
        raise O3cdrError("No usable record, so nothing was written.")
    if len(records) > 1:
        raise UsageError(
            f"a trend is of one record, and these are {len(records)}: "
            f"{some(record.sensor for record in records)}. Merge them first, or give one."
        )
    [record] = records
    if not record.without(options.leave_out).steps:
        raise UsageError(f"leave_out: nothing is left of {record.sensor}")
    if options.variable not in (None, record.layout.variable):
        raise UsageError(f"variable: {record.sensor} holds {record.layout.variable} alone")
    return record


def _draws(record: Record, options: TrendOptions) -> Draws | None:
    [piece, *_] = record.pieces
    ours = isinstance(piece.place, str) and piece.format == "o3cdr-store"
    if not ours or (ensemble := Ensemble.of_store(str(piece.place))) is None:
        return None
    small = len(piece.times) * math.prod(record.layout.shape) <= _SMALL_VALUES
    members = options.members or (_MEMBERS_IF_SMALL if small else _MEMBERS)
    return Draws(ensemble, members, options.seed)


def _doubts(estimates: Estimates, record: Record) -> list[str]:
    """What the reader of the trends should know. Raises if there are none."""
    rows, cells = estimates.rows, estimates.rows.cells
    if np.isnan(cells.trend).all() and np.isnan(estimates.bands.trend).all():
        raise O3cdrError(
            f"{record.sensor} is too short for a trend: its fullest cell has "
            f"{cells.month_count.max()} months with a value, and a line needs {LEAST_MONTHS}."
        )
    short = np.isnan(cells.trend).any(axis=0) & cells.month_count.any(axis=0)
    counts = {
        "values cannot be ozone, and were taken as gaps": rows.impossible,
        f"cells have too few months for a line, which needs {LEAST_MONTHS}": int(short.sum()),
        "cells have a trend from less than half of its period: see month_count": rows.partial,
    }
    return [f"{count:,} {text}" for text, count in counts.items() if count]
