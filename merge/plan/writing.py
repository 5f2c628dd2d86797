"""The second pass: merge months with what the store holds frozen, be they old or new."""

import zlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from o3cdr import __version__
from o3cdr.arrays import Floats
from o3cdr.merge.inputs.conformed import Conformed
from o3cdr.merge.inputs.sensors import month_name
from o3cdr.merge.method import anomalies, averages, columns
from o3cdr.merge.product import Product, decades
from o3cdr.physics.times import DAY
from o3cdr.store.arrays import with_array
from o3cdr.store.periods import PeriodStore

UNADJUSTED, IMPOSSIBLE = "unadjusted", "impossible in "
_VALUES_A_BATCH = 1 << 22
_FOR_AUDIT_ONLY = (
    "sensor_partner",
    "sensor_overlap",
    "sensor_offset_uncertainty",
    "sensor_drift_uncertainty",
)


@dataclass(frozen=True)
class Inputs:
    sensors: Mapping[str, Conformed]  # an extension may lack some
    total: Conformed | None

    def only(self, months: Sequence[float]) -> "Inputs":
        sensors = {name: each.only(months) for name, each in self.sensors.items()}
        return Inputs(sensors, self.total and self.total.only(months))


@dataclass(frozen=True)
class Month:
    """What was read for a month."""

    time: float
    fields: Floats  # (value, error and perhaps count; sensor; level; latitude; longitude)
    total: Floats  # (value and error; latitude; longitude)

    def checksums(self, product: Product) -> dict[str, int]:
        """Of each input that has data, to notice later that it has changed."""
        named = dict(zip(product.sensors, self.fields.swapaxes(0, 1), strict=True))
        named[f"{product.total_column} (total column)"] = self.total
        filled = ((name, fields) for name, fields in named.items() if not np.isnan(fields[0]).all())
        return {
            name: zlib.crc32(np.fmax(fields, -np.inf, order="C").data) for name, fields in filled
        }


def write_frozen(store: PeriodStore, rows: slice, arrays: Mapping[str, Floats]) -> None:
    store.permit.check()
    for name, values in arrays.items():
        dimensions = store.constants[name].dimensions
        index = tuple(rows if each == "latitude" else slice(None) for each in dimensions)
        flat = values if values.ndim == len(index) else values.squeeze(dimensions.index("latitude"))
        with_array(store.permit.folder, name, lambda array: array.set_basic_selection(index, flat))  # noqa: B023


def write_months(
    product: Product, store: PeriodStore, inputs: Inputs, indices: Mapping[float, int]
) -> Counter[str]:
    """Write months that share a calendar month. Counts the values that could not be used."""
    frozen = _frozen(product, store, int(month_name(next(iter(indices)))[5:]) - 1)
    lost: Counter[str] = Counter()
    write = store.writer()
    for month in _read(product, inputs, list(indices), lost):
        values = _merge(product, frozen, month, lost)
        record = {
            "software_version": __version__,
            "has_data": bool(np.isfinite(values["ozone"]).any()),
            "checksums": month.checksums(product),
            "inputs": _names(inputs, month.time),
        }
        write(indices[month.time], month_name(month.time), values, record)
    return lost


def checksums(
    product: Product, inputs: Inputs, times: Sequence[float]
) -> dict[str, dict[str, int]]:
    months = _read(product, inputs, times, Counter())
    return {month_name(month.time): month.checksums(product) for month in months}


def _frozen(product: Product, store: PeriodStore, month: int) -> dict[str, Floats]:
    """The frozen variables for one calendar month, each with a level axis."""
    found = {}
    for name, variable in store.constants.items():
        if variable.values is None and name not in _FOR_AUDIT_ONLY:
            index = tuple(month if each == "month" else slice(None) for each in variable.dimensions)
            values = with_array(store.permit.folder, name, lambda array: array[index])  # noqa: B023
            level = int("sensor" in variable.dimensions)
            found[name] = values if product.layout.axis else np.expand_dims(values, level)
    return found


