"""A user's description of a Level-2 product that no reader knows."""

import os
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from o3cdr.errors import UsageError
from o3cdr.files.text import read_toml
from o3cdr.level2.orbit import AXES, FIELDS, OZONE, SYSTEMATIC
from o3cdr.level2.screening import Criterion, by_name
from o3cdr.options import Options, did_you_mean

PRESETS = {
    # Boynard et al. 2018, section 2; the cloud limit is that of Keppens et al. 2018, Table 3.
    "forli": (
        Criterion("fit_rms", "<=", 3.5e-8),
        Criterion("fit_bias", ">=", -0.75e-9),
        Criterion("fit_bias", "<=", 1.25e-9),
        Criterion("lowest_ozone", ">=", 0),
        Criterion("abnormal_kernel", "<=", 0),
        Criterion("diverged", "<=", 0),
        Criterion("ill_conditioned", "<=", 0),
        Criterion("low_ozone_share", "<", 0.085),
        Criterion("dfs", ">=", 2),
        Criterion("cloud_fraction", "<", 0.13),
    )
}
_DERIVED = ("lowest_ozone", "dfs", "low_ozone_share", "solar_zenith_angle")


class MappedField(Options):
    path: str = ""
    unit: str | None = None  # replaces the file's
    values: tuple[float, ...] = ()  # of an axis that the file does not hold
    transposed: bool = False  # a kernel whose first axis is the true state's
    fill: float | None = None  # that the file does not declare
    top: float | None = None  # the last edge, if an axis holds the layers' bottoms
    lacks: Literal["top", "bottom"] | None = None  # the layer that an error or a matrix leaves out

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.path) == bool(self.values) or (self.values and not self.unit):
            raise ValueError("give either a path, or values with their unit")
        return self


class VariableMapping(Options):
    sensor: str = Field(min_length=1)
    preset: Literal["forli"] | None = None
    variables: dict[str, MappedField]
    screen: dict[str, float | Literal["off"]] = Field(default_factory=dict)

    def criteria(self) -> list[Criterion]:
        """The preset's, with the mapping's own limits. One that the preset lacks is inclusive."""
        found = {each.name: each for each in (PRESETS[self.preset] if self.preset else ())}
        for name, limit in self.screen.items():
            test = found[name].test if name in found else ">=" if name[:3] == "min" else "<="
            found[name] = Criterion(name[4:], test, None if limit == "off" else limit)
        return list(found.values())

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        named = set(self.variables)
        if missing := {"time", "latitude", "longitude"} - named:
            raise ValueError(f"variables: {', '.join(sorted(missing))} must be mapped")
        if not named & set(OZONE):
            raise ValueError(f"variables: map at least one of {', '.join(OZONE)}")
        limits = by_name(PRESETS[self.preset] if self.preset else ())
        for name in self.screen:
            mapped = re.match("m(in|ax)_", name) and name[4:] in {*named, *_DERIVED}
            if not mapped and name not in limits:
                raise ValueError(f"screen.{name}: write min_ or max_, and a mapped variable")
        known = {
            *FIELDS,
            "time",
            "date",
            "scan_position",
            *(name + suffix for name in OZONE for suffix in ("_uncertainty", SYSTEMATIC)),
        }
        known |= {criterion.field for criterion in self.criteria()} | {"dfs"}
        for name, entry in self.variables.items():
            if name not in known:
                raise ValueError(
                    f"variables.{name}: is neither a known field nor screened"
                    + did_you_mean(name, known)
                )
            if entry.values and name not in AXES[:2]:
                raise ValueError(f"variables.{name}: only pressure and altitude take values")
            if entry.top is not None and (name not in AXES[:2] or entry.values):
                raise ValueError(f"variables.{name}: only the path of an axis takes a top")
            if entry.lacks and not re.search("_(uncertainty|prior|kernel|covariance)$", name):
                raise ValueError(f"variables.{name}: only errors, priors and matrices lack layers")
        return self


def _load(value: Any) -> Any:
    if not isinstance(value, str | os.PathLike):
        return value
    try:
        table = read_toml(value)
    except UsageError as error:
        raise ValueError(str(error)) from None
    try:
        return VariableMapping.checked(**table)
    except UsageError as error:
        raise ValueError(f"{value}: {error}") from None


MappingFile = Annotated[VariableMapping | None, BeforeValidator(_load)]
