"""The record that a merge makes: every setting decided."""

import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import O3cdrError, UsageError
from o3cdr.merge.anomaly.inputs import sensors
from o3cdr.merge.anomaly.inputs.layout import common_layout
from o3cdr.merge.anomaly.joint.settings import JointSettings
from o3cdr.merge.anomaly.options import ALL_SENSORS, DEFAULTS, JOINT, PRESETS, MergeOptions
from o3cdr.physics.cells import Cells
from o3cdr.physics.grids import Axis
from o3cdr.physics.times import DAY, stretches
from o3cdr.records.pieces import Layout
from o3cdr.records.record import Record
from o3cdr.store import schema

KIND = "merged"
_DECADE_S = 3652.5 * DAY
# The attributes that change when a sensor joins.
_OF_THE_SENSORS = (
    "title",
    "sensor",
    "simulated",
    "reference_periods",
    "offset_epochs",
    "stability",
    "declared_steps",
)


def decades(seconds: Sequence[float] | Floats) -> Floats:
    """The time in which drifts are reckoned: decades since about 2000."""
    return np.asarray(seconds, np.float64) / _DECADE_S - 3


@dataclass(frozen=True)
class MergedProduct:
    layout: Layout
    sensors: tuple[str, ...]  # the reference first
    reference_periods: Mapping[str, tuple[int, int]]
    epochs: tuple[int, ...]  # days since 1970 of each sensor's mid-life, when its offset holds
    total_column: str | None  # the sensor that the layers sum to
    simulated: bool
    nadir: bool  # this and the top of a tropospheric column are the reference's
    top: tuple[float, str] | None
    stations: tuple[tuple[float, float], ...]  # the places of those that corrected any sensor
    preset: str | None
    alignment: str
    average: str
    errors: str
    min_overlap: int
    min_count: int
    column_adjustment: str
    joint: JointSettings | None = None  # None for the published method
    with_sampling: bool = False  # whether a mean's error is its noise and its sampling error
    has_systematic: bool = False
    systematic: float | None = None  # the user's, in percent

    @property
    def joint_settings(self) -> JointSettings:
        """For code that only a joint merge reaches."""
        assert self.joint is not None
        return self.joint

    @property
    def space(self) -> tuple[str, ...]:
        """The dimensions of one month."""
        axis = self.layout.axis
        return (*((axis.name,) if axis else ()), "latitude", "longitude")

    @classmethod
    def for_records(
        cls,
        options: MergeOptions,
        records: Sequence[Record],
        total: Record | None,
        note: Callable[[str], None],
    ) -> Self:
        given = options.model_dump(include=set(DEFAULTS), exclude_none=True)
        settings = DEFAULTS | PRESETS[options.preset] | given
        records = sensors.by_precedence(records, options.reference)
        joint = None
        if not options.asks_for_published:
            settings |= {"alignment": JOINT, "average": "weighted-mean"}
            joint = JointSettings.for_records(options, records)
        elif options.for_joint_only:
            raise UsageError(
                f"{options.for_joint_only[0]}: the published method has no such option. "
                "Add --alignment joint."
            )
        layout = common_layout(records, options, note)
        sensors.check_overlaps(records, settings["min_overlap"])
        if total and (layout.variable != "partial-column" or not _is_whole(layout.axis)):
            raise UsageError(
                "total_column: only partial columns from the ground up to 1 hPa or 48 "
                "km, or higher, can be adjusted"
            )
        _check_tops({top: record.sensor for record in records if (top := _top(record))})
        if options.preset == "gop-ecv" and not total:
            note("no total-column record was given, so the layers are not adjusted to one")
        has_systematic = records[0].has(schema.SYSTEMATIC) or options.systematic is not None
        if not has_systematic and any(record.has(schema.SYSTEMATIC) for record in records):
            note(
                f"the record has the level of {records[0].sensor}, whose systematic uncertainty is "
                "unknown: give it with --systematic, or choose another --reference"
            )
        return cls(
            layout,
            tuple(record.sensor for record in records),
            sensors.lifetimes(records)
            if joint
            else sensors.reference_periods(records, options, note),
            _epochs(records),
            total.sensor if total else None,
            any(record.simulated for record in (*records, *filter(None, [total]))),
            records[0].pieces[0].nadir,
            records[0].pieces[0].top,
            tuple(
                sorted({at for r in (*records, total) if r for p in r.pieces for at in p.stations})
            ),
            options.preset,
            **settings,
            joint=joint,
            with_sampling=settings["errors"] != "e3ub"
            and any(record.has(schema.SAMPLING) for record in records),
            has_systematic=has_systematic,
            systematic=options.systematic,
        )

    def joined_by(
        self, options: MergeOptions, records: Sequence[Record], published: Collection[str]
    ) -> Self:
        """With further sensors, which have no part in the months that are `published`."""
        tops = {f"{self.top[0]:g} {self.top[1]}": self.sensors[0]} if self.top else {}
        _check_tops(tops | {top: record.sensor for record in records if (top := _top(record))})
        names = tuple(record.sensor for record in records)
        stations = {at for record in records for piece in record.pieces for at in piece.stations}
        joint = self.joint_settings.with_sensors(options, records, self.sensors)
        grown = replace(
            self,
            sensors=self.sensors + names,
            reference_periods={**self.reference_periods, **sensors.lifetimes(records)},
            epochs=self.epochs + _epochs(records),
            simulated=self.simulated or any(record.simulated for record in records),
            stations=tuple(sorted({*self.stations, *stations})),
            joint=joint,
        )
        before = self.attributes()
        earlier = {
            "without": names,
            "months": stretches(published),
            "attributes": {key: before.get(key) for key in (*_OF_THE_SENSORS, schema.STATIONS)},
        }
        return replace(grown, joint=replace(joint, earlier=(*joint.earlier, earlier)))

    @classmethod
    def of_store(cls, stored: Mapping[str, Any], latitude: Cells, longitude: Cells) -> Self:
        axis = None
        if "levels" in stored:
            axis = Axis(stored["vertical_axis"], tuple(stored["levels"]), bool(stored["layered"]))
        periods = json.loads(stored["reference_periods"])
        return cls(
            Layout(stored["variable"], axis, latitude, longitude),
            tuple(periods),
            {sensor: (first, last) for sensor, (first, last) in periods.items()},
            tuple(json.loads(stored["offset_epochs"])),
            stored["total_column"] or None,
            bool(stored["simulated"]),
            bool(stored["nadir"]),
            next(((stored[key], unit) for unit, key in schema.TOPS.items() if key in stored), None),
            tuple((lat, lon) for _, lat, lon in json.loads(stored.get(schema.STATIONS, "[]"))),
            stored["preset"] or None,
            **{name: stored[name] for name in DEFAULTS},
            joint=JointSettings.of_store(stored) if stored["alignment"] == JOINT else None,
            with_sampling="with_sampling" in stored,
            has_systematic="has_systematic" in stored,
            systematic=stored.get("systematic"),
        )

    def check_same(self, options: MergeOptions, url: str) -> None:
        """Refuse options that ask for another record than this one."""
        layout = self.layout
        stored = self.attributes() | {"resolution": (layout.latitude.step, layout.longitude.step)}
        asked = options.model_dump(
            include={*DEFAULTS, "preset", "variable", "systematic"}, exclude_none=True
        )
        if options.reference:
            asked["reference"] = sensors.find(options.reference, self.sensors, "reference")
        if options.levels:
            axis = Axis.chosen(layout.axis, options.levels)
            asked |= {"levels": list(axis.points), "vertical_axis": axis.name}
        if options.resolution and not np.allclose(options.resolution, stored["resolution"]):
            asked["resolution"] = options.resolution
        if self.joint:
            asked |= self.joint.asked(options, self.sensors)
            if options.average or options.errors or set(options.reference_period) - {ALL_SENSORS}:
                asked["alignment"] = options.alignment or "that of the published method"
        else:
            periods = sensors.by_sensor(options.reference_period, self.sensors, "reference_period")
            asked["reference_periods"] = json.dumps({**self.reference_periods, **periods})
            asked |= {"alignment": JOINT} if options.for_joint_only else {}
        schema.refuse_other_settings(url, stored, asked, "merge afresh with --replace")

    def attributes(self) -> dict[str, Any]:
        layout, name = self.layout, "+".join(self.sensors)
        quantity = schema.QUANTITIES[layout.variable].title
        title = f"Monthly {quantity}, merged from {', '.join(self.sensors)}"
        attributes = schema.common_attributes(KIND, title, name, self.simulated) | {
            "period": "month",
            "variable": layout.variable,
            "preset": self.preset or "",
            "reference": self.sensors[0],
            "reference_periods": json.dumps(self.reference_periods),
            "offset_epochs": json.dumps(self.epochs),
            "total_column": self.total_column or "",
            "nadir": int(self.nadir),
            **({schema.TOPS[self.top[1]]: self.top[0]} if self.top else {}),
            **{name: getattr(self, name) for name in DEFAULTS},
        }
        if self.joint:
            attributes |= self.joint.attributes()
        attributes |= {
            name: 1 for name in ("with_sampling", "has_systematic") if getattr(self, name)
        }
        if self.systematic is not None:
            attributes["systematic"] = self.systematic
        if self.stations:
            attributes[schema.STATIONS] = json.dumps([("", *place) for place in self.stations])
        if axis := layout.axis:
            attributes |= {
                "vertical_axis": axis.name,
                "levels": list(axis.points),
                "layered": int(axis.layered),
            }
        return attributes


def _epochs(records: Sequence[Record]) -> tuple[int, ...]:
    return tuple(int(r.steps[0].time + r.steps[-1].time) // (2 * DAY) for r in records)


def _check_tops(tops: Mapping[str, str]) -> None:
    if len(tops) > 1:
        ends = ", ".join(f"{sensor} at {top}" for top, sensor in tops.items())
        raise O3cdrError(f"tropospheric columns with other tops cannot be merged: {ends}")


def _top(record: Record) -> str | None:
    if top := record.pieces[0].top:
        return f"{top[0]:g} {top[1]}"
    return "the tropopause" if record.has("tropopause_pressure") else None


def _is_whole(axis: Axis | None) -> bool:
    """Whether layers hold the whole column. Those without bounds are taken at their word."""
    if axis is None or not axis.layered:
        return axis is not None
    bottom, top = axis.points[0], axis.points[-1]
    return (bottom >= 900 and top <= 1) if axis.name == "pressure" else (bottom <= 1 and top >= 48)
