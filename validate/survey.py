"""Tell what a validation is given: orbits or records, and ground data or another record."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice

from o3cdr.context import Context
from o3cdr.errors import InputError, O3cdrError, UsageError
from o3cdr.files.discovery import Listing
from o3cdr.files.named import NamedInput, all_files, list_inputs
from o3cdr.ground.reading import read_ground
from o3cdr.records.collection import RecordInputs, collect
from o3cdr.records.pieces import Place
from o3cdr.records.record import Record
from o3cdr.records.survey import survey_piece
from o3cdr.validate.options import ValidateOptions
from o3cdr.validate.orbits import ValidatedOrbits, find_orbits


@dataclass(frozen=True)
class ValidationSurvey:
    orbits: list[ValidatedOrbits]
    records: list[Record]
    reference: Listing | Record  # ground files, or a gridded record


def make_survey(
    context: Context[ValidateOptions], products: RecordInputs, reference: RecordInputs
) -> ValidationSurvey:
    orbits, others, level2_faults = find_orbits(context, list_inputs(products, context.url))
    cut = (r.without(context.options.leave_out) for r in _records(context, others, level2_faults))
    records = [record for record in cut if record.steps]
    if not orbits and not records:
        raise O3cdrError(
            "No usable product, so nothing was written. It must be orbits or a gridded record."
        )
    references = list_inputs(reference, context.url)
    if not any(each.is_dataset for each in references) and _is_ground(
        files := all_files(references)
    ):
        return ValidationSurvey(orbits, records, files)
    other = _records(context, references, {})
    if orbits or len(other) != 1:
        raise UsageError("reference: give ground data or, for gridded products, one gridded record")
    return ValidationSurvey(orbits, records, other[0])


def _records(
    context: Context[ValidateOptions],
    inputs: Sequence[NamedInput],
    level2_faults: Mapping[str, InputError],
) -> list[Record]:
    """A fault is told by the reader that knew the file, which may be a Level-2 one."""
    collection = collect(inputs, context.options.variable)
    context.note(*collection.notes)
    context.reject(*(level2_faults.get(fault.path, fault) for fault in collection.faults))
    return collection.records()


def _is_ground(found: Listing) -> bool:
    """Unless the first few files or stores are all gridded, and none is ground data."""
    data = (each for each in found.files.values() if not found.may_be_companion(each.name))
    others = (each for each in found.files.values() if found.may_be_companion(each.name))
    probed: list[Place] = [*islice(data, 3), *found.stores[:1]]
    gridded = probed and all(_is_read(partial(survey_piece, each, "reference")) for each in probed)
    return not gridded or any(_is_read(partial(read_ground, each)) for each in islice(others, 20))


def _is_read(read: Callable[[], object]) -> bool:
    try:
        read()
    except InputError:
        return False
    return True
