"""Compare Level-2 products with the stations: each on its own, or several on common ground."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from o3cdr.arrays import Floats, Mask
from o3cdr.colocation.profiles import COLUMNS
from o3cdr.colocation.streaming import Colocations, colocate, window
from o3cdr.context import Context
from o3cdr.files.sources import Source
from o3cdr.ground.measurements import Measurement
from o3cdr.ground.stations import Station
from o3cdr.physics.times import month_of
from o3cdr.validate.comparisons.description import describe
from o3cdr.validate.findings import Findings, Pairs, Subject
from o3cdr.validate.method.compliance import requirements
from o3cdr.validate.method.influences import INFLUENCES
from o3cdr.validate.method.series import PairedSeries, with_pairs
from o3cdr.validate.options import ValidateOptions
from o3cdr.validate.orbits import ValidatedOrbits
from o3cdr.validate.stated_errors.coincidences import with_pixels
from o3cdr.validate.stated_errors.outcomes import check_errors


def compare_orbits(
    context: Context[ValidateOptions],
    products: Sequence[ValidatedOrbits],
    stations: Sequence[Station],
    ground: Mapping[str, Source],
) -> list[Findings]:
    """The products are the run's first, in this order."""
    options, note = context.options, context.note
    rivals: dict[str, list[tuple[int, ValidatedOrbits, Colocations]]] = defaultdict(list)
    for number, product in enumerate(products):
        serving = [
            m for s in stations if (s.kind == "total") != bool(product.axis) for m in s.measurements
        ]
        found = colocate(
            context, product.granules, product.rules, serving, ground, options.window_hours
        )
        for text in sorted(found.notes):
            note(f"{product.name}: {text}")
        rivals[_method(product)].append((number, product, found))
    findings = []
    for group in rivals.values():
        common = np.logical_and.reduce([found.paired for *_, found in group])
        together = len(group) > 1 and bool(common.any())
        if len(group) > 1 and not together:
            names = " and ".join(product.name for _, product, _ in group)
            note(f"{names} have no co-location in common, so each is validated on its own")
        for number, product, found in group:
            pairs = _pairs(number, product, found, common if together else found.paired, together)
            unpaired = _unpaired(product, found, common if together else found.paired, options)
            findings.append(_findings(context, product, pairs, stations, unpaired))
    return findings


def _method(product: ValidatedOrbits) -> str:
    comparison = product.rules.comparison
    kind = (
        "total column" if not comparison else "limb profile" if comparison.limb else "nadir profile"
    )
    return f"Level-2 {kind}"


def _pairs(
    number: int, product: ValidatedOrbits, found: Colocations, kept: Mask, together: bool
) -> Pairs:
    rows = np.flatnonzero(kept)
    measurements = [found.measurements[k] for k in rows.tolist()]
    values: dict[str, Floats] = {name: found.mean(name)[rows] for name in found.sums}
    if rows.size:
        values["pixels"] = found.sums["pixels"][rows]
        count = np.maximum(found.counts["variance"][rows], 1)
        values["uncertainty"] = np.sqrt(np.maximum(values.pop("variance"), 0) / count)
        if not product.axis:
            values["ground"] = np.array([each.values[number] for each in measurements], float)
    comparison = product.rules.comparison
    return Pairs(
        measurements,
        [found.files[k] for k in rows],
        found.closest[rows],
        values,
        found.content,
        found.rejected,
        product.rules.radius_km,
        comparison.smoothing if comparison else "none",
        together,
    )


def _unpaired(
    product: ValidatedOrbits, found: Colocations, kept: Mask, options: ValidateOptions
) -> list[tuple[Measurement, str]]:
    losses, paired = [], found.paired
    for k in np.flatnonzero(~kept).tolist():
        each = found.measurements[k]
        reach = f"{product.rules.radius_km:g} km and {window(each, options.window_hours):g} hours"
        reason = found.unpaired.get(
            k, f"no screened pixel within {reach} (--radius-km, --window-hours)"
        )
        losses.append((each, "not co-located with every retrieval" if paired[k] else reason))
    return losses


def _findings(
    context: Context[ValidateOptions],
    product: ValidatedOrbits,
    pairs: Pairs,
    stations: Sequence[Station],
    unpaired: list[tuple[Measurement, str]],
) -> Findings:
    granules, levels = product.granules, len(product.axis) if product.axis else 1
    subject = Subject(
        product.name,
        _method(product),
        product.rules.selection.variable,
        product.axis,
        any(granule.origin.simulated for granule in granules),
        (granules[0].start, max(granule.end for granule in granules)),
        [granule.name for granule in granules],
    )

    def found(
        subject: Subject, part: slice, limits: dict[str, float], ground: str = "ground"
    ) -> Findings:
        series = _series(pairs, stations, part, ground)
        rows = describe(context, series, series)
        return Findings(subject, series, rows, limits, len(pairs.files) + len(unpaired), unpaired)

    main = found(subject, slice(levels), requirements(not product.axis, context.options.require))
    if "interpolated_ground" in pairs.values:
        other = found(subject, slice(levels), main.limits, "interpolated_ground")
        main = replace(main, interpolated=other)
    paired = [
        with_pixels(product.axis, pairs, station, rows, context.options)
        for station, rows in _by_station(pairs, stations)
    ]
    main = replace(main, errors=check_errors(paired, *main.rows_by_regridding))
    if not product.axis:
        return replace(main, pairs=pairs)
    columns = replace(subject, variable="partial-column", axis=None, labels=tuple(COLUMNS))
    return replace(main, pairs=pairs, columns=found(columns, slice(levels, None), {}))


def _by_station(pairs: Pairs, stations: Sequence[Station]) -> Iterator[tuple[Station, list[int]]]:
    """The stations that have pairs, each with its rows."""
    rows = defaultdict(list)
    for row, each in enumerate(pairs.measurements):
        rows[each.station, each.kind].append(row)
    return ((each, own) for each in stations if (own := rows.get((each.name, each.kind))))


def _series(
    pairs: Pairs, stations: Sequence[Station], part: slice, reference: str
) -> list[PairedSeries]:
    found = []
    for station, own in _by_station(pairs, stations):
        months = month_of(np.array([pairs.measurements[row].time for row in own]))
        satellite, ground, sigma = (
            pairs.values[n][own, part] for n in ("satellite", reference, "uncertainty")
        )
        series = PairedSeries(
            station.name, station.latitude, station.longitude, months, satellite, ground
        )
        influences = {name: pairs.values[name][own] for name in INFLUENCES if name in pairs.values}
        found.append(replace(series, uncertainty=sigma, influences=influences))
    return with_pairs(found)
