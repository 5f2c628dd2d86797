"""Ozone_cci's harmonised limb profiles (HARMOZ), on pressures or on altitudes."""

from typing import ClassVar

from o3cdr.arrays import Floats
from o3cdr.files.containers import Container
from o3cdr.level2.orbit import Field, Orbit, Origin
from o3cdr.level2.readers._metadata import cci_origin
from o3cdr.physics.times import parse_date

_OZONE = ("mole_concentration_of_ozone_in_air", "ozone_concentration")


class CciLimb(Orbit):
    format = "cci-l2-lp"
    title = "Ozone_cci limb profiles (HARMOZ)"
    essential = ("number_density_uncertainty",)
    fields: ClassVar = {
        "time": Field("time", unit="days"),
        "latitude": Field("latitude", unit="degree"),
        "longitude": Field("longitude", unit="degree"),
        "pressure": Field("air_pressure", "pressure"),
        "altitude": Field("altitude"),
        "temperature": Field("air_temperature", "temperature", "temperature_ecmwf"),
        "number_density": Field(*_OZONE),
        "number_density_uncertainty": Field(*(f"{path}_standard_error" for path in _OZONE)),
    }

    @classmethod
    def recognises(cls, file: Container) -> bool:
        """Gridded records use the same names, but have axes where this has positions."""
        places = {file.shape(name) for name in ("time", "latitude", "longitude")}
        profiles = any(len(file.shape(path) or ()) == 2 for path in _OZONE)
        return profiles and len(places) == 1 and None not in places

    def origin(self) -> Origin:
        return cci_origin(self)

    def epoch(self) -> float:
        return parse_date("1900-01-01")

    def per_pixel(self, values: Floats, name: str, rank: int) -> Floats:
        """Levels may come first."""
        path = self.need(name)
        last = self.file.dimensions(path)[-1:] == self.file.dimensions(self.need("time")) != ("",)
        turned = values.ndim == 2 and (last or len(values) != self.size)
        return super().per_pixel(values.T if turned else values, name, rank)
