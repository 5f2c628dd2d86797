"""Which periods a run's inputs change, and what each is then made of."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

from o3cdr.level2.granules import Granule
from o3cdr.level2.repeats import find_repeats
from o3cdr.physics.times import PeriodLength
from o3cdr.updates.records import Record

_LONGEST_ORBIT_S = 3 * 3600


@dataclass
class Changes:
    wanted: dict[str, Record] = field(default_factory=dict)  # every period that the run touches
    gone: dict[str, list[str]] = field(default_factory=dict)  # recorded inputs that they would need
    repeats: dict[str, Granule] = field(default_factory=dict)  # by name, the file used instead
    doubtful: list[tuple[Granule, Granule]] = field(default_factory=list)  # may be repeats


def periods_to_replace(given: Iterable[Granule], length: PeriodLength) -> set[str]:
    """The inputs' own periods, without those into which a file merely spills."""
    own: set[str] = set()
    for granule in given:
        minutes = granule.periods(length)
        if len(minutes) == 1 or granule.end - granule.start > _LONGEST_ORBIT_S:
            own |= {period for period, n in minutes.items() if 2 * n > max(minutes.values())}
    return own


def plan_changes(
    given: Mapping[str, Granule],
    records: Mapping[str, Record],
    missing: Collection[str],
    afresh: Collection[str],
    length: PeriodLength,
    everything: bool,
) -> Changes:
    """Join the `given` files to the recorded ones, of which some may be `missing`.

    Periods that they do not touch are left out, unless `everything` is wanted.
    """
    kept = {period: record for period, record in records.items() if period not in afresh}
    recorded = {granule.name: granule for record in kept.values() for granule in record.inputs}
    pool = recorded | dict(given)
    overall = find_repeats(
        pool.values(), lambda g: 2 * (g.name not in missing) + (g.name in recorded)
    )
    among_given = find_repeats(given.values()) if afresh else overall

    members: dict[str, set[str]] = defaultdict(set)
    for name, granule in given.items():
        for period in granule.periods(length):
            members[period].add(name)
    overwritten: dict[str, set[str]] = defaultdict(set)
    for period, record in kept.items():
        names = {granule.name for granule in record.inputs}
        overwritten[period] = {
            old.name for old in record.inputs if _is_other(old, given.get(old.name), period, length)
        }
        touched = (
            name in given or name in overall.replaced for name in names - overwritten[period]
        )
        if everything or period in members or any(touched):
            members[period] |= names

    changes = Changes(
        doubtful=[pair for pair in overall.doubtful if any(g.name in given for g in pair)]
    )
    for period, names in sorted(members.items()):
        replaced = (among_given if period in afresh else overall).replaced
        winners = {winner.name: winner for winner in (replaced.get(n, pool[n]) for n in names)}
        inputs = [granule for granule in winners.values() if period in granule.periods(length)]
        passed_over = {g.name: g for g in kept[period].repeats} if period in kept else {}
        passed_over |= {name: pool[name] for name in names if name in replaced}
        changes.repeats |= {name: replaced[name] for name in names if name in replaced}
        changes.wanted[period] = Record(
            sorted(inputs, key=_order),
            sorted((g for g in passed_over.values() if g.name not in winners), key=_order),
        )
        if gone := overwritten[period] | {g.name for g in inputs if g.name in missing}:
            changes.gone[period] = sorted(gone)
    return changes


def _is_other(old: Granule, new: Granule | None, period: str, length: PeriodLength) -> bool:
    """Whether a recorded name now stands for other measurements, rather than a correction."""
    if new is None or new.source.stamp == old.source.stamp:
        return False
    return period not in new.periods(length) or not old.minutes() & new.minutes()


def _order(granule: Granule) -> tuple[object, ...]:
    """By content, so that neither the order nor the names of the files affect rounding."""
    return granule.start, granule.end, granule.origin.identities, granule.name
