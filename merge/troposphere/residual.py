"""The limb-nadir residual (Ozone_cci End-to-End ECV Uncertainty Budget v7, 3.1.2)."""

import json
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from hashlib import sha256
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from o3cdr.arrays import Floats, positive
from o3cdr.errors import LostPeriodsError, UsageError
from o3cdr.files.discovery import discover
from o3cdr.files.named import NamedInput
from o3cdr.files.sources import Source
from o3cdr.level2.formats import open_orbit
from o3cdr.merge.troposphere.product import Troposphere
from o3cdr.physics import operators, sampling
from o3cdr.physics.grids import SCALE_HEIGHT_KM, nominal_km
from o3cdr.physics.times import DAY, iso, period_at, period_bounds, period_time
from o3cdr.physics.units import MOL_M2_PER_HPA
from o3cdr.records.collection import collect
from o3cdr.records.record import Record
from o3cdr.records.weather import Weather
from o3cdr.store import schema
from o3cdr.store.folder import Folder
from o3cdr.store.provenance import CHECKSUMS, read_provenance
from o3cdr.updates.product import Tally

if TYPE_CHECKING:
    from o3cdr.binning.sums import Accumulator, Sums

_CORRELATION_KM = 3.0  # of a limb field's errors, in the vertical
_TROPOPAUSE_HPA = (40, 700)
_LIMB_TOP_HPA = 1.0  # above which lies under half a percent of the column


def stratosphere(hpa: Floats, vmr: Floats, sigma: Floats, bottom: Floats) -> tuple[Floats, Floats]:
    """The columns above `bottom` of (place, level) profiles, and their variances.

    They are NaN where the levels do not reach that far down.
    """
    bounds = -np.stack([bottom, np.full_like(bottom, hpa[-1])], axis=1)[:, np.newaxis]
    weights = operators.integration(-hpa[np.newaxis], bounds) * MOL_M2_PER_HPA
    weights[..., -1] += hpa[-1] * MOL_M2_PER_HPA  # the air above the top
    km, parts = nominal_km("pressure", hpa), operators.scaled(weights, sigma)[:, 0]
    correlation = np.exp(-abs(km - km[:, np.newaxis]) / _CORRELATION_KM)
    return operators.profile(weights, vmr)[:, 0], np.einsum("pi,pi->p", parts @ correlation, parts)


def open_limb(paths: list[str], note: Callable[..., None]) -> Record:
    collection = collect(NamedInput(None, path, discover(path)) for path in paths)
    note(*collection.notes)
    for fault in collection.faults:
        if not (isinstance(fault, LostPeriodsError) and collection.pieces):  # those days then wait
            raise UsageError(f"limb: {fault}")
    records = collection.records()
    kinds = [(each.period, each.layout.variable) for each in records]
    axis = records[0].layout.axis if kinds == [("day", "vmr")] else None
    if not axis or axis.name != "pressure":
        raise UsageError(
            "limb: give one daily record of mixing ratios on pressures, as `interpolate` makes"
        )
    if axis.points[-1] > _LIMB_TOP_HPA:
        raise UsageError(
            f"limb: it ends at {axis.points[-1]:g} hPa, and must reach {_LIMB_TOP_HPA:g} hPa"
        )
    return records[0]


def day_stamps(limb: Record) -> dict[float, str]:
    """What changes when a day does: its provenance in our own stores, or else its file's stamp."""
    if isinstance(store := limb.pieces[0].place, str):
        hashes = defaultdict(sha256().hexdigest)
        for day, made in read_provenance(Folder(store)):
            made.pop(CHECKSUMS, None)  # a day that is given them later has not changed
            hashes[day] = sha256(json.dumps(made, indent=1).encode()).hexdigest()
        return {step.time: hashes[iso(step.time)[:10]] for step in limb.steps}
    files = [piece.place for piece in limb.pieces if isinstance(piece.place, Source)]
    return {step.time: files[step.piece].stamp for step in limb.steps}


@dataclass(frozen=True)
class Residual(Troposphere):
    below_km: float
    limb: Record
    limb_days: Mapping[float, str]  # each with what changes when it does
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

        with open_orbit(source, self.selection.mapping) as orbit:
            pixels = select(orbit, self.selection, False, window)
            clear = self.clear(pixels)
        days, used = pixels.time // DAY * DAY, 0
        for day in sorted({*np.unique(days[clear]).tolist()} & set(self.limb.times)):
            used += self.add_to(sums[period_at(int(day), "day")], pixels, clear & (days == day))
        pixels.rejected["not clear"] = pixels.count - int(clear.sum())
        pixels.rejected["no limb field on its day"] = int(clear.sum()) - used
        return Tally(used, pixels.rejected, set(pixels.notes))

    def finish(
        self, period: str, sums: Mapping[str, "Sums"], tally: Tally
    ) -> Mapping[str, NDArray[Any]]:
        """The days' mean. Its error is eq. 3.1.2.1 again, so more days hardly lessen it."""
        totals = np.zeros((7, self.grid.rows, self.grid.columns))
        for day in sorted(sums):
            total = self.means(sums[day])
            count = total["observation_count"]
            above, variance, top = self._above(period_time(day), count > 0)
            ozone = total["ozone"] - above
            variance += total["variance"] + np.nan_to_num(total["ozone_sem"]) ** 2  # eqs. 1 and 2
            if (np.isnan(ozone) & (count > 0)).any():
                tally.notes.add(
                    "days are left out where the tropopause is missing, or below the limb field"
                )
            totals += np.where(
                np.isfinite(ozone), [1 + 0 * count, count, ozone, ozone**2, variance, above, top], 0
            )
        days = positive(totals[0])
        ozone, squares, variance, above, top = totals[2:] / days
        scatter = np.maximum(squares - ozone**2, 0) * days / np.where(days > 1, days - 1, np.nan)
        return {
            "ozone": ozone,
            "ozone_uncertainty": np.sqrt(variance + np.nan_to_num(scatter) / days),
            "ozone_std": np.sqrt(scatter),
            "stratospheric_column": above,
            "tropopause_pressure": top,
            "observation_count": totals[1],
        }

    def _above(self, day: float, wanted: NDArray[Any]) -> Floats:
        """The stratospheric column, its variance and its bottom, in the wanted cells."""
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
            vmr, sigma = (
                sampling.regridded(reader[name][0], limb.layout.cells, self.grid)[:, wanted].T
                for name in ("ozone", "ozone_uncertainty")
            )
        assert limb.layout.axis is not None
        found = np.full((3, *wanted.shape), np.nan)
        found[:, wanted] = *stratosphere(limb.layout.axis.centres, vmr, sigma, top), top
        return found
