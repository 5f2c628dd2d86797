"""Find a gridded variable's coordinates, and the order that makes them ascend."""

import re
from dataclasses import dataclass

import numpy as np

from o3cdr.arrays import Floats, Integers, layer_bounds
from o3cdr.errors import InputError
from o3cdr.files.containers import Container
from o3cdr.physics.cells import TOLERANCE, Cells
from o3cdr.physics.grids import AXIS_UNITS, SEA_LEVEL_HPA, Axis, AxisName
from o3cdr.physics.units import conversion

_ROLES = {
    "time": re.compile(r"time|.* since .*"),
    "latitude": re.compile(r"lat(itude)?(s|_cent\w+)?|degrees?[ _]?n(orth)?"),
    "longitude": re.compile(r"lon(gitude)?(s|_cent\w+)?|degrees?[ _]?e(ast)?"),
}
_HYBRID = {
    True: ("Hybride_coef_a", "Hybride_coef_b"),
    False: ("Hybride_coef_fa", "Hybride_coef_fb"),
}
SURFACE_PRESSURE = "Psurf"


@dataclass(frozen=True)
class VerticalCoordinate:
    axis: Axis
    order: tuple[int, ...]  # the file's levels, from the ground up
    # Hybrid levels or edges, from the ground up: hPa = a + b x surface pressure.
    hybrid: tuple[tuple[float, ...], tuple[float, ...]] | None = None


