"""Fit every bin of a band of latitudes with the record's error model, and store the result."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats, Integers
from o3cdr.batches import slices
from o3cdr.merge.anomaly.joint.inputs import Band, FitInputs
from o3cdr.merge.anomaly.joint.learning.model import ErrorModel
from o3cdr.merge.anomaly.joint.method import audit, combination, joining, series, terms
from o3cdr.merge.anomaly.joint.method.bins import FittedBins, Prior, fit_bins
from o3cdr.merge.anomaly.joint.method.noise import usually_stated
from o3cdr.merge.anomaly.joint.variables import COVARIANCE
from o3cdr.merge.anomaly.method import anomalies, columns
from o3cdr.merge.anomaly.product import MergedProduct
from o3cdr.merge.anomaly.stored import StoredRows, write_rows
from o3cdr.store.periods import PeriodStore

Arrays = dict[str, Floats]


class FitSums(NamedTuple):
    """Sums over bins, for the notes."""

    terms: Floats  # (4, term): the area where it is seen, times 1, it, its square, its variance
    sensors: Floats  # (4, sensor): bins with data, with a borrowed offset; stated, unreported noise
    seasons: Floats  # calendar months of bins: the record's, and those that the reference lacks


@dataclass(frozen=True)
class FitJob:
    product: MergedProduct  # as it will be stored
    inputs: FitInputs
    model: ErrorModel
    store: PeriodStore


def fit_band(job: FitJob, rows: slice) -> FitSums:
    """The covariances are large, so they are written strip by strip."""
    store, frozen, band = job.store, job.inputs.record, job.inputs.read(rows)
    strip, parts = store.constants[COVARIANCE].chunks["latitude"], []
    for part in slices(rows.start, rows.stop, strip):
        parts.append(_fit_strip(job, band, part, rows.start))
        write_rows(store, part, {COVARIANCE: parts[-1].pop(COVARIANCE)})
    arrays = {name: np.concatenate([part[name] for part in parts], axis=-2) for name in parts[0]}
    arrays |= _own_climatologies(job, band) | _model_by_row(job, rows)
    if frozen:
        stored = StoredRows.open(frozen.url, frozen.product, rows)
        climatology = stored.read("climatology")
        if not terms.of_kind(job.model.terms, terms.WANDER).any():  # too short to tell
            arrays["wander_size"] += np.sqrt(np.mean(stored.read("wander_size") ** 2, axis=0))
    else:
        climatology = arrays["climatology"]
    gains = arrays.pop("gains")
    arrays["sensor_offset"] = audit.anomaly_offset(gains, climatology, arrays["sensor_climatology"])
    arrays["sensor_factor"] = 1 / series.mean(gains, -1)
    tally = _tally(job, rows, arrays, arrays.pop("borrowed"))
    if frozen:  # which is no sensor of the store's
        own = (name for name in arrays if store.constants[name].dimensions[0] == "sensor")
        arrays |= {name: arrays[name][1:] for name in own}
    write_rows(store, rows, arrays)
    return tally


def _fit_strip(job: FitJob, band: Band, rows: slice, first_row: int) -> Arrays:
    """Each array ends in (level, row, column)."""
    inputs, model, frozen = job.inputs, job.model, job.inputs.record
    levels, _, longitudes = inputs.layout.shape
    design = terms.design(model.terms, len(inputs.names), inputs.months)
    auditor = audit.Auditor.of(model.terms, inputs.epochs(job.product))
    if frozen:
        old_design = terms.design(
            frozen.product.joint_settings.terms, len(frozen.product.sensors), inputs.months
        )
        triangles = StoredRows.open(frozen.url, frozen.product, rows).read(COVARIANCE)
    years = job.product.joint_settings.climatology_years
    found, belts = defaultdict(list), inputs.belts[rows]
    for level, at in np.ndindex(levels, len(belts)):
        row, prior = rows.start + at - first_row, model.prior(level, int(belts[at]))
        value, sigma = series.of_zone(band.value, band.sigma, level, row)
        zone = series.in_logarithms(value, sigma)
        fitted = fit_bins(zone, model.terms, design, prior, inputs.exact)
        stated = usually_stated(zone, prior.noise)
        own = {
            "sensor_stated_noise": np.sqrt(stated),
            "sensor_unreported_noise": np.sqrt(fitted.unreported),
        }
        if band.weights is None:
            own[COVARIANCE] = combination.packed(fitted.covariance).T
            ozone = _merged(value, sigma, fitted, stated, prior)
            own["climatology"] = audit.climatology(ozone, inputs.months, years)
        else:
            loadings = np.einsum("tkb,ktp->btp", band.weights[:, :, level, row], old_design)
            before = combination.unpacked(triangles[:, level, at], old_design.shape[2])
            fitted, own[COVARIANCE] = joining.with_the_records_error(
                fitted, design, loadings, before
            )
        for name, values in (own | auditor.of_bins(zone, fitted)).items():
            found[name].append(np.moveaxis(values.astype(np.float32), 0, -1))
    return {
        name: np.stack(zones, axis=-2).reshape(*zones[0].shape[:-1], levels, -1, longitudes)
        for name, zones in found.items()
    }


def _merged(
    value: Floats, sigma: Floats, fitted: FittedBins, stated: Floats, prior: Prior
) -> Floats:
    """One zone's record, as (bin, month)."""
    gain = np.exp(-fitted.biases.astype(np.float32))
    unreported = fitted.unreported[..., np.newaxis] * prior.noise.by_month
    arrays = value * gain, sigma * gain, unreported, stated[..., np.newaxis]
    return combination.combine(*(each.swapaxes(0, 1).astype(np.float32) for each in arrays)).ozone


