"""A gridded variable's levels: fixed, or following the terrain by CF's `formula_terms`."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats, layer_bounds
from o3cdr.errors import InputError
from o3cdr.files.containers import Container
from o3cdr.physics.grids import AXIS_UNITS, SEA_LEVEL_HPA, Axis, AxisName
from o3cdr.physics.units import conversion

# Ozone_cci's Level 4 has these for its edges and for its levels, and no `formula_terms`.
_CCI_TERMS = {
    True: {"ap": "Hybride_coef_a", "b": "Hybride_coef_b", "ps": "Psurf"},
    False: {"ap": "Hybride_coef_fa", "b": "Hybride_coef_fb", "ps": "Psurf"},
}
_MODEL_LEVELS = re.compile(r"atmosphere_\w+_coordinate|.*(hybrid|model[ _]level|sigma).*")
_STANDARD_SURFACE = {"pressure": SEA_LEVEL_HPA, "altitude": 0.0}


class Hybrid(NamedTuple):
    """Levels or edges from the ground up, which lie at a + b x surface, in hPa or km."""

    a: tuple[float, ...]
    b: tuple[float, ...]
    surface: str  # the variable


@dataclass(frozen=True)
class VerticalCoordinate:
    axis: Axis  # where hybrid levels lie over the sea, under a standard pressure
    order: tuple[int, ...]  # the file's levels, from the ground up
    hybrid: Hybrid | None = None


def axis_name(file: Container, path: str) -> AxisName | None:
    for name, unit in AXIS_UNITS.items():
        try:
            conversion(file.text(path, "units") or "", unit)
        except InputError:
            continue
        return name
    return None


def is_model_level(file: Container, path: str) -> bool:
    """Whether the coordinate follows the terrain. Its unit does not tell: some say hPa."""
    names = (file.text(path, key) or "" for key in ("standard_name", "long_name"))
    is_named = any(_MODEL_LEVELS.fullmatch(name.lower()) for name in names)
    return bool(file.text(path, "formula_terms")) or (is_named and not axis_name(file, path))


def fixed_levels(name: AxisName, points: Floats) -> VerticalCoordinate:
    """From levels, or from bounds (layer, 2)."""
    layered, up = points.ndim == 2, -1 if name == "pressure" else 1
    if not np.isfinite(points).all() or (name == "pressure" and (points < 0).any()):
        raise InputError(f"has a {name} level that is missing or negative")
    order = np.argsort(up * (points.mean(axis=1) if layered else points))
    if layered:
        lower, upper = np.sort(points[order], axis=1)[:, ::up].T
        if not np.allclose(lower[1:], upper[:-1], rtol=1e-4):
            raise InputError("has layers that overlap, or have gaps between them")
        points = np.append(lower, upper[-1])
    axis = Axis.upwards(name, points, layered)
    if len(axis) != len(order):
        raise InputError(f"has a {name} level twice")
    return VerticalCoordinate(axis, tuple(order.tolist()))


def cci_levels(file: Container, layered: bool) -> VerticalCoordinate | None:
    terms = _CCI_TERMS[layered]
    if not (file.shape(terms["ap"]) and file.shape(terms["b"])):
        return None
    a, b = _term(file, terms["ap"], "hPa", "Pa"), _term(file, terms["b"])
    if layered:
        a, b = layer_bounds(a), layer_bounds(b)
    return _hybrid("pressure", a, b, terms["ps"])


def model_levels(file: Container, path: str, layered: bool, notes: list[str]) -> VerticalCoordinate:
    """By the formulas of the CF conventions, appendix D."""
    owner = (file.text(path, "bounds") or "") if layered else path
    terms = dict(re.findall(r"(\w+): *(\S+)", (owner and file.text(owner, "formula_terms")) or ""))
    surface = terms.pop("ps", None) or terms.pop("orog", "")
    lacking = [each for each in (*terms.values(), surface) if each and file.shape(each) is None]
    if lacking or not terms:
        if (name := axis_name(file, path)) and not layered:
            notes.append(f"it lacks terms of its levels' formula, so {path} is taken as fixed")
            return fixed_levels(name, np.atleast_1d(_term(file, path, AXIS_UNITS[name])))
        what = f"lacks {', '.join(lacking)}" if lacking else "has no formula_terms"
        raise InputError(
            f"is on model levels ({path}) without their coefficients: it {what}, so they cannot be "
            "placed. Get the field on pressure levels."
        )
    name, a, b = _coefficients(file, terms)
    a, b = (np.atleast_1d(each) for each in np.broadcast_arrays(a, b))
    numbers = np.atleast_1d(file.read(path))
    if len(a) != len(numbers):  # CDO keeps all coefficients when it selects levels by number
        if not np.isin(numbers, np.arange(len(a)) + 1).all():
            raise InputError(f"has {len(a)} coefficients for the {len(numbers)} levels of {path}")
        a, b = (each[numbers.astype(int) - 1] for each in (a, b))
    found = _hybrid(name, a, b, surface)
    if len(a) > 1 and b.any():
        return found
    if b.any():
        notes.append(
            f"its one level follows the terrain, and is labelled {found.axis.label(0)}, which is "
            "where it lies at sea level"
        )
    return VerticalCoordinate(found.axis, found.order)


def _coefficients(file: Container, terms: dict[str, str]) -> tuple[AxisName, Floats, Floats]:
    def term(name: str, unit: str | None = None) -> Floats:
        return _term(file, terms[name], unit, "m" if unit == "km" else "Pa")

    match sorted(terms):
        case ["ap", "b"]:
            return "pressure", term("ap", "hPa"), term("b")
        case ["a", "b", "p0"]:
            return "pressure", term("a") * term("p0", "hPa"), term("b")
        case ["ptop", "sigma"]:
            return "pressure", (1 - term("sigma")) * term("ptop", "hPa"), term("sigma")
        case ["sigma"]:
            return "pressure", 0 * term("sigma"), term("sigma")
        case ["lev", "p0"]:
            return "pressure", term("p0", "hPa") * np.exp(-term("lev")), 0 * term("lev")
        case ["a", "b"]:
            return "altitude", term("a", "km"), term("b")
    raise InputError(f"has levels by a formula that is not known, of {', '.join(sorted(terms))}")


def _term(file: Container, path: str, unit: str | None = None, default: str = "") -> Floats:
    """Bounds often state no unit, since they have their coordinate's."""
    stated = file.text(path, "units") or file.text(re.sub("_b(ou)?nds$", "", path), "units")
    factor = conversion(stated or default, unit) if unit else 1
    return file.read(path).astype(np.float64) * factor


def _hybrid(name: AxisName, a: Floats, b: Floats, surface: str) -> VerticalCoordinate:
    points = a + b * _STANDARD_SURFACE[name]
    found = fixed_levels(name, points)
    _, distinct = np.unique(np.round(points.ravel(), 7), return_index=True)
    up = distinct[::-1] if name == "pressure" else distinct
    a_up, b_up = (tuple(each.ravel()[up].tolist()) for each in (a, b))
    return VerticalCoordinate(found.axis, found.order, Hybrid(a_up, b_up, surface))
