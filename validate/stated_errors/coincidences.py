"""Bring the pairs of cells and those of pixels into the one form in which errors are checked."""

import math

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.ground.stations import Station
from o3cdr.ground.uncertainties import GroundErrors, ground_errors
from o3cdr.physics.grids import Axis
from o3cdr.physics.sphere import EARTH_KM
from o3cdr.physics.times import HOUR
from o3cdr.records.pieces import Layout
from o3cdr.validate.findings import Pairs
from o3cdr.validate.method.series import means_by
from o3cdr.validate.options import ValidateOptions
from o3cdr.validate.pairing.methods import Candidates, occasions
from o3cdr.validate.pairing.sampling import Cell, Samples
from o3cdr.validate.product import ValidatedRecord
from o3cdr.validate.stated_errors.budgets import Coincidences


def with_a_cell(
    product: ValidatedRecord, found: Candidates, samples: Samples, options: ValidateOptions
) -> Coincidences:
    """A month takes the mean of each day's measurements; a shorter step takes the day's first."""
    assert found.cell is not None
    record, days = product.record, found.occasions
    first = np.unique(days, return_index=True)[1]
    times, steps = found.times[first], found.steps[first]
    return Coincidences(
        found.station.latitude,
        times,
        means_by(days, found.ground)[1] if record.period == "month" else found.ground[first],
        samples.at(steps),
        *samples.errors(steps),
        _errors(found.station, record.layout.axis, options),
        record.period,
        times - np.array(record.times)[steps],
        0 * times,
        _cell_km(record.layout, found.cell),
        product.method == "limb profile" or len(record.layout.longitude) == 1,
    )


def with_pixels(
    axis: Axis | None, pairs: Pairs, station: Station, rows: list[int], options: ValidateOptions
) -> Coincidences:
    """A day's measurements share their pixels, so only the one with the closest pixel counts."""
    times = np.array([pairs.measurements[row].time for row in rows], float)
    days = occasions(station, times)
    order = np.lexsort((pairs.closest["separation"][rows], days))
    best = order[np.unique(days[order], return_index=True)[1]]
    own, levels = np.array(rows)[best], len(axis) if axis else 1
    ground, satellite, random = (
        pairs.values[name][own, :levels] for name in ("ground", "satellite", "uncertainty")
    )
    share = pairs.values.get("systematic_share")
    km: Floats = np.where(pairs.values["pixels"] > 1, pairs.radius_km / 2, pairs.closest["km"])
    return Coincidences(
        station.latitude,
        times[best],
        ground,
        satellite,
        np.where(random > 0, random, np.nan),
        abs(satellite * (np.nan if share is None else share[own])),
        _errors(station, axis, options),
        "moment",
        HOUR * pairs.closest["hours"][own],
        km[own],
    )


def _errors(station: Station, axis: Axis | None, options: ValidateOptions) -> GroundErrors:
    """Without an axis, a sonde gives a tropospheric column."""
    km = np.array([axis.pressure_and_altitude(z)[1] for z in range(len(axis))] if axis else [0])
    return ground_errors(station.measurements[0], km, options.ground_precision, options.ground_bias)


def _cell_km(layout: Layout, cell: Cell) -> tuple[float, float]:
    north, east = (
        EARTH_KM * math.radians(cells.edges[k + 1] - cells.edges[k])
        for cells, k in zip((layout.latitude, layout.longitude), cell, strict=True)
    )
    return north, east * math.cos(math.radians(layout.latitude.centres[cell[0]]))
