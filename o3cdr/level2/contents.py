"""What an orbit can give, and what is asked of it: quantity, axis, corners, uncertainties."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import InputError
from o3cdr.level2.mapping import VariableMapping
from o3cdr.level2.orbit import OZONE, SYSTEMATIC, Orbit
from o3cdr.options import Quantity
from o3cdr.physics.grids import (
    AXIS_UNITS,
    LOWEST_GROUND_HPA,
    SEA_LEVEL_HPA,
    SURFACE_HPA,
    Axis,
    AxisName,
    nominal_km,
)

CLOUDS = ("cloud_fraction", "cloud_albedo", "cloud_pressure", "ghost_column")


@dataclass(frozen=True, slots=True)
class Contents:
    variable: Quantity
    axes: tuple[Axis, ...]  # the best first; none for a total column
    has_corners: bool
    has_uncertainty: bool
    has_kernels: bool
    near_the_ground: bool  # whether most profiles that lack corners have values there
    clouds: tuple[str, ...]  # those of `CLOUDS` that it has
    has_systematic: bool  # of its own, or in the uncertainty budget

    @property
    def is_limb(self) -> bool:
        return self.variable in ("vmr", "number-density") and not self.has_corners


@dataclass(frozen=True)
class Selection:
    """Which measurements are wanted, and in what form."""

    variable: Quantity
    axis: Axis | None  # without one, a profile stays on its own levels
    limits: Mapping[str, float | None]
    illumination: Literal["all", "day", "night"] = "all"
    mapping: VariableMapping | None = None
    systematic: float | None = None  # the user's figure, in percent

    def settings(self) -> dict[str, Any]:
        """As a store's attributes."""
        settings: dict[str, Any] = {
            "variable": self.variable,
            "illumination": self.illumination,
            "screen": json.dumps(self.limits, sort_keys=True),
        }
        if self.mapping:
            settings["mapping"] = self.mapping.model_dump_json(exclude_defaults=True)
        if self.systematic is not None:
            settings["systematic"] = self.systematic
        if self.axis:
            settings |= {"levels": list(self.axis.points), "vertical_axis": self.axis.name}
        return settings


def contents(orbit: Orbit, variable: Quantity | None) -> Contents:
    """Describe the orbit as a source of `variable`, or of the one that suits it best."""
    offered = variables(orbit)
    if not offered:
        raise InputError("holds an ozone profile without the pressures or altitudes of its levels")
    variable = variable or offered[0]
    if variable not in offered:
        raise InputError(f"cannot give {variable}, only {' or '.join(offered)}")
    field = source_field(orbit, variable)
    found = [] if variable == "column" else _axes(orbit, variable)
    return Contents(
        variable,
        tuple(axis for axis, _ in sorted(found, key=lambda pair: pair[1])),
        _has_corners(orbit),
        orbit.has(f"{field}_uncertainty")
        or (field != "column" and _errors_from_vmr(orbit, variable)),
        variable != "column" and kernel_field(orbit) is not None,
        field in ("vmr", "number_density")
        and not _has_corners(orbit)
        and _near_the_ground(orbit, field),
        tuple(filter(orbit.has, CLOUDS)),
        orbit.has(f"{field}{SYSTEMATIC}") or orbit.algorithm() is not None,
    )


def usual_axis(files: Iterable[Contents]) -> Axis | None:
    """The most common. A lowest edge that differs from file to file is the ground."""

    def shape(axis: Axis) -> Axis:
        low = axis.layered and axis.name == "pressure" and len(axis) > 1 and axis.points[0] > 500
        return replace(axis, points=(SEA_LEVEL_HPA, *axis.points[1:])) if low else axis

    axes = [contents.axes[0] for contents in files if contents.axes]
    votes = Counter(map(shape, axes))
    best = max(votes, key=lambda axis: (votes[axis], len(axis), axis), default=None)
    alike = {axis for axis in axes if shape(axis) == best}
    return alike.pop() if len(alike) == 1 else best


