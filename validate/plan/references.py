"""Tell whether a product is set against ground files, or against another gridded record."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice

from o3cdr.errors import InputError
from o3cdr.files.discovery import Inputs, discover
from o3cdr.ground.reading import read_ground
from o3cdr.records.collection import Entry
from o3cdr.records.pieces import Place
from o3cdr.records.survey import survey


def ground_files(entries: Sequence[Entry], output: str) -> Inputs | None:
    """None if the first few files or stores are all gridded, and none is ground data."""
    paths = [item for _, item in entries if isinstance(item, str | os.PathLike)]
    if len(paths) < len(entries):
        return None
    found = discover(paths, output)
    data = (each for each in found.files.values() if not found.may_be_companion(each.name))
    others = (each for each in found.files.values() if found.may_be_companion(each.name))
    probed: list[Place] = [*islice(data, 3), *found.stores[:1]]
    gridded = probed and all(_is_read(partial(survey, place, "reference")) for place in probed)
    mixed = gridded and any(_is_read(partial(read_ground, each)) for each in islice(others, 20))
    return None if gridded and not mixed else found


def _is_read(read: Callable[[], object]) -> bool:
    try:
        read()
    except InputError:
        return False
    return True
