"""The first pass over the records: climatologies and alignments, a band of latitudes at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from o3cdr.arrays import Floats, Integers
from o3cdr.merge.anomaly.inputs.regridded import Regridded
from o3cdr.merge.anomaly.method import alignment, anomalies, columns, common_months, false_steps
from o3cdr.merge.anomaly.product import MergedProduct, decades
from o3cdr.physics.times import DAY, month_name


@dataclass
class SeasonSums:
    """What some calendar months contribute to a band. Bins are flattened."""

    sums: Floats  # (pair, sum, bin)
    months: Integers  # (sensor, bin)
    regression: Floats  # (layer + 1, cell)
    seasonal: dict[int, dict[str, Floats]] = field(default_factory=dict)  # by calendar month
    handovers: list[Floats] = field(default_factory=list)  # each calendar month's, for false steps

    def __sizeof__(self) -> int:
        return self.sums.nbytes + sum(a.nbytes for m in self.seasonal.values() for a in m.values())


def gather(
    product: MergedProduct,
    inputs: Sequence[Regridded],
    rows: slice,
    seasons: dict[int, list[float]],
) -> SeasonSums:
    """Go through calendar months, each given with the times at which it occurs."""
    levels, _, longitudes = product.layout.shape
    sensors, shape = len(inputs), (levels, rows.stop - rows.start, longitudes)
    bins = math.prod(shape)
    found = SeasonSums(
        common_months.empty_sums(sensors, bins),
        np.zeros((sensors, bins), np.int64),
        np.zeros((levels + 1, bins // levels)),
    )
    for month, times in seasons.items():
        value = np.full((sensors, len(times), *shape), np.nan, np.float32)
        mean, error = np.empty((2, sensors, *shape), np.float32)
        years = np.array([int(month_name(time)[:4]) for time in times])
        for k, each in enumerate(inputs):
            sigma = np.full(value.shape[1:], np.nan, np.float32)
            each.read(times, rows, [value[k], sigma])
            first, last = product.reference_periods[product.sensors[k]]
            within = slice(*np.searchsorted(years, [first, last + 1]))
            mean[k], error[k] = anomalies.climatology(
                value[k, within], sigma[within], product.errors == "e3ub"
            )
            if product.total_column and product.column_adjustment == "regression":
                found.regression += columns.regression_sums(value[k] - mean[k]).reshape(
                    levels + 1, -1
                )
        found.seasonal[month] = {
            "sensor_climatology": mean,
            "sensor_climatology_uncertainty": error,
        }
        if product.alignment == "factor":
            found.seasonal[month]["sensor_factor"] = factors = _factors(value, product.min_overlap)
            scaled = value * factors[:, np.newaxis, ..., np.newaxis] / np.fmax.reduce(mean)
            found.handovers.append(
                false_steps.of_calendar_month(scaled.reshape(sensors, len(times), bins))
            )
            found.months += np.isfinite(value).sum(axis=1).reshape(sensors, bins)
            continue
        for k in range(sensors):
            value[k] = anomalies.relative_anomaly(value[k], mean[k])
        anomaly = value.reshape(sensors, len(times), bins)
        found.months += np.isfinite(anomaly).sum(axis=1)
        common_months.add_overlaps(found.sums, anomaly, decades(times))
        found.handovers.append(false_steps.of_calendar_month(anomaly))
    return found


def _factors(value: Floats, min_overlap: int) -> Floats:
    """From one calendar month's (sensor, year, level, row, longitude), as (sensor, level, row)."""
    sensors, years, levels, rows, longitudes = value.shape
    bands = value.reshape(sensors, years, levels * rows, longitudes)
    seen = np.isfinite(bands).any(axis=3).sum(axis=1)
    fit = alignment.align(common_months.ratio_sums(bands), seen, math.ceil(min_overlap / 12), False)
    return np.exp(-fit.offset_at(0.0)[0]).reshape(sensors, levels, rows)