def variables(orbit: Orbit) -> list[Quantity]:
    """What the orbit can give, its default first."""
    on_levels = orbit.has("pressure") or orbit.has("altitude")
    own_layers = orbit.has("partial_column") and any(layer_field(orbit, n) for n in AXIS_UNITS)
    can_integrate = _has_corners(orbit) and orbit.has("vmr") and orbit.has("pressure")
    possible: dict[Quantity, bool] = {
        "partial-column": own_layers or can_integrate,
        "vmr": orbit.has("vmr") and on_levels,
        "number-density": orbit.has("number_density") and on_levels,
        "column": orbit.has("column") or own_layers or can_integrate,
    }
    offered = [variable for variable, there in possible.items() if there]
    if offered[:2] == ["vmr", "number-density"] and not orbit.path("vmr"):  # the stored one first
        offered[:2] = offered[1::-1]
    return sorted(offered, key=lambda each: orbit.column_first and each != "column")


def kernel_field(orbit: Orbit) -> str | None:
    """The field for which the orbit has averaging kernels, and a prior to go with them."""
    for name in OZONE[1:]:
        if orbit.has(f"{name}_kernel") and orbit.has(name) and prior_field(orbit, name):
            return name
    return None


def prior_field(orbit: Orbit, field: str) -> str | None:
    """The field in whose unit the prior of `field` is given: its own, or another on its levels."""
    others = () if field == "partial_column" else ("vmr", "number_density")
    return next((n for n in (field, *others) if orbit.has(f"{n}_prior") and orbit.has(n)), None)


def source_field(orbit: Orbit, variable: Quantity) -> str:
    """The field that `variable` is read or computed from."""
    order = {"column": ("column", "partial_column"), "partial-column": ("partial_column",)}
    own = order.get(variable, (variable.replace("-", "_"),))
    return next((name for name in own if orbit.has(name)), "vmr")


def layer_field(orbit: Orbit, name: AxisName) -> str | None:
    """The field that gives the edges of the orbit's layers on the axis `name`."""
    if not orbit.has("partial_column"):
        return "pressure" if name == "pressure" and orbit.has(name) else None
    if orbit.has(f"{name}_bounds"):
        return f"{name}_bounds"
    one_more = orbit.has(name) and orbit[name].shape[1] == orbit["partial_column"].shape[1] + 1
    return name if one_more else None


def _has_corners(orbit: Orbit) -> bool:
    return orbit.has("latitude_bounds") and orbit.has("longitude_bounds")


def _near_the_ground(orbit: Orbit, field: str) -> bool:
    name: AxisName = "pressure" if orbit.has("pressure") else "altitude"
    km, valid = nominal_km(name, orbit[name]), np.isfinite(orbit[field])
    if orbit.has(f"{field}_uncertainty") and orbit[f"{field}_uncertainty"].shape == valid.shape:
        valid &= orbit[f"{field}_uncertainty"] > 0
    return (
        km.shape[1] == valid.shape[1] and 2 * int((valid & (km < 4)).any(axis=1).sum()) > orbit.size
    )


def _errors_from_vmr(orbit: Orbit, variable: Quantity) -> bool:
    return variable in ("column", "partial-column") and (
        orbit.has("vmr_uncertainty") and layer_field(orbit, "pressure") == "pressure"
    )


def _axes(orbit: Orbit, variable: Quantity) -> list[tuple[Axis, bool]]:
    """Each usable axis, and whether it varies between pixels."""
    layered = variable == "partial-column"
    found = []
    for name in AXIS_UNITS:
        field = layer_field(orbit, name) if layered else name if orbit.has(name) else None
        if field is not None:
            found.append(_typical_axis(name, orbit[field], layered))
    return found


def _typical_axis(name: AxisName, rows: Floats, layered: bool) -> tuple[Axis, bool]:
    rows = rows.reshape(len(rows), -1)
    rows = rows[:, np.isfinite(rows).any(axis=0)]
    varies = bool(
        (np.fmax.reduce(rows, initial=-np.inf) > np.fmin.reduce(rows, initial=np.inf)).any()
    )
    points = rows[0] if len(rows) == 1 else np.nanmedian(rows, axis=0)
    if len(points) <= layered or (name == "pressure" and (points < 0).any()):
        raise InputError(f"has no valid {name} levels")
    if varies:
        points = np.array([float(f"{point:.4g}") for point in points])
    axis = Axis.upwards(name, points, layered)
    near_the_ground = name == "pressure" and LOWEST_GROUND_HPA < axis.points[0] < SURFACE_HPA
    if varies and layered and near_the_ground:
        axis = Axis(name, (SEA_LEVEL_HPA, *axis.points[1:]), layered)
    return axis, varies
