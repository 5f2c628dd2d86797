"""Read all of a store, as --verify asks, and find the periods that must be rebuilt."""

import logging
from collections.abc import Mapping, Sequence, Set
from functools import partial
from typing import Any, NamedTuple

from o3cdr.batches import batched
from o3cdr.cluster.tasks import in_order
from o3cdr.context import Context
from o3cdr.errors import InputError, LostPeriodsError, listed
from o3cdr.store.checked import CheckedStore
from o3cdr.store.checksums import PeriodChecksums
from o3cdr.store.periods import PeriodStore
from o3cdr.store.provenance import (
    CHECKSUMS,
    NO_PROVENANCE,
    known_damage,
    provenance_of,
    remember_damage,
    write_provenance,
)

log = logging.getLogger(__name__)

_PERIODS_A_TASK = 24
_PAIR = ("ozone", "ozone_uncertainty")


class Verified(NamedTuple):
    damaged: dict[str, str]  # periods, each with the cause
    unchecked: dict[int, dict[str, str]]  # by step, the checksums of those that had none


def damaged_periods(context: Context[Any], store: PeriodStore) -> dict[str, str]:
    """Those that are known to be, or with --verify, that are found to be. Each has its cause."""
    folder = store.permit.folder
    if not (context.options.verify and context.permit.token):
        return known_damage(folder)
    periods = store.periods()
    store.keep_spares(afresh=True)
    steps = batched(range(len(periods)), _PERIODS_A_TASK)
    jobs = {periods[batch[0]]: partial(verify, store, batch) for batch in steps}
    parts = in_order(context.client(), jobs, "Verify batches of periods")
    damaged = {period: cause for part in parts for period, cause in part.damaged.items()}
    unchecked = {step: sums for part in parts for step, sums in part.unchecked.items()}
    damaged |= {periods[step]: why for step, why in _lost_files(store, set(unchecked)).items()}
    store.permit.check()
    remember_damage(folder, damaged)
    if adopted := [step for step in unchecked if periods[step] not in damaged]:
        context.note(
            f"{len(adopted):,} periods of {folder.url} were written without checksums. They can be "
            "read, and have been given checksums of what they now hold."
        )
    for step in adopted:
        made = provenance_of(folder, periods[step]) or {}
        write_provenance(folder, periods[step], made | {CHECKSUMS: unchecked[step]})
    return damaged


def report_damage(
    context: Context[Any], damaged: Mapping[str, str], rebuilt: Set[str]
) -> list[InputError]:
    """At the end of a run. Returns a fault if some of the damage is left."""
    left = {period: cause for period, cause in damaged.items() if period not in rebuilt}
    if mended := {period: damaged[period] for period in damaged.keys() & rebuilt}:
        context.note(f"{context.url}: rebuilt, having been damaged: {listed(mended, '; ')}")
    if damaged:
        remember_damage(context.permit.folder, left)
    if not left:
        return []
    fault = LostPeriodsError(
        left, context.url, "Bring back their inputs, or withdraw their months."
    )
    log.warning("%s", fault)
    return [fault]


def verify(store: PeriodStore, steps: Sequence[int]) -> Verified:
    """A period whose values are all as they were written is whole, whatever its flag says."""
    folder, periods = store.permit.folder, store.periods()
    made = {step: provenance_of(folder, periods[step]) for step in steps}
    sums = {step: each.get(CHECKSUMS, {}) for step, each in made.items() if each}
    expected = {step: PeriodChecksums(periods[step], each) for step, each in sums.items()}
    reader, found = CheckedStore(folder.url, expected), Verified({}, {})
    for step in steps:
        is_finished = step in reader.finished
        damage = reader.damage([step]) if made[step] else {periods[step]: NO_PROVENANCE}
        if damage:
            found.damaged.update(damage if is_finished else {})
        elif is_finished or sums[step]:
            store.mark_finished(step)
            if not sums[step]:
                found.unchecked[step] = reader.checksums_of(step)
    return found


def _lost_files(store: PeriodStore, steps: Set[int]) -> dict[int, str]:
    """Without checksums, a lost file reads as an empty one. But errors do not come without their
    values, nor values without errors in a store that mostly has them.
    """
    values, errors = (steps & store.steps_with_files(name) for name in _PAIR)
    lost = dict.fromkeys(errors - values, "ozone has lost its file")
    if 2 * len(errors) > len(values):
        lost |= dict.fromkeys(values - errors, "ozone_uncertainty has lost its file")
    return lost
