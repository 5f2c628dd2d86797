"""Some pixels' profiles with their priors, kernels and covariances, on their own levels."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from o3cdr.arrays import Floats, Integers, layer_bounds
from o3cdr.errors import InputError
from o3cdr.level2.contents import kernel_field, layer_field, prior_field, source_field
from o3cdr.level2.orbit import Orbit
from o3cdr.level2.orientation import asymmetry
from o3cdr.level2.quantities import Quantities
from o3cdr.options import Quantity
from o3cdr.physics import operators
from o3cdr.physics.grids import AXIS_UNITS, LOWEST_GROUND_HPA, Axis, AxisName, heights
from o3cdr.physics.units import MOL_M2_PER_HPA

_Change = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Retrievals:
    """Arrays have a row a pixel, and run from the ground up."""

    quantity: str  # the field that the kernels are for, if there are any
    places: dict[AxisName, Floats]  # (pixel, level), or the (pixel, layer, 2) bounds of layers
    value: Floats
    covariance: Floats
    correlated: bool  # whether that is the file's, and not just its errors squared
    air: Floats | None  # its concentration at the levels
    prior: Floats | None = None
    kernel: Floats | None = None
    relative_to_prior: bool = False

    @classmethod
    def read(
        cls, quantities: Quantities, pixels: Integers, variable: Quantity, kernels: bool = True
    ) -> Self:
        """`pixels` ascend. Without `kernels`, the profiles are those that give `variable` best."""
        orbit = quantities.orbit
        with_kernels = kernel_field(orbit) if kernels else None
        field = with_kernels or source_field(orbit, variable)
        value, sigma = (_rows(each, pixels) for each in quantities.stored(field))
        covariance = _covariance(orbit, field, pixels, sigma)
        found = cls(
            field,
            _places(quantities, field, pixels, value.shape[1]),
            value,
            _diagonal(sigma**2) if covariance is None else covariance,
            covariance is not None,
            _air(orbit, pixels) if field != "partial_column" else None,
        )
        if with_kernels:
            found = found._with_kernels(orbit, pixels)
        name, places = next(iter(found.places.items()))
        steps = np.diff(heights(name, places.mean(axis=2) if found.layered else places))
        return found._upside_down() if np.sum(steps < 0) > np.sum(steps > 0) else found

    @property
    def layered(self) -> bool:
        return self.quantity == "partial_column"

    def operator(self, variable: Quantity, axis: Axis) -> Floats:
        """The matrices that take the profiles to `variable` on `axis`."""
        if axis.name not in self.places:
            raise InputError(f"has no {axis.name} axis")
        if axis.layered:
            return self.columns(axis.name, self.layers(axis))
        if self.layered:
            raise InputError(f"has kernels for partial columns, which cannot give {variable}")
        own, wanted = heights(axis.name, self.places[axis.name]), heights(axis.name, axis.centres)
        if own.shape[1] == len(axis) > 1 and np.allclose(own[:, 1:], wanted[1:], 0, 1e-4):
            own = np.broadcast_to(wanted, own.shape)  # the lowest level stands for the ground
        matrix = operators.interpolation(own, wanted[np.newaxis])
        return operators.scaled(matrix, self._factor(variable.replace("-", "_")))

    def layers(self, axis: Axis) -> Floats:
        """The bounds of the axis's layers for each pixel, cut off at its ground."""
        bounds = np.tile(axis.bounds, (len(self.value), 1, 1))
        if axis.starts_at_surface:
            ground = self.ground("pressure")
            bounds = np.fmin(bounds, ground[:, np.newaxis, np.newaxis])
            bounds[:, 0, 0] = ground
        elif axis.name == "altitude" and self.layered:
            bounds = np.fmax(bounds, self.ground("altitude")[:, np.newaxis, np.newaxis])
        return bounds

    def columns(self, name: AxisName, bounds: Floats) -> Floats:
        """The matrices that give the columns within (pixel, layer, 2) bounds (eqs. B3 and B4)."""
        places = self.places[name]
        up = -1 if name == "pressure" else 1
        if self.layered:
            return operators.sharing(up * places, up * bounds)
        factor = (
            MOL_M2_PER_HPA * self._factor("vmr") if up < 0 else 1e3 * self._factor("number_density")
        )
        return operators.scaled(operators.integration(up * places, up * bounds), factor)

    def column_axis(self) -> AxisName | None:
        """The axis along which the profiles can be integrated."""
        natural = {"pressure": "vmr", "altitude": "number_density"}
        free = self.layered or self.air is not None
        return next((name for name in self.places if free or natural[name] == self.quantity), None)

    def ground(self, name: AxisName) -> Floats:
        """Where each profile starts, or NaN if that is well above the ground."""
        places = self.places[name][..., 0] if self.layered else self.places[name]
        there = np.isfinite(places + (self.value if name == "altitude" else 0))
        lowest = places[np.arange(len(places)), there.argmax(axis=1)]
        return np.where(lowest >= 450 if name == "pressure" else lowest <= 6, lowest, np.nan)

    def _factor(self, quantity: str) -> Floats:
        if quantity == self.quantity:
            return np.ones_like(self.value)
        if self.air is None:
            raise InputError(
                f"lacks the temperatures that would turn {self.quantity} into {quantity}"
            )
        return self.air if quantity == "number_density" else 1 / self.air

    def _with_kernels(self, orbit: Orbit, pixels: Integers) -> Self:
        given = prior_field(orbit, self.quantity)
        assert given is not None
        prior = _rows(orbit[f"{given}_prior"], pixels)
        kernel = orbit.matrices(f"{self.quantity}_kernel", pixels)
        if prior.shape != self.value.shape or kernel.shape != self.covariance.shape:
            raise InputError("has a prior or kernels on other levels than its ozone")
        if self.correlated and _is_transposed(kernel, self.covariance):
            orbit.notes.append("the kernels fit their covariances only if transposed, as was done")
            kernel = kernel.swapaxes(1, 2)
        prior = prior / self._factor(given)
        return replace(self, prior=prior, kernel=kernel, relative_to_prior=orbit.relative_to_prior)

    def only(self, row: int) -> Self:
        return self._changed(lambda values: values[[row]], lambda values: values[[row]])

    def _upside_down(self) -> Self:
        return self._changed(lambda values: values[:, ::-1], lambda values: values[:, ::-1, ::-1])

    def _changed(self, profiles: _Change, matrices: _Change) -> Self:
        return replace(
            self,
            places={name: profiles(each) for name, each in self.places.items()},
            value=profiles(self.value),
            covariance=matrices(self.covariance),
            air=None if self.air is None else profiles(self.air),
            prior=None if self.prior is None else profiles(self.prior),
            kernel=None if self.kernel is None else matrices(self.kernel),
        )


