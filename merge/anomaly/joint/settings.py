"""What a joint merge keeps beside the settings that every merge has."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from o3cdr.arrays import Integers
from o3cdr.errors import UsageError
from o3cdr.merge.anomaly.inputs.sensors import by_sensor, find, usual_years
from o3cdr.merge.anomaly.joint.method.terms import DRIFT, OFFSET, SEASONAL, STEP, Term
from o3cdr.merge.anomaly.options import ALL_SENSORS, MergeOptions
from o3cdr.physics.times import month_name, month_number, month_of, month_text
from o3cdr.records.record import Record
from o3cdr.records.sbuv import satellite_changes
from o3cdr.store.schema import EARLIER, TERMS

_YEARS_AROUND = 75


@dataclass(frozen=True)
class JointSettings:
    """Months are counted from January 1970, and drifts are in % a decade."""

    climatology_years: tuple[int, int]
    origin: int  # the month in which the record has the reference's scale: its first
    middle: int  # of the months first fitted: a common drift is nil there
    common_drift: float
    stability: Mapping[str, float] = field(default_factory=dict)
    declared: tuple[tuple[str, str], ...] = ()  # steps, as sensor and YYYY-MM
    terms: tuple[Term, ...] = ()
    earlier: tuple[Mapping[str, Any], ...] = ()  # see `schema.attributes_of_month`

    @classmethod
    def for_records(cls, options: MergeOptions, records: Sequence[Record]) -> Self:
        """For records in order of precedence. The terms are still to be found."""
        months = month_of([time for record in records for time in record.times])
        years = set((1970 + months // 12).tolist())
        first, last = options.reference_period.get(ALL_SENSORS, usual_years(years, options))
        if not years & set(range(first, last + 1)):
            raise UsageError(
                f"reference_period: no sensor has data in {first}-{last}; they run from "
                f"{min(years)} to {max(years)}"
            )
        middle = int(months.min() + months.max()) // 2
        settings = cls((first, last), int(months[0]), middle, options.common_drift or 0.0)
        return settings.with_sensors(options, records, ())

    @classmethod
    def of_store(cls, stored: Mapping[str, Any]) -> Self:
        first, last = json.loads(stored["climatology_years"])
        return cls(
            (first, last),
            month_number(stored["scale_month"]),
            month_number(stored["middle_month"]),
            stored["common_drift"],
            json.loads(stored["stability"]),
            tuple((sensor, month) for sensor, month in json.loads(stored["declared_steps"])),
            tuple(Term(*each) for each in json.loads(stored[TERMS])),
            tuple(json.loads(stored[EARLIER])),
        )

    @property
    def years(self) -> Integers:
        """Those for which each sensor's noise is stored."""
        return 1970 + self.middle // 12 + np.arange(-_YEARS_AROUND, _YEARS_AROUND)

    def attributes(self) -> dict[str, Any]:
        return {
            "climatology_years": json.dumps(self.climatology_years),
            "scale_month": month_text(self.origin),
            "middle_month": month_text(self.middle),
            "common_drift": self.common_drift,
            "stability": json.dumps(self.stability),
            "declared_steps": json.dumps(self.declared),
            TERMS: json.dumps(self.terms),
            EARLIER: json.dumps(self.earlier),
        }

    def with_sensors(
        self, options: MergeOptions, records: Sequence[Record], known: Sequence[str]
    ) -> Self:
        """With what the user and the files' names say of sensors that follow those `known`."""
        by_name = {record.sensor: record for record in records}
        names = [*known, *by_name]
        sizes = by_sensor(options.stability, names, "stability")
        stability = {name: size for name, size in sizes.items() if name in by_name}
        declared = {step for step in _named(options.steps, names) if step[0] in by_name}
        for sensor, month in declared:
            first, last = (month_name(by_name[sensor].steps[at].time) for at in (0, -1))
            if not first < month <= last:
                raise UsageError(
                    f"steps: {sensor} runs from {first} to {last}, so it cannot step in {month}"
                )
        declared |= {(record.sensor, month) for record in records for month in changes_in(record)}
        return replace(
            self,
            stability={**self.stability, **stability},
            declared=(*self.declared, *sorted(declared)),
        )

    def asked(self, options: MergeOptions, sensors: Sequence[str]) -> dict[str, Any]:
        """The attributes that the options ask for. Sensors that are yet to join do not count."""
        own = {name.lower() for name in (*sensors, ALL_SENSORS)}
        stability = {name: size for name, size in options.stability.items() if name.lower() in own}
        steps = [step for step in options.steps if step[0].lower() in own]
        wanted = replace(
            self,
            climatology_years=options.reference_period.get(ALL_SENSORS, self.climatology_years),
            stability={**self.stability, **by_sensor(stability, sensors, "stability")},
            declared=tuple(dict.fromkeys([*self.declared, *_named(steps, sensors)])),
        )
        if options.common_drift is not None:
            wanted = replace(wanted, common_drift=options.common_drift)
        return wanted.attributes()

    def closed_to(self, sensor: str) -> list[tuple[str, str]]:
        """The stretches of months that were published before a sensor joined."""
        before = (each for each in self.earlier if sensor in each["without"])
        return [(first, last) for each in before for first, last in each["months"]]


def changes_in(record: Record) -> list[str]:
    """The months in which a record changes its satellite, as far as its files' names say."""
    if record.pieces[0].format != "sbuv-noaa":
        return []
    return satellite_changes(
        (record.pieces[s.piece].name, month_name(s.time)) for s in record.steps
    )


def term_label(term: Term, sensors: Sequence[str]) -> str:
    """As in `SBUV step 2001-01`."""
    if term.kind in SEASONAL:
        return f"{sensors[term.sensor]} {('cos', 'sin')[term.at % 2]} {term.at // 2 + 1}"
    when = "" if term.kind in (OFFSET, DRIFT) else f" {month_text(term.at)}"
    return f"{sensors[term.sensor]} {term.kind}{when}"


def declared_terms(settings: JointSettings, sensors: Sequence[str]) -> list[Term]:
    return [
        Term(STEP, sensors.index(sensor), month_number(month), declared=True)
        for sensor, month in settings.declared
        if sensor in sensors
    ]


def _named(steps: Sequence[tuple[str, str]], sensors: Sequence[str]) -> list[tuple[str, str]]:
    return [(find(name, sensors, "steps"), month) for name, month in steps]
