"""What the readers of ground files return."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import InputError


@dataclass(frozen=True, slots=True)
class Site:
    name: str
    latitude: float
    longitude: float
    height_m: float = np.nan
    number: int | None = None  # WOUDC's

    def __post_init__(self) -> None:
        if not (abs(self.latitude) <= 90 and -180 <= self.longitude <= 360):
            raise InputError(f"has no valid position: {self.latitude:g}, {self.longitude:g}")
        object.__setattr__(self, "longitude", round((self.longitude + 180) % 360 - 180, 6))
        object.__setattr__(self, "name", " ".join(self.name.replace("\0", "").split()) or "unnamed")


@dataclass(frozen=True)
class Flight:
    """A sonde's levels in the file's order. NaN marks what is missing."""

    site: Site
    time: float
    pressure: Floats  # hPa
    ozone: Floats  # partial pressure, mPa
    temperature: Floats  # K
    height: Floats  # geopotential, m
    stated_du: float = np.nan  # the header's own integral
    stated_includes_residual: bool = False  # that is, ozone above the burst
    pump: Floats | None = None  # its temperature, in the file's unit


@dataclass(frozen=True)
class LidarProfile:
    site: Site
    time: float
    altitude: Floats  # km
    density: Floats  # mol m-3
    pressure: Floats  # hPa
    temperature: Floats  # K


@dataclass(frozen=True)
class FtirProfile:
    """An infrared spectrometer's retrieval, from the ground up."""

    site: Site
    time: float
    altitude: Floats  # km
    pressure: Floats  # hPa
    temperature: Floats  # K
    vmr: Floats
    prior: Floats
    kernel: Floats


GroundProfile: TypeAlias = Flight | LidarProfile | FtirProfile
KINDS = {Flight: "sonde", LidarProfile: "lidar", FtirProfile: "FTIR"}


@dataclass(frozen=True, slots=True)
class Total:
    site: Site
    time: float
    du: float
    instrument: str
    view: Literal["direct sun", "other", "unknown"]
    model: str = ""
    zenith_angle: float = np.nan  # the Sun's, if the file gives it or an air mass
    observed: float = np.nan  # when, if the file says: `time` may be noon, or a sonde's launch


@dataclass
class GroundFile:
    format: str
    profiles: list[GroundProfile] = field(default_factory=list)
    totals: list[Total] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    simulated: bool = False