def _on_one_baseline(factors: Floats) -> Floats:
    """For (sensor, month, level, row). Where a band's baseline never sees a calendar month, that
    month's own baseline is given its mean factor of the other months.
    """
    known = np.isfinite(factors)
    baseline = np.where(known.any(axis=0), known.argmax(axis=0), len(factors) - 1)
    usual = baseline == baseline.min(axis=0)
    counts = (known & usual).sum(axis=1)
    means = np.where(known & usual, factors, 0).sum(axis=1) / np.maximum(counts, 1)
    scale = np.take_along_axis(np.where(counts, means, 1), baseline, axis=0)
    return factors * np.where(usual, 1, scale)


@dataclass
class BandFit:
    arrays: dict[str, Floats]  # the frozen variables of a band, each with a level axis
    bins: Integers  # (4, sensor): bins with data; aligned; denied a drift; left with a clear drift
    false_steps: Floats  # the sum of their squares, and their number


def solve(product: MergedProduct, *parts: SeasonSums) -> BandFit:
    seasonal = {month: arrays for part in parts for month, arrays in part.seasonal.items()}
    arrays = {
        name: np.stack([seasonal[m][name] for m in range(12)], axis=1) for name in seasonal[0]
    }
    own = arrays["sensor_climatology"]
    sensors, shape = len(own), own.shape[2:]
    months = np.sum([part.months for part in parts], axis=0)
    if product.total_column and product.column_adjustment == "regression":
        regression = np.sum([part.regression for part in parts], axis=0)
        arrays["layer_share"] = columns.layer_shares(regression).reshape(shape)
    level = drifting = np.zeros(months.shape, bool)
    if product.alignment == "factor":
        arrays["sensor_factor"] = _on_one_baseline(arrays["sensor_factor"])
        scaled = own * arrays["sensor_factor"][..., np.newaxis]
        first = np.isfinite(scaled).argmax(axis=0)[np.newaxis]
        arrays["climatology"] = np.take_along_axis(scaled, first, axis=0)[0]
        aligned = np.isfinite(scaled).any(axis=1).reshape(sensors, -1)
    else:
        sums = parts[0].sums.copy()
        for part in parts[1:]:
            sums += part.sums
        fit = alignment.align(sums, months, product.min_overlap, product.alignment == "drift")
        restoring = alignment.restoring_climatology(own.reshape(sensors, 12, -1), fit)
        arrays["climatology"] = restoring.reshape(12, *shape)
        arrays |= {name: a.reshape(sensors, *shape) for name, a in _audit(product, fit).items()}
        aligned = fit.aligned
        if product.alignment == "drift":
            level = aligned & ~fit.is_baseline & (fit.overlap < alignment.MIN_DRIFT_OVERLAP)
        else:
            drift, error = alignment.align(sums, months, product.min_overlap, True).drift
            drifting = abs(drift) > np.maximum(0.01, 3 * error)
    counts = np.array([months > 0, aligned, level, drifting]).sum(axis=2)
    handovers = np.sum([month for part in parts for month in part.handovers], axis=0)
    return BandFit(
        {name: array.astype(np.float32, copy=False) for name, array in arrays.items()},
        counts,
        false_steps.squares(handovers, product.min_overlap, product.alignment != "factor"),
    )


def _audit(product: MergedProduct, fit: alignment.Alignment) -> dict[str, Floats]:
    offset = fit.offset_at(decades(np.array(product.epochs, float) * DAY)[:, np.newaxis])
    return {
        "sensor_offset": offset[0],
        "sensor_offset_uncertainty": offset[1],
        "sensor_drift": fit.drift[0],
        "sensor_drift_uncertainty": fit.drift[1],
        "sensor_scatter": fit.scatter,
        "sensor_overlap": np.where(fit.aligned, fit.overlap, np.nan),
        "sensor_partner": np.where(fit.aligned, fit.partner, np.nan),
    }
