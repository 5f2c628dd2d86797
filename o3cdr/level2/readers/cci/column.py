"""Ozone_cci total columns from GODFIT, as a list of pixels or as a swath."""

from typing import ClassVar

import numpy as np

from o3cdr.arrays import Floats, positive
from o3cdr.files.containers import Container
from o3cdr.level2.orbit import Field, Orbit, Origin
from o3cdr.level2.readers._corners import in_ring_order
from o3cdr.level2.readers._metadata import cci_origin
from o3cdr.level2.screening import Criterion
from o3cdr.physics.times import parse_date


class CciColumn(Orbit):
    format = "cci-l2-tc"
    title = "Ozone_cci total columns (GODFIT)"
    essential = ("column_uncertainty",)
    fields: ClassVar = {
        "time": Field("time", unit="days"),
        "latitude": Field("latitude", unit="degree"),
        "longitude": Field("longitude", unit="degree"),
        "latitude_bounds": Field("latitude_corner", unit="degree"),
        "longitude_bounds": Field("longitude_corner", unit="degree"),
        "column": Field("total_ozone_column"),
        "column_uncertainty": Field("total_ozone_column_random_error"),
        "solar_zenith_angle": Field("solar_zenith_angle", unit="degree"),
        "cloud_fraction": Field("cloud_fraction", unit=""),
        "cloud_pressure": Field("cloud_top_pressure"),
        "cloud_albedo": Field("cloud_albedo", unit=""),
        "viewing_zenith_angle": Field("viewing_zenith_angle", unit="degree"),
        "effective_temperature": Field("effective_temperature"),
        "scan_position": Field("pixel_number"),
        "pressure_grid": Field("atmosphere_pressure_grid"),
        "prior": Field("apriori_ozone_profile"),
        "processing_flags": Field("processing_flags"),
    }
    criteria = (Criterion("processing_flags", "<=", 0),)

    @classmethod
    def recognises(cls, file: Container) -> bool:
        """Gridded records use the same name, but have axes where this has positions."""
        shape = file.shape("total_ozone_column")
        return shape is not None and shape == file.shape("latitude") == file.shape("longitude")

    def algorithm(self) -> str:
        return "GODFIT"

    def origin(self) -> Origin:
        return cci_origin(self)

    def epoch(self) -> float:
        return parse_date("1995-01-01")

    def has(self, name: str) -> bool:
        if name == "ghost_column":
            return all(map(self.has, ("pressure_grid", "prior", "cloud_pressure")))
        return super().has(name)

    def load(self, name: str) -> Floats:
        if name in ("latitude_bounds", "longitude_bounds"):
            stored = super().load("latitude_bounds"), super().load("longitude_bounds")
            return in_ring_order(self, name, *stored)
        if name == "ghost_column":
            return self._below_the_cloud()
        values = super().load(name)
        return np.abs(values) if name == "processing_flags" else values

    def _below_the_cloud(self) -> Floats:
        """The files do not give the ghost column, so it is taken from the prior."""
        edges, prior = (
            self.per_pixel(self.file.read(self.need(name)), name, 1) * self.conversion(name, unit)
            for name, unit in (("pressure_grid", "hPa"), ("prior", "mol m-2"))
        )
        bottom, depth = np.maximum(edges[:, :-1], edges[:, 1:]), abs(np.diff(edges))
        below = (bottom - self["cloud_pressure"][:, np.newaxis]) / positive(depth)
        ghost: Floats = np.sum(np.where(depth > 0, np.clip(below, 0, 1) * prior, 0), axis=1)
        return ghost

    def per_pixel(self, values: Floats, name: str, rank: int) -> Floats:
        """The swath layout puts the axis of corners or levels first."""
        swath = len(self.shape) > 1 or values.shape[:1] != self.shape
        if rank == 1 and swath and values.shape[1:] == self.shape:
            values = np.moveaxis(values, 0, -1)
        return super().per_pixel(values, name, rank)
