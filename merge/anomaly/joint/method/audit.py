"""A joint fit in the figures that the published method stores, so that the two can be compared."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from o3cdr.arrays import Floats, Integers, positive
from o3cdr.merge.anomaly.joint.method.bins import FittedBins
from o3cdr.merge.anomaly.joint.method.series import Series, mean
from o3cdr.merge.anomaly.joint.method.solver import biases
from o3cdr.merge.anomaly.joint.method.terms import DRIFT, SEASONAL, Term, design, of_kind


class Auditor(NamedTuple):
    """What the terms add to each sensor."""

    at_epoch: Floats  # (sensor, term), less the seasonal ones
    drift: Floats  # (sensor, term)
    cycle: Floats  # (sensor, calendar month, term), at its epoch

    @classmethod
    def of(cls, terms: Sequence[Term], epochs: Integers) -> Self:
        seasonal, own = of_kind(terms, *SEASONAL), np.arange(len(epochs))
        at_epoch = design(terms, len(own), epochs)[own, own] * ~seasonal
        drift = of_kind(terms, DRIFT) & (own[:, np.newaxis] == [term.sensor for term in terms])
        cycle = design(terms, len(own), np.arange(12)) * seasonal + at_epoch[:, np.newaxis]
        return cls(at_epoch, 1.0 * drift, cycle)

    def of_bins(self, series: Series, fitted: FittedBins) -> dict[str, Floats]:
        """Each begins with the bin. A sensor's figures are NaN where it has no data."""

        def error(rows: Floats) -> Floats:
            variance: Floats = np.sum(rows @ fitted.covariance * rows, axis=2)
            return np.sqrt(np.maximum(variance, 0))

        of_sensors = {
            "sensor_bias": np.expm1(fitted.estimate @ self.at_epoch.T),
            "sensor_offset_uncertainty": error(self.at_epoch),
            "sensor_drift": fitted.estimate @ self.drift.T,
            "sensor_drift_uncertainty": error(self.drift),
            "borrowed": fitted.borrowed,
            **_partners(series.values - fitted.biases),
        }
        filled = np.where(np.isfinite(series.values).any(axis=2), 1, np.nan)
        return {name: each * filled for name, each in of_sensors.items()} | {
            "gains": np.exp(biases(self.cycle, fitted.estimate)) * filled[..., np.newaxis],
            "term_estimate": fitted.estimate,
            "term_uncertainty": np.sqrt(np.maximum(np.diagonal(fitted.covariance, 0, 1, 2), 0)),
        }


def climatology(ozone: Floats, months: Integers, years: tuple[int, int]) -> Floats:
    """Of (bin, month), as (bin, calendar month). Where `years` have no value, all years count."""
    there, calendar = np.isfinite(ozone), months[:, np.newaxis] % 12 == np.arange(12)
    within = (1970 + months // 12 >= years[0]) & (1970 + months // 12 <= years[1])
    with np.errstate(invalid="ignore"):
        asked, whole = (
            np.where(there, ozone, 0).astype(float) @ each / (there.astype(float) @ each)
            for each in (calendar & within[:, np.newaxis], calendar)
        )
    found = np.where(np.isnan(asked), whole, asked)
    return positive(found)


def anomaly_offset(gains: Floats, record: Floats, own: Floats) -> Floats:
    """How far the anomalies from a sensor's `own` climatology lie above the aligned ones.

    All have the calendar month first, after the sensor.
    """
    return mean(gains * record / own, 1) - 1


def _partners(residuals: Floats) -> dict[str, Floats]:
    """Whom each sensor shares most months with. The reference, and one alone, are their own."""
    there = np.isfinite(residuals).astype(np.float32)
    own = np.arange(residuals.shape[1])
    shared = there @ there.swapaxes(1, 2) * (own != own[:, np.newaxis])
    nearest, overlap = shared.argmax(axis=2), shared.max(axis=2)
    apart = residuals - np.take_along_axis(residuals, nearest[..., np.newaxis], axis=1)
    is_led = (overlap > 0) & (own > 0)
    return {
        "sensor_partner": np.where(is_led, nearest, own),
        "sensor_overlap": overlap * is_led,
        "sensor_scatter": np.where(overlap > 0, np.sqrt(mean(apart**2, 2)), np.nan),
    }
