"""Decide which months a merge writes. Nothing here opens a file."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Set
from dataclasses import dataclass, field

from o3cdr.errors import InputError, OtherSettingsError, some
from o3cdr.merge.anomaly.options import MergeOptions
from o3cdr.options import NO_END
from o3cdr.physics.times import periods_between

Checksums = Mapping[str, Mapping[str, int]]  # by month, then by sensor

_FEW_MONTHS = 3


@dataclass(frozen=True)
class MonthSurvey:
    """Those of the inputs, and those of the store."""

    given: Set[str]
    axis: Set[str]
    finished: Set[str]
    published: Set[str]  # finished, and with data
    before: Checksums  # of the inputs that made the finished months
    now: Checksums  # of the given inputs of those months
    damaged: Mapping[str, str] = field(default_factory=dict)  # each with the cause
    blank: Set[str] = frozenset()  # on the axis, and not known ever to have had data
    waiting: Mapping[str, str] = field(default_factory=dict)  # each for an input that has lost it
    excluded: Mapping[str, Set[str]] = field(default_factory=dict)  # by sensor, on purpose


@dataclass(frozen=True)
class MergePlan:
    axis: list[str]  # the store's months afterwards, with none left out
    due: list[str]
    unchanged: list[str]
    faults: list[InputError]  # sensors that have lost published months
    notes: list[str]


def make_plan(months: MonthSurvey, options: MergeOptions) -> MergePlan:
    """New months are written. A published one stays as it is, unless it is to be revised."""
    before, now = months.before, months.now
    changed = {month for month, sums in now.items() if not sums.items() <= before[month].items()}
    fixed, faults = months.published, list[InputError]()
    if options.revise:
        wanted = (m for m in fixed - set(options.leave_out) if m <= (options.end or NO_END))
        revisable = {month: _less_excluded(months, month) for month in wanted}
        changed |= {month for month, sums in revisable.items() if sums != before[month]}
        _refuse_reprocessed(revisable, now)
        fixed, faults = _held_back(
            {m: s for m, s in revisable.items() if m not in months.waiting}, now
        )
    ends = sorted(months.axis | months.given)
    axis = periods_between(ends[0], ends[-1])
    due = (set(months.given) - before.keys()) | (changed - fixed) | (set(axis) - months.axis)
    due |= {
        m for m in months.damaged.keys() & axis if m not in before or before[m] == now.get(m, {})
    }
    due |= months.blank - months.finished if options.revise else set()
    waiting, due = due & months.waiting.keys(), due - months.waiting.keys()
    notes = [str(fault) for fault in faults]
    if waiting:
        notes.append(f"not merged, as an input has lost them: {some(sorted(waiting))}")
    if not options.revise and (stale := sorted(changed & fixed)):
        notes.append(
            "published months stay as they are, although their inputs have changed: "
            f"{some(stale)}. Take that in with --revise, or merge afresh with --replace."
        )
    if unfinished := sorted(set(axis) - months.finished - due - waiting):
        notes.append(f"these months of the store are still unfinished: {some(unfinished)}")
    return MergePlan(axis, sorted(due), sorted(months.given - due - waiting), faults, notes)


def _less_excluded(months: MonthSurvey, month: str) -> dict[str, int]:
    """The sensors that made a month, less those whose orbits have all been excluded since."""
    return {
        sensor: checksum
        for sensor, checksum in months.before[month].items()
        if sensor in months.now.get(month, ()) or month not in months.excluded.get(sensor, ())
    }


def _refuse_reprocessed(before: Checksums, now: Checksums) -> None:
    """A sensor that has changed nearly throughout may have a new bias, which would leave a step."""
    had = Counter(sensor for sums in before.values() for sensor in sums)
    changed = Counter(
        sensor
        for month, sums in before.items()
        for sensor, crc in sums.items()
        if now.get(month, {}).get(sensor, crc) != crc
    )
    for sensor, count in changed.items():
        if count > max(_FEW_MONTHS, had[sensor] / 2):
            raise OtherSettingsError(
                f"{sensor} has changed in {count} of its {had[sensor]} months, so its frozen "
                "alignment may no longer hold",
                "Merge afresh with --replace.",
            )


def _held_back(before: Checksums, now: Checksums) -> tuple[set[str], list[InputError]]:
    """The months that have lost a sensor, and a fault for each such sensor."""
    lost = defaultdict(list)
    for month, sums in sorted(before.items()):
        for sensor in set(sums) - set(now.get(month, ())):
            lost[sensor].append(month)
    faults = [
        InputError(f"no longer has these months, which stay as published: {some(months)}", sensor)
        for sensor, months in sorted(lost.items())
    ]
    return {month for months in lost.values() for month in months}, faults
