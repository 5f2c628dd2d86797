"""The work on some rows of latitude, with all their levels and months."""

from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats, Integers, positive
from o3cdr.batches import batched
from o3cdr.errors import InputError
from o3cdr.merge.anomaly.joint.band_errors import SOURCES
from o3cdr.merge.anomaly.joint.ensemble import Ensemble
from o3cdr.merge.trends.method.bands import BandSums, area_shares, calendar_means, cell_weights
from o3cdr.merge.trends.method.budget import NOISE, RecordError
from o3cdr.merge.trends.method.regression import Regression, estimator, regress
from o3cdr.merge.trends.method.terms import Terms
from o3cdr.physics.plausibility import without_impossible
from o3cdr.records.anomalies import ANOMALY
from o3cdr.records.record import Record

_STEPS_AT_ONCE = 24
_BEYOND_A_FRACTION = 0.01  # of anomalies: more below -1 than this, and they are no fractions


class Fitted(NamedTuple):
    """The result of some rows. The regression's arrays end in (level, row, column)."""

    cells: Regression
    sums: dict[int, BandSums]  # by band
    impossible: int  # values that cannot be ozone
    partial: int  # cells whose months span less than half of a line


class Draws(NamedTuple):
    ensemble: Ensemble
    members: int
    seed: int


def fit_rows(rows: slice, terms: Terms, record: Record) -> Fitted:
    anomalies, _, impossible = _read(record, rows, terms.months)
    series = anomalies.reshape(len(anomalies), -1)
    flat = regress(series, terms)
    cells = flat.shaped(anomalies.shape[1:])
    by_cell = anomalies.reshape(*anomalies.shape[:2], -1)
    sums = {
        band: BandSums.of(by_cell, shares, terms.months)
        for band, shares in _shares(record, rows).items()
    }
    return Fitted(cells, sums, impossible, _partial(series, flat, terms))


def join_rows(*parts: Fitted) -> Fitted:
    """From south to north."""
    sums: dict[int, BandSums] = {}
    for band, own in (item for part in parts for item in part.sums.items()):
        sums[band] = sums[band].plus(own) if band in sums else own
    cells = (np.concatenate(each, -2) for each in zip(*(part.cells for part in parts), strict=True))
    impossible, partial = sum(p.impossible for p in parts), sum(p.partial for p in parts)
    return Fitted(Regression._make(cells), sums, impossible, partial)


def draw_rows(
    rows: slice,
    terms: Terms,
    draws: Draws,
    autocorrelation: Floats,
    band_weights: Floats,
    record: Record,
) -> tuple[RecordError, Floats]:
    """Apply each cell's estimator to the members, and each band's, of (band, line, time, level).

    Returns the cells' errors, and what they add to trends (member, source, band, line, level).
    """
    anomalies, percent, _ = _read(record, rows, terms.months)
    times, levels = anomalies.shape[:2]
    held, shares = np.isfinite(anomalies).reshape(times, levels, -1), _shares(record, rows)
    own = estimator(anomalies.reshape(times, -1), terms, autocorrelation.ravel())
    weights = np.empty((1 + len(shares), terms.lines, *held.shape), np.float32)
    weights[0] = own.reshape(weights.shape[1:])
    for at, band in enumerate(shares, 1):
        for line in range(terms.lines):
            weights[at, line] = cell_weights(
                band_weights[band, line], held, shares[band], terms.months
            )
    weights *= np.where(held, percent.reshape(held.shape), 0)
    errors, steps = draws.ensemble.band(rows), [step.position for step in record.steps]
    cells = np.zeros((draws.members, len(SOURCES), terms.lines, *held.shape[1:]))
    bands = np.zeros((draws.members, len(SOURCES), len(band_weights), terms.lines, levels))
    for member in range(draws.members):
        for source, drawn in errors.draw(member, draws.seed).items():
            departure = drawn[steps].reshape(held.shape)
            # Noise of unknown size is left to the regression, whose residuals hold it.
            departure = np.where(np.isfinite(departure) if source == NOISE else held, departure, 0)
            trends = np.einsum("bktlc,tlc->bklc", weights, departure)
            cells[member, SOURCES.index(source)] = trends[0]
            bands[member, SOURCES.index(source), list(shares)] = trends[1:].sum(axis=-1)
    return RecordError.of(cells.reshape(*cells.shape[:3], *anomalies.shape[1:]), SOURCES), bands


def _read(record: Record, rows: slice, months: Integers) -> tuple[Floats, Floats, int]:
    """Anomalies in percent, the percent in one unit of ozone, and how many values were absurd."""
    parts = []
    for steps in batched(record.steps, _STEPS_AT_ONCE):
        with record.reader(steps, rows) as reader:
            parts.append(reader["ozone"])
    stored = np.concatenate(parts)
    values, impossible = without_impossible(stored, record.layout.variable)
    if record.layout.variable == ANOMALY:
        _check_fractions(stored, record)
        return 100 * values.astype(np.float64), np.full(values.shape, 100.0), impossible
    climatology = calendar_means(values, months)
    percent = 100 / positive(climatology)
    return (values - climatology) * percent, percent, impossible


def _check_fractions(anomalies: Floats, record: Record) -> None:
    """Fill values lie far below -1. Percent that is labelled as a fraction lies just below."""
    beyond = np.count_nonzero((anomalies < -1) & (anomalies > -9))
    if beyond > _BEYOND_A_FRACTION * np.isfinite(anomalies).sum():
        raise InputError(
            "has anomalies below -100 %. If they are in percent, give them the units '%'.",
            record.pieces[0].name,
        )


def _shares(record: Record, rows: slice) -> dict[int, Floats]:
    """By each band that these rows are in, their cells' shares of it."""
    shares = area_shares(record.layout.latitude, record.layout.longitude)[:, rows]
    return {band: own.ravel() for band, own in enumerate(shares) if own.any()}


def _partial(series: Floats, found: Regression, terms: Terms) -> int:
    partial = np.zeros(series.shape[1], bool)
    for line in range(terms.lines):
        months, held = terms.months[terms.line == line], np.isfinite(series[terms.line == line])
        span = months[::-1][held[::-1].argmax(axis=0)] - months[held.argmax(axis=0)]
        partial |= np.isfinite(found.trend[line]) & (2 * span < np.ptp(months))
    return int(partial.sum())