def _rows(values: Floats, pixels: Integers) -> Floats:
    return values[pixels % len(values)].astype(np.float64)


def _diagonal(values: Floats) -> Floats:
    return np.where(np.eye(values.shape[1], dtype=bool), values[:, np.newaxis], 0)


def _places(
    quantities: Quantities, field: str, pixels: Integers, size: int
) -> dict[AxisName, Floats]:
    orbit, found = quantities.orbit, {}
    for name in AXIS_UNITS:
        if field == "partial_column" and layer_field(orbit, name):
            edges = _rows(quantities.edges(name), pixels)
            bounds = edges if edges.ndim == 3 else layer_bounds(edges)
            rising = np.diff(heights(name, bounds)) >= 0
            found[name] = np.where(rising, bounds, bounds[..., ::-1])
        elif field != "partial_column" and orbit.has(name):
            levels = orbit[name]
            nadir = name == "pressure" and (levels > LOWEST_GROUND_HPA).any()
            found[name] = _rows(
                quantities.from_the_ground(name, levels) if nadir else levels, pixels
            )
    if not found or any(places.shape[1] != size for places in found.values()):
        raise InputError(f"lacks the pressures or altitudes of its {size} levels")
    return found


def _air(orbit: Orbit, pixels: Integers) -> Floats | None:
    if orbit.has("pressure") and orbit.has("temperature"):
        return _rows(orbit.air(), pixels)
    if not (orbit.has("vmr") and orbit.has("number_density")):
        return None
    vmr = _rows(orbit["vmr"], pixels)
    return _rows(orbit["number_density"], pixels) / np.where(vmr == 0, np.nan, vmr)


def _covariance(orbit: Orbit, field: str, pixels: Integers, sigma: Floats) -> Floats | None:
    if not orbit.has(f"{field}_covariance"):
        return None
    try:
        matrices = orbit.matrices(f"{field}_covariance", pixels)
    except InputError as error:
        orbit.notes.append(f"the covariances are not used: {error.cause}")
        return None
    if matrices.shape[1:] != sigma.shape[1:] * 2:
        raise InputError("has covariances on other levels than its ozone")
    return matrices


def _is_transposed(kernel: Floats, covariance: Floats) -> bool:
    misfits = asymmetry(kernel, covariance)
    return misfits.turned < 0.02 < 0.1 < misfits.as_read
