"""IASI's FORLI retrieval, as Ozone_cci's daily files and as those of AERIS."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np

from o3cdr.arrays import Floats, Integers, positive
from o3cdr.errors import InputError
from o3cdr.files.containers import Container
from o3cdr.level2.coverage import Coverage, coverage_in_name
from o3cdr.level2.mapping import PRESETS
from o3cdr.level2.orbit import Field, Origin
from o3cdr.level2.orientation import LEANING, by_profile, is_turned
from o3cdr.level2.readers._irregular import HHMMSS, IrregularField, IrregularOrbit
from o3cdr.level2.readers._metadata import platform_origin
from o3cdr.level2.screening import Criterion
from o3cdr.physics.times import parse_date

_EDGES_KM = np.append(np.arange(41.0), 60)  # Keppens et al. 2018, section 2.3
_LOW_EDGES_KM = np.array([0.0, 6])
_KERNEL, _SAMPLE = "partial_column_kernel", 50


def _field(*paths: str, unit: str | None = None) -> Field:
    """Layers under the ground hold -999, which not every file declares."""
    return IrregularField(*paths, unit=unit, fill=-999)


_COMMON = {
    "latitude": _field("latitude", unit="degree"),
    "longitude": _field("longitude", unit="degree"),
    "solar_zenith_angle": _field("sun_zen_angle", "solar_zenith_angle", unit="degree"),
    "viewing_zenith_angle": _field("satellite_zen_angle", "satellite_zenith_angle", unit="degree"),
    "scan_position": _field("pixel_number"),
    "cloud_fraction": _field("cloud_cover"),
    "surface_altitude": _field("surface_altitude"),
    "thermal_contrast": _field("thermal_contrast"),
    "pressure": _field("atmosphere_pressure_grid"),
}


class _Forli(IrregularOrbit):
    criteria: ClassVar[Sequence[Criterion]] = PRESETS["forli"]
    relative_to_prior = True
    edges_km = _EDGES_KM

    @classmethod
    def recognises(cls, file: Container) -> bool:
        """Gridded files use the same names, but have axes where these have positions."""
        if file.shape("o3_cp_o3_a") and file.shape("o3_x_o3"):
            raise InputError(
                "is EUMETSAT's climate data record of IASI ozone, which is not read, since its "
                "layout could not be confirmed. Use the FORLI files of Ozone_cci or AERIS."
            )
        ozone, pixels = file.shape(cls.fields[cls.essential[0]].paths[0]), file.shape("latitude")
        return bool(ozone and ozone[:1] == pixels == file.shape("longitude"))

    def algorithm(self) -> str:
        return "FORLI"

    def origin(self) -> Origin:
        names = f"{self.file.text('', 'platform')} {self.name}"
        named = re.search(r"METOP[-_ ]?([ABC])", names.upper())
        return platform_origin(self, "IASI", named[1] if named else None, "product_version")

    def has(self, name: str) -> bool:
        if name == "column_uncertainty" and not self.path(name):
            return self.has("column") and self.has("partial_column_uncertainty")
        return name == "altitude" or super().has(name)

    def load(self, name: str) -> Floats:
        if name == "altitude":
            layers = (self.file.shape(self.need("partial_column")) or ())[1:]
            if layers not in ((), (len(self.edges_km) - 1,)):
                raise InputError(f"has {layers[0]} layers, where FORLI has {len(_EDGES_KM) - 1}")
            return self.edges_km[np.newaxis]
        if name == "column_uncertainty" and not self.path(name):
            self.notes.append("the total columns' errors are those of the layers, in quadrature")
            return np.asarray(np.sqrt(np.nansum(self["partial_column_uncertainty"] ** 2, axis=1)))
        return super().load(name)

    def unit(self, name: str) -> str:
        if name.endswith("_uncertainty") and self.stated_unit(name) in (None, "", "1", "-"):
            return "relative"
        return super().unit(name)

    def matrices(self, name: str, pixels: Integers) -> Floats:
        kernels = super().matrices(name, pixels)
        return kernels.swapaxes(1, 2) if self._is_turned else kernels

    @cached_property
    def _is_turned(self) -> bool:
        """No document says which axis is the true state's, so each file must show it."""
        has_prior = np.isfinite(self["partial_column_prior"]).any(axis=1)
        if not (pixels := np.flatnonzero(has_prior)[:_SAMPLE]).size:
            return False
        kernels, prior = super().matrices(_KERNEL, pixels), self["partial_column_prior"][pixels]
        turned = is_turned(*by_profile(kernels, prior), factor=LEANING)
        if turned:
            self.notes.append(
                "the kernels fit their priors only if transposed, as was done. That is wrong if "
                "they are fractional, which FORLI's are not meant to be."
            )
        elif turned is None:
            self.notes.append("the kernels are taken as stored: their priors do not tell their way")
        return bool(turned)


