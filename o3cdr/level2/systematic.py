"""The systematic uncertainty of pixels: the file's, else the user's, else the published one."""

from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import InputError
from o3cdr.level2.contents import Selection, source_field
from o3cdr.level2.orbit import SYSTEMATIC
from o3cdr.level2.pixels import Pixels
from o3cdr.level2.quantities import Measured, Quantities
from o3cdr.physics.sun import solar_zenith_angle

# Ozone_cci End-to-End ECV Uncertainty Budget v7, Tables 1 and 2. These are upper bounds.
_GODFIT, _GODFIT_LOW_SUN, _LOW_SUN_DEGREES = 0.033, 0.052, 80
_FORLI = float(np.hypot(0.04, 0.10))  # cross-sections, and temperature
_MOST_ANGLES = 15_000  # in a larger orbit, a run of neighbouring pixels shares one


class Systematic(NamedTuple):
    """NaN where it is unknown."""

    sizes: Floats  # which broadcast to (pixel, level)
    are_shares: bool  # of the values; or else in their unit


def systematic_of(pixels: Pixels, selection: Selection) -> Systematic | None:
    """The file must still be open."""
    orbit, given = pixels.quantities.orbit, selection.systematic
    assumed = _published(pixels) if given is None else np.full((1, 1), given / 100)
    if not orbit.has(source_field(orbit, selection.variable) + SYSTEMATIC):
        return None if assumed is None else Systematic(assumed, True)
    errors = _SystematicErrors(orbit, pixels.quantities.good_levels)
    stated = errors.measure(selection.variable, selection.axis)[0]
    if assumed is not None:
        stated = np.where(np.isnan(stated), assumed * abs(pixels.value), stated)
    return Systematic(stated, False)


def systematic_share(pixels: Pixels, selection: Selection) -> Floats | None:
    """The same as shares of the values. A stated error's share has its value's sign, or is 0."""
    found = systematic_of(pixels, selection)
    if found is None or found.are_shares:
        return found.sizes if found else None
    return found.sizes / np.where(pixels.value == 0, np.inf, pixels.value)


class _SystematicErrors(Quantities):
    """They take the place of the ozone, and so are regridded and summed as if fully correlated."""

    def stored(self, field: str) -> Measured:
        value, sigma = super().stored(field)
        if not self.orbit.has(field + SYSTEMATIC):
            return np.full_like(value, np.nan), sigma
        error = self.orbit[field + SYSTEMATIC].reshape(self.orbit.size, -1)
        if error.shape != value.shape:
            raise InputError(
                f"has {error.shape[1]} systematic uncertainties for {value.shape[1]} levels"
            )
        return np.where(np.isfinite(value + error) & (error >= 0), error, np.nan), sigma


def _published(pixels: Pixels) -> Floats | None:
    algorithm = pixels.quantities.orbit.algorithm()
    if algorithm == "FORLI":
        return np.full((1, 1), _FORLI)
    if algorithm != "GODFIT":
        return None
    size = len(pixels.time)
    run = 1 + size // _MOST_ANGLES
    places = (each.reshape(size, -1)[::run, 0] for each in (pixels.latitude, pixels.longitude))
    with np.errstate(invalid="ignore"):
        angle = solar_zenith_angle(pixels.time[::run], *places)
    share = np.where(angle > _LOW_SUN_DEGREES, _GODFIT_LOW_SUN, _GODFIT).astype(np.float32)
    return np.repeat(share, run)[:size, np.newaxis]
