"""An open Level-2 file, seen through field names and units that all readers share."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from o3cdr.arrays import Floats, Integers
from o3cdr.errors import InputError
from o3cdr.files.containers import Container
from o3cdr.level2.coverage import Coverage, coverage_in_name, stated_coverage
from o3cdr.level2.screening import Criterion
from o3cdr.physics import times, units
from o3cdr.physics.sun import solar_zenith_angle

# The unit in which each field is returned, and its number of axes after the pixel axis.
# A field that is not listed is one number a pixel, as stored.
FIELDS: dict[str, tuple[str, int]] = {
    "latitude": ("degree", 0),
    "longitude": ("degree", 0),
    "latitude_bounds": ("degree", 1),
    "longitude_bounds": ("degree", 1),
    "solar_zenith_angle": ("degree", 0),
    "viewing_zenith_angle": ("degree", 0),
    "cloud_fraction": ("1", 0),
    "cloud_albedo": ("1", 0),
    "cloud_pressure": ("hPa", 0),
    "effective_temperature": ("K", 0),
    "thermal_contrast": ("K", 0),
    "surface_pressure": ("hPa", 0),
    "surface_altitude": ("km", 0),
    "pressure": ("hPa", 1),
    "altitude": ("km", 1),
    "temperature": ("K", 1),
    "pressure_bounds": ("hPa", 2),
    "altitude_bounds": ("km", 2),
    "column": ("mol m-2", 0),
    "stated_column": ("mol m-2", 0),  # a total that serves only to check the layers
    "ghost_column": ("mol m-2", 0),  # the part of the column that is assumed below a cloud
}
for _name, _unit, _squared in (
    ("partial_column", "mol m-2", "mol2 m-4"),
    ("vmr", "mol mol-1", "1"),
    ("number_density", "mol m-3", "mol2 m-6"),
):
    FIELDS |= {_name: (_unit, 1), f"{_name}_prior": (_unit, 1)}
    FIELDS |= {f"{_name}_kernel": ("1", 2), f"{_name}_covariance": (_squared, 2)}
AXES = ("pressure", "altitude", "pressure_bounds", "altitude_bounds")
OZONE = ("column", "partial_column", "vmr", "number_density")
SYSTEMATIC = "_systematic_uncertainty"  # the suffix of an ozone field's
# What the ideal gas law gives, and from what.
_BY_GAS_LAW = {
    f"{one}{part}": f"{other}{part}"
    for one, other in (("vmr", "number_density"), ("number_density", "vmr"))
    for part in ("", "_uncertainty", SYSTEMATIC)
}
_VALUES_A_READ = 1 << 23
UNKNOWN = "unknown"  # as a sensor's name
SEE_FORMATS = "Run `o3cdr inspect --formats` for the products that can be read."


def measured(name: str) -> str:
    """The field that another is the uncertainty of, or else that one itself."""
    return name.removesuffix(SYSTEMATIC).removesuffix("_uncertainty")


class Field:
    """Where a format keeps a field: the first of `paths` that the file has.

    `unit` is used only if the file states none. Give it only where the format leaves no doubt:
    for times, angles and fractions, never for ozone or pressure.
    """

    def __init__(self, *paths: str, unit: str | None = None) -> None:
        self.paths, self.unit = paths, unit


@dataclass(frozen=True, slots=True)
class Origin:
    """Whose measurements a file holds, and from which processing."""

    sensor: str
    identities: tuple[str, ...]  # files that share one of these and their times are one orbit
    version: tuple[int, ...] = ()
    created: str = ""  # digits, from the year down
    near_real_time: bool = False
    simulated: bool = False
    track: str = ""  # a digest of times and places, where equal ones only suggest a repeat


class Orbit(ABC):
    """A reader. Arrays have one row a pixel; an axis that all pixels share has one row in all."""

    format: ClassVar[str]
    title: ClassVar[str]
    fields: ClassVar[Mapping[str, Field]]
    essential: ClassVar[Sequence[str]] = ()  # the fields that a file needs, beside time and place
    criteria: ClassVar[Sequence[Criterion]] = ()
    relative_to_prior: ClassVar[bool] = False  # what makes its kernels fractional: prior, or result
    column_first: ClassVar[bool] = False  # whether the total column is its default, despite layers
    occultation: ClassVar[bool] = False  # whether it measures at sunrise and sunset alone

    def __init__(self, file: Container, name: str) -> None:
        self.file, self.name = file, name
        self.notes: list[str] = []
        self._loaded: dict[str, Floats] = {}

    @classmethod
    @abstractmethod
    def recognises(cls, file: Container) -> bool:
        """Whether the content is of this format. May raise `InputError` to explain a near miss."""

    @abstractmethod
    def origin(self) -> Origin: ...

    def screening(self) -> Sequence[Criterion]:
        """The criteria that hold for this file."""
        return self.criteria

    def algorithm(self) -> str | None:
        """The retrieval, if the uncertainty budget gives its systematic error: GODFIT or FORLI."""
        return None

    def coverage(self) -> Coverage | None:
        """When the file says that its pixels were measured."""
        return stated_coverage(self.file) or coverage_in_name(self.name)

    def required(self) -> Sequence[str]:
        """The fields that every sound file of this format has."""
        return (*self.essential, "time", "latitude", "longitude")

    def has(self, name: str) -> bool:
        if self.path(name) is not None:
            return True
        if name in _BY_GAS_LAW:
            return self.path(_BY_GAS_LAW[name]) is not None and self._has_air()
        return name == "solar_zenith_angle" and self.has("time")

    def _has_air(self) -> bool:
        return self.has("pressure") and self.has("temperature")

    def __getitem__(self, name: str) -> Floats:
        if name not in self._loaded:
            self._loaded[name] = self.load(name)
        return self._loaded[name]

    def load(self, name: str) -> Floats:
        """Read a field. Readers extend this for fields that they must compute."""
        if name == "solar_zenith_angle" and not self.path(name):
            self.notes.append("solar zenith angles are computed from time and place")
            return solar_zenith_angle(self["time"], self["latitude"], self["longitude"])
        if name in _BY_GAS_LAW and not self.path(name) and self.has(name):
            other, air = self[_BY_GAS_LAW[name]], self.air()
            return other / air if name.startswith("vmr") else other * air
        path = self.need(name)
        unit, rank = FIELDS.get(measured(name), (None, 0))
        values = self.per_pixel(self.file.read(path, in_range=name in OZONE), name, rank)
        if name == "time":
            step, epoch = times.time_scale(self.unit(name))
            return values.astype(np.float64) * step + (self.epoch() if epoch is None else epoch)
        if name.endswith("_uncertainty") and (scale := units.relative_scale(self.unit(name))):
            of = self[measured(name)]
            if of.shape != values.shape:
                raise InputError(f"{path} has shape {values.shape}, and its values {of.shape}")
            relative: Floats = values * (scale * np.abs(of))
            return relative
        factor = self.conversion(name, unit) if unit else 1.0
        if factor == 1:
            return values
        return values * factor if 1e-30 < factor < 1e30 else values.astype(np.float64) * factor

    def distinct_times(self) -> Floats:
        """The pixels' times, without most of their repetitions."""
        time = self["time"]
        distinct: Floats = time[np.append(True, time[1:] != time[:-1])]  # a scan's pixels share one
        return distinct

    def matrices(self, name: str, pixels: Integers) -> Floats:
        """The kernels or covariances of some ascending pixels. They are read in parts."""
        path = self.need(name)
        shape = self.file.shape(path) or ()
        if shape[:-2] != self.shape or len(shape) < 3:
            raise InputError(f"{path} has shape {shape}, which is not that of a matrix a pixel")
        axis = next((k for k, size in enumerate(self.shape) if size > 1), 0)
        rows = math.prod(self.shape[axis + 1 :])
        scans_a_read = max(1, _VALUES_A_READ // (rows * shape[-1] * shape[-2]))
        parts = []
        for part in np.split(pixels, np.flatnonzero(np.diff(pixels // rows // scans_a_read)) + 1):
            scans = np.unique(part // rows)
            run = np.arange(scans[0], scans[-1] + 1)
            is_dense = 4 * len(scans) > len(run) and len(scans) > 1
            index = slice(run[0], run[-1] + 1) if is_dense else scans.tolist()
            values = self.file.read(path, (*[slice(None)] * axis, index)).reshape(-1, *shape[-2:])
            scan = np.searchsorted(run if is_dense else scans, part // rows)
            parts.append(values[scan * rows + part % rows])
        chosen: Floats = np.concatenate(parts)
        return chosen * np.float64(self.conversion(name, FIELDS[name][0]))

    def air(self) -> Floats:
        """The concentration of air at each level, in mol m-3."""
        return units.air_density(self["pressure"], self["temperature"])

    def epoch(self) -> float:
        """The start of time, for a file whose time unit names none."""
        raise InputError(f"time unit '{self.unit('time')}' does not say since when")

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The pixels' shape in the file."""
        return self.file.shape(self.need("latitude")) or ()

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def per_pixel(self, values: Floats, name: str, rank: int) -> Floats:
        """Flatten the pixel axes, which must come first."""
        if name in AXES and values.ndim == rank:
            return values[np.newaxis]
        if values.shape[: len(self.shape)] != self.shape or values.ndim != len(self.shape) + rank:
            raise InputError(
                f"{self.path(name)} has shape {values.shape}, which does not fit pixels of "
                f"shape {self.shape}"
            )
        return values.reshape(self.size, *values.shape[len(self.shape) :])

    def path(self, name: str) -> str | None:
        for path in self.fields[name].paths if name in self.fields else ():
            if self.file.shape(path) is not None:
                return path
        return None

    def need(self, name: str) -> str:
        if path := self.path(name):
            return path
        paths = self.fields[name].paths if name in self.fields else (name,)
        raise InputError(f"lacks the variable {' or '.join(paths)}")

    def stated_unit(self, name: str) -> str | None:
        stated = (self.file.text(self.need(name), key) for key in ("units", "Units", "Unit"))
        return next((unit for unit in stated if unit is not None), None)

    def unit(self, name: str) -> str:
        stated = self.stated_unit(name)
        unit = stated if stated is not None else self.fields[name].unit
        if unit is None:
            raise InputError(f"{self.path(name)} has no units attribute")
        return unit

    def conversion(self, name: str, target: str) -> float:
        unit = self.unit(name)
        try:
            return units.conversion(unit, target)
        except InputError as error:
            raise InputError(f"{self.path(name)}: {error.cause}") from None

    def digest(self, *names: str) -> str:
        """A fingerprint of some fields, to know an orbit by when nothing names it."""
        digest = hashlib.sha256()
        for name in names:
            digest.update(np.ascontiguousarray(self[name]).data)
        return digest.hexdigest()[:20]

    def says_simulated(self) -> bool:
        comment = self.file.text("", "comment") or ""
        return comment.lower().startswith("simulated") or "SIMULATED" in self.name
