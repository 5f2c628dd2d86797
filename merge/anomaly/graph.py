"""The tasks that merge months. How they are cut depends on the product, never on the cluster."""

from collections import Counter
from collections.abc import Sequence
from functools import partial

from distributed import Client

from o3cdr.batches import batched_steps
from o3cdr.cluster.tasks import in_order
from o3cdr.merge.anomaly import tasks
from o3cdr.merge.anomaly.inputs.regridded import MergeInputs
from o3cdr.merge.anomaly.inputs.sensors import in_calendar_month
from o3cdr.merge.anomaly.plan import Checksums, MergePlan
from o3cdr.merge.anomaly.product import MergedProduct
from o3cdr.physics.times import month_name, period_time
from o3cdr.store.periods import PeriodStore

_VALUES_A_WRITE = 60_000_000


def write(
    client: Client, product: MergedProduct, store: PeriodStore, inputs: MergeInputs, plan: MergePlan
) -> Counter[str]:
    """Counts the values that could not be used."""
    indices = {float(period_time(month)): plan.axis.index(month) for month in plan.due}
    jobs = {}
    for first, batch in _by_calendar_month(product, list(indices)).items():
        own = {time: indices[time] for time in batch}
        jobs[first] = partial(tasks.write_months, product, store, inputs.only(batch), own)
    return sum(in_order(client, jobs, "Merge batches of months"), Counter())


def checksums(
    client: Client, product: MergedProduct, inputs: MergeInputs, times: Sequence[float]
) -> Checksums:
    jobs = {
        first: partial(tasks.checksums, product, inputs.only(batch), batch)
        for first, batch in _by_calendar_month(product, times).items()
    }
    parts = in_order(client, jobs, "Compare batches of months")
    return {month: sums for part in parts for month, sums in part.items()}


def _by_calendar_month(
    product: MergedProduct, times: Sequence[float]
) -> dict[str, Sequence[float]]:
    """Batches that each need one calendar month of the alignment, by their first months."""
    shape = len(product.sensors), *product.layout.shape
    return {
        month_name(batch[0]): batch
        for month in range(12)
        for batch in batched_steps(in_calendar_month(times, month), shape, _VALUES_A_WRITE)
    }
