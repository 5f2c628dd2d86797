"""The options of `troposphere`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from o3cdr.options import Paths, Resolution
from o3cdr.updates.options import UpdateOptions

_OWN = {
    "ccd": ("top_hpa", "cloud_ppbv", "no_ghost", "min_clouds"),
    "residual": ("tropopause", "below_km"),
}


class TroposphereOptions(UpdateOptions):
    limb: Paths = Field(default_factory=list)
    """A daily gap-free limb record, for the limb-nadir residual. Without one, the method is the
    convective cloud differential."""
    tropopause: Paths = Field(default_factory=list)
    """CF files of the tropopause's pressure."""
    below_km: float = Field(0, ge=0, le=6)
    """End the residual's column this far below the tropopause."""
    resolution: Resolution = (1.0, 1.0)
    """Cell size in degrees, or LATxLON. Default: 1."""
    period: Literal["month", "day"] = "month"
    """The time to average over."""
    clear_fraction: float = Field(0.1, ge=0, le=1)
    """The largest cloud fraction of a pixel that counts as clear."""
    top_hpa: float = Field(270, ge=80, le=500)
    """The pressure at the top of the cloud differential's column."""
    cloud_ppbv: float = Field(5, ge=0, le=500)
    """The mixing ratio between the column's top and the clouds' own."""
    min_clouds: int = Field(10, ge=1)
    """Pixels with deep convective clouds that a latitude needs."""
    no_ghost: bool = False
    """The total columns already leave out what lies below clouds."""

    @property
    def method(self) -> str:
        return "residual" if self.limb else "ccd"

    @model_validator(mode="after")
    def _of_one_method(self) -> Self:
        if self.limb and not self.tropopause:
            raise ValueError("tropopause: the limb-nadir residual needs it")
        other = _OWN["ccd" if self.limb else "residual"]
        if given := [name for name in other if name in self.model_fields_set]:
            raise ValueError(
                f"{given[0]}: is for the "
                f"{'cloud differential' if self.limb else 'residual, which needs a limb record'}"
            )
        return self
