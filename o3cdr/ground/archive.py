"""Read many ground files on the workers."""

from collections.abc import Sequence
from functools import partial

from o3cdr.cluster.tasks import map_files
from o3cdr.context import Context
from o3cdr.errors import InputError, O3cdrError
from o3cdr.files.discovery import Listing
from o3cdr.ground.measurements import GroundQuantity, Measurement, measure
from o3cdr.ground.zenith import ZenithLimits
from o3cdr.options import ClusterOptions


def read_measurements(
    context: Context[ClusterOptions],
    found: Listing,
    targets: Sequence[GroundQuantity | None],
    any_sky: bool = False,
    max_zenith_angles: ZenithLimits | None = None,
) -> list[Measurement]:
    context.reject(*found.faults)
    read = partial(measure, targets, any_sky, max_zenith_angles=max_zenith_angles)
    outcomes = map_files(context.client, read, list(found.files.values()), "read")
    measurements: list[Measurement] = []
    others, files = list(found.stores), 0
    for name, outcome in sorted(outcomes.items()):
        if not isinstance(outcome, InputError):
            measurements += outcome
            files += 1
        elif found.is_companion(outcome):
            others.append(name)
        else:
            context.reject(outcome)
    context.note(*found.passed_over(others, "ground data"))
    if not files:
        raise O3cdrError("No usable ground file, so nothing was written.")
    return measurements
