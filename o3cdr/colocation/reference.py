"""A ground profile on one pixel's own levels or layers."""

from dataclasses import replace
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from o3cdr.arrays import Floats, Mask
from o3cdr.colocation import smoothing
from o3cdr.ground import regridding
from o3cdr.ground.observations import FtirProfile, GroundProfile, LidarProfile
from o3cdr.ground.screening import Profile, screen
from o3cdr.level2.retrievals import Retrievals
from o3cdr.physics.grids import SCALE_HEIGHT_KM, AxisName, heights
from o3cdr.physics.units import MOL_M2_PER_HPA, air_density

Smoothing: TypeAlias = Literal["none", "coarse", "fine"]

_TRUSTED_KM = 0.5  # ozone that is continued further down than this is not compared


class UnpairedError(Exception):
    """A measurement and a pixel cannot be compared, for the reason given."""


class Reference(NamedTuple):
    profile: Profile  # continued down to the pixel's ground
    values: Floats  # in the retrieval's quantity; NaN where they were not measured
    continued_km: float


def reference(
    measured: GroundProfile,
    profile: Profile,
    found: Retrievals,
    row: int,
    how: Smoothing,
    limb: bool,
    variable: str,
) -> Reference:
    """`profile` is what screening left of `measured`, and `variable` what will be reported."""
    name = _shared_axis(profile, found)
    at = heights(name, found.places[name][row]).copy()
    bottom, top = (at[:, 0], at[:, 1]) if found.layered else (at, at)
    used = top > bottom if found.layered else np.isfinite(at)
    if how != "none":
        used &= _with_kernel(found, row, used)
    if not used.any():
        raise UnpairedError("the pixel has no valid levels")
    if isinstance(measured, FtirProfile) and how != "none":
        profile = _adjusted(measured, found, row, name, used) or profile
    km_a_unit = SCALE_HEIGHT_KM if name == "pressure" else 1
    start = np.nanmin(heights(name, getattr(profile, name)))
    lowest = np.flatnonzero(used)[0]
    grounded = found.layered and profile.from_the_ground
    if grounded and _is_fixed_edge(name, found.places[name][row, lowest, 0]):
        bottom[lowest] = start if bottom[lowest] < start < top[lowest] else bottom[lowest]
    below = max(0.0, (start - bottom[lowest]) * km_a_unit) * profile.from_the_ground
    profile = _lowered(profile, below)
    in_own_air = (
        variable != "number-density"
        and name == "pressure"
        and not isinstance(measured, LidarProfile)
    )
    if found.quantity == "number_density" and found.air is not None and in_own_air:
        profile = _in_air(profile, at, found.air[row])
    values = np.full(len(at), np.nan)
    if how == "none" and found.layered:
        values[used] = regridding.columns(
            profile, name, np.exp(-at[used]) if name == "pressure" else at[used]
        )
    elif how == "none":
        values[used] = regridding.at_levels(profile, name, at[used], found.quantity, fit=limb)
    else:
        x, y, gap = regridding.curve(profile, name, found.quantity)
        _require_whole(x, gap, bottom[lowest], top[used].max(), measured)
        burst = np.nanmax(heights(name, getattr(profile, name)))
        if x[-1] < min(top[used].max(), burst) - 0.5 / km_a_unit:
            raise UnpairedError(
                "its temperatures end below its burst, where the prior would stand in"
            )
        assert found.prior is not None
        assert found.kernel is not None
        state = at[used], found.prior[row][used], found.kernel[row][np.ix_(used, used)]
        smooth = smoothing.on_layers if found.layered else smoothing.on_levels
        values[used] = smooth(x, y, *state, fine=how == "fine")
        values[~((bottom >= x[0]) & (top <= x[-1] + 1e-9))] = np.nan
    values[bottom < start - _TRUSTED_KM / km_a_unit] = np.nan
    return Reference(profile, values, below)


def _is_fixed_edge(name: AxisName, edge: float) -> bool:
    """Whole kilometres are a grid's edges and not the ground, which then lies within the layer."""
    return name == "altitude" and edge == round(edge)


