"""An orbit's ozone as the quantity, and on the axis, that a product needs."""

from typing import TypeAlias

import numpy as np

from o3cdr.arrays import Floats, Mask, layer_bounds
from o3cdr.errors import InputError
from o3cdr.level2.contents import layer_field, source_field
from o3cdr.level2.orbit import Orbit
from o3cdr.options import Quantity
from o3cdr.physics import vertical
from o3cdr.physics.grids import AXIS_UNITS, Axis, AxisName, nominal_km

Measured: TypeAlias = tuple[Floats, Floats]  # values and errors, (pixel, level); NaN if unknown
_SPANS = {"pressure": (10, 500), "altitude": (5, 30)}  # the least that a total column needs
_HIGHEST_GROUND_KM = 5


class Quantities:
    """Derives an orbit's quantities from the levels that screening has left."""

    def __init__(self, orbit: Orbit, good_levels: Mask | None = None) -> None:
        self.orbit, self.good_levels = orbit, good_levels

    def measure(self, variable: Quantity, axis: Axis | None) -> Measured:
        field = source_field(self.orbit, variable)
        if axis is not None:
            return self._on_layers(axis) if axis.layered else self._on_levels(field, axis)
        if field == "column" or variable != "column":
            return self.stored(field)
        self._require_whole_atmosphere()
        return self._total_of_levels() if field == "vmr" else self._total_of_layers()

    def stored(self, field: str) -> Measured:
        """A field without its screened levels, and without those whose error is not positive."""
        orbit = self.orbit
        value = orbit[field].reshape(orbit.size, -1)
        if self.good_levels is not None:
            _check_length(self.good_levels, value.shape[1], "screened levels")
            value = np.where(self.good_levels, value, np.nan)
        if not orbit.has(f"{field}_uncertainty"):
            return value, np.full_like(value, np.nan)
        sigma = orbit[f"{field}_uncertainty"].reshape(orbit.size, -1)
        _check_length(sigma, value.shape[1], "uncertainties")
        sound = (sigma > 0) & (sigma < np.inf)
        is_blank = (sound | np.isnan(value)).all()  # as is usual, which saves a copy
        return value if is_blank else np.where(sound, value, np.nan), sigma

    def _on_levels(self, field: str, axis: Axis) -> Measured:
        value, sigma = self.stored(field)
        levels = self.orbit[axis.name]
        _check_length(levels, value.shape[1], f"levels of {axis.name}")
        if _same(levels, axis.centres):
            return value, sigma
        if _same(levels[:, ::-1], axis.centres):
            return value[:, ::-1], sigma[:, ::-1]
        self._note_regridding(axis)
        return vertical.to_levels(_doubles(levels), _doubles(value), _doubles(sigma), axis)

    def _on_layers(self, axis: Axis) -> Measured:
        edges = self.edges(axis.name)
        value, sigma = self._layers(edges)
        stated = self.orbit[self._layer_field(axis.name)]
        if _same(stated, np.array(axis.points) if stated.ndim == 2 else axis.bounds):
            return value, sigma
        self._note_regridding(axis)
        bounds = edges if edges.ndim == 3 else layer_bounds(edges)
        target = axis.bounds[np.newaxis]
        if axis.starts_at_surface:
            ground = np.fmax.reduce(bounds.reshape(len(bounds), -1), axis=1)
            target = vertical.from_the_ground(target, ground)
        elif axis.name == "altitude" and self.orbit.has("surface_altitude"):
            target = np.fmax(target, self.orbit["surface_altitude"][:, np.newaxis, np.newaxis])
        return vertical.rebin(*map(_doubles, (bounds, value, sigma, target)))

    def _layers(self, edges: Floats) -> Measured:
        """The file's own partial columns, else those of its mixing ratios."""
        orbit = self.orbit
        if orbit.has("partial_column"):
            value, sigma = self.stored("partial_column")
            _check_length(edges, value.shape[1] + (edges.ndim == 2), "layer edges")
            if orbit.has("partial_column_uncertainty") or edges.ndim == 3 or not orbit.has("vmr"):
                return value, sigma
        vmr, vmr_sigma = self.stored("vmr")
        _check_length(edges, vmr.shape[1], "pressure levels")
        if not orbit.has("partial_column"):
            value = np.where(np.diff(edges) != 0, vertical.partial_columns(edges, vmr), np.nan)
        covariance = self._vmr_covariance(vmr_sigma)
        if covariance is None:
            return value, vertical.partial_column_errors(edges, _doubles(vmr_sigma) ** 2, 0.0)
        own, next_up = (np.diagonal(covariance, offset, 1, 2) for offset in (0, 1))
        return value, vertical.partial_column_errors(edges, own, next_up)

    def _require_whole_atmosphere(self) -> None:
        name = next(name for name in AXIS_UNITS if layer_field(self.orbit, name))
        edges = self.edges(name).ravel()
        least, most = np.fmin.reduce(edges), np.fmax.reduce(edges)
        if not (least <= _SPANS[name][0] and most >= _SPANS[name][1]):
            raise InputError(
                f"its profiles span {least:g} to {most:g} {AXIS_UNITS[name]}: too little "
                "for a total column"
            )

    def _total_of_levels(self) -> Measured:
        vmr, sigma = self.stored("vmr")
        weights = np.broadcast_to(vertical.level_weights(self.edges("pressure")), vmr.shape)
        covariance = self._vmr_covariance(sigma)
        if covariance is None:
            return _sum(weights * vmr, weights * sigma)
        variance = np.einsum("pi,pij,pj->p", weights, covariance, weights)[:, np.newaxis]
        return np.sum(weights * vmr, axis=1, keepdims=True), np.sqrt(np.maximum(variance, 0))

    def _total_of_layers(self) -> Measured:
        axes = [name for name in AXIS_UNITS if layer_field(self.orbit, name)]
        name = min(axes, key=lambda name: np.isnan(self.orbit[self._layer_field(name)]).any())
        value, sigma = self._layers(edges := self.edges(name))
        there = np.isfinite(value)
        if edges.ndim == 3:
            absent = np.isnan(edges).all(axis=-1)
        else:  # fixed layers may lie under the ground
            km = nominal_km(name, edges)
            top = np.maximum(km[:, :-1], km[:, 1:])
            lowest = np.where(there, top, np.inf).min(axis=1, keepdims=True)
            absent = ~there & (top < lowest) & (top <= _HIGHEST_GROUND_KM)
        absent &= there.any(axis=1, keepdims=True)
        return _sum(np.where(absent, 0, value), np.where(absent, 0, sigma))

    def _vmr_covariance(self, vmr_sigma: Floats) -> Floats | None:
        """The file's covariance in mixing ratio (Keppens et al. 2015, eq. B1), if it has one."""
        orbit = self.orbit
        if orbit.has("vmr_covariance"):
            return orbit["vmr_covariance"]
        if not (orbit.has("number_density_covariance") and orbit.has("number_density")):
            return None
        with np.errstate(divide="ignore", invalid="ignore"):
            try:
                covariance = orbit["number_density_covariance"]
                scale = _doubles(orbit["vmr"]) / orbit["number_density"]
            except InputError as error:
                if "unit" not in error.cause:
                    raise
                orbit.notes.append(f"only the covariance's correlations are used: {error.cause}")
                covariance = orbit.file.read(orbit.need("number_density_covariance"))
                scale = vmr_sigma / np.sqrt(np.diagonal(covariance, 0, 1, 2), dtype=np.float64)
            return covariance * scale[:, :, np.newaxis] * scale[:, np.newaxis, :]

    def _layer_field(self, name: AxisName) -> str:
        field = layer_field(self.orbit, name)
        if field is None:
            raise InputError(f"has no layers in {name}")
        return field

    def edges(self, name: AxisName) -> Floats:
        """Bounds (pixel, layer, 2), or levels (pixel, level) with the lowest at the ground."""
        edges = _doubles(self.orbit[self._layer_field(name)])
        return self.from_the_ground(name, edges) if edges.ndim == 2 else edges

    def from_the_ground(self, name: AxisName, edges: Floats) -> Floats:
        """The edges with none under the ground, and the lowest pressure at it."""
        if not self.orbit.has(f"surface_{name}"):
            return edges
        ground = self.orbit[f"surface_{name}"][:, np.newaxis]
        if name == "altitude":
            return np.maximum(edges, ground)
        lowest = edges == np.fmax.reduce(edges, axis=1, keepdims=True)
        return np.where(lowest, ground, np.minimum(edges, ground))

    def _note_regridding(self, axis: Axis) -> None:
        kind = "layers" if axis.layered else "levels"
        self.orbit.notes.append(
            f"profiles on other {kind} were regridded to the {len(axis)} in use"
        )


def _sum(value: Floats, sigma: Floats) -> Measured:
    """Add independent parts. One missing part leaves the pixel without a total."""
    total = np.sum(_doubles(value), axis=1)[:, np.newaxis]
    return total, np.sqrt(np.sum(_doubles(sigma) ** 2, axis=1, keepdims=True))


def _same(rows: Floats, points: Floats) -> bool:
    return rows.shape[1:] == points.shape and bool((abs(rows - points) <= 1e-4 * abs(points)).all())


def _check_length(rows: Floats | Mask, count: int, what: str) -> None:
    if rows.shape[1] != count:
        raise InputError(f"has {rows.shape[1]} {what} where its ozone needs {count}")


def _doubles(values: Floats) -> Floats:
    return np.ascontiguousarray(values, np.float64)
