"""The gap-free record that a store holds, and how its profiles are read."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import UsageError
from o3cdr.files.sources import Source
from o3cdr.level2.contents import Contents, usual_axis
from o3cdr.level2.formats import open_orbit
from o3cdr.level2.granules import Granule
from o3cdr.merge.gapfree.daylight import ILLUMINATIONS, LOWEST_HPA
from o3cdr.merge.gapfree.method import Profiles
from o3cdr.merge.gapfree.options import InterpolateOptions
from o3cdr.physics.grids import GLOBE, Axis, Grid
from o3cdr.physics.plausibility import without_impossible
from o3cdr.physics.sun import solar_zenith_angle
from o3cdr.store import schema
from o3cdr.updates.product import Product, Tally

KIND = "gap-free"
GAIN_LATITUDES = np.arange(-85, 90, 10)  # the middles of those in which a sensor is debiased
_TOP_HPA, _MLS_BOTTOM_HPA = 0.02, 262


@dataclass(frozen=True)
class GapFree(Product):
    reference: str
    day_night: str | None  # None in a store from before they could be apart
    # By sensor, zone and level: what it reads for the reference's 1. None where that is unknown.
    gains: Mapping[str, Sequence[Sequence[float | None]]] = field(default_factory=dict)

    @classmethod
    def for_inputs(cls, options: InterpolateOptions, inputs: Mapping[Granule, Contents]) -> Self:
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
        bottom = _MLS_BOTTOM_HPA if reference == "MLS" else np.inf
        levels = [hpa for hpa in axis.points if _TOP_HPA <= hpa <= bottom]
        usual = {"resolution": (1, 1), "levels": levels, "reference": reference}
        return cls._chosen(options, usual | {"day_night": "apart"}, axis)

    @classmethod
    def of_store(cls, options: InterpolateOptions, stored: Mapping[str, Any]) -> Self:
        return cls._chosen(options, stored, schema.stored_axis(stored))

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

    @property
    def hpa(self) -> Floats:
        assert self.selection.axis is not None
        return self.selection.axis.centres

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
        own = {"reference": self.reference, "day_night": self.day_night}
        return super().settings() | {name: each for name, each in own.items() if each}

    def attributes(self, sensor: str, simulated: bool) -> dict[str, Any]:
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
        self.read(source, "", (0, 1 << 32))

    def read(self, source: Source, sensor: str, window: tuple[int, int]) -> tuple[Profiles, Tally]:
        """Screened, and debiased if the sensor has gains."""
        from o3cdr.level2.pixels import select

        with open_orbit(source, self.selection.mapping) as orbit:
            pixels = select(orbit, self.selection, False, window)
        possible, _ = without_impossible(pixels.value, "vmr")
        own = pixels.latitude, pixels.longitude, possible, pixels.sigma
        latitude, longitude, value, sigma = (each[pixels.keep].astype(float) for each in own)
        angle = solar_zenith_angle(pixels.time[pixels.keep], latitude, longitude)
        if orbit.occultation:
            angle = np.full_like(angle, 90)
        if sensor in self.gains:
            gains = np.array(self.gains[sensor], float).T
            value, sigma = np.array([value, sigma]) / np.transpose(
                [np.interp(latitude, GAIN_LATITUDES, each) for each in gains]
            )
        tally = Tally(pixels.count, pixels.rejected, set(pixels.notes))
        return Profiles(latitude, longitude, angle, value, sigma + 0 * value), tally
