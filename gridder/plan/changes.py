"""Which periods a run's inputs change, and what each is then made of."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

from o3cdr.gridder.plan.records import Record
from o3cdr.level2.granules import Granule, find_repeats
from o3cdr.physics.times import PeriodLength


@dataclass
class Changes:
    wanted: dict[str, Record] = field(default_factory=dict)  # every period that the run touches
    gone: dict[str, list[str]] = field(default_factory=dict)  # recorded inputs that they would need
    repeats: dict[str, Granule] = field(default_factory=dict)  # by name, the file used instead


def periods_to_replace(given: Iterable[Granule], length: PeriodLength) -> set[str]:
    """The inputs' own periods, without those into which an orbit merely spills."""
    spans = [granule.periods(length) for granule in given]
    own = {period for span in spans if len(span) != 2 for period in span}
    return own or {period for span in spans for period in span}


def plan_changes(
    given: Mapping[str, Granule],
    records: Mapping[str, Record],
    missing: Collection[str],
    afresh: Collection[str],
    length: PeriodLength,
) -> Changes:
    """Join the `given` files to the recorded ones, of which some may be `missing`."""
    kept = {period: record for period, record in records.items() if period not in afresh}
    recorded = {granule.name: granule for record in kept.values() for granule in record.inputs}
    pool = recorded | dict(given)
    repeats = find_repeats(
        pool.values(), lambda g: 2 * (g.name not in missing) + (g.name in recorded)
    )

    members: dict[str, set[str]] = defaultdict(set)
    for name, granule in given.items():
        for period in granule.periods(length):
            members[period].add(name)
    for period, record in kept.items():
        names = {granule.name for granule in record.inputs}
        if period in members or any(name in given or name in repeats for name in names):
            members[period] |= names

    changes = Changes(repeats=repeats)
    for period, names in sorted(members.items()):
        winners = {winner.name: winner for winner in (repeats.get(n, pool[n]) for n in names)}
        inputs = [granule for granule in winners.values() if period in granule.periods(length)]
        passed_over = {g.name: g for g in kept[period].repeats} if period in kept else {}
        passed_over |= {name: pool[name] for name in names if name in repeats}
        changes.wanted[period] = Record(
            sorted(inputs, key=_order),
            sorted((g for g in passed_over.values() if g.name not in winners), key=_order),
        )
        if gone := sorted(granule.name for granule in inputs if granule.name in missing):
            changes.gone[period] = gone
    return changes


def _order(granule: Granule) -> tuple[object, ...]:
    """By content, so that neither the order nor the names of the files affect rounding."""
    return granule.start, granule.end, granule.origin.identities, granule.name
