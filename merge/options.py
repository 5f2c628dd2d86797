"""The options of `merge`, and the presets that fill them in."""

import os
from typing import Any, Literal

from pydantic import Field, field_validator

from o3cdr.options import MONTH, ClusterOptions, Levels, Quantity, Resolution, parse_years, split

ALL_SENSORS = "*"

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

    preset: Literal["gop-ecv", "gto-ecv", "limb"] | None = Field(
        None, description="The grid and settings of a published record."
    )
    reference: str | None = Field(
        None, description="The sensor that the others are aligned to. Default: the longest record."
    )
    reference_period: dict[str, tuple[int, int]] = Field(
        default_factory=dict,
        description="Years of the climatologies: 2004-2011 for all, or OMI=2005-2010 for "
        "one sensor. Default: each whole record.",
    )
    alignment: Literal["offset", "drift", "factor"] | None = Field(
        None,
        description="Remove an offset, an offset and a linear drift, or a factor for each latitude "
        "and calendar month. Default: offset.",
    )
    average: Literal["median", "weighted-mean", "count-weighted"] | None = Field(
        None, description="How the sensors' anomalies are combined. Default: median."
    )
    errors: Literal["propagated", "e3ub"] | None = Field(
        None, description="e3ub uses the formulas as printed there. Default: propagated."
    )
    min_overlap: int | None = Field(
        None, ge=1, description="Common months that an alignment needs in a bin. Default: 6."
    )
    min_count: int | None = Field(
        None, ge=1, description="Observations that a monthly mean needs. Default: 1; for limb, 11."
    )
    resolution: Resolution | None = Field(
        None, description="Cell size in degrees, or LATxLON. Default: the coarsest record's."
    )
    variable: Quantity | None = Field(
        None, description="The quantity to merge. Default: the reference's."
    )
    levels: Levels | None = Field(
        None, description="Levels, or layer edges, such as 100,50,10. Default: the reference's."
    )
    total_column: str | None = Field(
        None, description="A total-column record that the merged layers are adjusted to sum to."
    )
    column_adjustment: Literal["regression", "scaling"] | None = Field(
        None, description="How that adjustment is spread over the layers. Default: regression."
    )
    end: str | None = Field(
        None,
        pattern=MONTH,
        description="The last month to merge, such as 2021-10.",
    )
    replace: bool = Field(
        False, description="Compute an existing record afresh, instead of extending it."
    )
    revise: bool = Field(
        False, description="When extending, redo the months whose inputs have changed."
    )
    strict: bool = Field(False, description="Stop at an unreadable input, instead of going on.")

    @field_validator("total_column", mode="before")
    @classmethod
    def _path_as_text(cls, value: Any) -> Any:
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @field_validator("reference_period", mode="before")
    @classmethod
    def _years_by_sensor(cls, value: Any) -> Any:
        if isinstance(value, list | tuple) and all(isinstance(each, int) for each in value):
            value = {ALL_SENSORS: value} if value else {}
        if isinstance(value, str | list | tuple):
            pairs = (str(item).rpartition("=") for item in split(value))
            value = {sensor or ALL_SENSORS: years for sensor, _, years in pairs}
        return (
            {sensor: parse_years(years) for sensor, years in value.items()}
            if isinstance(value, dict)
            else value
        )