def _read(
    product: Product, inputs: Inputs, times: Sequence[float], lost: Counter[str]
) -> Iterator[Month]:
    shape = product.layout.shape
    kinds = 2 + (product.average == "count-weighted")
    batch = max(1, _VALUES_A_BATCH // (len(product.sensors) * int(np.prod(shape))))
    rows = slice(0, shape[1])
    for start in range(0, len(times), batch):
        some = times[start : start + batch]
        fields = np.full((len(some), kinds, len(product.sensors), *shape), np.nan, np.float32)
        total = np.full((len(some), 2, 1, *shape[1:]), np.nan, np.float32)
        for k, sensor in enumerate(product.sensors):
            if sensor in inputs.sensors:
                lost[IMPOSSIBLE + sensor] += inputs.sensors[sensor].read(
                    some, rows, list(fields[:, :, k].swapaxes(0, 1))
                )
        if inputs.total:
            lost[IMPOSSIBLE + inputs.total.record.sensor] += inputs.total.read(
                some, rows, list(total.swapaxes(0, 1))
            )
        yield from map(Month, some, fields, total[:, :, 0])


def _merge(
    product: Product, frozen: Mapping[str, Floats], month: Month, lost: Counter[str]
) -> dict[str, NDArray[Any]]:
    value, climatology = month.fields[0], frozen["climatology"]
    aligned, error = _aligned(product, frozen, month)
    there = np.isfinite(aligned)
    for sensor, given, used in zip(product.sensors, np.isfinite(value), there, strict=True):
        lost[sensor] += int(np.count_nonzero(given) - np.count_nonzero(used))
    flat = aligned.reshape(len(value), -1), error.reshape(len(value), -1)
    if product.average == "median":
        merged = averages.median(*flat)
    else:
        with np.errstate(divide="ignore"):
            weight = (
                month.fields[2]
                if product.average == "count-weighted"
                else error.astype(float) ** -2
            )
        merged = averages.weighted_mean(*flat, weight.reshape(len(value), -1))
    anomaly, uncertainty = (each.reshape(climatology.shape) for each in merged)
    values: dict[str, NDArray[Any]] = {
        "ozone": (1 + anomaly) * climatology,
        "ozone_uncertainty": uncertainty * climatology,
        "anomaly": anomaly,
        "anomaly_uncertainty": uncertainty,
        "sensor_count": there.sum(axis=0, dtype=np.int16),
        "sensor_anomaly": aligned,
    }
    if product.total_column:
        shares = frozen.get("layer_share", np.full_like(climatology, np.nan))
        layers, sigma, added = columns.adjust(
            values["ozone"], values["ozone_uncertainty"], month.total[0], month.total[1], shares
        )
        lost[UNADJUSTED] += int(
            np.count_nonzero(np.isfinite(anomaly).any(axis=0) & np.isnan(added))
        )
        values |= {"ozone": layers, "ozone_uncertainty": sigma, "column_adjustment": added}
        values["sensor_count"] = values["sensor_count"] * np.isfinite(added)
    return values


def _aligned(product: Product, frozen: Mapping[str, Floats], month: Month) -> tuple[Floats, Floats]:
    """Each sensor's aligned anomaly, and its error."""
    value, sigma = month.fields[:2]
    if product.alignment == "factor":
        mean: Floats = frozen["climatology"] / frozen["sensor_factor"][..., np.newaxis]
        return anomalies.relative_anomaly(value, mean), sigma / mean
    mean, mean_error = frozen["sensor_climatology"], frozen["sensor_climatology_uncertainty"]
    anomaly = anomalies.relative_anomaly(value, mean)
    error = anomalies.anomaly_error(anomaly, sigma, mean, mean_error, product.errors == "e3ub")
    np.copyto(error, frozen["sensor_scatter"], where=np.isnan(error))
    age = decades([month.time]) - decades(np.array(product.epochs, float) * DAY)
    anomaly -= frozen["sensor_offset"] + frozen["sensor_drift"] * age.astype(np.float32).reshape(
        -1, 1, 1, 1
    )
    np.copyto(anomaly, np.nan, where=np.isnan(frozen["climatology"]))
    return anomaly, error


def _names(inputs: Inputs, time: float) -> list[str]:
    records = (each.record for each in (*inputs.sensors.values(), inputs.total) if each)
    return [r.pieces[step.piece].name for r in records for step in r.steps if step.time == time]
