"""What a run must tell the user about its plan."""

from collections.abc import Collection, Iterator, Mapping

from o3cdr.errors import InputError
from o3cdr.level2.granules import Granule
from o3cdr.results import some
from o3cdr.updates.changes import Changes
from o3cdr.updates.records import Record


def on_repeats(repeats: Mapping[str, Granule], changes: Changes) -> Iterator[str]:
    for name, winner in sorted(repeats.items()):
        yield f"{name} repeats an orbit: {winner.name} is used, being newer, fuller or the same"
    for one, other in changes.doubtful:
        yield (
            f"{one.name} and {other.name} may hold the same measurements, and both are counted. "
            "If they do, leave one out and use --replace."
        )


def on_replacing(
    afresh: Collection[str], records: Mapping[str, Record], changes: Changes
) -> Iterator[str]:
    for period, wanted in changes.wanted.items():
        if period not in records:
            continue
        dropped = {g.name for g in records[period].inputs} - {g.name for g in wanted.inputs}
        if period not in afresh:
            yield f"{period} is added to, not replaced: the inputs only spill into it"
        elif dropped:
            yield f"{period} starts afresh, without its earlier inputs {some(sorted(dropped))}"


def on_gone(changes: Changes, periods: Collection[str]) -> Iterator[str]:
    for period in periods:
        names = changes.gone[period]
        yield (
            f"{period} stays as it is, because recorded inputs have gone, been overwritten or "
            f"become unreadable: {some(names)}. Bring them back and repeat this command, or use "
            "--replace."
        )


def held_back_faults(
    periods: Collection[str], records: Mapping[str, Record], changes: Changes
) -> Iterator[InputError]:
    """The inputs that have gone, and those that are waiting for them."""
    for period in periods:
        waiting = {g.name for g in changes.wanted[period].inputs} - {
            g.name for g in records[period].inputs
        }
        yield from (
            InputError(f"is not in {period}, which was held back: give it again", n)
            for n in waiting
        )
        yield from (
            InputError("is a recorded input that has gone", n) for n in changes.gone[period]
        )


def why_due(stored: Record | None, wanted: Record) -> str:
    """Why a period is not up to date."""
    before = {granule.name: granule.source.stamp for granule in stored.inputs} if stored else {}
    new = [granule for granule in wanted.inputs if before.get(granule.name) != granule.source.stamp]
    if not new:
        if stored and stored.basis != wanted.basis:
            return "what it follows from has changed"
        return "it is unfinished" if len(before) == len(wanted.inputs) else "it has fewer inputs"
    more = f" and {len(new) - 1:,} more" if len(new) > 1 else ""
    return f"new or changed: {new[0].name.rsplit('/', 1)[-1]}{more}"
