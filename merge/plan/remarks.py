"""What a merge must tell the user about its inputs, and about what it could not use."""

from collections import Counter
from collections.abc import Iterator, Sequence

from o3cdr.arrays import Floats, Integers
from o3cdr.errors import O3cdrError
from o3cdr.merge.joint.settings import changes_in
from o3cdr.merge.method.alignment import MIN_DRIFT_OVERLAP
from o3cdr.merge.plan.writing import IMPOSSIBLE, UNADJUSTED
from o3cdr.merge.product import Product
from o3cdr.records.record import Record

_MANY_BINS = 0.25


def on_records(product: Product, records: Sequence[Record], total: Record | None) -> Iterator[str]:
    for record in records:
        name, counted = record.sensor, record.has("observation_count")
        if not _has_errors(record):
            stand_in = product.alignment != "factor" and len(product.sensors) > 1
            outcome = "its scatter about its partner stands in" if stand_in else "some stay unknown"
            if stand_in and product.joint:
                outcome = "its noise is estimated from its differences from the others"
            yield f"{name} has no uncertainties: {outcome}"
        if product.average == "count-weighted" and not counted:
            yield f"{name} has no counts: where it has data, sensors weigh the same"
        elif product.min_count > 1 and not counted:
            yield f"{name} has no counts, so min_count is not applied to it"
        if record.pieces[0].format == "sbuv-noaa" and not product.joint:
            yield "the SBUV files are taken as one sensor: steps between its satellites remain"
    if total and not _has_errors(total):
        yield f"{total.sensor} has no uncertainties: the total column is taken as exact"


def on_fit(product: Product, bins: Integers) -> Iterator[str]:
    """Raises if a sensor has no part in the merge at all."""
    for sensor, (filled, aligned, level, drifting) in zip(product.sensors, bins.T, strict=True):
        if not filled:
            first, last = product.reference_periods[sensor]
            least = f", with {product.min_count} observations" if product.min_count > 1 else ""
            raise O3cdrError(
                f"{sensor} has no data in its reference period, {first}-{last}, on the levels "
                f"and cells that are merged{least}"
            )
        if not aligned:
            raise O3cdrError(
                f"{sensor} has too little overlap with the others: in no bin do they share "
                f"{product.min_overlap} months with data"
            )
        of_all = f"of its {filled:,} bins"
        if aligned < filled:
            yield f"{sensor} is left out of {filled - aligned:,} {of_all}: too little overlap"
        if level:
            short = f"the overlap is under {MIN_DRIFT_OVERLAP} months"
            yield f"{sensor} has no drift removed in {level:,} {of_all}: {short}"
        if drifting > _MANY_BINS * filled:
            yield (
                f"{sensor} drifts against {product.sensors[0]} by over 1 % a decade in "
                f"{drifting:,} {of_all}, and that leaks into the merged trend. If "
                f"{product.sensors[0]} is the stable one, use --alignment drift."
            )


def on_false_steps(records: Sequence[Record], squares: Floats) -> Iterator[str]:
    """Only sensors with other lifetimes hand over to one another."""
    if (
        squares[1]
        and len({(record.steps[0].time, record.steps[-1].time) for record in records}) > 1
    ):
        size = 100 * (max(squares[0], 0) / squares[1]) ** 0.5
        yield (
            f"the published method leaves false steps of up to {size:.1f} % rms between sensors, "
            "different in each calendar month, and no stated error includes them. They enter the "
            "record where a sensor begins or ends; --alignment joint avoids them."
        )


def on_late_changes(product: Product, records: Sequence[Record]) -> Iterator[str]:
    for record in (each for each in records if each.sensor in product.sensors):
        known = {
            month for sensor, month in product.joint_settings.declared if sensor == record.sensor
        }
        if late := [month for month in changes_in(record) if month not in known]:
            yield (
                f"{record.sensor} changes satellite in {', '.join(late)}, which the frozen "
                "alignment does not know, so any step there remains. Merge afresh with --replace "
                "to fit it."
            )


def on_losses(product: Product, lost: Counter[str]) -> Iterator[str]:
    for sensor in product.sensors:
        if lost[sensor]:
            why = "for want of a climatology or an overlap"
            yield f"{lost[sensor]:,} values of {sensor} are unused, {why}"
    for sensor in (*product.sensors, product.total_column or ""):
        if count := lost[IMPOSSIBLE + sensor]:
            yield f"{count:,} values of {sensor} cannot be ozone, and are taken as gaps"
    if lost[UNADJUSTED]:
        yield f"{lost[UNADJUSTED]:,} profiles are gaps, for want of a layer or of the total column"


def _has_errors(record: Record) -> bool:
    return record.has("ozone_sem") or record.has("ozone_uncertainty")
