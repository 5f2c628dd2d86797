"""The options of `interpolate`."""

from typing import Literal

from pydantic import Field

from o3cdr.options import Levels, Paths, Resolution
from o3cdr.updates.options import ChainOptions


class InterpolateOptions(ChainOptions):
    """An option whose default is None follows the store if there is one."""

    resolution: Resolution | None = None
    """Cell size in degrees, or LATxLON. Default: 1."""
    levels: Levels | None = None
    """Pressures in hPa. Default: the reference's, up to 0.02 hPa."""
    reference: str | None = Field(None, min_length=1)
    """The sensor that the others are debiased to. Default: MLS."""
    day_night: Literal["apart", "mixed"] | None = None
    """Whether day and night are interpolated apart above 1 hPa. Default: apart."""
    extend_with: Paths = Field(default_factory=list)
    """A gridded record or climatology of profiles, along which the field is continued from 261 hPa
    down to 900 hPa, or as far as it has ozone. Give it on every run."""