class Coordinates:
    """The one-dimensional variables beside an ozone variable."""

    def __init__(self, file: Container, ozone: str) -> None:
        self._file = file
        self._along: dict[str, list[str]] = {}
        for each in file.variables(ozone.rpartition("/")[0]):
            if len(file.shape(each) or ()) == 1:
                self._along.setdefault(file.dimensions(each)[0], []).append(each)
        for dimension, paths in self._along.items():
            paths.sort(key=lambda path: path.rpartition("/")[2] != dimension)
        self.paths: dict[str, str] = {}  # by role
        self.roles: dict[str, str] = {}  # by dimension
        for dimension, size in zip(file.dimensions(ozone), file.shape(ozone) or (), strict=True):
            role, path = self._role(dimension)
            if role == "level" and size == 1 and path is None:
                continue
            if role in self.roles.values():
                rival = next(name for name, each in self.roles.items() if each == role)
                raise InputError(f"of {ozone}'s {rival} and {dimension}, one cannot be placed")
            self.roles[dimension] = role
            if path:
                self.paths[role] = path
        if "latitude" not in self.paths:
            raise InputError(f"{ozone} is not on a grid of latitudes")
        if "time" not in self.paths and file.shape("time") in ((), (1,)):
            self.paths["time"] = "time"

    def latitude(self) -> tuple[Cells, tuple[int, ...]]:
        centres = self._degrees("latitude")
        if abs(centres).max() > 90 + TOLERANCE:
            raise InputError("has latitudes beyond the poles")
        order = np.argsort(centres)
        edges = self._edges("latitude", centres, centres[order], order)
        return Cells.of(centres[order], np.clip(edges, -90, 90)), tuple(order.tolist())

    def longitude(self) -> tuple[Cells, tuple[int, ...]]:
        """From -180, except that a box across the date line stays in one piece."""
        stored = self._degrees("longitude")
        centres, order = np.unique(np.round((stored + 180) % 360 - 180, 5), return_index=True)
        if len(order) < len(stored) - 1 or len(set(stored)) < len(stored):
            raise InputError("has a longitude twice")  # other than as 0 and 360
        gaps = np.diff(centres, append=centres[0] + 360)
        if gaps.max() > 1.5 * gaps[-1]:
            first = int(np.argmax(gaps)) + 1
            centres = np.append(centres[first:], centres[:first] + 360)
            order = np.roll(order, -first)
        edges = self._edges("longitude", stored, centres, order)
        return Cells.of(centres, edges), tuple(order.tolist())

    def levels(self, count: int, layered: bool) -> VerticalCoordinate:
        if all(self._file.shape(name) for name in _HYBRID[layered]):
            return self._hybrid(layered)
        path = self.paths.get("level")
        bounds = self._bounds(path, count) if path else None
        if layered and bounds is None and (edges := self._edge_variable(count)):
            name, points = self._vertical(edges, edges)
            return _sorted_levels(name, layer_bounds(points))
        if path is None:
            raise InputError(
                "has levels, but no coordinate for them with units of pressure or height"
            )
        name, points = self._vertical(path, bounds if layered and bounds else path)
        return _sorted_levels(name, points)

    def _role(self, dimension: str) -> tuple[str, str | None]:
        paths = self._along.get(dimension, [])
        for path in paths:
            words = (
                path.rpartition("/")[2],
                *(self._file.text(path, k) for k in ("standard_name", "units")),
            )
            for role, pattern in _ROLES.items():
                if any(pattern.fullmatch(word.lower()) for word in words if word):
                    return role, path
            if self._axis_name(path):
                return "level", path
        return "time" if dimension == "time" else "level", None

    def _axis_name(self, path: str) -> AxisName | None:
        for name, unit in AXIS_UNITS.items():
            try:
                conversion(self._file.text(path, "units") or "", unit)
            except InputError:
                continue
            return name
        return None

    def _vertical(self, coordinate: str, path: str) -> tuple[AxisName, Floats]:
        name = self._axis_name(coordinate)
        assert name is not None
        factor = conversion(self._file.text(coordinate, "units") or "", AXIS_UNITS[name])
        return name, self._file.read(path).astype(np.float64) * factor

    def _edge_variable(self, layers: int) -> str | None:
        paths = (path for paths in self._along.values() for path in paths)
        fitting = (path for path in paths if self._file.shape(path) == (layers + 1,))
        return next((path for path in fitting if self._axis_name(path)), None)

    def _hybrid(self, layered: bool) -> VerticalCoordinate:
        a, b = (self._file.read(name).astype(np.float64) for name in _HYBRID[layered])
        a = a * conversion(self._file.text(_HYBRID[layered][0], "units") or "Pa", "hPa")
        points = a + b * SEA_LEVEL_HPA
        found = _sorted_levels("pressure", layer_bounds(points) if layered else points)
        up = np.argsort(-points)
        return VerticalCoordinate(
            found.axis, found.order, (tuple(a[up].tolist()), tuple(b[up].tolist()))
        )

    def _degrees(self, role: str) -> Floats:
        path = self.paths[role]
        stored = self._file.read(path)
        if not np.isfinite(stored).all() or not stored.size:
            raise InputError(f"has a {role} that is missing")
        factor = conversion(self._file.text(path, "units") or "degree", "degree")
        return np.round(stored.astype(np.float64) * factor, 5 if stored.itemsize == 4 else 10)

    def _bounds(self, path: str, count: int) -> str | None:
        names = self._file.text(path, "bounds") or "", f"{path}_bounds", f"{path}_bnds"
        return next((name for name in names if name and self._file.shape(name) == (count, 2)), None)

    def _edges(self, role: str, stored: Floats, centres: Floats, order: Integers) -> Floats:
        """The file's bounds if it has them, else half-way between the centres."""
        if (np.diff(centres) <= 0).any():
            raise InputError(f"has a {role} twice")
        if bounds := self._bounds(self.paths[role], len(stored)):
            turned = (centres - stored[order])[:, np.newaxis]
            low, high = (np.sort(self._file.read(bounds)[order], axis=1) + turned).T
            if np.allclose(low[1:], high[:-1], 0, TOLERANCE) and 0 < high[-1] - low[0] < 360.1:
                return np.append(low, high[-1])
        if len(centres) == 1:
            if role == "longitude":  # as tools leave it after averaging
                return np.array([-180.0, 180.0])
            return np.array([centres[0] - 0.5, centres[0] + 0.5])
        padded = np.pad(centres, 1, "reflect", reflect_type="odd")
        return (padded[:-1] + padded[1:]) / 2


def _sorted_levels(name: AxisName, points: Floats) -> VerticalCoordinate:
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