class ForliCci(_Forli):
    format, title = "iasi-cci", "IASI FORLI profiles and columns (Ozone_cci daily files)"
    essential = ("partial_column", "partial_column_uncertainty", "pressure")
    fields = _COMMON | {
        "time": _field("time"),
        "column": _field("ozone_total_column"),
        "partial_column": _field("ozone_partial_column_profile"),
        "partial_column_uncertainty": _field("ozone_partial_column_error"),
        "partial_column_prior": _field("ozone_apriori_partial_column_profile"),
        _KERNEL: _field("averaging_kernels_matrix", unit=""),
        "dfs": _field("dofs"),
    }

    def coverage(self) -> Coverage | None:
        """The attribute dates the pixels, so only the name can check it."""
        return coverage_in_name(self.name) or super().coverage()

    def unit(self, name: str) -> str:
        if name == "time" and " since " not in (self.stated_unit(name) or ""):
            return HHMMSS
        if name == "partial_column_uncertainty" and self._errors_are_fractions:
            return "relative"
        return super().unit(name)

    @cached_property
    def _errors_are_fractions(self) -> bool:
        """They are labelled mol m-2, and Keppens et al. 2018 call them relative. As the layers
        hold some 0.003 mol m-2, the two readings differ by a factor of hundreds.
        """
        stated = self.stated_unit("partial_column_uncertainty") or ""
        if not re.match(r"(?i)mole?s?\b", stated):
            return False
        error, ozone = (
            self.file.read(self.need("partial_column_uncertainty")),
            self["partial_column"],
        )
        both = (error > 0) & (ozone > 0) if error.shape == ozone.shape else np.zeros(1, bool)
        if found := both.any() and np.median(error[both] / ozone[both]) > 3:
            self.notes.append("the errors are read as fractions: as mol m-2 they dwarf the ozone")
        return bool(found)


class _Aeris(_Forli):
    criteria = (*PRESETS["forli"], Criterion("quality_flag", ">=", 1))  # 2 is the best

    def epoch(self) -> float:
        return parse_date("2007-01-01")

    def coverage(self) -> Coverage | None:
        """Not `time_coverage_start`, which is wrong in real files."""
        return coverage_in_name(self.name)


_AERIS = _COMMON | {
    "time": _field("time", unit="second"),
    "column": _field("O3_total_column"),
    "column_uncertainty": _field("O3_total_column_error"),
    "dfs": _field("O3_total_degrees_of_freedom"),
    "quality_flag": _field("retrieval_quality_flag"),
}


class AerisProfile(_Aeris):
    format, title = "iasi-aeris-profile", "IASI FORLI profiles (AERIS)"
    essential = ("partial_column", "partial_column_uncertainty", "pressure")
    fields = _AERIS | {
        "partial_column": _field("O3_partial_column_profile"),
        "partial_column_uncertainty": _field("O3_partial_column_error"),
        "partial_column_prior": _field("O3_apriori_partial_column_profile"),
        _KERNEL: _field("averaging_kernel_matrix", unit=""),
    }


class AerisColumn(_Aeris):
    """Its column from the ground to 6 km is a profile of one layer."""

    format, title = "iasi-aeris-column", "IASI FORLI total and 0-6 km columns (AERIS)"
    essential = ("column", "column_uncertainty")
    column_first, edges_km = True, _LOW_EDGES_KM
    fields = {name: field for name, field in _AERIS.items() if name != "pressure"} | {
        "partial_column": _field("O3_surface_6km_column"),
        "partial_column_uncertainty": _field("O3_surface_6km_column_error"),
    }

    def has(self, name: str) -> bool:
        return super().has(name) and (name != "altitude" or self.has("partial_column"))

    def load(self, name: str) -> Floats:
        if name == "low_ozone_share":
            return self["partial_column"][:, 0] / positive(self["column"])
        return super().load(name)

    def per_pixel(self, values: Floats, name: str, rank: int) -> Floats:
        return super().per_pixel(values[:, np.newaxis] if rank else values, name, rank)
