"""The options of `validate`."""

import re
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field, PositiveFloat, field_validator

from o3cdr.ground.exclusions import Exclusions
from o3cdr.ground.uncertainties import Instrument
from o3cdr.ground.zenith import MAX_ZENITH_ANGLES, Spectrophotometer
from o3cdr.level2.options import OrbitOptions
from o3cdr.options import Months, Quantity, Years, pairs

Requirement = Literal["bias", "spread", "drift", "uncertainty_below_20km", "uncertainty_above_20km"]

_Degrees = Annotated[float, Field(gt=0, le=180)]
_Percents = Annotated[
    dict[Instrument, Annotated[float, Field(ge=0, le=100)]], BeforeValidator(pairs)
]


class Top(NamedTuple):
    value: PositiveFloat
    unit: Literal["hPa", "km"]


class ValidateOptions(OrbitOptions):
    min_launches: int | None = Field(None, ge=1)
    """Profiles that a station needs in a month. Default: 4 for nadir products; for limb, 2 in the
    tropics and 3 elsewhere."""
    min_days: int = Field(10, ge=1)
    """Days that a monthly mean total column needs."""
    max_day_offset: float = Field(5, ge=0)
    """Days by which the effective days of two monthly totals may differ."""
    any_sky: bool = False
    """Also use Dobson and Brewer totals that are not direct sun."""
    window_hours: float | None = Field(None, gt=0)
    """Hours from a measurement to a pixel. Default: 6, or 12 for lidars; to an analysis, 3."""
    radius_km: float | None = Field(None, gt=0, le=5000)
    """Distance from a station to a pixel. Default: 100; OMI 50, IASI 10."""
    pixels: Literal["closest", "mean"] = "closest"
    """Use the closest of the pixels within the radius and the window, or their mean."""
    smoothing: Literal["none", "coarse", "fine"] | None = None
    """How a pixel's kernel is applied. Default: coarse, if there are kernels."""
    geometry: Literal["nadir", "limb"] | None = None
    """Whose method validates gridded mixing ratios or concentrations. Default: the sensor's."""
    reference_period: Years | None = None
    """Years of the limb method's seasonal cycles. Default: 2004-2011."""
    min_years: int | None = Field(None, ge=1)
    """Years that a seasonal cycle needs. Default: 4 in the tropics, else 5."""
    top: Top | None = None
    """The top of a tropospheric column that does not state it: 270hPa or 6km."""
    variable: Quantity | None = None
    """The quantity to take from files that hold several."""
    exclude: Exclusions
    require: Annotated[dict[Requirement, PositiveFloat], BeforeValidator(pairs)] = Field(
        default_factory=dict
    )
    """Change a requirement, in percent: bias=2, spread=4, drift=1, uncertainty_below_20km=16 or
    uncertainty_above_20km=8."""
    seed: int = Field(0, ge=0)
    """The seed of the bootstrap that gives the drifts' errors."""
    strict: bool = False
    """Stop at an unreadable input, instead of going on."""
    leave_out: Months = Field(default_factory=list)
    """Months of gridded products that take no part, such as 2020-03."""
    max_zenith_angle: dict[Spectrophotometer, _Degrees] = Field(default_factory=dict)
    """The solar zenith angle up to which totals count: one for all, or dobson=75, brewer=75 or
    double_brewer=80. 180 keeps every total."""
    ground_precision: _Percents = Field(default_factory=dict)
    """The random error of one ground measurement, in percent, for the check of stated errors:
    dobson=2.5, brewer=1, saoz=5, sonde=3, lidar=2, ftir=2.5 or other=2.5."""
    ground_bias: _Percents = Field(default_factory=dict)
    """A station's systematic error, likewise. Default: the same figures, but sonde=5."""

    @field_validator("max_zenith_angle", mode="before")
    @classmethod
    def _for_all_or_each(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return value
        angles: dict[str, str] = {}
        for item in value if isinstance(value, list | tuple) else str(value).split(","):
            name, _, angle = (part.strip().lower() for part in str(item).rpartition("="))
            angles |= dict.fromkeys([name] if name else MAX_ZENITH_ANGLES, angle)
        return angles

    @field_validator("top", mode="before")
    @classmethod
    def _value_and_unit(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if not (match := re.fullmatch(r"\s*([\d.]+)\s*(hpa|km)\s*", value.lower())):
            raise ValueError("give a pressure or a height, such as 270hPa or 6km")
        return match[1], match[2].replace("hpa", "hPa")
