"""Merge months with a joint fit that the store holds frozen, be they old or new."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats, Integers
from o3cdr.batches import slices
from o3cdr.merge.anomaly.joint.method import combination, sharing, terms
from o3cdr.merge.anomaly.joint.settings import JointSettings
from o3cdr.merge.anomaly.joint.variables import CORRELATION, COVARIANCE
from o3cdr.merge.anomaly.product import MergedProduct
from o3cdr.merge.anomaly.stored import StoredRows
from o3cdr.physics.times import month_of

_COVARIANCES_A_READ = 1 << 24


class Merged(NamedTuple):
    """Each is (month, level, row, column), with the sensor second if there is one."""

    ozone: Floats
    noise: Floats
    weights: Floats
    aligned: Floats  # each sensor's values, less its terms


def combined(
    product: MergedProduct, stored: StoredRows, months: Integers, fields: Sequence[Floats]
) -> Merged:
    """`fields` has each month's (value and error, sensor, level, row, column)."""
    sensors, *shape = fields[0].shape[1:]
    design = terms.design(product.joint_settings.terms, sensors, months).astype(np.float32)
    estimate = np.nan_to_num(stored.read("term_estimate")).reshape(design.shape[2], -1)
    unreported, usual = (
        stored.read(f"sensor_{kind}_noise") ** 2 for kind in ("unreported", "stated")
    )
    by_year, years = stored.read("noise_by_year"), product.joint_settings.years
    year = np.clip(1970 + months // 12 - years[0], 0, len(years) - 1)
    usual = usual.reshape(sensors, -1)
    ozone, noise = np.empty((2, len(months), estimate.shape[1]), np.float32)
    weights, aligned = np.empty((2, len(months), *usual.shape), np.float32)
    for at, field in enumerate(fields):
        bias = np.zeros_like(usual)
        for sensor, term in np.argwhere(design[:, at]):  # the same sum, however months are batched
            bias[sensor] += design[sensor, at, term] * estimate[term]
        aligned[at], sigma = field[:2].reshape(2, sensors, -1) * np.exp(-bias)
        added = (unreported * by_year[:, year[at], ..., np.newaxis]).reshape(sensors, -1)
        ozone[at], noise[at], weights[at] = combination.combine(aligned[at], sigma, added, usual)
    return Merged(
        *(each.reshape(*each.shape[:-1], *shape) for each in (ozone, noise, weights, aligned))
    )


def merged_months(
    product: MergedProduct, stored: StoredRows, times: Sequence[float], fields: Sequence[Floats]
) -> list[dict[str, Floats]]:
    """The store's variables for some months of one calendar month, before any column adjustment.

    `alignment_uncertainty` still lacks the drift that is common to all sensors.
    """
    months = month_of(times)
    merged = combined(product, stored, months, fields)
    variance = _alignment_variance(product, stored, months, merged.weights)
    alignment, calendar = abs(merged.ozone) * np.sqrt(variance), int(months[0] % 12)
    [climatology] = stored.within(month=slice(calendar, calendar + 1)).read("climatology")
    return [
        {
            "ozone": ozone,
            "ozone_uncertainty": np.hypot(noise, error),
            "noise_uncertainty": noise,
            "alignment_uncertainty": error,
            "anomaly": ozone / climatology - 1,
            "climatology": climatology,
            "sensor_count": np.isfinite(aligned).sum(axis=0, dtype=np.int16),
            "sensor_anomaly": aligned / climatology - 1,
            "sensor_weight": np.where(np.isfinite(aligned), weights, np.nan),
        }
        for ozone, noise, weights, aligned, error in zip(*merged, alignment, strict=True)
    ]


def add_common_drift(joint: JointSettings, time: float, values: dict[str, Floats]) -> None:
    """It comes after the column adjustment, since the total column is no safer from it."""
    error = abs(values["ozone"] * np.float32(common_drift(joint, month_of(time))))
    values["ozone_uncertainty"] = np.hypot(values["ozone_uncertainty"], error)
    values["alignment_uncertainty"] = np.hypot(
        values["alignment_uncertainty"], np.nan_to_num(error)
    )
    whole = np.hypot(values["noise_uncertainty"], values["alignment_uncertainty"])
    values["anomaly_uncertainty"] = whole / values.pop("climatology")


def common_drift(joint: JointSettings, months: Integers) -> Floats:
    """The record's relative error for one sigma of it."""
    return joint.common_drift / 100 * (months - joint.middle) / terms.DECADE


def layer_correlation(product: MergedProduct, stored: StoredRows) -> Floats:
    """Of the noise in a profile's layers, as (layer, layer)."""
    levels = product.layout.shape[0]
    shares = stored.read("noise_share").mean(axis=(0, 2, 3), dtype=float)
    roots = [sharing.mixing(each[0, :levels]) for each in stored.read(CORRELATION)[0]]
    return np.tensordot(shares, [root @ root.T for root in roots], 1)


def _alignment_variance(
    product: MergedProduct, whole: StoredRows, months: Integers, weights: Floats
) -> Floats:
    """From the fitted terms, the wander that no fit saw, and steps that could be another's."""
    joint, (levels, rows, columns) = product.joint_settings, product.layout.shape
    fitted, sensors = joint.terms, len(product.sensors)
    design = terms.design(fitted, sensors, months)
    unseen = np.zeros((len(months), sensors))
    for sensor in range(sensors):
        for knot in terms.unfitted_knots(fitted, sensor, months):
            unseen[:, sensor] += terms.knot_shape(knot, months) ** 2
    doubts = np.array([terms.doubt(term, months, joint.origin) for term in fitted])
    variance = np.empty((len(months), levels, rows, columns), np.float32)
    strip = max(1, 2 * _COVARIANCES_A_READ // (len(fitted) ** 2 * levels * columns))
    for part in slices(0, rows, strip):
        stored = whole.within(latitude=part)
        triangles, estimate = stored.read(COVARIANCE), stored.read("term_estimate")
        triangles = np.ascontiguousarray(triangles.reshape(len(triangles), -1))
        wander = np.sum(stored.read("wander_size") ** 2, axis=1)[..., np.newaxis]
        for at in range(len(months)):
            own = weights[at, :, :, part]
            flat = combination.alignment_variance(
                own.reshape(sensors, -1), design[:, at], triangles
            )
            total = flat.reshape(own.shape[1:])
            for sensor in np.flatnonzero(unseen[at] * wander.any(axis=(1, 2, 3))).tolist():
                total += own[sensor] ** 2 * wander[sensor] * unseen[at, sensor]
            for term in np.flatnonzero(doubts[:, at]):
                total += (estimate[term] * doubts[term, at]) ** 2
            variance[at, :, part] = total
    return variance
