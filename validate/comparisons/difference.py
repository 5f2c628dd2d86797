"""The difference of two gridded records by latitude and time (Boynard et al. 2018, section 4)."""

from dataclasses import replace
from functools import partial

import numpy as np

from o3cdr.arrays import Floats, positive
from o3cdr.cluster.tasks import in_order
from o3cdr.context import Context
from o3cdr.errors import O3cdrError, UsageError
from o3cdr.physics.plausibility import without_impossible
from o3cdr.physics.times import month_of
from o3cdr.records.record import Record, layout_difference
from o3cdr.validate.comparisons.description import describe
from o3cdr.validate.findings import Findings, Subject
from o3cdr.validate.method.series import PairedSeries, with_pairs
from o3cdr.validate.options import ValidateOptions

_ZONE_DEGREES = 5
_VALUES_A_TASK = 1 << 23


def compare_records(context: Context[ValidateOptions], record: Record, other: Record) -> Findings:
    unlike = layout_difference(record.layout, other.layout)
    if unlike or record.period != other.period:
        raise UsageError(
            f"{record.sensor} and {other.sensor} differ in their {unlike or 'period'}. "
            "Grid both with the same options."
        )
    limits = {str(name): limit for name, limit in context.options.require.items()}
    if record.layout.axis is None and any(name.startswith("uncertainty") for name in limits):
        raise UsageError("require: columns are judged by bias, spread and drift")
    times = sorted(set(record.times) & set(other.times))
    if not times:
        raise O3cdrError(f"{record.sensor} and {other.sensor} have no {record.period} in common")
    batches = (each.only(times).in_batches(_VALUES_A_TASK) for each in (record, other))
    jobs = [partial(zonal_means, *both) for both in zip(*batches, strict=True)]
    ours, theirs = np.concatenate(
        in_order(context.client(), jobs, "Compare batches of steps"), axis=1
    )
    months, centres = month_of(times), np.array(record.layout.latitude.centres)
    series = []
    for zone, weights in enumerate(_zones(record)):
        middle = float(centres[weights > 0].mean())
        name = f"{abs(middle):g}{'S' if middle < 0 else 'N'}"
        series.append(
            PairedSeries(name, middle, 0, months, ours[..., zone], theirs[..., zone], kind="zone")
        )
    series = with_pairs(series)
    subject = Subject.of(record, f"difference from {other.sensor}", other.simulated)
    subject = replace(subject, span=(times[0], times[-1]))
    rows = describe(context, series, series)
    return Findings(subject, series, rows, limits, len(times), [], times=np.array(times))


def zonal_means(record: Record, other: Record) -> Floats:
    """(record, step, level, zone), over the cells that both have, weighted by area."""
    fields = []
    for each in (record, other):
        with each.reader(each.steps) as reader:
            fields.append(without_impossible(reader["ozone"], each.layout.variable)[0])
    both, zones = np.isfinite(fields[0] + fields[1]), _zones(record).T
    area = both.sum(axis=-1) @ zones
    sums = np.array([np.where(both, each, 0).sum(axis=-1, dtype=float) @ zones for each in fields])
    means: Floats = sums / positive(area)
    return means


def _zones(record: Record) -> Floats:
    """(zone, row): the area of each row in its own zone."""
    cells = record.layout.latitude
    zone = (np.array(cells.centres) + 90) // _ZONE_DEGREES
    area: Floats = np.diff(np.sin(np.radians(cells.edges)))
    return np.where(zone == np.unique(zone)[:, np.newaxis], area, 0)
