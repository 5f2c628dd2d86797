"""Read many ground files on the workers."""

from collections.abc import Callable, Sequence
from functools import partial

from distributed import Client

from o3cdr.cluster.mapping import map_files
from o3cdr.errors import InputError, O3cdrError
from o3cdr.files.discovery import Inputs
from o3cdr.ground.measurements import Measurement, Target, measure
from o3cdr.results import some


def read_measurements(
    client: Client,
    found: Inputs,
    targets: Sequence[Target | None],
    any_sky: bool,
    reject: Callable[[InputError], None],
    note: Callable[[str], None],
) -> list[Measurement]:
    for fault in found.faults:
        reject(fault)
    outcomes = map_files(
        client, partial(measure, targets, any_sky), list(found.files.values()), "read"
    )
    measurements: list[Measurement] = []
    others, files = list(found.stores), 0
    for name, outcome in sorted(outcomes.items()):
        if not isinstance(outcome, InputError):
            measurements += outcome
            files += 1
        elif found.is_companion(outcome):
            others.append(name)
        else:
            reject(outcome)
    if others:
        note(f"passed over, as not ground data: {some(others)}")
    if not files:
        raise O3cdrError("No usable ground file, so nothing was written.")
    return measurements
