"""The options of `merge`, the presets that fill them in, and its result."""

import re
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from o3cdr.options import (
    MONTH,
    ClusterOptions,
    Levels,
    Months,
    OptionalPath,
    Quantity,
    Resolution,
    parse_years,
    split,
)
from o3cdr.results import StoreResult

ALL_SENSORS = "*"
JOINT = "joint"
# Any of these, given without an alignment, asks for the published method.
_PUBLISHED = ("preset", "average", "errors", "min_overlap", "reference_period")
_ONLY_PUBLISHED = ("average", "errors")
_ONLY_JOINT = ("steps", "stability", "common_drift")
_DriftSigma = Annotated[float, Field(ge=0, le=50)]

DEFAULTS: dict[str, Any] = {
    "alignment": "offset",
    "average": "median",
    "errors": "propagated",
    "min_overlap": 6,
    "min_count": 1,
    "column_adjustment": "regression",
}
PRESETS: dict[str | None, dict[str, Any]] = {
    None: {},
    "gop-ecv": {"alignment": "drift"},
    "gto-ecv": {"alignment": "factor", "average": "count-weighted"},
    "limb": {"min_count": 11},
}


class MergeOptions(ClusterOptions):
    """An option that is left out follows the store if there is one, and else the preset."""

    preset: Literal["gop-ecv", "gto-ecv", "limb"] | None = None
    """The grid and settings of a published record."""
    reference: str | None = None
    """The sensor that the others are aligned to. Default: the longest record."""
    reference_period: dict[str, tuple[int, int]] = Field(default_factory=dict)
    """Years of the climatologies: 2004-2011 for all, or OMI=2005-2010 for one sensor. Default: each
    whole record."""
    alignment: Literal["joint", "offset", "drift", "factor"] | None = None
    """Fit all sensors at once; or by the published method, remove an offset, an offset and a linear
    drift, or a factor for each latitude and calendar month. Default: joint; the preset's; or
    offset with --average, --errors, --min-overlap or --reference-period."""
    average: Literal["median", "weighted-mean", "count-weighted"] | None = None
    """How the published method combines anomalies. Default: median."""
    errors: Literal["propagated", "e3ub"] | None = None
    """e3ub follows the formulas as Ozone_cci's error budget prints them. Default: propagated."""
    min_overlap: int | None = Field(None, ge=1)
    """Common months that an alignment needs in a bin. Default: 6."""
    min_count: int | None = Field(None, ge=1)
    """Observations that a monthly mean needs. Default: 1; for limb, 11."""
    resolution: Resolution | None = None
    """Cell size in degrees, or LATxLON. Default: the coarsest record's."""
    variable: Quantity | None = None
    """The quantity to merge. Default: the reference's."""
    levels: Levels | None = None
    """Levels, or layer edges, such as 100,50,10hPa or 20,30km. Default: the reference's."""
    total_column: OptionalPath = None
    """A total-column record that the merged layers are adjusted to sum to."""
    column_adjustment: Literal["regression", "scaling"] | None = None
    """How the adjustment is spread over the layers. Default: regression."""
    end: str | None = Field(None, pattern=MONTH)
    """The last month to merge, such as 2021-10."""
    replace: bool = False
    """Compute an existing record afresh, instead of extending it."""
    revise: bool = False
    """When extending, redo the months whose inputs have changed."""
    strict: bool = False
    """Stop at an unreadable input, instead of going on."""
    steps: list[tuple[str, str]] = Field(default_factory=list)
    """Known steps of the joint fit, such as SBUV=2001-01 for the first month after."""
    stability: dict[str, _DriftSigma] = Field(default_factory=dict)
    """One sigma of a sensor's drift before the joint fit, in % a decade: 0.5 for all, or OMI=0.2
    for one. Default: learnt from the sensors' differences."""
    common_drift: _DriftSigma | None = None
    """One sigma of a drift that all sensors share, in % a decade. No fit can see it, so it only
    widens the errors. Default: 0."""
    systematic: float | None = Field(None, ge=0, le=100)
    """The systematic uncertainty in percent, where the reference states none. Default: unknown."""
    verify: bool = False
    """Read the whole store, and rebuild the months that are damaged from their inputs."""
    leave_out: Months = Field(default_factory=list)
    """Months that are neither fitted nor merged, such as 2020-03."""

    @property
    def asks_for_published(self) -> bool:
        if self.alignment:
            return self.alignment != JOINT
        return any(getattr(self, name) for name in _PUBLISHED)

    @property
    def for_joint_only(self) -> list[str]:
        """The options in use that the published method does not have."""
        return [name for name in _ONLY_JOINT if getattr(self, name) not in (None, [], {})]

    @model_validator(mode="after")
    def _one_method(self) -> Self:
        if self.alignment == JOINT:
            for name in (name for name in _ONLY_PUBLISHED if getattr(self, name)):
                raise ValueError(f"{name} belongs to the published method, not to alignment joint")
            if set(self.reference_period) - {ALL_SENSORS}:
                raise ValueError("alignment joint has one climatology, and one reference_period")
        elif self.alignment and self.for_joint_only:
            raise ValueError(
                f"{self.for_joint_only[0]} needs alignment joint, not {self.alignment}"
            )
        return self

    @field_validator("steps", mode="before")
    @classmethod
    def _months_by_sensor(cls, value: Any) -> Any:
        if isinstance(value, dict):
            value = [(name, month) for name, months in value.items() for month in _items(months)]
        steps = [
            tuple(item.rpartition("=")[::2]) if isinstance(item, str) else item
            for item in _items(value)
        ]
        for step in steps:
            is_pair = isinstance(step, list | tuple) and len(step) == 2
            if not (is_pair and step[0] and re.fullmatch(MONTH, str(step[1]))):
                raise ValueError("write SENSOR=YYYY-MM, with the first month after the step")
        return steps

    @field_validator("stability", mode="before")
    @classmethod
    def _size_by_sensor(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return value
        pairs = (str(item).rpartition("=") for item in _items(value))
        return {sensor.strip() or ALL_SENSORS: size for sensor, _, size in pairs}

    @field_validator("reference_period", mode="before")
    @classmethod
    def _years_by_sensor(cls, value: Any) -> Any:
        if isinstance(value, list | tuple) and all(isinstance(each, int) for each in value):
            value = {ALL_SENSORS: value} if value else {}
        if isinstance(value, str | list | tuple):
            pairs = (str(item).rpartition("=") for item in split(value))
            value = {sensor or ALL_SENSORS: years for sensor, _, years in pairs}
        if isinstance(value, dict):
            return {sensor: parse_years(years) for sensor, years in value.items()}
        return value


@dataclass
class MergeResult(StoreResult):
    sensors: list[str] = field(default_factory=list)  # the reference first


def _items(value: Any) -> list[Any]:
    """Of one thing or a list of them, where text may hold several with commas between."""
    listed = value if isinstance(value, list | tuple) else [value]
    return [item for each in listed for item in (split(each) if isinstance(each, str) else [each])]
