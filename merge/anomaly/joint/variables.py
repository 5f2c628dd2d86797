"""The variables that a joint merge stores beside those of every merge."""

import math

import numpy as np

from o3cdr.merge.anomaly.joint.method.series import BELTS, SCALES
from o3cdr.merge.anomaly.joint.method.sharing import AXES, SPEEDS
from o3cdr.merge.anomaly.joint.settings import term_label
from o3cdr.merge.anomaly.product import MergedProduct
from o3cdr.store import schema
from o3cdr.store.schema import Variable, described

COVARIANCE, CORRELATION = "term_covariance", "error_correlation"
_COVARIANCES_A_CHUNK = 1 << 22


def monthly(product: MergedProduct) -> dict[str, Variable]:
    space, units = product.space, schema.QUANTITIES[product.layout.variable].units
    table = {
        "noise_uncertainty": (space, "the part of the uncertainty that is sensors' noise", units),
        "alignment_uncertainty": (space, "the part that is the error of their alignment", units),
        "sensor_weight": (("sensor", *space), "the sensor's weight in the mean", "1"),
    }
    if product.total_column:
        table["column_uncertainty"] = space[-2:], f"the error of {product.total_column}", units
    return {
        name: Variable(("time", *dimensions), "f4", described(meaning, unit))
        for name, (dimensions, meaning, unit) in table.items()
    }


def constants(product: MergedProduct, band: int) -> dict[str, Variable]:
    """The new coordinates, then what is fitted once. A chunk has `band` latitudes, or a part."""
    terms, space = product.joint_settings.terms, product.space
    labels = {
        "term": (
            "a way in which a sensor departs",
            [term_label(t, product.sensors) for t in terms],
        ),
        "scale": ("the area over which an error is the same", SCALES),
        "speed": ("the kind of error", SPEEDS),
        "direction": ("the axis along which errors are correlated", AXES),
    }
    found = {
        name: Variable((name,), "T", {"long_name": meaning}, np.array(values, "T"))
        for name, (meaning, values) in labels.items()
    }
    pairs = len(terms) * (len(terms) + 1) // 2
    for name, meaning, size in (
        ("term_pair", "place in the lower triangle of terms, row by row", pairs),
        ("lag", "levels, rows or columns apart", max(*product.layout.shape, BELTS)),
    ):
        found[name] = Variable((name,), "i4", {"long_name": meaning}, np.arange(size))
    found["year"] = Variable(("year",), "i2", {"long_name": "year"}, product.joint_settings.years)
    own, by_term = ("sensor", *space), ("term", *space)
    by_scale = ("sensor", "scale", *space[:-1])
    table = {
        "sensor_bias": (own, "how far the sensor lies above the record at sensor_epoch"),
        "sensor_stated_noise": (own, "the relative noise that the sensor usually states"),
        "sensor_unreported_noise": (own, "the relative noise that is added to what it states"),
        "noise_by_year": (("sensor", "year", *space[:-1]), "a factor on its variance"),
        "term_estimate": (by_term, "the fitted term, in natural logarithms; a drift is a decade's"),
        "term_uncertainty": (by_term, "its one-sigma uncertainty"),
        COVARIANCE: (("term_pair", *space), "the covariance of the fitted terms"),
        "term_size": (("term", *by_scale[1:]), "the term's prior standard deviation, by scale"),
        "wander_size": (by_scale, "the standard deviation of the sensor's wander, by scale"),
        "noise_share": (by_scale, "the scale's share of the variance of the sensor's noise"),
        "noise_persistence": (by_scale, "its correlation from one month to the next"),
        CORRELATION: (("speed", "scale", "direction", "lag"), "the correlation of errors"),
    }
    levels, _, columns = product.layout.shape
    fitting = _COVARIANCES_A_CHUNK // (pairs * levels * columns)
    strip = max(n for n in range(1, max(1, min(band, fitting)) + 1) if math.gcd(band, n) == n)
    return found | {
        name: Variable(
            dimensions,
            "f4",
            described(meaning),
            chunks={"latitude": strip if name == COVARIANCE else band},
        )
        for name, (dimensions, meaning) in table.items()
    }
