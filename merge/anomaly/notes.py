"""What a merge must tell the user about its inputs, and about what it could not use."""

from collections import Counter
from collections.abc import Iterator, Sequence

from o3cdr.merge.anomaly.joint.settings import changes_in
from o3cdr.merge.anomaly.product import MergedProduct
from o3cdr.merge.anomaly.tasks import IMPOSSIBLE, UNADJUSTED
from o3cdr.records.record import Record


def on_records(
    product: MergedProduct, records: Sequence[Record], total: Record | None
) -> Iterator[str]:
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


def on_late_changes(product: MergedProduct, records: Sequence[Record]) -> Iterator[str]:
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


def on_losses(product: MergedProduct, lost: Counter[str]) -> Iterator[str]:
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
