"""Sentinel-5P TROPOMI total ozone and profiles."""

from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import InputError, UnknownFormatError
from o3cdr.files.containers import Container
from o3cdr.level2.orbit import SEE_FORMATS, Field, Orbit, Origin
from o3cdr.level2.readers._metadata import digits, numbers, origin_from_name, s5p_identity
from o3cdr.level2.screening import Criterion
from o3cdr.physics.times import time_scale

_GRANULE = "METADATA/GRANULE_DESCRIPTION"
_GEO = "PRODUCT/SUPPORT_DATA/GEOLOCATIONS"
_RESULTS = "PRODUCT/SUPPORT_DATA/DETAILED_RESULTS"
_INPUT = "PRODUCT/SUPPORT_DATA/INPUT_DATA"
_OTHER_PRODUCTS = {
    "L2__O3_TCL": "tropospheric ozone, which is already gridded",
    "L2__CH4___": "methane",
    "L2__CO____": "carbon monoxide",
    "L2__HCHO__": "formaldehyde",
    "L2__NO2___": "nitrogen dioxide",
    "L2__SO2___": "sulphur dioxide",
}
# These replace qa_value in offline files of processor 1, as the product's read-me file advises.
_RANGES = {
    "column": (0, 0.45),
    "effective_temperature": (180, 260),
    "ring_scale_factor": (0, 0.15),
    "effective_albedo": (-0.5, 1.5),
}


_COMMON = {
    "time": Field("PRODUCT/time", unit="seconds since 2010-01-01"),
    "delta_time": Field("PRODUCT/delta_time", unit="milliseconds"),
    "latitude": Field("PRODUCT/latitude", unit="degree"),
    "longitude": Field("PRODUCT/longitude", unit="degree"),
    "latitude_bounds": Field(f"{_GEO}/latitude_bounds", unit="degree"),
    "longitude_bounds": Field(f"{_GEO}/longitude_bounds", unit="degree"),
    "qa_value": Field("PRODUCT/qa_value"),
    "solar_zenith_angle": Field(f"{_GEO}/solar_zenith_angle", unit="degree"),
    "viewing_zenith_angle": Field(f"{_GEO}/viewing_zenith_angle", unit="degree"),
    "cloud_fraction": Field(
        f"{_INPUT}/cloud_fraction_crb",
        f"{_RESULTS}/cloud_fraction_crb",
        f"{_INPUT}/cloud_fraction",
        unit="",
    ),
}


class _S5p(Orbit):
    product: ClassVar[str]

    @classmethod
    def recognises(cls, file: Container) -> bool:
        if file.text(_GRANULE, "MissionShortName") != "S5P":
            return False
        product = file.text(_GRANULE, "ProductShortName") or "unnamed"
        if product not in (S5pColumn.product, S5pProfile.product):
            kind = _OTHER_PRODUCTS.get(product, "data")
            raise (UnknownFormatError if product == "L2__O3_TCL" else InputError)(
                f"holds Sentinel-5P {kind} ({product}), not total ozone or ozone "
                f"profiles. {SEE_FORMATS}"
            )
        return product == cls.product

    def origin(self) -> Origin:
        text = self.file.text
        named = origin_from_name(text("", "id") or "") or origin_from_name(self.name)
        named = named or Origin("TROPOMI", ("TROPOMI",))
        orbit = text("", "orbit")
        mode = (text(_GRANULE, "ProcessingMode") or "").lower()
        return Origin(
            "TROPOMI",
            (s5p_identity(orbit),) if orbit else named.identities,
            named.version or numbers(text("", "processor_version")),
            named.created or digits(text("", "date_created")),
            named.near_real_time or mode.startswith(("nrt", "near")),
            self.says_simulated(),
        )

    def load(self, name: str) -> Floats:
        if name == "time":
            return self._time()
        values = super().load(name)
        if name == "qa_value" and (values > 1).any():  # the byte, its scale factor lost
            return values / 100
        return values

    def distinct_times(self) -> Floats:
        return self._seconds.reshape(-1)

    def _time(self) -> Floats:
        seconds = self._seconds
        if seconds.shape == self.shape[:-1]:
            seconds = np.repeat(seconds[..., np.newaxis], self.shape[-1], axis=-1)
        return self.per_pixel(seconds, "delta_time", 0)

    @cached_property
    def _seconds(self) -> Floats:
        """By scanline if its pixels share their time. Offsets count from the reference time."""
        step, epoch = time_scale(self.unit("time"))
        reference = self.file.read(self.need("time")).item() * step
        reference += self.epoch() if epoch is None else epoch
        path = self.need("delta_time")
        is_by_pixel = self.file.shape(path) == self.shape
        offsets = self.file.read_by_row(path) if is_by_pixel else self.file.read(path)
        if not (is_by_pixel or offsets.shape == self.shape[:-1]):
            self.per_pixel(offsets, "delta_time", 0)  # which says that they do not fit
        step, epoch = time_scale(self.unit("delta_time"))
        seconds: Floats = offsets.astype(np.float64) * step + (
            reference if epoch is None else epoch
        )
        return seconds


