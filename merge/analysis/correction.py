"""Fit a sensor's bias against the ground."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from distributed import Client

from o3cdr.errors import InputError
from o3cdr.files.discovery import discover
from o3cdr.files.sources import Source
from o3cdr.ground.archive import read_measurements
from o3cdr.ground.measurements import Measurement, Target
from o3cdr.ground.stations import stations
from o3cdr.level2.granules import Granule
from o3cdr.merge.analysis.method.regression import LEAST_PAIRS, TERMS, Bias
from o3cdr.merge.analysis.options import AnalyseOptions
from o3cdr.merge.analysis.product import Analysis
from o3cdr.pairing.colocation import colocate
from o3cdr.pairing.neighbours import usual_radius_km
from o3cdr.pairing.profiles import Comparison
from o3cdr.pairing.visits import Request


@dataclass(frozen=True)
class Ground:
    client: Client
    options: AnalyseOptions
    measurements: Sequence[Measurement]
    files: Mapping[str, Source]

    @classmethod
    def read(
        cls,
        client: Client,
        product: Analysis,
        options: AnalyseOptions,
        reject: Callable[[InputError], None],
        note: Callable[[str], None],
    ) -> Self:
        found, profiles = discover(options.reference), bool(product.selection.axis)
        target = Target("partial-column", None) if profiles else None
        everything = read_measurements(client, found, [target], False, reject, note)
        kept = [
            m
            for station in stations(everything, options.exclude, note)
            for m in station.measurements
        ]
        return cls(
            client,
            options,
            [m for m in kept if m.kind == ("sonde" if profiles else "total")],
            found.files,
        )

    def corrected(
        self,
        product: Analysis,
        sensor: str,
        granules: Sequence[Granule],
        reject: Callable[[InputError], None],
    ) -> Analysis:
        """The product with the sensor's biases, and with the stations that those used."""
        axis, radius = product.selection.axis, self.options.radius_km or usual_radius_km(sensor)
        comparison = Comparison("partial-column", axis, "coarse", False) if axis else None
        request = Request(replace(product.selection, axis=None), radius, False, comparison)
        found = colocate(
            self.client, granules, request, self.measurements, self.files, None, reject
        )
        rows = np.flatnonzero(found.paired)
        if len(rows) < LEAST_PAIRS:
            return replace(
                product,
                biases={**product.biases, sensor: [Bias(0, {}, len(rows))] * product.levels},
            )
        paired = [found.measurements[row] for row in rows.tolist()]
        ground = (
            found.mean("ground")[rows]
            if axis
            else np.array([each.values[0] for each in paired], float)
        )
        difference = found.mean("satellite")[rows] / np.where(ground > 0, ground, np.nan) - 1
        given = {name: abs(found.mean(name)[rows]) for name in TERMS if name in found.sums}
        given["time"] = np.array([each.time for each in paired])
        biases = [Bias.fit(difference[:, level], given) for level in range(product.levels)]
        used = {(each.station, each.site.latitude, each.site.longitude) for each in paired}
        return replace(
            product,
            biases={**product.biases, sensor: biases},
            stations=sorted({*product.stations, *used}),
        )
