"""Ozone_cci nadir profiles from the Rutherford Appleton Laboratory."""

from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import InputError
from o3cdr.files.containers import Container
from o3cdr.level2.orbit import UNKNOWN, Field, Orbit, Origin
from o3cdr.level2.readers._metadata import cci_origin, stated_cci_origin
from o3cdr.level2.screening import Criterion, lowest
from o3cdr.physics.times import parse_date

# `ll` interleaves latitudes and longitudes, and its last two corners are swapped.
_RING = {"latitude_bounds": [0, 2, 6, 4], "longitude_bounds": [1, 3, 7, 5]}
_GOME_2 = (Criterion("scan_position", "<=", 23), Criterion("band_1_slant_column", "<", 500))
_BY_SENSOR = {
    "GOME": (Criterion("scan_position", "<=", 2),),
    "SCIAMACHY": (Criterion("back_scan", "<=", 0),),
    "OMI": (Criterion("swath_margin", ">=", 1),),
    **dict.fromkeys(("GOME-2", "GOME-2A", "GOME-2B", "GOME-2C"), _GOME_2),
}


class CciProfile(Orbit):
    format = "cci-l2-np"
    title = "Ozone_cci nadir profiles (RAL)"
    essential = ("number_density", "vmr_uncertainty", "pressure", "latitude_bounds")
    fields: ClassVar = {
        "time": Field("time", unit="hours"),
        "latitude": Field("lat", unit="degree"),
        "longitude": Field("lon", unit="degree"),
        "latitude_bounds": Field("ll", unit="degree"),
        "longitude_bounds": Field("ll", unit="degree"),
        "pressure": Field("levs"),
        "surface_pressure": Field("spres"),
        "vmr": Field("o3_vmr"),
        "vmr_uncertainty": Field("o3_error"),
        "number_density": Field("o3_nd"),
        "number_density_uncertainty": Field("o3_error"),
        "number_density_covariance": Field("sx"),
        "number_density_kernel": Field("ak", unit=""),
        "vmr_prior": Field("o3_ap"),
        "partial_column": Field("o3_sub_col"),
        "partial_column_uncertainty": Field("o3_sub_col_error", "o3_sub_col_err"),
        "solar_zenith_angle": Field("sza", unit="degree"),
        "viewing_zenith_angle": Field("lza", unit="degree"),
        "cloud_fraction": Field("cloudf", unit=""),
        "scan_position": Field("scp"),
        "converged": Field("aconv"),
        "cost": Field("cost"),
        "normalised_cost": Field("ncost"),
    }
    # Keppens et al. 2018, Table 3, which gives no numbers for an unrealistic surface pressure.
    criteria = (
        Criterion("converged", ">=", 1),
        Criterion("cost", "<", 120),
        Criterion("normalised_cost", "<", 2),
        Criterion("lowest_ozone", ">=", 0),
        Criterion("solar_zenith_angle", "<", 80),
        Criterion("cloud_fraction", "<", 0.2),
        Criterion("surface_pressure", ">", 300),
        Criterion("surface_pressure", "<", 1100),
        Criterion("scan_position", "<="),
        Criterion("swath_margin", ">="),
    )

    @classmethod
    def recognises(cls, file: Container) -> bool:
        return any(file.shape(key) is not None for key in ("o3_nd", "o3_vmr"))

    def origin(self) -> Origin:
        return cci_origin(self)

    def screening(self) -> Sequence[Criterion]:
        if (sensor := stated_cci_origin(self).sensor) == UNKNOWN:
            self.notes.append(
                "neither attributes nor name give the sensor: its own rules are skipped"
            )
        return (*self.criteria, *_BY_SENSOR.get(sensor, ()))

    def epoch(self) -> float:
        date = self.file.text("", "Data_date")
        if date is None:
            raise InputError("lacks the attribute Data_date, from which its times count")
        return parse_date(date[:10])

    def has(self, name: str) -> bool:
        if name.startswith("partial_column") and (path := self.path(name)):
            # Sub-columns on another set of layers are of no use without their edges.
            levels = self.file.shape(self.need("pressure")) or (0,)
            return self.file.shape(path) == (self.size, levels[-1] - 1)
        derived = {"lowest_ozone": "number_density", "swath_margin": "scan_position"}
        return super().has(derived.get(name, name))

    def load(self, name: str) -> Floats:
        if name in _RING:
            return self._corner_pairs.take(_RING[name], axis=1) * self.conversion(name, "degree")
        if name == "lowest_ozone":
            return lowest(self["vmr" if self.has("vmr") else "number_density"])
        if name == "swath_margin":
            position = self["scan_position"]
            first, last = np.fmin.reduce(position), np.fmax.reduce(position)
            margin: Floats = np.minimum(position - first, last - position)
            return margin
        return super().load(name)

    @cached_property
    def _corner_pairs(self) -> Floats:
        return self.per_pixel(self.file.read("ll"), "latitude_bounds", 1)
