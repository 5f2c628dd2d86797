"""One run of either method."""

import hashlib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from o3cdr.errors import UsageError
from o3cdr.level2.contents import Contents, Variable
from o3cdr.merge.troposphere.clouds import TROPICS, CloudDifferential
from o3cdr.merge.troposphere.options import TroposphereOptions
from o3cdr.merge.troposphere.product import KIND, Troposphere
from o3cdr.merge.troposphere.residual import Residual
from o3cdr.physics.grids import GLOBE, Grid
from o3cdr.physics.times import DAY, iso, period_at, period_bounds
from o3cdr.records.collection import collect
from o3cdr.records.record import Record as Gridded
from o3cdr.records.weather import TROPOPAUSE, Weather
from o3cdr.results import some
from o3cdr.store.folder import Folder
from o3cdr.store.periods import RECORDS
from o3cdr.updates.changes import Changes
from o3cdr.updates.records import Record, digest
from o3cdr.updates.summing import Summing

_LIMB_TOP_HPA = 1.0  # above which lies under half a percent of the column


class Subtracting(Summing[Troposphere, TroposphereOptions]):
    kind, revisits_all = KIND, True

    @property
    def variable(self) -> Variable:
        return "column"

    def new_product(self, inputs: Mapping[str, Contents]) -> Troposphere:
        options = self.options
        grid = Grid.over(GLOBE if options.limb else TROPICS, options.resolution)
        shared = grid, options.period, options.selection("column", None), options.clear_fraction
        if not options.limb:
            return CloudDifferential(
                *shared,
                options.top_hpa,
                options.cloud_ppbv,
                options.min_clouds,
                not options.no_ghost,
            )
        tropopause = Weather.open("tropopause", options.tropopause, TROPOPAUSE)
        return Residual(*shared, options.below_km, _limb(options.limb), tropopause)

    def stored_product(self, stored: Mapping[str, Any]) -> Troposphere:
        return self.new_product({})

    def product_in(self, period: str) -> Troposphere:
        product, (start, end) = self.target.product, period_bounds(period)
        if not isinstance(product, Residual):
            return product
        return replace(
            product,
            limb=product.limb.only(range(start, end, DAY)),
            tropopause=product.tropopause.around(start, end),
        )

    def plan(self) -> Changes:
        """A residual's basis counts its limb days, and has digests of those and the weather."""
        changes, product = super().plan(), self.target.product
        if not isinstance(product, Residual):
            return changes
        wanted, waiting = {}, []
        for period, record in changes.wanted.items():
            span, stored = period_bounds(period), self.target.records.get(period)
            days = [day for day in range(*span, DAY) if day in self._limb_days]
            had = stored.count if stored else 0
            if days and (len(days) >= had or self.options.replace):
                limb = digest([self._limb_days[day] for day in days], product.limb.layout.shape)
                weather = digest(product.tropopause.stamps(days[0] + DAY / 2, days[-1] + DAY / 2))
                if stored and self._lacks_tropopause(product, stored, days):
                    weather = stored.weather  # old fields need not be kept
                wanted[period] = replace(record, basis=f"{len(days)} {limb} {weather}")
            else:
                wanted |= {period: stored} if stored else {}
                waiting.append(period)
        if waiting and not wanted:
            held = " to ".join(iso(product.limb.steps[k].time)[:10] for k in (0, -1))
            raise UsageError(f"limb: it runs from {held}, and has no day of the orbits")
        if waiting:
            self.note(f"not written, as the limb record lacks their days: {some(waiting)}")
        changes.wanted = wanted
        return changes

    def prepare(self, due: Mapping[str, Record]) -> None:
        product = self.target.product
        if isinstance(product, Residual):
            for noon in _noons(due.values(), self._limb_days):
                product.tropopause.require(noon - 1, noon)

    @staticmethod
    def _lacks_tropopause(product: Residual, record: Record, days: Collection[float]) -> bool:
        return any(product.tropopause.lack(noon - 1, noon) for noon in _noons([record], days))

    @cached_property
    def _limb_days(self) -> dict[float, str]:
        """What changes when a day does: its record in our own stores, or else its file's stamp."""
        product, found = self.target.product, {}
        assert isinstance(product, Residual)
        for step in product.limb.steps:
            place = product.limb.pieces[step.piece].place
            name = f"{RECORDS}/{period_at(int(step.time), 'day')}.json"
            found[step.time] = (
                hashlib.sha256(Folder(place).read(name) or b"").hexdigest()
                if isinstance(place, str)
                else place.stamp
            )
        return found


def _noons(records: Iterable[Record], days: Collection[float]) -> list[float]:
    """Of those days that have orbits."""
    seen = {DAY * day for each in records for g in each.inputs for day in g.minutes_by_day()}
    return [day + DAY / 2 for day in sorted(seen) if day in days]


def _limb(paths: list[str]) -> Gridded:
    collection = collect((None, path) for path in paths)
    if collection.faults:
        raise UsageError(f"limb: {collection.faults[0]}")
    records = collection.records()
    axis = records[0].layout.axis if len(records) == 1 else None
    if not axis or (records[0].period, records[0].layout.variable, axis.name) != (
        "day",
        "vmr",
        "pressure",
    ):
        raise UsageError(
            "limb: give one daily record of mixing ratios on pressures, as `interpolate` makes"
        )
    if axis.points[-1] > _LIMB_TOP_HPA:
        raise UsageError(
            f"limb: it ends at {axis.points[-1]:g} hPa, and must reach {_LIMB_TOP_HPA:g} hPa"
        )
    return records[0]
