"""The pairing rules of the C3S quality assurance document, section 3, one station at a time."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from o3cdr.arrays import Floats, Integers, Mask, positive
from o3cdr.ground.measurements import Measurement
from o3cdr.ground.stations import SAME_PLACE_KM, Station, local_day
from o3cdr.physics import sphere
from o3cdr.physics.times import DAY, month_of
from o3cdr.validate.method.series import PairedSeries, anomalies, means_by
from o3cdr.validate.options import ValidateOptions
from o3cdr.validate.pairing.sampling import Cell, Samples, cell_over, steps_at
from o3cdr.validate.product import TROPOPAUSES, ValidatedRecord

_TROPICS, _ANALYSIS_HOURS = 20, 3
LIMB_YEARS = (2004, 2011)


@dataclass
class Candidates:
    """A station's measurements on their way to being pairs. Each rule drops some, and says why."""

    station: Station
    cell: Cell | None
    measurements: list[Measurement]
    ground: Floats  # (measurement, level)
    steps: Integers
    dropped: list[tuple[Measurement, str]] = field(default_factory=list)

    @property
    def times(self) -> Floats:
        return np.array([each.time for each in self.measurements], float)

    @property
    def occasions(self) -> Integers:
        return occasions(self.station, self.times)

    def require(self, passed: Mask, reason: str) -> None:
        pairs = list(zip(self.measurements, passed.tolist(), strict=True))
        self.dropped += [(each, reason) for each, kept in pairs if not kept]
        self.measurements = [each for each, kept in pairs if kept]
        self.ground, self.steps = self.ground[passed], self.steps[passed]

    def series(self, months: Integers, satellite: Floats, ground: Floats) -> PairedSeries:
        station = self.station
        return PairedSeries(
            station.name, station.latitude, station.longitude, months, satellite, ground
        )


def candidates(
    product: ValidatedRecord, number: int, station: Station, options: ValidateOptions
) -> Candidates:
    """Apply the rules that need none of the product's values. It is product `number` of the run."""
    ground = np.array([each.values[number] for each in station.measurements], float)
    cell = cell_over(product.record.layout, station.latitude, station.longitude)
    times = np.array([each.time for each in station.measurements])
    hours = options.window_hours or _ANALYSIS_HOURS
    steps = steps_at(product.record, times, 3600 * hours)
    found = Candidates(station, cell, station.measurements, ground, steps)
    independent = not _corrected_with(product, station)
    found.require(np.full(len(steps), independent), "its station served to correct the product")
    found.require(np.full(len(found.steps), cell is not None), "outside the product's grid")
    found.require(_any_level(found.ground), "spans none of the product's levels or layers")
    if product.method != "limb profile":  # whose seasonal cycles need every month
        moment = f"within {hours:g} hours (--window-hours)"
        when = moment if product.record.period == "moment" else f"for that {product.record.period}"
        found.require(found.steps >= 0, f"the product has no time step {when}")
    return found


def pair(
    product: ValidatedRecord, found: Candidates, samples: Samples, options: ValidateOptions
) -> PairedSeries:
    """For all but the limb method."""
    if product.follows_tropopause:
        found.ground = _up_to(found.ground, samples.at(found.steps, "tropopause_pressure")[:, 0])
        found.require(np.isfinite(found.ground[:, 0]), "does not reach the product's tropopause")
    found.require(_any_level(samples.at(found.steps) + found.ground), "the product's cell is empty")
    if product.method == "total column":
        return _monthly_totals(product, found, samples, options)
    if product.record.period == "month":  # each launch against the month's mean (eq. 2)
        least = options.min_launches or 4
        found.require(
            _in_the_month(found) >= least,
            f"fewer than {least} launches in the month (--min-launches)",
        )
    return found.series(month_of(found.times), samples.at(found.steps), found.ground)


def pair_limb(
    product: ValidatedRecord,
    stations: Sequence[Candidates],
    samples: Mapping[Cell, Samples],
    options: ValidateOptions,
    years: tuple[int, int],
) -> tuple[list[PairedSeries], list[PairedSeries]]:
    """Station monthly means and anomalies, and their equal-weight means by cell (eqs. 3-5)."""
    months = month_of(product.record.times)
    by_cell = defaultdict(list)
    for found in stations:
        if found.cell is None or not found.measurements:
            continue
        tropical, own = abs(found.station.latitude) < _TROPICS, samples[found.cell].fields["ozone"]
        least, min_years = options.min_launches or 3 - tropical, options.min_years or 5 - tropical
        found.require(
            _in_the_month(found) >= least,
            f"fewer than {least} profiles in the month (--min-launches)",
        )
        days, ground, _ = means_by(found.occasions, found.ground)
        when, ground, counts = means_by(month_of(days.astype(float)), ground)
        ground = np.where(counts >= least, ground, np.nan)
        shared = np.isin(when, months)
        at = np.searchsorted(months, when[shared])
        theirs = anomalies(months, own, years, 1)[at]
        difference = theirs - anomalies(when, ground, years, min_years)[shared]
        found.require(found.steps >= 0, "the product has no time step for that month")
        found.require(_any_level(own[found.steps]), "the product's cell is empty")
        series = found.series(when[shared], own[at], ground[shared])
        by_cell[found.cell].append(replace(series, anomaly_difference=difference))
    cells = [_cell_mean(product, cell, members) for cell, members in by_cell.items()]
    return [series for members in by_cell.values() for series in members], cells


