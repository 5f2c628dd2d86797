"""The daily Level-2 files of BUV, SBUV and SBUV/2, version 8.6."""

import re
from typing import ClassVar

from o3cdr.files.containers import Container
from o3cdr.level2.orbit import Field, Origin
from o3cdr.level2.readers._irregular import IrregularField, IrregularOrbit
from o3cdr.level2.readers._metadata import platform_origin
from o3cdr.level2.screening import Criterion
from o3cdr.physics.times import parse_date

_GEO, _SCIENCE, _ANCILLARY = "GEOLOCATION_DATA", "SCIENCE_DATA", "ANCILLARY_DATA"


class Sbuv(IrregularOrbit):
    format, title = "sbuv-l2", "SBUV and SBUV/2 ozone profiles (Level 2)"
    essential = ("partial_column", "pressure")
    relative_to_prior = True
    fields: ClassVar = {
        "time": Field("nTimes", unit="seconds"),
        "latitude": Field(f"{_GEO}/Latitude", unit="degree"),
        "longitude": Field(f"{_GEO}/Longitude", unit="degree"),
        "solar_zenith_angle": Field(f"{_GEO}/SolarZenithAngle", unit="degree"),
        "pressure": IrregularField(f"{_ANCILLARY}/PressureLevels", top=0),
        "stated_column": Field(f"{_SCIENCE}/ProfileTotalO3"),
        "partial_column": Field(f"{_SCIENCE}/ProfileO3Retrieved"),
        "partial_column_uncertainty": IrregularField(
            f"{_SCIENCE}/ProfileO3RetrievedError", lacks="top"
        ),
        "partial_column_prior": Field(f"{_ANCILLARY}/ProfileO3APrioriLayer"),
        "partial_column_kernel": IrregularField(
            f"{_SCIENCE}/AveragingKernel", unit="", lacks="top"
        ),
        "error_flag": Field(f"{_SCIENCE}/ProfileO3ErrorFlag"),
    }
    criteria = (Criterion("error_flag", "<=", 0),)

    @classmethod
    def recognises(cls, file: Container) -> bool:
        return file.shape(cls.fields["partial_column"].paths[0]) is not None

    def origin(self) -> Origin:
        text = self.file.text
        names = f"{text('', 'PlatformShortName')} {text('', 'LocalGranuleID')} {self.name}"
        named = re.search(r"(NOAA|NIMBUS)-?0*(\d+)", names.upper())
        platform = named[1] + named[2] if named else None
        return platform_origin(self, "SBUV", platform, "AlgorithmVersion", "PGEVersion")

    def epoch(self) -> float:
        return parse_date("1993-01-01")
