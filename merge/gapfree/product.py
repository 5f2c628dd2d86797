"""The gap-free record that a store holds, and how its profiles are read."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import OtherSettingsError, UsageError
from o3cdr.files.sources import Source
from o3cdr.level2.contents import Contents, usual_axis
from o3cdr.level2.formats import open_orbit
from o3cdr.level2.granules import Granule
from o3cdr.merge.gapfree.daylight import ILLUMINATIONS, LOWEST_HPA
from o3cdr.merge.gapfree.lower_record import LowerRecord
from o3cdr.merge.gapfree.method import Profiles
from o3cdr.merge.gapfree.options import InterpolateOptions
from o3cdr.physics.grids import GLOBE, Axis, Grid
from o3cdr.physics.plausibility import without_impossible
from o3cdr.physics.sun import solar_zenith_angle
from o3cdr.store import schema
from o3cdr.updates.product import Product, Tally

KIND = "gap-free"
GAIN_LATITUDES = np.arange(-85, 90, 10)  # the middles of those in which a sensor is debiased
LIMB_BOTTOM = "limb_bottom_hpa"  # an attribute: the level below which another record continues it
_TOP_HPA, _MLS_BOTTOM_HPA = 0.02, 262
_LOWER_HPA = np.array([900, *1000 * 10 ** (-np.arange(1, 37) / 12)])  # spaced as MLS's levels are


@dataclass(frozen=True)
class GapFree(Product):
    reference: str
    day_night: str | None  # None in a store from before they could be apart
    # By sensor, zone and level: what it reads for the reference's 1. None where that is unknown.
    gains: Mapping[str, Sequence[Sequence[float | None]]] = field(default_factory=dict)
    lower: LowerRecord | None = None
    lower_levels: int = 0  # how many are continued along it

    @classmethod
    def for_inputs(
        cls,
        options: InterpolateOptions,
        inputs: Mapping[Granule, Contents],
        lower: LowerRecord | None = None,
    ) -> Self:
        names = sorted({granule.origin.sensor for granule in inputs})
        reference = options.reference or (names[0] if len(names) == 1 else "MLS")
        if reference not in names:
            raise UsageError(
                f"reference: there is no {reference} to debias to. Choose one of "
                f"{', '.join(names)}."
            )
        axis = usual_axis(
            replace(contents, axes=tuple(each for each in contents.axes if each.name == "pressure"))
            for granule, contents in inputs.items()
            if granule.origin.sensor == reference
        )
        if axis is None:
            raise UsageError(f"{reference} has no pressure levels to interpolate on")
        bottom = _MLS_BOTTOM_HPA if reference == "MLS" or lower else np.inf
        levels = [hpa for hpa in axis.points if _TOP_HPA <= hpa <= bottom]
        usual = {"resolution": (1, 1), "reference": reference, "day_night": "apart"}
        bottom = max(levels, default=0)
        if lower and levels:
            levels += lower.levels_among(_LOWER_HPA[1.05 * bottom < _LOWER_HPA])
        return cls._chosen(options, usual | {"levels": levels}, axis)._extended(lower, bottom)

    @classmethod
    def of_store(
        cls, options: InterpolateOptions, stored: Mapping[str, Any], lower: LowerRecord | None
    ) -> Self:
        if lower and LIMB_BOTTOM not in stored:
            raise OtherSettingsError(
                "extend_with: the store was made without it, and cannot gain levels",
                "Choose another output.",
            )
        if LIMB_BOTTOM in stored and not lower:
            raise OtherSettingsError(
                f"the store is continued below {stored[LIMB_BOTTOM]:.4g} hPa",
                "Give --extend-with again, or choose another output.",
            )
        product = cls._chosen(options, stored, schema.stored_axis(stored))
        return product._extended(lower, stored.get(LIMB_BOTTOM, 0))

    @classmethod
    def _chosen(
        cls, options: InterpolateOptions, usual: Mapping[str, Any], axis: Axis | None
    ) -> Self:
        axis = Axis.chosen(axis, options.levels or tuple(usual["levels"]))
        grid = Grid.over(GLOBE, options.resolution or usual["resolution"])
        grid.check_size(len(axis))
        reference = options.reference or usual["reference"]
        gains = json.loads(usual.get("corrections", "{}"))
        day_night = options.day_night or usual.get("day_night")
        if day_night == "mixed" and "day_night" not in usual:
            day_night = None
        return cls(grid, "day", options.selection("vmr", axis), reference, day_night, gains)

    def _extended(self, lower: LowerRecord | None, bottom: float) -> Self:
        if not lower:
            return self
        count = int((self.hpa > 1.001 * bottom).sum())
        if not 0 < count < self.levels:
            raise UsageError(
                f"levels: --extend-with needs some below {bottom:.4g} hPa, and some at or above it"
            )
        lower.require(self.hpa[: count + 1])
        return replace(self, lower=lower, lower_levels=count)

    @property
    def limb(self) -> Self:
        """The product on the levels that limb profiles give."""
        axis = self.selection.axis
        assert axis is not None
        axis = replace(axis, points=axis.points[self.lower_levels :])
        return replace(
            self, selection=replace(self.selection, axis=axis), lower=None, lower_levels=0
        )

    @property
    def hpa(self) -> Floats:
        assert self.selection.axis is not None
        return self.selection.axis.centres

    @property
    def hpa_to_join(self) -> Floats:
        """The continued levels, and the limb's lowest."""
        return self.hpa[: self.lower_levels + 1]

    @property
    def mixed_levels(self) -> int:
        """How many, from the lowest, are interpolated without regard to the Sun."""
        is_apart = self.day_night == "apart" and self.selection.illumination == "all"
        return int((self.hpa >= LOWEST_HPA).sum()) if is_apart else self.levels

    def misfit(self, contents: Contents) -> str | None:
        if not contents.has_uncertainty:
            return "has no uncertainties, which the interpolation needs"
        if contents.has_corners:
            return "holds nadir profiles, not limb ones"
        return super().misfit(contents)

    def settings(self) -> dict[str, Any]:
        bottom = float(self.hpa_to_join[-1]) if self.lower else None
        own = {"reference": self.reference, "day_night": self.day_night, LIMB_BOTTOM: bottom}
        return super().settings() | {name: each for name, each in own.items() if each}

    def attributes(self, sensor: str, simulated: bool) -> dict[str, Any]:
        simulated = simulated or bool(self.lower and self.lower.record.simulated)
        about = schema.common_attributes(
            KIND, f"Daily gap-free ozone mixing ratio from {sensor}", sensor, simulated
        )
        return about | self.settings() | {"corrections": json.dumps(self.gains, sort_keys=True)}

    def fields(self) -> dict[str, schema.Variable]:
        apart = {}
        for name in ILLUMINATIONS if self.mixed_levels < self.levels else ():
            apart[f"ozone_{name}"] = f"ozone mixing ratio by {name}, above 1 hPa"
            apart[f"ozone_{name}_uncertainty"] = f"one-sigma error of ozone_{name}"
        about = schema.ozone_attributes(
            "vmr",
            "one-sigma error of propagation and interpolation",
            interpolation_uncertainty="the part of the error that is not the profiles' noise",
            **apart,
        )
        return self.variables(about, "profiles of the day in the cell")

    def try_reading(self, source: Source) -> None:
        self.limb.read(source, "", (0, 1 << 32))

    def read(self, source: Source, sensor: str, window: tuple[int, int]) -> tuple[Profiles, Tally]:
        """Screened, and debiased if the sensor has gains."""
        from o3cdr.level2.pixels import select
        from o3cdr.level2.systematic import systematic_share

        with open_orbit(source, self.selection.mapping) as orbit:
            pixels = select(orbit, self.selection, False, window)
            share = systematic_share(pixels, self.selection) if sensor == self.reference else None
        shares = np.broadcast_to(np.nan if share is None else share, pixels.value.shape)
        possible, _ = without_impossible(pixels.value, "vmr")
        own = pixels.latitude, pixels.longitude, possible, pixels.sigma, shares
        latitude, longitude, value, sigma, shares = (
            each[pixels.keep].astype(float) for each in own
        )
        angle = solar_zenith_angle(pixels.time[pixels.keep], latitude, longitude)
        if orbit.occultation:
            angle = np.full_like(angle, 90)
        if sensor in self.gains:
            gains = np.array(self.gains[sensor], float).T
            value, sigma = np.array([value, sigma]) / np.transpose(
                [np.interp(latitude, GAIN_LATITUDES, each) for each in gains]
            )
        tally = Tally(pixels.count, pixels.rejected, set(pixels.notes))
        return Profiles(latitude, longitude, angle, value, sigma + 0 * value, shares), tally
