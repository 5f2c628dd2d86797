"""Fit the cells and bands on the workers. No task holds more than a few rows of the record."""

import math
import uuid
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from dask.delayed import Delayed, delayed
from distributed import Client

from o3cdr.arrays import Floats
from o3cdr.batches import batched, slices
from o3cdr.cluster.tasks import in_order, task
from o3cdr.merge.anomaly.joint.band_errors import SOURCES
from o3cdr.merge.trends.method.bands import BANDS
from o3cdr.merge.trends.method.budget import RecordError
from o3cdr.merge.trends.method.regression import Regression, estimator, regress
from o3cdr.merge.trends.method.terms import Terms
from o3cdr.merge.trends.tasks import Draws, Fitted, draw_rows, fit_rows, join_rows
from o3cdr.records.record import Record

_VALUES_A_TASK = 4_000_000
_BINS_A_DRAW = 3_000
_PARTS_A_JOIN = 4


@dataclass(frozen=True)
class Estimates:
    """Arrays of cells end in (level, row, column), and those of bands in (band, level)."""

    rows: Fitted
    bands: Regression
    band_series: Floats  # (time, band, level), in percent
    band_area: Floats  # likewise: the share that has data
    cell_error: RecordError | None = None
    band_error: RecordError | None = None


def estimate(client: Client, record: Record, terms: Terms, draws: Draws | None) -> Estimates:
    token = uuid.uuid4().hex
    shared = delayed(record, name=f"record-{token}", traverse=False)  # may hold a whole dataset
    strips = _strips(record, _VALUES_A_TASK // len(record.steps))
    parts = [task(partial(fit_rows, rows, terms), token, (rows.start,), shared) for rows in strips]
    [fitted] = in_order(client, [_joined(parts, token)], "Fit the cells")
    estimates = _with_bands(fitted, terms, record.layout.shape[0])
    if draws is None:
        return estimates
    weights, rho = _band_weights(estimates, terms), fitted.cells.autocorrelation
    jobs = [
        task(partial(draw_rows, rows, terms, draws, rho[:, rows], weights), token, (k,), shared)
        for k, rows in enumerate(_strips(record, _BINS_A_DRAW))
    ]
    cells, bands = zip(*in_order(client, jobs, "Draw the ensemble"), strict=True)
    return replace(
        estimates,
        cell_error=RecordError._make(np.concatenate(each, -2) for each in zip(*cells, strict=True)),
        band_error=RecordError.of(np.swapaxes(sum(bands), 2, 3), SOURCES),
    )


def _strips(record: Record, bins: int) -> list[slice]:
    """They depend on the record alone, so that rounding does too."""
    levels, rows, columns = record.layout.shape
    height = math.ceil(rows / math.ceil(rows / max(1, bins // (levels * columns))))
    return slices(0, rows, height)


def _joined(parts: list[Delayed], token: str) -> Delayed:
    while len(parts) > 1:
        parts = [
            task(partial(join_rows), token, (len(parts), at), *batch)
            for at, batch in enumerate(batched(parts, _PARTS_A_JOIN))
        ]
    return parts[0]


def _with_bands(fitted: Fitted, terms: Terms, levels: int) -> Estimates:
    shape = len(terms.months), len(BANDS), levels
    series, area = np.full(shape, np.nan), np.zeros(shape)
    for band, sums in fitted.sums.items():
        series[:, band], area[:, band] = sums.solve(sums.anomaly, terms.months), sums.area
    flat = regress(series.reshape(len(series), -1), terms)
    return Estimates(fitted, flat.shaped(shape[1:]), series, area)


def _band_weights(estimates: Estimates, terms: Terms) -> Floats:
    """Those of each band's `BandSums.anomaly` in its trends, as (band, line, time, level)."""
    times, bands, levels = estimates.band_series.shape
    weights = np.zeros((bands, terms.lines, times, levels))
    for band, sums in estimates.rows.sums.items():
        rho = estimates.bands.autocorrelation[band]
        own = np.moveaxis(estimator(estimates.band_series[:, band], terms, rho), 0, -1)
        weights[band] = np.moveaxis(np.nan_to_num(sums.solve(own, terms.months)), -1, 0)
    return weights
