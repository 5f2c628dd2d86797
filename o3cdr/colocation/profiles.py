"""Compare pixels' profiles with ground profiles, on the product's axis and in partial columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from o3cdr.arrays import Floats, Integers
from o3cdr.colocation import information
from o3cdr.colocation.reference import Reference, Smoothing, UnpairedError, reference
from o3cdr.ground.observations import GroundProfile
from o3cdr.ground.screening import Profile
from o3cdr.ground.tropopause import tropopause_hpa
from o3cdr.level2.quantities import Quantities
from o3cdr.level2.retrievals import Retrievals
from o3cdr.options import Quantity
from o3cdr.physics import operators
from o3cdr.physics.grids import Axis, AxisName, heights, nominal_km
from o3cdr.physics.units import DU_PER_MOL_M2

# After the product's own levels come these, in hPa: the tropospheric column, those of Boynard et
# al. 2018, and their top one cut to a sonde's reach.
COLUMNS = {
    "surface-tropopause": (np.inf, np.nan),
    "surface-300hPa": (np.inf, 300),
    "300-150hPa": (300, 150),
    "150-25hPa": (150, 25),
    "25-10hPa": (25, 10),
    "25-3hPa": (25, 3),
}


@dataclass(frozen=True)
class Comparison:
    variable: Quantity
    axis: Axis
    smoothing: Smoothing
    limb: bool

    @property
    def size(self) -> int:
        return len(self.axis) + len(COLUMNS)

    def of(
        self,
        quantities: Quantities,
        pixels: Integers,
        ground: Sequence[tuple[GroundProfile, Profile]],
    ) -> list[dict[str, Floats] | str]:
        """For each pixel and its ground profile, their values or why there are none."""
        distinct, rows = np.unique(pixels, return_inverse=True)
        own, seen = (
            Retrievals.read(quantities, distinct, self.variable, kernels)
            for kernels in (False, True)
        )
        found = own if self.smoothing == "none" else seen
        matrices = found.operator(self.variable, self.axis)
        outcomes = list[dict[str, Floats] | str]()
        for row, (measured, profile) in zip(rows.tolist(), ground, strict=True):
            regridded = partial(reference, measured, profile, found, row, self.smoothing)
            try:
                theirs = regridded(self.limb, self.variable)
            except UnpairedError as error:
                outcomes.append(str(error))
                continue
            values = self._values(found.only(row), matrices[row], theirs, profile)
            if self.limb and self.smoothing == "none" and not found.layered:
                other = regridded(False, self.variable)
                plain = self._values(found.only(row), matrices[row], other, profile)
                values["interpolated_ground"] = plain["ground"]
            values["total_column_du"] = np.array(np.nan if self.limb else _total(own.only(row)))
            values |= self._information(seen.only(row))
            paired = np.isfinite(values["satellite"]).any()
            outcomes.append(values if paired else "spans none of the product's levels or layers")
        return outcomes

    def _values(
        self, one: Retrievals, on_axis: Floats, theirs: Reference, profile: Profile
    ) -> dict[str, Floats]:
        tropopause, name = tropopause_hpa(profile), one.column_axis()
        hpa = np.nan_to_num(np.array(list(COLUMNS.values())), nan=tropopause, posinf=np.inf)
        bounds = _bounds(one, name, hpa, theirs.profile) if name else hpa * np.nan
        columns = one.columns(name, bounds[np.newaxis])[0] if name else bounds[:, :1] * one.value
        matrix = np.concatenate([on_axis, columns])[np.newaxis]
        satellite, ground = (
            operators.profile(matrix, x)[0] for x in (one.value, theirs.values[None])
        )
        both = 0 * (satellite + ground)
        span = profile.pressure[np.isfinite(profile.pressure)]
        return {
            "satellite": satellite + both,
            "ground": ground + both,
            "variance": np.diagonal(operators.covariance(matrix, one.covariance)[0]) + both,
            "tropopause_hpa": np.array(tropopause),
            "ground_top_hpa": np.array(span[-1] if span.size else np.nan),
            "ground_continued_km": np.array(theirs.continued_km),
        }

    def _information(self, one: Retrievals) -> dict[str, Floats]:
        """The measures are taken on the pixel's own levels, and then interpolated."""
        if one.kernel is None or self.axis.name not in one.places:
            return {}
        name: AxisName = "altitude" if "altitude" in one.places else "pressure"
        km = nominal_km(name, one.places[name][0])
        at = heights(self.axis.name, one.places[self.axis.name][0])
        if one.layered:
            km, depth, at = km.mean(axis=1), np.diff(km)[:, 0], at.mean(axis=1)
        used = np.isfinite(km + np.diagonal(one.kernel[0]) + one.value[0]) & (one.value[0] != 0)
        if used.sum() < 2:
            return {}
        depth = depth[used] if one.layered else np.gradient(km[used])
        kernel, covariance = (m[0][np.ix_(used, used)] for m in (one.kernel, one.covariance))
        assert one.prior is not None
        scale = (one.prior if one.relative_to_prior else one.value)[0][used]
        measures = information.by_level(information.fractional(kernel, scale), km[used], depth)
        to = operators.interpolation(
            at[None, used], heights(self.axis.name, self.axis.centres)[None]
        )
        usable = one.correlated and (depth > 0).all()
        return {
            "dfs": np.array(information.degrees_of_freedom(np.nan_to_num(one.kernel[0]))),
            "mqq_per_km": np.array(
                information.quality_quantifier(kernel, covariance, scale, depth)
                if usable
                else np.nan
            ),
            **{key: operators.profile(to, values[None])[0] for key, values in measures.items()},
        }


def _bounds(one: Retrievals, name: AxisName, hpa: Floats, profile: Profile) -> Floats:
    """Pressures as places on the pixel's axis. For altitudes, the ground profile is the link."""
    ground = one.ground(name)[0]
    if name == "pressure":
        return np.where(np.isinf(hpa), ground, hpa)
    known = np.isfinite(profile.pressure)
    if not known.any():
        return hpa * np.nan
    km = np.interp(
        -np.log(hpa), -np.log(profile.pressure[known]), profile.altitude[known], np.nan, np.nan
    )
    return np.where(np.isinf(hpa), ground, km)


def _total(one: Retrievals) -> float:
    if (name := one.column_axis()) is None:
        return np.nan
    places = one.places[name]
    top = np.nanmin(places) if name == "pressure" else np.nanmax(places)
    whole = one.columns(name, np.array([[[one.ground(name)[0], top]]]))
    return float(operators.profile(whole, one.value)[0, 0]) * DU_PER_MOL_M2
