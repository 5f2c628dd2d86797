"""One run of the gap-free record."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from o3cdr.cluster.mapping import in_order
from o3cdr.errors import UsageError
from o3cdr.level2.contents import Contents, Variable, usual_axis
from o3cdr.level2.granules import Granule
from o3cdr.merge.gapfree import tasks
from o3cdr.merge.gapfree.options import InterpolateOptions
from o3cdr.merge.gapfree.product import KIND, ZONES, GapFree
from o3cdr.updates.chain import Chain
from o3cdr.updates.product import Slot, Tally
from o3cdr.updates.records import Record

_MOST_DAYS, _LEAST_PROFILES = 120, 10  # to debias a sensor


class Interpolating(Chain[GapFree, InterpolateOptions]):
    kind = KIND

    @property
    def variable(self) -> Variable:
        return "vmr"

    def new_product(self, inputs: Mapping[str, Contents]) -> GapFree:
        sensors = {name: self.catalogue.usable[name].origin.sensor for name in inputs}
        names = sorted(set(sensors.values()))
        reference = self.options.reference or (names[0] if len(names) == 1 else "MLS")
        if reference not in names:
            raise UsageError(
                f"reference: there is no {reference} to debias to. Choose one of "
                f"{', '.join(names)}."
            )
        own = (each for name, each in inputs.items() if sensors[name] == reference)
        on_pressures = (
            replace(each, axes=tuple(a for a in each.axes if a.name == "pressure")) for each in own
        )
        return GapFree.for_inputs(self.options, reference, usual_axis(on_pressures))

    def stored_product(self, stored: Mapping[str, Any]) -> GapFree:
        return GapFree.of_store(self.options, stored)

    def correction(self, sensor: str) -> object:
        return self.target.product.gains.get(sensor)

    def prepare(self, due: Mapping[str, Record]) -> None:
        product = self.target.product
        if new := sorted(self.to_fit(product.gains).keys() - {product.reference}):
            as_read, days = replace(product, gains={}), self.plan().wanted
            gains = {sensor: self._gains(as_read, sensor, days) for sensor in new}
            self.target.product = replace(product, gains={**product.gains, **gains})

    def _gains(
        self, product: GapFree, sensor: str, days: Mapping[str, Record]
    ) -> list[list[float | None]]:
        """From days spread through the overlap. A zone with few profiles gets the globe's."""
        jobs = []
        for day, record in days.items():
            files = defaultdict(list)
            for granule in record.inputs:
                files[granule.origin.sensor].append((granule.source, granule.origin.sensor))
            if files[sensor] and files[product.reference]:
                jobs.append(
                    partial(tasks.overlap, product, day, files[product.reference], files[sensor])
                )
        parts = in_order(
            self.client(), jobs[:: -(-len(jobs) // _MOST_DAYS) or 1], f"Debias days of {sensor}"
        )
        sums = sum(parts, np.zeros((3, len(ZONES), product.levels)))
        own, theirs, count = np.where(
            sums[2] >= _LEAST_PROFILES, sums, sums.sum(axis=1, keepdims=True)
        )
        known = ((count >= _LEAST_PROFILES) & (own > 0) & (theirs > 0)).all(axis=0)
        if not known.any():
            raise UsageError(
                f"{sensor} has fewer than {_LEAST_PROFILES} profiles on the days and latitudes of "
                f"{product.reference}, so it cannot be debiased. Give more of their overlap."
            )
        gains = np.round(own / np.where(known, theirs, np.nan), 5).tolist()
        return [
            [gain if there else None for gain, there in zip(zone, known, strict=True)]
            for zone in gains
        ]

    def preparations(self, period: str, inputs: Sequence[Granule]) -> list[partial[Any]]:
        files = [(granule.source, granule.origin.sensor) for granule in inputs]
        return [partial(tasks.interpolate, self.target.product, period, files)]

    def advance(self, slot: Slot, age: int) -> partial[Tally]:
        return partial(tasks.write, slot, age)
