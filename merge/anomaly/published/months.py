"""Merge a month with a published alignment that the store holds frozen, be it old or new."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from o3cdr.arrays import Floats
from o3cdr.merge.anomaly.method import anomalies, averages
from o3cdr.merge.anomaly.product import MergedProduct, decades
from o3cdr.physics.times import DAY
from o3cdr.store.arrays import with_array
from o3cdr.store.periods import PeriodStore

_FOR_AUDIT_ONLY = (
    "sensor_partner",
    "sensor_overlap",
    "sensor_offset_uncertainty",
    "sensor_drift_uncertainty",
)


def read_frozen(product: MergedProduct, store: PeriodStore, month: int) -> dict[str, Floats]:
    """The frozen variables for one calendar month, each with a level axis."""
    found = {}
    for name, variable in store.constants.items():
        if variable.values is None and name not in _FOR_AUDIT_ONLY:
            index = tuple(month if each == "month" else slice(None) for each in variable.dimensions)
            values = with_array(store.permit.folder, name, lambda array: array[index])  # noqa: B023
            level = int("sensor" in variable.dimensions)
            found[name] = values if product.layout.axis else np.expand_dims(values, level)
    return found


def merged_month(
    product: MergedProduct,
    frozen: Mapping[str, Floats],
    time: float,
    fields: Floats,
    lost: Counter[str],
) -> dict[str, NDArray[Any]]:
    """`fields` is (value, error and perhaps count; sensor; level; latitude; longitude)."""
    value, climatology = fields[0], frozen["climatology"]
    aligned, error = _aligned(product, frozen, time, fields)
    there = np.isfinite(aligned)
    for sensor, given, used in zip(product.sensors, np.isfinite(value), there, strict=True):
        lost[sensor] += int(np.count_nonzero(given) - np.count_nonzero(used))
    flat = aligned.reshape(len(value), -1), error.reshape(len(value), -1)
    if product.average == "median":
        merged = averages.median(*flat)
    else:
        with np.errstate(divide="ignore"):
            weight = fields[2] if product.average == "count-weighted" else error.astype(float) ** -2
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


def _aligned(
    product: MergedProduct, frozen: Mapping[str, Floats], time: float, fields: Floats
) -> tuple[Floats, Floats]:
    """Each sensor's aligned anomaly, and its error."""
    value, sigma = fields[:2]
    if product.alignment == "factor":
        mean: Floats = frozen["climatology"] / frozen["sensor_factor"][..., np.newaxis]
        return anomalies.relative_anomaly(value, mean), sigma / mean
    mean, mean_error = frozen["sensor_climatology"], frozen["sensor_climatology_uncertainty"]
    anomaly = anomalies.relative_anomaly(value, mean)
    error = anomalies.anomaly_error(anomaly, sigma, mean, mean_error, product.errors == "e3ub")
    np.copyto(error, frozen["sensor_scatter"], where=np.isnan(error))
    age = decades([time]) - decades(np.array(product.epochs, float) * DAY)
    anomaly -= frozen["sensor_offset"] + frozen["sensor_drift"] * age.astype(np.float32).reshape(
        -1, 1, 1, 1
    )
    np.copyto(anomaly, np.nan, where=np.isnan(frozen["climatology"]))
    return anomaly, error
