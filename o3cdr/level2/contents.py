"""What an orbit can give, and what is asked of it: quantity, axis, corners, uncertainties."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import InputError
from o3cdr.level2.orbit import Orbit
from o3cdr.physics.grids import AXIS_UNITS, SURFACE_HPA, Axis, AxisName

Variable: TypeAlias = Literal["column", "partial-column", "vmr", "number-density"]

_STANDARD_SURFACE_HPA = 1013.25
_LOWEST_GROUND_HPA = 700.0  # a typical pixel's lowest edge lies below this if it is the ground


@dataclass(frozen=True, slots=True)
class Contents:
    variable: Variable
    axes: tuple[Axis, ...]  # the best first; none for a total column
    has_corners: bool
    has_uncertainty: bool

    @property
    def is_limb(self) -> bool:
        return self.variable in ("vmr", "number-density") and not self.has_corners


@dataclass(frozen=True)
class Selection:
    """Which measurements are wanted, and in what form."""

    variable: Variable
    axis: Axis | None
    limits: Mapping[str, float | None]
    illumination: Literal["all", "day", "night"] = "all"


def contents(orbit: Orbit, variable: Variable | None) -> Contents:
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
    )


def variables(orbit: Orbit) -> list[Variable]:
    """What the orbit can give, its default first."""
    on_levels = orbit.has("pressure") or orbit.has("altitude")
    own_layers = orbit.has("partial_column") and any(layer_field(orbit, n) for n in AXIS_UNITS)
    can_integrate = _has_corners(orbit) and orbit.has("vmr") and orbit.has("pressure")
    possible: dict[Variable, bool] = {
        "partial-column": own_layers or can_integrate,
        "vmr": orbit.has("vmr") and on_levels,
        "number-density": orbit.has("number_density") and on_levels,
        "column": orbit.has("column") or own_layers or can_integrate,
    }
    return [variable for variable, there in possible.items() if there]


def source_field(orbit: Orbit, variable: Variable) -> str:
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


def _errors_from_vmr(orbit: Orbit, variable: Variable) -> bool:
    return variable in ("column", "partial-column") and (
        orbit.has("vmr_uncertainty") and layer_field(orbit, "pressure") == "pressure"
    )


def _axes(orbit: Orbit, variable: Variable) -> list[tuple[Axis, bool]]:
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
    if (
        varies
        and layered
        and name == "pressure"
        and _LOWEST_GROUND_HPA < axis.points[0] < SURFACE_HPA
    ):
        axis = Axis(name, (_STANDARD_SURFACE_HPA, *axis.points[1:]), layered)
    return axis, varies
