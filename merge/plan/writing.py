"""The second pass: merge months with what the store holds frozen, be they old or new."""

import itertools
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from o3cdr import __version__
from o3cdr.arrays import Floats
from o3cdr.merge.inputs.conformed import Conformed
from o3cdr.merge.inputs.sensors import month_name
from o3cdr.merge.joint import months as joint
from o3cdr.merge.joint.stored import StoredRows
from o3cdr.merge.method import anomalies, averages, columns
from o3cdr.merge.product import Product, decades
from o3cdr.physics.times import DAY
from o3cdr.store.arrays import with_array
from o3cdr.store.periods import PeriodStore

UNADJUSTED, IMPOSSIBLE = "unadjusted", "impossible in "
Values = dict[str, NDArray[Any]]
_VALUES_A_BATCH = 1 << 23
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

    @property
    def months(self) -> list[float]:
        return sorted({step.time for each in self.sensors.values() for step in each.record.steps})

    def open_to(self, product: Product) -> "Inputs":
        """Less the months that were published before a sensor joined."""
        sensors = dict(self.sensors)
        for name, each in self.sensors.items():
            if closed := product.joint and product.joint.closed_to(name):
                months = {step.time: month_name(step.time) for step in each.record.steps}
                late = [
                    t for t, month in months.items() if not any(a <= month <= b for a, b in closed)
                ]
                sensors[name] = each.only(late)
        return Inputs(sensors, self.total)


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
    lost: Counter[str] = Counter()
    write, method = store.writer(), _jointly if product.joint else _as_published
    for month, values in method(product, store, _read(product, inputs, list(indices), lost), lost):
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
    months = itertools.chain.from_iterable(_read(product, inputs, times, Counter()))
    return {month_name(month.time): month.checksums(product) for month in months}


def _as_published(
    product: Product, store: PeriodStore, batches: Iterable[list[Month]], lost: Counter[str]
) -> Iterator[tuple[Month, Values]]:
    frozen: dict[str, Floats] = {}
    for month in itertools.chain.from_iterable(batches):
        frozen = frozen or _frozen(product, store, int(month_name(month.time)[5:]) - 1)
        values = _merge(product, frozen, month, lost)
        if product.total_column:
            _adjust(values, month, frozen.get("layer_share"), None, lost)
        yield month, values


def _jointly(
    product: Product, store: PeriodStore, batches: Iterable[list[Month]], lost: Counter[str]
) -> Iterator[tuple[Month, Values]]:
    stored = StoredRows.open(store.permit.folder.url, product, slice(0, product.layout.shape[1]))
    correlation = joint.layer_correlation(product, stored) if product.total_column else None
    shares = stored.read("layer_share") if "layer_share" in store.constants else None
    for batch in batches:
        times, fields = [month.time for month in batch], [month.fields for month in batch]
        merged = joint.merged_months(product, stored, times, fields)
        for month, values in zip(batch, merged, strict=True):
            if product.total_column:
                _adjust(values, month, shares, correlation, lost)
                values["column_uncertainty"] = month.total[1]
            joint.add_common_drift(product.joint_settings, month.time, values)
            yield month, values


def _adjust(
    values: Values,
    month: Month,
    shares: Floats | None,
    correlation: Floats | None,
    lost: Counter[str],
) -> None:
    """Make each profile sum to its total column."""
    ozone = values["ozone"]
    shares = np.full(ozone.shape, np.nan, np.float32) if shares is None else shares
    values["ozone"], values["ozone_uncertainty"], added = columns.adjust(
        ozone, values["ozone_uncertainty"], month.total[0], month.total[1], shares, correlation
    )
    lost[UNADJUSTED] += int(np.count_nonzero(np.isfinite(ozone).any(axis=0) & np.isnan(added)))
    values["column_adjustment"] = added
    values["sensor_count"] = values["sensor_count"] * np.isfinite(added)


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
) -> Iterator[list[Month]]:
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
        yield list(map(Month, some, fields, total[:, :, 0]))


def _merge(
    product: Product, frozen: Mapping[str, Floats], month: Month, lost: Counter[str]
) -> Values:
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
    return {
        "ozone": (1 + anomaly) * climatology,
        "ozone_uncertainty": uncertainty * climatology,
        "anomaly": anomaly,
        "anomaly_uncertainty": uncertainty,
        "sensor_count": there.sum(axis=0, dtype=np.int16),
        "sensor_anomaly": aligned,
    }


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