def limb_years(
    product: ValidatedRecord, stations: Sequence[Candidates], options: ValidateOptions
) -> tuple[int, int]:
    """2004 to 2011, unless product and ground share under five of those: then all they share."""
    shared = {
        1970 + int(m) // 12 for found in stations for m in month_of(found.times[found.steps >= 0])
    }
    usual = len(shared.intersection(range(LIMB_YEARS[0], LIMB_YEARS[1] + 1))) >= 5 or not shared
    return options.reference_period or (LIMB_YEARS if usual else (min(shared), max(shared)))


def _corrected_with(product: ValidatedRecord, station: Station) -> bool:
    places = np.reshape(
        [*{each for piece in product.record.pieces for each in piece.stations}], (-1, 2)
    )
    here = sphere.vectors(station.latitude, station.longitude)
    return bool((sphere.distance_km(sphere.vectors(*places.T), here) < SAME_PLACE_KM).any())


def _any_level(values: Floats) -> Mask:
    return np.asarray(np.isfinite(values).any(axis=1))


def _cell_mean(product: ValidatedRecord, cell: Cell, members: list[PairedSeries]) -> PairedSeries:
    months = np.concatenate([series.months for series in members])
    satellite, ground, anomaly = (
        means_by(months, np.concatenate([getattr(series, name) for series in members]))[1]
        for name in ("satellite", "ground", "anomaly_difference")
    )
    latitude = float(np.mean([series.latitude for series in members]))
    longitude = product.record.layout.longitude.centres[cell[1]]
    return PairedSeries(
        str(cell), latitude, longitude, np.unique(months), satellite, ground, anomaly
    )


def occasions(station: Station, moments: Floats) -> Integers:
    """The time that stands for each measurement: a lidar's night and a day's totals are one."""
    times = moments.astype(np.int64)
    if station.kind == "sonde" or not len(times):
        return times
    shift = DAY // 2 * (station.kind == "lidar")
    days = [local_day(time + shift, station.longitude) for time in times.tolist()]
    _, first, group = np.unique(days, return_index=True, return_inverse=True)
    return times[first][group]


def _in_the_month(found: Candidates) -> Integers:
    """For each measurement, how many occasions its month has."""
    months, counts = np.unique(
        month_of(np.unique(found.occasions).astype(float)), return_counts=True
    )
    return counts[np.searchsorted(months, month_of(found.occasions.astype(float)))]


def _monthly_totals(
    product: ValidatedRecord, found: Candidates, samples: Samples, options: ValidateOptions
) -> PairedSeries:
    """Daily products are paired day by day and then averaged; monthly ones need like sampling."""
    least = options.min_days
    found.require(
        _in_the_month(found) >= least, f"fewer than {least} days in the month (--min-days)"
    )
    if product.record.period == "month" and found.measurements:
        times = np.unique(found.occasions).astype(float)
        months, ours, _ = means_by(month_of(times), times)
        own = ours[np.searchsorted(months, month_of(found.occasions.astype(float)))]
        close = abs(own - _effective_times(product, found, samples)) <= options.max_day_offset * DAY
        found.require(
            close, f"effective days differ by over {options.max_day_offset:g} (--max-day-offset)"
        )
    days, daily, _ = means_by(
        found.occasions, np.column_stack([samples.at(found.steps), found.ground])
    )
    months, monthly, _ = means_by(month_of(days.astype(float)), daily)
    return found.series(months, monthly[:, :1], monthly[:, 1:])


def _effective_times(product: ValidatedRecord, found: Candidates, samples: Samples) -> Floats:
    """The product's own, else noon of the 15th, or of the 14th in February."""
    record = product.record
    steps = [record.steps[step] for step in found.steps]
    starts = np.array([step.time for step in steps])
    stated = np.array([record.pieces[step.piece].effective_time for step in steps])
    if "effective_time" in samples.fields:
        stated = samples.at(found.steps, "effective_time")[:, 0]
    usual = starts + DAY * np.where(month_of(starts) % 12 == 1, 13.5, 14.5)
    return np.where(np.isfinite(stated), stated, usual)


def _up_to(layers: Floats, tropopause_hpa: Floats) -> Floats:
    """Each sonde's column to its own top, from its columns in the layers of `TROPOPAUSES`."""
    tops = -np.log(TROPOPAUSES.points[1:])
    columns = np.cumsum(layers, axis=1)
    at = -np.log(positive(tropopause_hpa))
    found = [np.interp(x, tops, row, np.nan, np.nan) for x, row in zip(at, columns, strict=True)]
    return np.reshape(found, (-1, 1))
