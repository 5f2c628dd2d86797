"""Draw the errors of some latitudes of a joint merge, one member at a time."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from o3cdr.arrays import Floats, Integers
from o3cdr.merge.anomaly.joint.method import draws, terms
from o3cdr.merge.anomaly.joint.method.series import belt_of
from o3cdr.merge.anomaly.joint.months import common_drift
from o3cdr.merge.anomaly.joint.variables import CORRELATION, COVARIANCE
from o3cdr.merge.anomaly.method import columns
from o3cdr.merge.anomaly.product import MergedProduct
from o3cdr.merge.anomaly.stored import StoredRows

SOURCES = NOISE, ALIGNMENT, STEP_ATTRIBUTION, COMMON_DRIFT = (
    "noise",
    "alignment",
    "step attribution",
    "common drift",
)


class BandErrors:
    """`stored` is limited to the band's rows, and to the `months`."""

    def __init__(self, product: MergedProduct, stored: StoredRows, months: Integers) -> None:
        joint, layout = product.joint_settings, product.layout
        self.ozone = stored.read("ozone")
        self._adjustment = _Adjustment.of(product, stored, months) if product.total_column else None
        self._unadjusted = self._adjustment.before if self._adjustment else self.ozone
        weights = np.nan_to_num(stored.read("sensor_weight"))
        weights = weights.reshape(*weights.shape[:2], -1)
        by_scale = [_by_bin(product, stored, name) for name in ("noise_share", "noise_persistence")]
        noise = stored.read("noise_uncertainty").reshape(len(months), -1)
        self._noise = draws.NoiseDraws.of(noise, weights, *by_scale)
        self._alignment = _TermErrors.of(product, stored, months, weights, by_scale)
        doubts = np.array(
            [terms.doubt(term, months, joint.origin) for term in joint.terms], np.float32
        )
        either = doubts.any(axis=1)
        self._doubts, self._steps = doubts[either].T, stored.read("term_estimate")[either]
        self._common = common_drift(joint, months).astype(np.float32).reshape(-1, 1, 1, 1)
        belts = belt_of(np.array(layout.latitude.centres))
        is_ring = math.isclose(np.ptp(layout.longitude.edges), 360)
        correlations = stored.read(CORRELATION)
        self._fields = draws.Fields.of(correlations, layout.shape, belts, stored.rows, is_ring)

    def draw(self, member: int, seed: int) -> dict[str, Floats]:
        """A member's departure from the ozone by source, each (month, level, row, column)."""
        key, shape, count = (seed, member), self.ozone.shape, self._alignment.design.shape[2]
        slow = self._fields.draw(key, "slow", count + len(self._alignment.knots))
        fast = self._fields.draw(key, "noise", count + len(self.ozone))
        common, *steps = np.random.default_rng(key).standard_normal(
            1 + len(self._steps), np.float32
        )
        alignment = self._alignment.draw(slow, fast[:, :count]).reshape(shape)
        found = {
            NOISE: self._noise.draw(fast[:, count:]).reshape(shape),
            ALIGNMENT: alignment * abs(self._unadjusted),
        }
        if steps:
            found[STEP_ATTRIBUTION] = (
                np.tensordot(self._doubts * steps, self._steps, 1) * self._unadjusted
            )
        if self._adjustment:
            _, shares, sigma = self._adjustment
            found = {
                k: each - shares * each.sum(axis=1, keepdims=True) for k, each in found.items()
            }
            found[NOISE] += shares * sigma * self._fields.white(key, len(self.ozone))
        if self._common.any():
            found[COMMON_DRIFT] = common * self._common * self.ozone
        return {source: each + 0 * self.ozone for source, each in found.items()}


class _Adjustment(NamedTuple):
    """Of the layers to a total column. Each is (month, level, row, column)."""

    before: Floats  # the ozone
    shares: Floats
    sigma: Floats  # of the total

    @classmethod
    def of(cls, product: MergedProduct, stored: StoredRows, months: Integers) -> Self:
        layers = (1 + stored.read("anomaly")) * stored.read("climatology")[months % 12]
        layers = np.where(np.isnan(layers), stored.read("ozone"), layers)
        is_fitted = product.column_adjustment == "regression"
        fitted = stored.read("layer_share") if is_fitted else np.full(layers.shape[1:], np.nan)
        months_shares = [
            columns.usable_shares(own, added, fitted)
            for own, [added] in zip(layers, stored.read("column_adjustment"), strict=True)
        ]
        sigma = np.nan_to_num(stored.read("column_uncertainty"))
        return cls(layers, np.array(months_shares, np.float32), sigma)


class _TermErrors(NamedTuple):
    """The errors of the fitted terms, and the wander that no fit saw, as they enter the mean."""

    weights: Floats  # (month, sensor, bin)
    design: Floats  # (sensor, month, term)
    fitted: draws.TermDraws
    wander: Floats  # (sensor, scale, bin)
    knots: list[tuple[int, Floats]]  # each one's sensor, and its shape over the months

    @classmethod
    def of(
        cls,
        product: MergedProduct,
        stored: StoredRows,
        months: Integers,
        weights: Floats,
        noise: Sequence[Floats],
    ) -> Self:
        own, triangles = product.joint_settings.terms, stored.read(COVARIANCE)
        sizes, wander = (_by_bin(product, stored, name) for name in ("term_size", "wander_size"))
        knots = sorted(
            (knot, sensor)
            for sensor in np.flatnonzero(wander.any(axis=(1, 2))).tolist()
            for knot in terms.unfitted_knots(own, sensor, months)
        )
        return cls(
            weights,
            terms.design(own, len(product.sensors), months).astype(np.float32),
            draws.TermDraws.of(triangles.reshape(len(triangles), -1), sizes, *noise),
            wander,
            [(sensor, terms.knot_shape(knot, months)) for knot, sensor in knots],
        )

    def draw(self, slow: Floats, fast: Floats) -> Floats:
        """As (month, bin). There are numbers for each term, and then slow ones for each knot."""
        count = self.design.shape[2]
        errors = self.fitted.draw(slow[:, :count], fast)
        total = np.zeros((len(self.weights), errors.shape[1]), np.float32)
        for sensor, design in enumerate(self.design):
            used = design.any(axis=0)
            total += self.weights[:, sensor] * (design[:, used] @ errors[used])
        for at, (sensor, shape) in enumerate(self.knots, count):
            size, near = np.sum(self.wander[sensor] * slow[:, at], axis=0), shape > 0
            total[near] += self.weights[near, sensor] * shape[near, np.newaxis] * size
        return total


def _by_bin(product: MergedProduct, stored: StoredRows, name: str) -> Floats:
    """An array of (sensor or term, scale, level, row), for every longitude."""
    values = stored.read(name)
    return np.repeat(values, product.layout.shape[2], -1).reshape(*values.shape[:2], -1)
