"""Find a gridded variable's coordinates, and the order that makes them ascend."""

import re

import numpy as np

from o3cdr.arrays import Floats, Integers, layer_bounds
from o3cdr.errors import InputError
from o3cdr.files.containers import Container
from o3cdr.physics.cells import ALL_LONGITUDES, TOLERANCE, Cells
from o3cdr.physics.grids import AXIS_UNITS, AxisName
from o3cdr.physics.units import conversion
from o3cdr.records.levels import (
    VerticalCoordinate,
    axis_name,
    cci_levels,
    fixed_levels,
    is_model_level,
    model_levels,
)
from o3cdr.records.ordering import in_order

_ROLES = {
    "time": re.compile(r"time|date|.* since .*|(day|month) as %y.*"),
    "latitude": re.compile(r"lat(itude)?(s|_cent\w+)?|degrees?[ _]?n(orth)?"),
    "longitude": re.compile(r"lon(gitude)?(s|_cent\w+)?|degrees?[ _]?e(ast)?"),
}
_COEFFICIENT = re.compile(r"ap?(_bnds)?|hya[mi]|ak")  # in Pa, and yet no pressure
_ZONAL_MEAN = re.compile(r"\blon(gitude)?: (\w+: )*(mean|average)")
_LEAST_SECTOR = 10  # degrees; a zonal mean's bounds may be those of one of the cells averaged
_OF_THE_FIELD = ("time", "air_pressure", "altitude")  # unlike a forecast's start, or P0
_VERSIONS = "expver"  # ERA5 and its preliminary months, of which one is missing at any time


