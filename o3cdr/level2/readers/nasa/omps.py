"""The Ozone Mapping and Profiler Suite: its nadir mapper's columns, and its limb profiles."""

import re
from typing import ClassVar

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import InputError
from o3cdr.files.containers import Container
from o3cdr.level2.orbit import SEE_FORMATS, Field, Origin
from o3cdr.level2.readers._corners import CentredSwath
from o3cdr.level2.readers._irregular import IrregularField, IrregularOrbit
from o3cdr.level2.readers._metadata import platform_origin
from o3cdr.level2.screening import Criterion


class _Omps(IrregularOrbit):
    instrument: ClassVar[str]

    def origin(self) -> Origin:
        text = self.file.text
        names = f"{text('', 'ShortName')} {text('', 'LocalGranuleID')} {self.name}"
        named = re.search(r"OMPS[-_](NPP|N2\d)", names)
        platform = named[1] if named else None
        return platform_origin(self, self.instrument, platform, "VersionNumber", "PGEVersion")


class OmpsNadir(CentredSwath, _Omps):
    format, title, instrument = "omps-nmto3", "OMPS nadir total ozone (NMTO3-L2)", "OMPS-NM"
    essential = ("column",)
    fields: ClassVar = {
        "time": Field("GeolocationData/UTC_CCSDA_A"),
        "latitude": Field("GeolocationData/Latitude", unit="degree"),
        "longitude": Field("GeolocationData/Longitude", unit="degree"),
        "latitude_bounds": Field("GeolocationData/LatitudeCorner", unit="degree"),
        "longitude_bounds": Field("GeolocationData/LongitudeCorner", unit="degree"),
        "solar_zenith_angle": Field("GeolocationData/SolarZenithAngle", unit="degree"),
        "viewing_zenith_angle": Field("GeolocationData/ViewingZenithAngle", unit="degree"),
        "column": Field("ScienceData/ColumnAmountO3"),
        "cloud_fraction": Field("ScienceData/RadiativeCloudFraction", unit=""),
        "error_code": Field("ScienceData/QualityFlags"),
    }
    criteria = (Criterion("error_code", "<=", 1),)  # 1 is corrected for glint

    @classmethod
    def recognises(cls, file: Container) -> bool:
        if file.shape(cls.fields["time"].paths[0]) is None:
            return False
        product = file.text("", "ShortName") or "NMTO3"
        if "NMTO3" not in product and file.shape(cls.fields["column"].paths[0]) is None:
            raise InputError(f"holds OMPS data ({product}), but no total ozone. {SEE_FORMATS}")
        return True


def _limb(path: str, unit: str | None = None) -> Field:
    return IrregularField(path, unit=unit, fill=-999)


class OmpsLimb(_Omps):
    format, title, instrument = "omps-lp", "OMPS limb ozone profiles, version 2.6", "OMPS-LP"
    essential = ("number_density", "number_density_uncertainty", "altitude")
    fields: ClassVar = {
        "time": _limb("GeolocationFields/SecondsInDay", "seconds"),
        "date": Field("GeolocationFields/Date"),
        "latitude": _limb("GeolocationFields/Latitude", "degree"),
        "longitude": _limb("GeolocationFields/Longitude", "degree"),
        "solar_zenith_angle": _limb("GeolocationFields/SolarZenithAngle", "degree"),
        "altitude": _limb("DataFields/Altitude"),
        "pressure": _limb("AncillaryData/Pressure"),
        "temperature": _limb("AncillaryData/Temperature"),
        "number_density": _limb("DataFields/O3Value"),
        "number_density_uncertainty": _limb("DataFields/O3Precision"),
        "iterations": _limb("DataFields/O3Status"),
        "convergence": _limb("DataFields/O3Convergence"),
        "residual_flag": _limb("DataFields/QMV"),
        "mesospheric_cloud": _limb("DataFields/ASI_PMCFlag"),
        "wavelength_shift": _limb("DataFields/O3Quality"),
        "km_above_cloud": _limb("DataFields/CloudHeight", "km"),
    }
    criteria = (
        Criterion("iterations", ">=", 2),
        Criterion("iterations", "<=", 7),
        Criterion("convergence", "<", 10),
        Criterion("residual_flag", "<=", 0),
        Criterion("mesospheric_cloud", "<=", 0),
        Criterion("wavelength_shift", "<=", 0),
        Criterion("km_above_cloud", ">=", 0),
    )

    @classmethod
    def recognises(cls, file: Container) -> bool:
        if file.shape("DataFields/O3UvValue"):
            raise InputError(
                "holds OMPS limb ozone of version 2.5 or earlier, whose two retrievals are not "
                "read. Use version 2.6."
            )
        return file.shape(cls.fields["number_density"].paths[0]) is not None

    def load(self, name: str) -> Floats:
        values = super().load(name)
        if name == "km_above_cloud":
            km = np.nan_to_num(values * self.conversion(name, "km"))
            return np.asarray(self["altitude"] - km[:, np.newaxis])
        is_flag = name in ("residual_flag", "mesospheric_cloud", "wavelength_shift")
        return np.abs(values) if is_flag else values
