"""Which files repeat an orbit that another file holds."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from o3cdr.level2.granules import Granule
from o3cdr.level2.orbit import UNKNOWN

_ENOUGH = 0.75  # the share of a file's time that newer ones must cover to take its place
_SEAM_MINUTES = 5  # consecutive files may share this much


@dataclass
class Repeats:
    replaced: dict[str, Granule] = field(default_factory=dict)  # by name, the file used instead
    doubtful: list[tuple[Granule, Granule]] = field(default_factory=list)  # both are used


def find_repeats(
    granules: Iterable[Granule], preference: Callable[[Granule], int] = lambda granule: 0
) -> Repeats:
    """The newest processing wins, unless it is a mere piece of an older file.

    Among equals the larger wins, then the one of higher `preference`.
    """

    def rank(granule: Granule) -> tuple[Any, ...]:
        origin = granule.origin
        processing = not origin.near_real_time, origin.version, origin.created
        names = granule.source.basename, granule.name
        return processing, granule.pixels, preference(granule), names

    found = Repeats()
    kept: dict[tuple[str, int], list[Granule]] = defaultdict(list)
    for granule in sorted(granules, key=rank, reverse=True):
        labels = (*granule.origin.identities, granule.origin.track)
        keys = [(label, day) for label in labels if label for day in granule.minutes_by_day()]
        near = {other.name: other for key in keys for other in kept.get(key, ())}
        rivals = [
            o for o in near.values() if o.name not in found.replaced and _may_repeat(granule, o)
        ]
        same = [other for other in rivals if _is_repeat(granule, other)]
        minutes = granule.minutes() if rivals else set()
        covered = minutes.intersection(set().union(*(other.minutes() for other in same)))
        if same and len(covered) >= _ENOUGH * len(minutes):
            found.replaced[granule.name] = same[0]
            continue
        if longer := [other for other in same if len(other.minutes()) >= len(minutes)]:
            found.replaced[granule.name] = longer[0]
            continue
        for other in rivals:
            if other in same:
                moved = [name for name, winner in found.replaced.items() if winner is other]
                found.replaced |= dict.fromkeys([other.name, *moved], granule)
            elif _same_track(granule, other) or len(minutes & other.minutes()) > _SEAM_MINUTES:
                found.doubtful.append((other, granule))
        for key in keys:
            kept[key].append(granule)
    return found


def _may_repeat(one: Granule, other: Granule) -> bool:
    sensors = {one.origin.sensor, other.origin.sensor} - {UNKNOWN}
    return len(sensors) <= 1 and one.start <= other.end and other.start <= one.end


def _same_track(one: Granule, other: Granule) -> bool:
    return bool(one.origin.track) and one.origin.track == other.origin.track


def _is_repeat(one: Granule, other: Granule) -> bool:
    """Repeats share an identity, and most of the shorter one's time."""
    if not set(one.origin.identities) & set(other.origin.identities):
        return False
    overlap = min(one.end, other.end) - max(one.start, other.start)
    mine, theirs = one.minutes(), other.minutes()
    by_span = overlap >= min(one.end - one.start, other.end - other.start) / 2
    return by_span and len(mine & theirs) >= min(len(mine), len(theirs)) / 2
