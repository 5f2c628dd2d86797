"""The names, units and CF attributes of what a store holds."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from o3cdr import __version__
from o3cdr.errors import OtherSettingsError
from o3cdr.physics.cells import Cells
from o3cdr.physics.grids import AXIS_UNITS, Axis

FORMAT_VERSION = 2
SAMPLING, SYSTEMATIC = "ozone_sampling_uncertainty", "ozone_systematic_uncertainty"
DAYS = "days_observed"
OVERLAPS = "overlap_sum"
# What a daily store keeps, so that a month's sampling uncertainty can be made from its days.
SLOPES = {
    "ozone_rise_north": "fitted rise across the cell, northwards, in a sample of cells",
    "ozone_rise_east": "fitted rise across the cell, eastwards, in a sample of cells",
}
PLACES = {
    "place_weight": "sum of the pixels' weights, for all levels alike",
    "place_north": "mean distance of the pixels north of the cell's centre, in cells",
    "place_east": "mean distance of the pixels east of the cell's centre, in cells",
    "place_north_variance": "variance of the distances north",
    "place_covariance": "covariance of the distances north and east",
    "place_east_variance": "variance of the distances east",
}
SINCE_FORMAT_2 = (SAMPLING, DAYS, SYSTEMATIC)
LACKING = "periods_without"  # an attribute: by variable, stretches of periods written without it
SYSTEMATIC_TITLE = "systematic uncertainty, which does not average out"
TERMS, EARLIER = "terms", "earlier_attributes"  # of a joint merge
TOPS = {"hPa": "top_pressure_hpa", "km": "top_altitude_km"}  # attributes of a tropospheric column
STATIONS = "correction_stations"  # which validation must leave out
FORMAT_KEY = "o3cdr_format_version"
TIME = {
    "standard_name": "time",
    "units": "days since 1970-01-01",
    "calendar": "proleptic_gregorian",
}

SECONDS = "seconds since 1970-01-01"

_CHUNK_VALUES = 1 << 17


class CfNames(NamedTuple):
    title: str
    standard_name: str
    units: str


QUANTITIES = {
    "column": CfNames("total ozone column", "atmosphere_mole_content_of_ozone", "mol m-2"),
    "tropospheric-column": CfNames(
        "tropospheric ozone column", "troposphere_mole_content_of_ozone", "mol m-2"
    ),
    "partial-column": CfNames(
        "ozone partial column", "mole_content_of_ozone_in_atmosphere_layer", "mol m-2"
    ),
    "vmr": CfNames("ozone mixing ratio", "mole_fraction_of_ozone_in_air", "mol mol-1"),
    "number-density": CfNames(
        "ozone concentration", "mole_concentration_of_ozone_in_air", "mol m-3"
    ),
}


@dataclass(frozen=True)
class Variable:
    dimensions: tuple[str, ...]
    dtype: str
    attributes: dict[str, Any]
    values: NDArray[Any] | None = None  # of a coordinate
    chunks: Mapping[str, int] = field(default_factory=dict)  # if not whole, and not by period


def common_attributes(kind: str, title: str, sensor: str, simulated: bool) -> dict[str, Any]:
    return {
        "title": f"{title} (SIMULATED DATA)" if simulated else title,
        "kind": kind,
        "sensor": sensor,
        "simulated": int(simulated),
        "Conventions": "CF-1.8",
        FORMAT_KEY: FORMAT_VERSION,
        "software_version": __version__,
    }


def attributes_of_month(stored: Mapping[str, Any], month: str | None) -> dict[str, Any]:
    """A store's attributes as they were when a month was published, or for None, at first.

    When sensors join a record, it keeps the attributes that change, with the months that it had.
    """
    now = {key: value for key, value in stored.items() if key not in (TERMS, EARLIER)}
    for earlier in json.loads(stored.get(EARLIER, "[]")):
        if month is None or any(first <= month <= last for first, last in earlier["months"]):
            then = now | earlier["attributes"]
            return {key: value for key, value in then.items() if value is not None}
    return now


def for_xarray(variables: Mapping[str, Variable]) -> dict[str, Any]:
    return {name: (v.dimensions, v.values, v.attributes) for name, v in variables.items()}


def stored_axis(stored: Mapping[str, Any]) -> Axis | None:
    if "levels" not in stored:
        return None
    layered = stored["variable"] == "partial-column"
    return Axis(stored["vertical_axis"], tuple(stored["levels"]), layered)


def refuse_other_settings(
    url: str, stored: Mapping[str, Any], asked: Mapping[str, Any], remedy: str
) -> None:
    if other := [key for key, value in asked.items() if stored.get(key) != value]:
        differences = "; ".join(
            f"{key} {stored.get(key) or 'none'}, not {asked[key]}" for key in other
        )
        raise OtherSettingsError(
            f"{url} was made with other settings: {differences}",
            f"Give the store's own, or {remedy}.",
        )


def described(title: str, units: str = "1") -> dict[str, str]:
    return {"long_name": title, "units": units}


def ozone_attributes(
    variable: str, error: str = "propagated one-sigma uncertainty", **titles: str
) -> dict[str, dict[str, str]]:
    """Those of `ozone`, of `ozone_uncertainty`, and of further variables in their unit."""
    title, standard_name, units = QUANTITIES[variable]
    of_error = f"{standard_name} standard_error"
    return {
        "ozone": {"long_name": title, "standard_name": standard_name, "units": units},
        "ozone_uncertainty": {"long_name": error, "standard_name": of_error, "units": units},
        **{name: described(each, units) for name, each in titles.items()},
    }


def coordinates(latitude: Cells, longitude: Cells, axis: Axis | None) -> dict[str, Variable]:
    """The coordinates of one period, in the order of its dimensions, and their bounds."""
    found: dict[str, Variable] = {}

    def add(name: str, centres: NDArray[Any], edges: Any, **attributes: str) -> None:
        found[name] = Variable((name,), "f8", {"standard_name": name, **attributes}, centres)
        if edges is not None:
            found[name].attributes["bounds"] = f"{name}_bounds"
            bounds = np.column_stack([edges[:-1], edges[1:]])
            found[f"{name}_bounds"] = Variable((name, "bounds"), "f8", {}, bounds)

    if axis is not None:
        attributes = {"units": AXIS_UNITS[axis.name], "axis": "Z", "positive": "up"}
        if axis.name == "pressure":
            attributes |= {"standard_name": "air_pressure", "positive": "down"}
        if axis.starts_at_surface:
            attributes["comment"] = "the lowest layer starts at the ground, whatever its bound says"
        add(axis.name, axis.centres, axis.points if axis.layered else None, **attributes)
    for name, cells, units, letter in (
        ("latitude", latitude, "degrees_north", "Y"),
        ("longitude", longitude, "degrees_east", "X"),
    ):
        add(name, np.array(cells.centres), cells.edges, units=units, axis=letter)
    return found


def period_chunk(shape: tuple[int, ...]) -> tuple[int, ...]:
    """A band of latitudes with all its levels: what a comparison or a merge reads together."""
    *levels, rows, columns = shape
    fitting = _CHUNK_VALUES // (int(np.prod(levels)) * columns)
    band = max((n for n in range(1, min(rows, fitting) + 1) if rows % n == 0), default=1)
    return (*levels, band, columns)
