"""Aura Microwave Limb Sounder ozone profiles."""

from collections.abc import Sequence
from typing import ClassVar

from o3cdr.arrays import Floats
from o3cdr.errors import InputError
from o3cdr.files.containers import Container
from o3cdr.level2.orbit import SEE_FORMATS, Field, Origin
from o3cdr.level2.readers._metadata import numbers, origin_from_name
from o3cdr.level2.readers.aura._swaths import ATTRIBUTES, AuraSwath, groups
from o3cdr.level2.screening import Criterion

_DATA, _GEO = groups("O3")


class Mls(AuraSwath):
    format = "mls-o3"
    title = "Aura MLS ozone profiles (L2GP-O3)"
    essential = ("vmr_uncertainty", "pressure")
    fields: ClassVar = {
        "time": Field(f"{_GEO}/Time", unit="s"),
        "latitude": Field(f"{_GEO}/Latitude", unit="degree"),
        "longitude": Field(f"{_GEO}/Longitude", unit="degree"),
        "pressure": Field(f"{_GEO}/Pressure"),
        "vmr": Field(f"{_DATA}/L2gpValue"),
        "vmr_uncertainty": Field(f"{_DATA}/L2gpPrecision"),
        "solar_zenith_angle": Field(f"{_GEO}/SolarZenithAngle", unit="degree"),
        "status_error": Field(f"{_DATA}/Status"),
        "quality": Field(f"{_DATA}/Quality"),
        "convergence": Field(f"{_DATA}/Convergence"),
    }
    # The data quality documents of versions 4 and 5. The pressures lie just outside the last
    # useful levels, 261 and 0.001 hPa.
    criteria = (
        Criterion("status_error", "<=", 0),
        Criterion("quality", ">", 1.0),
        Criterion("convergence", "<", 1.03),
        Criterion("pressure", "<", 262),
        Criterion("pressure", ">", 0.0009),
    )

    @classmethod
    def recognises(cls, file: Container) -> bool:
        if not (file.text(ATTRIBUTES, "InstrumentName") or "").startswith("MLS"):
            return False
        if file.shape(f"{_DATA}/L2gpValue") is None:
            raise InputError(f"holds Aura MLS data, but no Level-2 ozone swath. {SEE_FORMATS}")
        return True

    def origin(self) -> Origin:
        text = self.file.text
        named = origin_from_name(self.name)
        cycle = named.version[2:] if named else ()
        # Standard files cover whole days; near-real-time ones say so only by being short.
        start = text(ATTRIBUTES, "StartUTC") or "T00:00"
        end = text(ATTRIBUTES, "EndUTC") or "T23:59"
        return Origin(
            "MLS",
            ("MLS",),
            numbers(text(ATTRIBUTES, "PGEVersion")) + cycle,
            near_real_time="T00:00" not in start or "T23:59" not in end,
            simulated=self.says_simulated(),
        )

    def screening(self) -> Sequence[Criterion]:
        origin = self.origin()
        if origin.near_real_time or (0,) < origin.version < (4,):
            self.notes.append(
                "near-real-time MLS files, and versions before 4, are screened with the limits "
                "of version 4, which were not made for them; set others with --screen"
            )
        if (0,) < origin.version < (5,):
            return (*self.criteria, Criterion("pressure", ">", 0.02))
        return self.criteria

    def load(self, name: str) -> Floats:
        values = super().load(name)
        return values % 2 if name == "status_error" else values