class S5pColumn(_S5p):
    format, product = "s5p-o3", "L2__O3____"
    title = "Sentinel-5P total ozone (L2__O3____)"
    essential = ("column", "column_uncertainty", "delta_time")
    fields = _COMMON | {
        "column": Field("PRODUCT/ozone_total_vertical_column"),
        "column_uncertainty": Field("PRODUCT/ozone_total_vertical_column_precision"),
        "ghost_column": Field(f"{_RESULTS}/ozone_ghost_column"),
        "cloud_pressure": Field(f"{_INPUT}/cloud_pressure_crb", f"{_INPUT}/cloud_top_pressure"),
        "cloud_albedo": Field(f"{_INPUT}/cloud_albedo_crb", unit=""),
        "effective_temperature": Field(f"{_RESULTS}/ozone_effective_temperature"),
        "ring_scale_factor": Field(f"{_RESULTS}/ring_scale_factor"),
        "effective_albedo": Field(f"{_RESULTS}/effective_albedo"),
    }
    criteria = (
        Criterion("qa_value", ">", 0.5),
        *(Criterion(field, ">") for field in _RANGES),
        *(Criterion(field, "<") for field in _RANGES),
    )

    def algorithm(self) -> str | None:
        return None if self.origin().near_real_time else "GODFIT"

    def screening(self) -> Sequence[Criterion]:
        origin = self.origin()
        if origin.version[:1] != (1,) or origin.near_real_time:
            return self.criteria
        if not all(map(self.has, _RANGES)):
            self.notes.append(
                "processor-1 files lack variables for the range checks: using qa_value"
            )
            return self.criteria
        return (
            Criterion("qa_value", ">"),
            *(Criterion(field, ">", low) for field, (low, _) in _RANGES.items()),
            *(Criterion(field, "<", high) for field, (_, high) in _RANGES.items()),
        )


class S5pProfile(_S5p):
    format, product = "s5p-o3-pr", "L2__O3__PR"
    title = "Sentinel-5P ozone profiles (L2__O3__PR)"
    essential = ("number_density", "number_density_uncertainty", "pressure", "delta_time")
    fields = _COMMON | {
        "pressure": Field("PRODUCT/pressure", f"{_INPUT}/pressure"),
        "altitude": Field("PRODUCT/altitude", f"{_INPUT}/altitude"),
        "temperature": Field(f"{_INPUT}/temperature"),
        "number_density": Field("PRODUCT/ozone_profile"),
        "number_density_uncertainty": Field("PRODUCT/ozone_profile_precision"),
        "number_density_prior": Field(f"{_INPUT}/ozone_profile_apriori"),
        "number_density_kernel": Field(f"{_RESULTS}/averaging_kernel", unit=""),
        "number_density_covariance": Field(f"{_RESULTS}/ozone_profile_error_covariance_matrix"),
        "dfs": Field(f"{_RESULTS}/degrees_of_freedom_ozone"),
        "column": Field("PRODUCT/ozone_total_column"),
        "column_uncertainty": Field("PRODUCT/ozone_total_column_precision"),
    }
    criteria = (Criterion("qa_value", ">", 0.5),)
