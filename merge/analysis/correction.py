"""Fit a sensor's bias against the ground."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from o3cdr.arrays import positive
from o3cdr.colocation.neighbours import usual_radius_km
from o3cdr.colocation.overpasses import ColocationRules
from o3cdr.colocation.profiles import Comparison
from o3cdr.colocation.streaming import Colocations, colocate
from o3cdr.context import Context
from o3cdr.errors import UsageError
from o3cdr.files.discovery import discover
from o3cdr.ground.archive import read_measurements
from o3cdr.ground.measurements import GroundQuantity
from o3cdr.ground.stations import stations
from o3cdr.level2.granules import Granule
from o3cdr.merge.analysis.method.regression import LEAST_PAIRS, TERMS, Bias
from o3cdr.merge.analysis.options import AnalyseOptions
from o3cdr.merge.analysis.product import Analysis


def corrected(
    context: Context[AnalyseOptions], product: Analysis, sensors: Mapping[str, Sequence[Granule]]
) -> Analysis:
    """The product with the sensors' biases, and with the stations that those were fitted to."""
    options, axis = context.options, product.selection.axis
    if not options.reference:
        raise UsageError(
            f"the store's sensors are corrected, so {min(sensors)} needs --reference too"
        )
    files, target = (
        discover(options.reference),
        GroundQuantity("partial-column", None) if axis else None,
    )
    sites = stations(read_measurements(context, files, [target]), options.exclude, context.note)
    kind = "sonde" if axis else "total"
    ground = [each for site in sites for each in site.measurements if each.kind == kind]
    comparison = Comparison("partial-column", axis, "coarse", False) if axis else None
    biases, errors, used = dict(product.biases), dict(product.fit_errors), set(product.stations)
    for sensor, granules in sensors.items():
        radius = options.radius_km or usual_radius_km(sensor)
        rules = ColocationRules(replace(product.selection, axis=None), radius, False, comparison)
        found = colocate(context, granules, rules, ground, files.files)
        biases[sensor], errors[sensor] = _biases(sensor, found, product)
        paired = compress(found.measurements, found.paired)
        used |= {(each.station, each.site.latitude, each.site.longitude) for each in paired}
    return replace(
        product, biases=biases, stations=sorted(used), fit_errors=errors, has_systematic=True
    )


def _biases(
    sensor: str, found: Colocations, product: Analysis
) -> tuple[list[Bias], list[float | None]]:
    """One for each level, and their errors."""
    rows, paired = np.flatnonzero(found.paired), list(compress(found.measurements, found.paired))
    _require_pairs(sensor, len(rows))
    if product.selection.axis:
        ground = found.mean("ground")[rows]
    else:
        ground = np.array([each.values[0] for each in paired], float)
    difference = found.mean("satellite")[rows] / positive(ground) - 1
    given = {name: abs(found.mean(name)[rows]) for name in TERMS if name in found.sums}
    given["time"] = np.array([each.time for each in paired])
    biases = [Bias.fit(difference[:, level], given) for level in range(product.levels)]
    _require_pairs(sensor, max(bias.pairs for bias in biases))
    return biases, [bias.error(difference[:, level], given) for level, bias in enumerate(biases)]


def _require_pairs(sensor: str, pairs: int) -> None:
    if pairs < LEAST_PAIRS:
        raise UsageError(
            f"reference: {sensor} has {pairs} pairs with the ground, and its correction needs "
            f"{LEAST_PAIRS}. Give more orbits or stations, or a larger --radius-km."
        )
