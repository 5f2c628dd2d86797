"""GOME-2 total columns and profiles from EUMETSAT's AC SAF."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from o3cdr.arrays import Floats, Integers, positive
from o3cdr.errors import InputError
from o3cdr.files.containers import Container
from o3cdr.level2.orbit import FIELDS, Field, Orbit, Origin
from o3cdr.level2.readers._metadata import digits, numbers
from o3cdr.level2.screening import Criterion, bits
from o3cdr.physics.times import DAY, parse_date

_SENSORS = {"M02": "GOME-2A", "M01": "GOME-2B", "M03": "GOME-2C"}
_RING = "BDCA"
_QUALITY_ELEMENTS = {"converged": 0, "out_of_bounds": 4, "high_chi_square": 5}


def _corners(joint: str) -> dict[str, Field]:
    return {
        f"{axis.lower()}_bounds": Field(f"GEOLOCATION/{axis}{joint}B", unit="degree")
        for axis in ("Latitude", "Longitude")
    }


def _clouds(name: str) -> tuple[str, str]:
    return f"CLOUD_PROPERTIES/{name}", f"DETAILED_RESULTS/{name}"


class _Gome2(Orbit):
    def origin(self) -> Origin:
        sensor = _SENSORS.get(self._about("SatelliteID"))
        return Origin(
            sensor or "GOME-2",
            (sensor or self.digest("time", "latitude", "longitude"),),
            numbers(self._about("Revision")),
            digits(self._about("ProcessingTime")),
            self._about("ProductType").startswith("O3MN"),
            self.says_simulated(),
        )

    def _about(self, name: str) -> str:
        return self.file.text("META_DATA", name) or self.file.text("METADATA", name) or ""

    def load(self, name: str) -> Floats:
        if name not in ("latitude_bounds", "longitude_bounds"):
            return super().load(name)
        corners = [self.file.read(self.need(name)[:-1] + letter) for letter in _RING]
        return self.per_pixel(np.stack(corners, axis=-1), name, 1) * self.conversion(name, "degree")


class Gome2Column(_Gome2):
    format = "gome2-tc"
    title = "GOME-2 total ozone (O3MOTO, O3MNTO)"
    essential = ("column", "column_uncertainty")
    fields: ClassVar = {
        "time": Field("GEOLOCATION/Time"),
        "latitude": Field("GEOLOCATION/LatitudeCentre", unit="degree"),
        "longitude": Field("GEOLOCATION/LongitudeCentre", unit="degree"),
        **_corners(""),
        "column": Field("TOTAL_COLUMNS/O3"),
        "column_uncertainty": Field("TOTAL_COLUMNS/O3_Error"),
        "solar_zenith_angle": Field("GEOLOCATION/SolarZenithAngleCentre", unit="degree"),
        "viewing_zenith_angle": Field("GEOLOCATION/LineOfSightZenithAngleCentre", unit="degree"),
        "effective_temperature": Field("DETAILED_RESULTS/O3/O3Temperature"),
        "cloud_fraction": Field(*_clouds("CloudFraction"), unit=""),
        "cloud_pressure": Field(*_clouds("CloudTopPressure")),
        "cloud_albedo": Field(*_clouds("CloudTopAlbedo"), unit=""),
        "scan_position": Field("GEOLOCATION/IndexInScan"),
        "quality_flags": Field("DETAILED_RESULTS/QualityFlags"),
    }
    criteria = (Criterion("quality_flags", "<=", 0), Criterion("scan_position", "<=", 2))

    @classmethod
    def recognises(cls, file: Container) -> bool:
        return file.text("META_DATA", "InstrumentID") == "GOME" and (
            file.text("META_DATA", "ProductType") in ("O3MOTO", "O3MNTO")
        )

    def unit(self, name: str) -> str:
        """Errors were percentages before format 3."""
        if name == "column_uncertainty" and self.stated_unit(name) is None:
            if not (version := numbers(self._about("ProductFormatVersion"))):
                raise InputError("gives neither the unit of O3_Error nor its format's version")
            return "%" if version < (3,) else self.unit("column")
        return super().unit(name)

    def load(self, name: str) -> Floats:
        if name == "time":
            stored = self.file.stored(self.need(name))
            day, milliseconds = stored["Day"].astype(float), stored["MillisecondOfDay"]
            return self.per_pixel(
                parse_date("1950-01-01") + day * DAY + milliseconds / 1000, name, 0
            )
        if name == "quality_flags":
            species = self.file.strings("META_DATA/MainSpecies")
            if "O3" not in species:
                raise InputError(f"has no ozone among its species: {', '.join(species)}")
            flags = self.per_pixel(self.file.read(self.need(name)), name, 1)
            return bits(flags[:, species.index("O3")], 0b1111)
        return super().load(name)


class Gome2Profile(_Gome2):
    """Ozone is the leading part of a state vector. Its axes come before or after the pixels'."""

    format = "gome2-np"
    title = "GOME-2 ozone profiles (O3MOHP, O3MNHP)"
    fields: ClassVar = {
        "time": Field("GEOLOCATION/Time"),
        "latitude": Field("GEOLOCATION/LatitudeCenter", unit="degree"),
        "longitude": Field("GEOLOCATION/LongitudeCenter", unit="degree"),
        **_corners("_"),
        "pressure": Field("DATA/OutputPressureGrid"),
        "altitude": Field("DATA/AltitudeProfile"),
        "partial_column": Field("DATA/StateRetrieved"),
        "partial_column_uncertainty": Field("DATA/ErrorCovarianceTotal"),
        "partial_column_prior": Field("DATA/Apriori"),
        "partial_column_kernel": Field("DATA/AveragingKernel"),
        "partial_column_covariance": Field("DATA/ErrorCovarianceTotal"),
        "solar_zenith_angle": Field("GEOLOCATION/SolarZenithAngle_F", unit="degree"),
        "viewing_zenith_angle": Field("GEOLOCATION/LineOfSightZenithAngle_F", unit="degree"),
        "scan_position": Field("GEOLOCATION/IndexInScan"),
        "dfs": Field("DATA/DFS_Profile"),
        **dict.fromkeys(_QUALITY_ELEMENTS, Field("DATA/QualityProcessing")),
    }
    criteria = (
        Criterion("converged", ">=", 1),
        Criterion("out_of_bounds", "<=", 0),
        Criterion("high_chi_square", "<=", 0),
        Criterion("scan_position", "<=", 24),  # it counts from 1, and the rest is the back scan
    )

    @classmethod
    def recognises(cls, file: Container) -> bool:
        return all(file.shape(cls.fields[name].paths[0]) for name in ("partial_column", "pressure"))

    def unit(self, name: str) -> str:
        """No attribute can give the unit of a state vector's parts. The format's own is DU."""
        if not name.startswith("partial_column"):
            return super().unit(name)
        return {"kernel": "", "covariance": "DU2"}.get(name.rpartition("_")[2], "DU")

    def load(self, name: str) -> Floats:
        if name == "time":
            texts = [text.rstrip("Z") or "NaT" for text in self.file.strings(self.need(name))]
            moments = np.array(texts, "datetime64[ms]") - np.datetime64("1970-01-01")
            return self.per_pixel(moments / np.timedelta64(1, "s"), name, 0)
        if name in _QUALITY_ELEMENTS:
            flags = self.per_pixel(self.file.read(self.need(name)), name, 1)
            return flags[:, _QUALITY_ELEMENTS[name]]
        if name == "partial_column_uncertainty":
            variance = np.diagonal(super().load("partial_column_covariance"), 0, 1, 2)
            return np.sqrt(positive(variance))
        return super().load(name)

    def matrices(self, name: str, pixels: Integers) -> Floats:
        index = (
            (slice(None), slice(None), pixels.tolist()) if self._pixels_last else (pixels.tolist(),)
        )
        values = self._ozone_part(self.file.read(self.need(name), index), name, 2)
        return values * np.float64(self.conversion(name, FIELDS[name][0]))

    def per_pixel(self, values: Floats, name: str, rank: int) -> Floats:
        stored = self.need(name).startswith("DATA/")
        return super().per_pixel(
            self._ozone_part(values, name, rank) if stored else values, name, rank
        )

    def _ozone_part(self, values: Floats, name: str, rank: int) -> Floats:
        values = values.T if self._pixels_last else values  # the kernel's axes are reversed too
        layers = slice(self._edges[not self._pixels_last] - 1)
        return values[(slice(None), *[layers] * rank)] if "column" in name else values

    @cached_property
    def _edges(self) -> tuple[int, ...]:
        return self.file.shape(self.need("pressure")) or ()

    @cached_property
    def _pixels_last(self) -> bool:
        state = self.file.shape(self.need("partial_column")) or ()
        return not state[0] == self._edges[0] == self.size
