"""A merged record's systematic uncertainty.

All sensors are aligned to the reference, so the record shares its error in every month, however
many sensors there are. As a share of the ozone, it is frozen for each bin and calendar month.
"""

from functools import partial

import numpy as np
from distributed import Client

from o3cdr.arrays import Floats, Mask, positive
from o3cdr.batches import batched_steps, slices
from o3cdr.cluster.tasks import in_order
from o3cdr.merge.anomaly.inputs.regridded import MergeInputs, Regridded
from o3cdr.merge.anomaly.inputs.sensors import in_calendar_month
from o3cdr.merge.anomaly.product import MergedProduct
from o3cdr.merge.anomaly.stored import write_rows
from o3cdr.store.arrays import with_array
from o3cdr.store.periods import PeriodStore
from o3cdr.store.schema import SYSTEMATIC

SHARE = "systematic_share"
_VALUES_A_READ = 1 << 22


def freeze(client: Client, product: MergedProduct, inputs: MergeInputs, store: PeriodStore) -> None:
    bands = slices(0, product.layout.shape[1], store.constants[SHARE].chunks["latitude"])
    jobs = [partial(freeze_band, product, inputs, store, rows) for rows in bands]
    in_order(client, jobs, "Average systematic uncertainties")


def freeze_band(
    product: MergedProduct, inputs: MergeInputs, store: PeriodStore, rows: slice
) -> None:
    """A bin that the reference never sees takes its level, and so its error, from the next sensor.

    Layers that are adjusted to a total column are no better than that.
    """
    share, seen = _share(inputs.sensors[product.sensors[0]], rows)
    for sensor in product.sensors[1:]:
        if not seen.any(axis=0).all():
            own, sees = _share(inputs.sensors[sensor], rows)
            taken = seen.any(axis=0)
            share, seen = np.where(taken, share, own), np.where(taken, seen, sees)
    if product.systematic is not None:
        share = np.where(np.isnan(share), product.systematic / 100, share)
    if inputs.total:
        share = np.maximum(share, np.nan_to_num(_share(inputs.total, rows)[0]))
    write_rows(store, rows, {SHARE: share})


def frozen_share(store: PeriodStore, month: int) -> Floats:
    """January is 0."""
    return np.asarray(with_array(store.permit.folder, SHARE, lambda array: array[month]))


def _share(sensor: Regridded, rows: slice) -> tuple[Floats, Mask]:
    """By calendar month, or where that has none, of the whole year; and where there is ozone."""
    shape = sensor.target.shape[0], rows.stop - rows.start, sensor.target.shape[2]
    sums, seen = np.zeros((2, 12, *shape)), np.zeros((12, *shape), bool)
    for month in range(12):
        for times in batched_steps(
            in_calendar_month(sensor.record.times, month), shape, _VALUES_A_READ
        ):
            error, ozone = both = np.full((2, len(times), *shape), np.nan, np.float32)
            sensor.read(times, rows, [ozone])
            if sensor.record.has(SYSTEMATIC):
                sensor.read(times, rows, [error], instead=SYSTEMATIC)
            sums[:, month] += np.where(np.isfinite(error + ozone), abs(both), 0).sum(axis=1)
            seen[month] |= np.isfinite(ozone).any(axis=0)
    share, usual = (each[0] / positive(each[1]) for each in (sums, sums.sum(axis=1)))
    return np.where(np.isnan(share), usual, share), seen
