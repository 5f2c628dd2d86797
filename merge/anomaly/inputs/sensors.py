"""Order the records, and refuse those whose months rule a merge out."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TypeVar

from o3cdr.errors import O3cdrError, UsageError
from o3cdr.merge.anomaly.options import ALL_SENSORS, MergeOptions
from o3cdr.options import Years
from o3cdr.physics.times import month_name, month_of
from o3cdr.records.record import Record

LIMB_YEARS = (2004, 2011)
_FEW_YEARS = 3
_Value = TypeVar("_Value")


def in_calendar_month(times: Sequence[float], month: int) -> list[float]:
    """January is 0."""
    return [time for time in times if int(month_name(time)[5:]) == month + 1]


def find(name: str, sensors: Sequence[str], option: str) -> str:
    """The sensor of that name, in any letter case."""
    matches = [sensor for sensor in sensors if sensor.lower() == name.lower()]
    if name not in sensors and len(matches) != 1:
        raise UsageError(f"{option}: there is no sensor {name}, only {', '.join(sensors)}")
    return name if name in sensors else matches[0]


def by_precedence(records: Sequence[Record], reference: str | None) -> list[Record]:
    """The reference, then the others from the longest down."""
    first = reference and find(reference, [record.sensor for record in records], "reference")
    return sorted(
        records, key=lambda r: (r.sensor != first, -len(r.steps), r.steps[0].time, r.sensor)
    )


def by_sensor(
    asked: Mapping[str, _Value], sensors: Sequence[str], option: str
) -> dict[str, _Value]:
    """An option's value for each sensor that it names, or for all."""
    found = dict.fromkeys(sensors, asked[ALL_SENSORS]) if ALL_SENSORS in asked else {}
    found |= {find(name, sensors, option): asked[name] for name in asked if name != ALL_SENSORS}
    return {sensor: found[sensor] for sensor in sensors if sensor in found}


def lifetimes(records: Sequence[Record]) -> dict[str, Years]:
    return {record.sensor: (min(_years(record)), max(_years(record))) for record in records}


def usual_years(years: Collection[int], options: MergeOptions) -> Years:
    """Those of a climatology, unless the user chooses others."""
    limb = options.preset == "limb" and set(years) >= set(range(LIMB_YEARS[0], LIMB_YEARS[1] + 1))
    return LIMB_YEARS if limb else (min(years), max(years))


def reference_periods(
    records: Sequence[Record], options: MergeOptions, note: Callable[[str], None]
) -> dict[str, Years]:
    names, periods = [record.sensor for record in records], {}
    asked = by_sensor(options.reference_period, names, "reference_period")
    for record in records:
        first, last = asked.get(record.sensor, usual_years(_years(record), options))
        months = sum(first <= year <= last for year in _years(record))
        if not months:
            raise O3cdrError(
                f"{record.sensor} has no data in its reference period, {first}-{last}: it runs "
                f"{_span(record)}. Give it another with --reference-period "
                f"{record.sensor}=YEAR-YEAR."
            )
        if months < _FEW_YEARS * len(set(month_of(record.times) % 12)):
            note(
                f"{record.sensor}'s climatology rests on fewer than {_FEW_YEARS} years, so it "
                "takes up much of the real variation, and the anomalies lack that"
            )
        periods[record.sensor] = first, last
    return periods


def check_overlaps(records: Sequence[Record], min_overlap: int) -> None:
    """Every record must be linked to the first by a chain of overlaps."""
    months = {r.sensor: set(r.times) for r in records}
    linked, left = [records[0]], list(records[1:])

    def longest(record: Record) -> int:
        return max(len(months[record.sensor] & months[other.sensor]) for other in linked)

    while left and longest(best := max(left, key=longest)) >= min_overlap:
        linked.append(best)
        left = [record for record in left if record is not best]
    if left:
        others = ", ".join(f"{record.sensor} ({_span(record)})" for record in linked)
        raise O3cdrError(
            f"{best.sensor} ({_span(best)}) has too little overlap with {others}: {longest(best)} "
            f"months, where {min_overlap} are needed. Add a record that bridges them, or "
            "leave it out."
        )


def _years(record: Record) -> list[int]:
    """Of each of its months."""
    return [1970 + month // 12 for month in month_of(record.times).tolist()]


def _span(record: Record) -> str:
    return f"from {month_name(record.steps[0].time)} to {month_name(record.steps[-1].time)}"
