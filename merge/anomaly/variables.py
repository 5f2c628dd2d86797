"""The variables of a merged store."""

import numpy as np

from o3cdr.merge.anomaly.joint import variables as joint
from o3cdr.merge.anomaly.product import MergedProduct
from o3cdr.merge.anomaly.systematic import SHARE
from o3cdr.store import schema
from o3cdr.store.schema import Variable, described


def monthly(product: MergedProduct) -> dict[str, Variable]:
    """What is written month by month."""
    space, ozone = product.space, schema.ozone_attributes(product.layout.variable)
    if product.has_systematic:
        ozone[schema.SYSTEMATIC] = described(schema.SYSTEMATIC_TITLE, ozone["ozone"]["units"])
    relative = {
        "anomaly": described("merged deseasonalised anomaly, as a fraction of the climatology"),
        "anomaly_uncertainty": described("one-sigma uncertainty of the anomaly"),
    }
    found = {
        name: Variable(("time", *space), "f4", about) for name, about in (ozone | relative).items()
    }
    found["sensor_count"] = Variable(("time", *space), "i2", described("sensors that contribute"))
    found["sensor_anomaly"] = Variable(
        ("time", "sensor", *space), "f4", described("aligned anomaly")
    )
    if product.total_column:
        added = described(
            f"added to the profile to make it sum to {product.total_column}", "mol m-2"
        )
        found["column_adjustment"] = Variable(("time", "latitude", "longitude"), "f4", added)
    return found | (joint.monthly(product) if product.joint else {})


def frozen(product: MergedProduct, band: int) -> dict[str, Variable]:
    """What is fitted once, and kept when the record is extended. A chunk has `band` latitudes."""
    space, units = product.space, schema.QUANTITIES[product.layout.variable].units
    seasonal, own = ("sensor", "month", *space), ("sensor", *space)
    table = {
        "climatology": (
            ("month", *space),
            described("climatology that restores absolute values", units),
        ),
        "sensor_climatology": (seasonal, described("mean over the reference period", units)),
        "sensor_climatology_uncertainty": (seasonal, described("its one-sigma uncertainty", units)),
    }
    white = "" if product.joint else ", for white noise"
    if product.alignment == "factor" or product.joint:
        table["sensor_factor"] = (
            seasonal[:-1],
            described("factor that brings the sensor to the reference"),
        )
    if product.alignment != "factor":
        table |= {
            "sensor_offset": (own, described("offset removed from the anomaly, at sensor_epoch")),
            "sensor_offset_uncertainty": (own, described(f"its standard error{white}")),
            "sensor_drift": (own, described("drift removed from the anomaly", "0.1 yr-1")),
            "sensor_drift_uncertainty": (
                own,
                described(f"its standard error{white}", "0.1 yr-1"),
            ),
            "sensor_scatter": (
                own,
                described("scatter of the aligned anomaly about its partner's"),
            ),
            "sensor_overlap": (own, described("months shared with the partner")),
            "sensor_partner": (
                own,
                described("index of the sensor aligned to; its own for the baseline"),
            ),
        }
    if product.total_column and product.column_adjustment == "regression":
        table["layer_share"] = space, described("the layer's share of the column adjustment")
    if product.has_systematic:
        table[SHARE] = ("month", *space), described("systematic uncertainty, as a share of ozone")
    chunks = {"month": 1, "latitude": band}
    found = {
        name: Variable(dims, "f4", about, chunks=chunks) for name, (dims, about) in table.items()
    }
    return (joint.constants(product, band) if product.joint else {}) | found


def coordinates(product: MergedProduct) -> dict[str, Variable]:
    layout = product.layout
    epoch = described("the time at which sensor_offset holds", schema.TIME["units"])
    return schema.coordinates(*layout.cells, layout.axis) | {
        "sensor": Variable(
            ("sensor",),
            "T",
            {"long_name": "sensor, the reference first"},
            np.array(product.sensors, "T"),
        ),
        "month": Variable(("month",), "i2", described("calendar month"), np.arange(1, 13)),
        "sensor_epoch": Variable(("sensor",), "i4", epoch, np.array(product.epochs)),
    }