def _in_air(profile: Profile, levels: Floats, air: Floats) -> Profile:
    """With the concentrations that its mixing ratios have in the pixel's air.

    The result is converted back with that air, so no difference of temperatures enters.
    """
    known = np.isfinite(levels) & (air > 0)
    if len(set(levels[known])) < 2:
        return profile
    there = np.exp(
        _continued(heights("pressure", profile.pressure), levels[known], np.log(air[known]))
    )
    return replace(profile, density=profile.ozone * 1e-5 / profile.pressure * there)


def _shared_axis(profile: Profile, found: Retrievals) -> AxisName:
    shared = [name for name in found.places if np.isfinite(getattr(profile, name)).sum() > 1]
    if not shared:
        raise UnpairedError(f"it lacks the {next(iter(found.places))}s that the product is on")
    return shared[0]


def _with_kernel(found: Retrievals, row: int, placed: Mask) -> Mask:
    assert found.prior is not None
    assert found.kernel is not None
    known: Mask = placed & np.isfinite(found.prior[row] + np.diagonal(found.kernel[row]))
    whole = np.isfinite(found.kernel[row][np.ix_(known, known)]).all()
    if not whole or (placed & ~known & np.isfinite(found.value[row])).any():
        raise UnpairedError("the pixel's kernel or prior is missing")
    return known


def _require_whole(
    x: Floats, gap: Mask, bottom: float, top: float, measured: GroundProfile
) -> None:
    """Only what lies above a burst, or outside a lidar's range, may be taken from the prior."""
    if len(x) < 2:
        raise UnpairedError("it lacks the temperatures or pressures that the product's unit needs")
    if (gap & (x[1:] > bottom) & (x[:-1] < top)).any():
        raise UnpairedError("it has a gap, which smoothing would fill with the prior")
    if x[0] > bottom and not isinstance(measured, LidarProfile):
        raise UnpairedError("it starts above the ground, where smoothing would use the prior")


def _lowered(profile: Profile, km: float) -> Profile:
    """The profile continued downwards with its lowest mixing ratio."""
    if km == 0:
        return profile
    depths = np.linspace(km + 1e-6, 0, 5)[:-1]
    growth = np.exp(depths / SCALE_HEIGHT_KM)
    added = {
        "altitude": profile.altitude[0] - depths,
        "temperature": np.full(len(depths), profile.temperature[0]),
        "gap": np.zeros(len(depths), bool),
        **{n: getattr(profile, n)[0] * growth for n in ("pressure", "ozone", "density")},
    }
    longer: dict[str, Any] = {n: np.append(new, getattr(profile, n)) for n, new in added.items()}
    return replace(profile, **longer)


def _adjusted(
    ftir: FtirProfile, found: Retrievals, row: int, name: AxisName, used: Mask
) -> Profile | None:
    """The spectrometer's profile with the pixel's prior, as far as that reaches."""
    assert found.prior is not None
    own, at = heights(name, getattr(ftir, name)), heights(name, found.places[name][row][used])
    prior = found.prior[row][used]
    if found.layered:
        edges, parts = smoothing.within_layers(at, prior)
        log_hpa = -edges if name == "pressure" else _continued(edges, own, np.log(ftir.pressure))
        prior = (parts / (-np.diff(np.exp(log_hpa)) * MOL_M2_PER_HPA)).ravel()
        centres: Floats = (edges[:, :-1] + edges[:, 1:]).ravel() / 2
    else:
        air = np.exp(_continued(at, own, np.log(air_density(ftir.pressure, ftir.temperature))))
        prior, centres = prior / air if found.quantity == "number_density" else prior, at
    reached = (own >= at.min()) & (own <= at.max())
    other = np.where(reached, np.interp(own, centres, prior), ftir.prior)
    vmr = smoothing.with_other_prior(ftir.vmr, ftir.prior, ftir.kernel, other)
    return screen(replace(ftir, vmr=vmr)).profile


def _continued(at: Floats, x: Floats, y: Floats) -> Floats:
    """Interpolation that goes on beyond the ends, with the mean slope."""
    beyond: Floats = (at - np.clip(at, x[0], x[-1])) * (y[-1] - y[0]) / (x[-1] - x[0])
    return np.interp(at, x, y) + beyond
