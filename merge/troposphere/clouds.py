"""The convective cloud differential (Ozone_cci End-to-End ECV Uncertainty Budget v7, 3.1.1)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from o3cdr.arrays import Floats
from o3cdr.files.sources import Source
from o3cdr.level2.contents import CLOUDS
from o3cdr.level2.formats import open_orbit
from o3cdr.merge.troposphere.product import Troposphere
from o3cdr.physics.units import MOL_M2_PER_HPA
from o3cdr.store import schema
from o3cdr.updates.product import Tally

if TYPE_CHECKING:
    from o3cdr.binning.sums import Accumulator, Sums

TROPICS = (-20.0, 20.0, -180.0, 180.0)
_PACIFIC = (70, 190)  # degrees east
_FRACTION, _ALBEDO, _PRESSURE_HPA = 0.8, 0.75, 300  # of a deep convective cloud


@dataclass(frozen=True)
class CloudDifferential(Troposphere):
    top_hpa: float
    cloud_ppbv: float
    min_clouds: int
    ghost: bool
    title = "convective cloud differential"

    def needs(self) -> tuple[str, ...]:
        return CLOUDS if self.ghost else CLOUDS[:-1]

    def settings(self) -> dict[str, Any]:
        own = {"method": "ccd", schema.TOPS["hPa"]: self.top_hpa, "cloud_ppbv": self.cloud_ppbv}
        return super().settings() | own | {"min_clouds": self.min_clouds, "ghost": int(self.ghost)}

    def fields(self) -> dict[str, schema.Variable]:
        title = "standard error, from the spreads of clear and cloudy pixels"
        sem = schema.Variable(self.dimensions, "f4", schema.described(title, "mol m-2"))
        return super().fields() | {"ozone_sem": sem}

    def add(
        self, source: Source, window: tuple[int, int], sums: Mapping[str, "Accumulator"]
    ) -> Tally:
        from o3cdr.level2.pixels import select
        from o3cdr.level2.systematic import systematic_share

        with open_orbit(source, self.selection.mapping) as orbit:
            pixels = select(orbit, self.selection, False, window)
            shares = systematic_share(pixels, self.selection)
            clear, hpa, east = self.clear(pixels), orbit["cloud_pressure"], pixels.longitude % 360
            deep = (orbit["cloud_fraction"] >= _FRACTION) & (orbit["cloud_albedo"] >= _ALBEDO)
            high = (hpa > 0) & (hpa < _PRESSURE_HPA)
            pacific = (east >= _PACIFIC[0]) & (east < _PACIFIC[1])
            deep &= pixels.keep & ~clear & high & pacific
            above = pixels.value[:, 0] - (orbit["ghost_column"] if self.ghost else 0)
        above = above + (self.top_hpa - hpa) * (1e-9 * self.cloud_ppbv * MOL_M2_PER_HPA)
        used = self.add_to(sums["clear"], pixels, clear, shares)
        # A latitude's clouds are gathered in the first cell of its row.
        deep, first_cell = deep & np.isfinite(above), np.full_like(east, -180)
        used += self.add_to(sums["clouds"], pixels, deep, shares, above[:, np.newaxis], first_cell)
        pixels.rejected["outside the tropics, or neither clear nor convective"] = (
            pixels.count - used
        )
        return Tally(used, pixels.rejected, set(pixels.notes))

    def finish(
        self, period: str, sums: Mapping[str, "Sums"], tally: Tally
    ) -> Mapping[str, NDArray[Any]]:
        clear = self.means(sums["clear"])
        clouds = {n: each[:, :1] for n, each in self.means(sums["clouds"]).items()}
        enough = np.where(clouds["observation_count"] >= self.min_clouds, 1, np.nan)
        if lost := int((np.isnan(enough) & (clear["observation_count"] > 0)).any(axis=1).sum()):
            tally.notes.add(
                f"{period}: {lost} latitudes have fewer than {self.min_clouds} convective "
                "clouds over the Pacific, and are empty (--min-clouds)"
            )
        ozone = clear["ozone"] - clouds["ozone"] * enough
        there = 0 * ozone
        variance = clear["variance"] + clouds["variance"]  # eqs. 1-3
        return {
            "ozone": ozone,
            schema.SYSTEMATIC: _systematic(clear, clouds) + there,
            "ozone_uncertainty": np.sqrt(variance) + there,
            "ozone_std": clear["ozone_std"] + there,
            "ozone_sem": np.hypot(clear["ozone_sem"], clouds["ozone_sem"]) + there,
            "stratospheric_column": clouds["ozone"] + there,
            "observation_count": clear["observation_count"] * np.isfinite(ozone),
        }


def _systematic(clear: Mapping[str, Floats], clouds: Mapping[str, Floats]) -> Floats:
    """The sensor's error is taken as one factor on both columns, and so on their difference.

    Where the two state different shares, the larger counts.
    """
    share = np.maximum(*(each[schema.SYSTEMATIC] / abs(each["ozone"]) for each in (clear, clouds)))
    error: Floats = share * abs(clear["ozone"] - clouds["ozone"])
    return error