def _own_climatologies(job: FitJob, band: Band) -> Arrays:
    """Each sensor's, and from the departures from those, the layers' shares."""
    sensors, _, *shape = band.value.shape
    mean, error = np.empty((2, sensors, 12, *shape), np.float32)
    sums = np.zeros((shape[0] + 1, *shape[1:]))
    regressing = "layer_share" in job.store.constants and not job.inputs.record
    for sensor, month in np.ndindex(sensors, 12):
        part = job.inputs.months % 12 == month
        value, sigma = band.value[sensor, part], band.sigma[sensor, part]
        mean[sensor, month], error[sensor, month] = anomalies.climatology(value, sigma, False)
        if regressing:
            sums += columns.regression_sums(value - mean[sensor, month])
    shares = {"layer_share": columns.layer_shares(sums)} if regressing else {}
    return {"sensor_climatology": mean, "sensor_climatology_uncertainty": error} | shares


def _model_by_row(job: FitJob, rows: slice) -> Arrays:
    model, months = job.model, job.inputs.months
    julys: Integers = (job.product.joint_settings.years - 1970) * 12 + 6
    by_year = model.noise.by_month[..., np.clip(julys - months[0], 0, len(months) - 1)]
    by_name = {
        "term_size": model.sizes,
        "wander_size": model.wander,
        "noise_share": model.noise_shares,
        "noise_persistence": model.persistence,
        "noise_by_year": by_year.swapaxes(2, 3),
    }
    belts = job.inputs.belts[rows]
    return {name: each[:, belts].transpose(3, 2, 0, 1) for name, each in by_name.items()}


def _tally(job: FitJob, rows: slice, arrays: Arrays, borrowed: Floats) -> FitSums:
    filled, estimate = np.isfinite(borrowed), arrays["term_estimate"].astype(float)
    area = np.cos(np.radians(job.inputs.layout.latitude.centres[rows]))[:, np.newaxis]
    seen = area * (filled & (filled.sum(axis=0) > 1))[[term.sensor for term in job.model.terms]]
    noises = (arrays[f"sensor_{kind}_noise"] * filled for kind in ("stated", "unreported"))
    moments = 1, estimate, estimate**2, arrays["term_uncertainty"] ** 2
    seasons = np.isfinite(arrays.get("climatology", np.nan)) & filled[0]
    return FitSums(
        np.array([np.sum(seen * each, axis=(1, 2, 3)) for each in moments]),
        np.nansum([filled, borrowed, *noises], axis=(2, 3, 4), dtype=float),
        np.array([seasons.sum(), np.sum(seasons & np.isnan(arrays["sensor_climatology"][0]))]),
    )