class Coordinates:
    """The scalar and one-dimensional variables beside a gridded one."""

    def __init__(self, file: Container, variable: str, has_levels: bool = True) -> None:
        """Without `has_levels`, a vertical axis of length one is a dummy."""
        self._file, self._variable = file, variable
        self.notes: list[str] = []
        self._along: dict[str, list[str]] = {}
        for each in file.variables(variable.rpartition("/")[0]):
            if len(file.shape(each) or ()) == 1:
                self._along.setdefault(file.dimensions(each)[0], []).append(each)
        for dimension, paths in self._along.items():
            paths.sort(key=lambda path: path.rpartition("/")[2] != dimension)
            paths.sort(key=lambda path: not file.text(path, "formula_terms"))
        self.paths: dict[str, str] = {}  # by role
        self.roles: dict[str, str] = {}  # by dimension
        self.sizes: dict[str, int] = {}  # by role
        shape = file.shape(variable) or ()
        for dimension, size in zip(file.dimensions(variable), shape, strict=True):
            role, path = self._role(self._along.get(dimension, []))
            role = role or ("time" if dimension == "time" else "level")
            is_dummy = role == "level" and size == 1 and not (path and has_levels)
            if is_dummy or dimension == _VERSIONS:
                continue
            if role in self.sizes:
                rival = next(name for name, each in self.roles.items() if each == role)
                raise InputError(f"of {variable}'s {rival} and {dimension}, one cannot be placed")
            self.roles[dimension], self.sizes[role] = role, size
            if path:
                self.paths[role] = path
        scalars = [*(file.text(variable, "coordinates") or "").split(), "time"]
        scalars.sort(key=lambda path: file.text(path, "standard_name") not in _OF_THE_FIELD)
        for path in scalars:
            if file.shape(path) in ((), (1,)) and (role := self._role([path])[0]):
                self.paths.setdefault(role, path)
        if "latitude" not in self.paths:
            raise InputError(f"{variable} is not on a grid of latitudes")

    def latitude(self) -> tuple[Cells, tuple[int, ...]]:
        centres = self._degrees("latitude")
        if abs(centres).max() > 90 + TOLERANCE:
            raise InputError("has latitudes beyond the poles")
        order = np.argsort(centres)
        edges = self._edges("latitude", centres, centres[order], order)
        return Cells.of(centres[order], np.clip(edges, -90, 90)), tuple(order.tolist())

    def longitude(self) -> tuple[Cells, tuple[int, ...]]:
        """From -180, except that a box across the date line stays in one piece."""
        if self._is_zonal_mean():
            return ALL_LONGITUDES, (0,)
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

    def levels(self, layered: bool) -> VerticalCoordinate:
        if found := cci_levels(self._file, layered):
            return found
        path, count = self.paths.get("level"), self.sizes.get("level", 1)
        if path and is_model_level(self._file, path):
            return model_levels(self._file, path, layered, self.notes)
        bounds = self._bounds(path, count) if path else None
        if layered and bounds is None and (edges := self._edge_variable(count)):
            name, points = self._vertical(edges, edges)
            return fixed_levels(name, layer_bounds(points))
        if path is None:
            axis = next((name for name, role in self.roles.items() if role == "level"), "")
            raise InputError(
                f"has the axis {axis}, but no coordinate for it with units of pressure or height"
                if axis
                else "has no levels, and no coordinate with units of pressure or height"
            )
        return fixed_levels(*self._vertical(path, bounds if layered and bounds else path))

    def _role(self, paths: list[str]) -> tuple[str | None, str | None]:
        """That of the first of these variables that has one."""
        for path in paths:
            words = (
                path.rpartition("/")[2],
                *(self._file.text(path, k) for k in ("standard_name", "units")),
            )
            for role, pattern in _ROLES.items():
                if any(pattern.fullmatch(word.lower()) for word in words if word):
                    return role, path
            if is_model_level(self._file, path) or self._is_vertical(path):
                return "level", path
        return None, None

    def _is_vertical(self, path: str) -> bool:
        return bool(axis_name(self._file, path)) and not _COEFFICIENT.fullmatch(path.lower())

    def _vertical(self, coordinate: str, path: str) -> tuple[AxisName, Floats]:
        name = axis_name(self._file, coordinate)
        assert name is not None
        factor = conversion(self._file.text(coordinate, "units") or "", AXIS_UNITS[name])
        return name, np.atleast_1d(self._file.read(path)).astype(np.float64) * factor

    def _edge_variable(self, layers: int) -> str | None:
        paths = (path for paths in self._along.values() for path in paths)
        fitting = (path for path in paths if self._file.shape(path) == (layers + 1,))
        return next(filter(self._is_vertical, fitting), None)

    def _is_zonal_mean(self) -> bool:
        if "longitude" not in self.sizes:
            return "longitude" not in self.paths or self._averaged_zonally()
        if self.sizes["longitude"] > 1 or not self._averaged_zonally():
            return False
        bounds = self._bounds(self.paths["longitude"], 1)
        return not (bounds and np.ptp(self._file.read(bounds)) >= _LEAST_SECTOR)

    def _averaged_zonally(self) -> bool:
        return bool(_ZONAL_MEAN.search(self._file.text(self._variable, "cell_methods") or ""))

    def _degrees(self, role: str) -> Floats:
        if not (path := self.paths.get(role)):
            raise InputError(f"has no coordinate for its {role}s")
        stored = np.atleast_1d(self._file.read(path))
        if not np.isfinite(stored).all() or not stored.size:
            raise InputError(f"has a {role} that is missing")
        factor = conversion(self._file.text(path, "units") or "degree", "degree")
        degrees = np.round(stored.astype(np.float64) * factor, 5 if stored.itemsize == 4 else 10)
        return in_order(degrees, role, self.notes)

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
            is_place = self.sizes.get("latitude", 1) == 1 and not self._averaged_zonally()
            if role == "longitude" and not is_place:  # as tools leave it after averaging
                return np.array([-180.0, 180.0])
            return np.array([centres[0] - 0.5, centres[0] + 0.5])
        padded = np.pad(centres, 1, "reflect", reflect_type="odd")
        return (padded[:-1] + padded[1:]) / 2
