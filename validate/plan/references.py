"""Read what a product is set against: ground files, or another gridded record."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice

from distributed import Client

from o3cdr.cluster.mapping import map_files
from o3cdr.errors import InputError, O3cdrError
from o3cdr.files.discovery import Inputs, discover
from o3cdr.records.collection import Entry
from o3cdr.records.pieces import Place
from o3cdr.records.survey import survey
from o3cdr.results import some
from o3cdr.validate.pairing.measurements import Measurement, measure
from o3cdr.validate.product import Target


def ground_files(entries: Sequence[Entry], output: str) -> Inputs | None:
    """None if the first few files, or the only stores, are a gridded record."""
    paths = [item for _, item in entries if isinstance(item, str | os.PathLike)]
    if len(paths) < len(entries):
        return None
    found = discover(paths, output)
    data = (each for each in found.files.values() if not found.may_be_companion(each.name))
    probed: list[Place] = [*islice(data, 3)] if found.files else [*found.stores[:1]]
    return None if any(map(_is_record, probed)) else found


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


def _is_record(place: Place) -> bool:
    try:
        survey(place, "reference")
    except InputError:
        return False
    return True
