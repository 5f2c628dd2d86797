"""Files in HARP's own format, so that whatever `harpconvert` reads can be used."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import InputError
from o3cdr.files.containers import Container
from o3cdr.level2.orbit import SYSTEMATIC, UNKNOWN, Field, Orbit, Origin
from o3cdr.level2.readers._corners import in_ring_order
from o3cdr.level2.readers._metadata import digits, origin_from_name
from o3cdr.level2.screening import Criterion
from o3cdr.physics import sphere
from o3cdr.physics.times import time_scale

_COLUMN, _VMR, _DENSITY = "O3_column_number_density", "O3_volume_mixing_ratio", "O3_number_density"
_OZONE = {"column": _COLUMN, "partial_column": _COLUMN, "vmr": _VMR, "number_density": _DENSITY}


class Harp(Orbit):
    format = "harp"
    title = "HARP-format ozone columns and profiles"
    fields: ClassVar = {
        "time": Field("datetime", "datetime_start", "datetime_stop"),
        "latitude": Field("latitude", unit="degree"),
        "longitude": Field("longitude", unit="degree"),
        "latitude_bounds": Field("latitude_bounds", unit="degree"),
        "longitude_bounds": Field("longitude_bounds", unit="degree"),
        "pressure": Field("pressure"),
        "altitude": Field("altitude"),
        "pressure_bounds": Field("pressure_bounds"),
        "altitude_bounds": Field("altitude_bounds"),
        "surface_pressure": Field("surface_pressure"),
        **{name: Field(path) for name, path in _OZONE.items()},
        **{
            f"{name}_uncertainty": Field(f"{path}_uncertainty_random", f"{path}_uncertainty")
            for name, path in _OZONE.items()
        },
        **{
            name + SYSTEMATIC: Field(f"{path}_uncertainty_systematic")
            for name, path in _OZONE.items()
        },
        **{
            f"{name}_{part}": Field(f"{path}_{suffix}", unit="" if part == "kernel" else None)
            for name, path in list(_OZONE.items())[1:]
            for part, suffix in (("covariance",) * 2, ("prior", "apriori"), ("kernel", "avk"))
        },
        "temperature": Field("temperature"),
        "viewing_zenith_angle": Field("viewing_zenith_angle", "sensor_zenith_angle", unit="degree"),
        "scan_position": Field("scan_subindex"),
        "effective_temperature": Field("O3_effective_temperature"),
        "cloud_pressure": Field("cloud_top_pressure", "cloud_pressure"),
        "cloud_albedo": Field("cloud_top_albedo", "cloud_albedo", unit=""),
        "solar_zenith_angle": Field("solar_zenith_angle", unit="degree"),
        "cloud_fraction": Field("cloud_fraction", unit=""),
        "validity": Field(*(f"{path}_validity" for path in (_COLUMN, _VMR, _DENSITY)), "validity"),
    }
    criteria = (
        Criterion("validity", ">"),
        Criterion("validity", "<="),
        Criterion("status_error", "<="),
    )

    @classmethod
    def recognises(cls, file: Container) -> bool:
        if "HARP-" not in (file.text("", "Conventions") or ""):
            return False
        if all(file.shape(path) is None for path in _OZONE.values()):
            held = ", ".join(file.variables()[:12])
            raise InputError(f"is a HARP file with no {_COLUMN}, {_VMR} or {_DENSITY}: only {held}")
        return True

    def required(self) -> Sequence[str]:
        return ("time",) if self.has("latitude_bounds") else super().required()

    def origin(self) -> Origin:
        """Equal times and places alone prove nothing here: they may be of different products."""
        source, history = (self.file.text("", key) or "" for key in ("source_product", "history"))
        values = [name for name in _OZONE if self.has(name)][:1]
        own = source or self.digest("time", "latitude", *values)
        converted = max(re.findall(r"\d{4}-\d\d-\d\dT[\d:]{8}", history), default="")
        sensor = self.file.text("", "sensor") or UNKNOWN
        return replace(
            self._named[0] if self._named else Origin(sensor, (), created=digits(converted)),
            sensor="+".join(sorted({each.sensor for each in self._named})) or sensor,
            identities=(*sorted({i for each in self._named for i in each.identities}), own),
            simulated=self.says_simulated() or "SIMULATED" in source + history,
            track=self.digest("time", "latitude", "longitude"),
        )

    @cached_property
    def _named(self) -> list[Origin]:
        """The products that were converted. `harpmerge` names them in the history alone."""
        names = self.file.text("", "source_product") or self.file.text("", "history") or ""
        return list(filter(None, map(origin_from_name, names.split())))

    def screening(self) -> Sequence[Criterion]:
        """What `validity` means depends on the product that was converted."""
        sensors = {each.sensor for each in self._named}
        if sensors == {"TROPOMI"}:
            return (*self.criteria, Criterion("validity", ">", 50))
        if sensors == {"MLS"}:
            return (*self.criteria, Criterion("status_error", "<=", 0))
        unused = ", although they have a validity flag" if self.has("validity") else ""
        self.notes.append(
            f"no provider's screening is applied to HARP files of this origin{unused}: filter them "
            "when converting, or use --screen"
        )
        return self.criteria

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """One row a time. A file with latitude and longitude axes is already gridded."""
        path = next(path for path in _OZONE.values() if self.file.shape(path) is not None)
        ozone = self.file.shape(path) or ()
        if {"vertical", "latitude", "longitude"} & set(self.file.dimensions(path)[:1]):
            ozone = ()
        bounds = self.file.shape("latitude_bounds")
        if not 1 <= len(ozone) <= 2 or (bounds is not None and bounds[-1] == 2):
            raise InputError("is a HARP file that is already gridded, or has no time axis")
        return ozone[:1]

    def has(self, name: str) -> bool:
        if name.startswith(("column", "partial_column")):
            profile = len(self.file.shape(_COLUMN) or ()) == 2
            return profile == name.startswith("partial") and super().has(name)
        return super().has("validity" if name == "status_error" else name)

    def per_pixel(self, values: Floats, name: str, rank: int) -> Floats:
        if values.ndim == 0:  # HARP leaves out the time axis of a constant
            values = np.full(self.shape, values)
        return super().per_pixel(values, name, values.ndim - 1 if name == "validity" else rank)

    def load(self, name: str) -> Floats:
        if name in ("latitude_bounds", "longitude_bounds"):
            return in_ring_order(self, name, *self._stored_corners)
        if name in ("latitude", "longitude") and not self.path(name):
            return self._centre(name)
        if name == "status_error":
            return self["validity"] % 2
        values = super().load(name)
        if name == "time" and self.path(name) != "datetime":
            return values + self._length() * (0.5 if self.path(name) == "datetime_start" else -0.5)
        return values

    @cached_property
    def _stored_corners(self) -> tuple[Floats, Floats]:
        return super().load("latitude_bounds"), super().load("longitude_bounds")

    def _length(self) -> Floats | float:
        """How long each measurement took, in seconds, if the file says."""
        if self.file.shape("datetime_length") is None:
            return 0.0
        step, _ = time_scale(self.file.text("datetime_length", "units") or "")
        return self.file.read("datetime_length") * step

    def _centre(self, name: str) -> Floats:
        middle = sphere.vectors(*self._stored_corners).sum(axis=1)
        return sphere.degrees(middle)[name == "longitude"]
