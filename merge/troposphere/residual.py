"""The limb-nadir residual (Ozone_cci End-to-End ECV Uncertainty Budget v7, 3.1.2)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from o3cdr.arrays import Floats, positive
from o3cdr.errors import UsageError
from o3cdr.files.sources import Source
from o3cdr.level2.formats import open_orbit
from o3cdr.merge.troposphere.limb import correlated_error, stratosphere
from o3cdr.merge.troposphere.product import Troposphere
from o3cdr.physics import sampling
from o3cdr.physics.grids import SCALE_HEIGHT_KM
from o3cdr.physics.times import DAY, iso, period_at, period_bounds, period_time
from o3cdr.records.record import Record
from o3cdr.records.weather import Weather
from o3cdr.store import schema
from o3cdr.updates.product import Tally

if TYPE_CHECKING:
    from o3cdr.binning.sums import Accumulator, Sums

_TROPOPAUSE_HPA = (40, 700)


@dataclass(frozen=True)
class Residual(Troposphere):
    below_km: float
    limb: Record
    limb_days: Mapping[float, str]  # each with what changes when it does
    lower_levels: int  # of the limb record, which were continued along another
    tropopause: Weather
    title = "limb-nadir residual"

    def settings(self) -> dict[str, Any]:
        return super().settings() | {
            "method": "residual",
            "limb": self.limb.sensor,
            "below_km": self.below_km,
        }

    def attributes(self, sensor: str, simulated: bool) -> dict[str, Any]:
        return super().attributes(sensor, simulated or self.limb.simulated)

    def fields(self) -> dict[str, schema.Variable]:
        about = schema.described("pressure at the top of the column", "hPa")
        top = schema.Variable(self.dimensions, "f4", about)
        return super().fields() | {"tropopause_pressure": top}

    def within(self, period: str) -> Self:
        start, end = period_bounds(period)
        limb, tropopause = (
            self.limb.only(range(start, end, DAY)),
            self.tropopause.around(start, end),
        )
        return replace(self, limb=limb, limb_days={}, tropopause=tropopause)

    def add(
        self, source: Source, window: tuple[int, int], sums: Mapping[str, "Accumulator"]
    ) -> Tally:
        from o3cdr.level2.pixels import select
        from o3cdr.level2.systematic import systematic_share

        with open_orbit(source, self.selection.mapping) as orbit:
            pixels = select(orbit, self.selection, False, window)
            clear, shares = self.clear(pixels), systematic_share(pixels, self.selection)
        days, used = pixels.time // DAY * DAY, 0
        for day in sorted({*np.unique(days[clear]).tolist()} & set(self.limb.times)):
            own = sums[period_at(int(day), "day")]
            used += self.add_to(own, pixels, clear & (days == day), shares)
        pixels.rejected["not clear"] = pixels.count - int(clear.sum())
        pixels.rejected["no limb field on its day"] = int(clear.sum()) - used
        return Tally(used, pixels.rejected, set(pixels.notes))

    def finish(
        self, period: str, sums: Mapping[str, "Sums"], tally: Tally
    ) -> Mapping[str, NDArray[Any]]:
        """The days' mean. Its error is eq. 3.1.2.1 again, so more days hardly lessen it."""
        totals = np.zeros((9, self.grid.rows, self.grid.columns))
        for day in sorted(sums):
            total = self.means(sums[day])
            count = total["observation_count"]
            above, variance, top, of_limb = self._above(period_time(day), count > 0)
            ozone = total["ozone"] - above
            variance += total["variance"] + np.nan_to_num(total["ozone_sem"]) ** 2  # eqs. 1 and 2
            tally.notes.update(self._why_empty(top[np.isnan(ozone) & (count > 0)]))
            parts = ozone, ozone**2, variance, above, top, total[schema.SYSTEMATIC], of_limb
            totals += np.where(np.isfinite(ozone), [1 + 0 * count, count, *parts], 0)
        days = positive(totals[0])
        ozone, squares, variance, above, top, of_nadir, of_limb = totals[2:] / days
        if self.has_systematic and not self.limb.has(schema.SYSTEMATIC):
            tally.notes.add(
                f"{schema.SYSTEMATIC} is unknown, since the limb record has none: make that with "
                "--systematic"
            )
        scatter = np.maximum(squares - ozone**2, 0) * days / np.where(days > 1, days - 1, np.nan)
        return {
            "ozone": ozone,
            "ozone_uncertainty": np.sqrt(variance + np.nan_to_num(scatter) / days),
            schema.SYSTEMATIC: np.hypot(of_nadir, of_limb),
            "ozone_std": np.sqrt(scatter),
            "stratospheric_column": above,
            "tropopause_pressure": top,
            "observation_count": totals[1],
        }

    @property
    def _hpa(self) -> Floats:
        assert self.limb.layout.axis is not None
        return self.limb.layout.axis.centres

    def _why_empty(self, top: Floats) -> Iterator[str]:
        """Of cells that have pixels and no residual, given their tropopause."""
        if (too_low := top > self._hpa[0]).any():
            yield (
                f"days are left out where the tropopause lies below the limb field, which ends at "
                f"{self._hpa[0]:.4g} hPa. `interpolate --extend-with` continues it downwards."
            )
        if not too_low.all():
            yield "days are left out where the tropopause or the limb field is missing"

    def _above(self, day: float, wanted: NDArray[Any]) -> Floats:
        """In the wanted cells: the column, its variance, its bottom and its systematic error."""
        limb, layout = self.limb.only([day]), self.tropopause.records["pressure"].layout
        [top] = sampling.regridded(
            self.tropopause.at("pressure", day + DAY / 2), layout.cells, self.grid
        )
        if ((top < _TROPOPAUSE_HPA[0]) | (top > _TROPOPAUSE_HPA[1])).mean() > 0.5:
            raise UsageError(
                f"tropopause: its pressures of {np.nanmedian(top):g} hPa are not plausible"
            )
        if np.isnan(top[wanted]).sum() > wanted.sum() / 2:
            raise UsageError(f"tropopause: it is missing over most pixels of {iso(day)[:10]}")
        top = np.where(top >= _TROPOPAUSE_HPA[0], top, np.nan)[wanted] * np.exp(
            self.below_km / SCALE_HEIGHT_KM
        )
        with limb.reader(limb.steps) as reader:
            vmr, sigma, systematic = (
                sampling.regridded(reader[name][0], limb.layout.cells, self.grid)[:, wanted].T
                for name in ("ozone", "ozone_uncertainty", schema.SYSTEMATIC)
            )
        column, variance = stratosphere(self._hpa, vmr, sigma, top, self.lower_levels)
        found = np.full((4, *wanted.shape), np.nan)
        found[:, wanted] = column, variance, top, correlated_error(self._hpa, systematic, top)
        return found
