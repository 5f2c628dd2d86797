"""Any netCDF or HDF5 product, read as the user's mapping says."""

from collections.abc import Sequence
from functools import lru_cache
from typing import ClassVar

import numpy as np

from o3cdr.arrays import Floats, Integers
from o3cdr.errors import InputError
from o3cdr.files.containers import Container
from o3cdr.level2.mapping import PRESETS, MappedField, VariableMapping
from o3cdr.level2.orbit import FIELDS, OZONE, Field, Orbit, Origin
from o3cdr.level2.screening import Criterion, lowest
from o3cdr.physics import units

_LOW_KM = 6.0
_PLAIN = {"degree": "degree", "1": ""}  # the units that go without saying


@lru_cache(maxsize=8)
def reader_for(mapping_json: str) -> type[Orbit]:
    mapping = VariableMapping.model_validate_json(mapping_json)
    fields = {
        name: Field(entry.path, unit=_PLAIN.get(FIELDS.get(name, ("",))[0]))
        for name, entry in mapping.variables.items()
        if entry.path
    }
    own = {"mapping": mapping, "fields": fields, "criteria": mapping.criteria()}
    about = {
        "title": f"{mapping.sensor}, as mapped",
        "relative_to_prior": mapping.preset == "forli",
    }
    return type("Mapped", (Mapped,), own | about)


class Mapped(Orbit):
    format = "mapped"
    title = "Any product whose variables --mapping names; these limits are its preset `forli`"
    fields: ClassVar = {}
    criteria = PRESETS["forli"]
    mapping: ClassVar[VariableMapping]

    @classmethod
    def recognises(cls, file: Container) -> bool:
        ozone = (cls.fields[name].paths[0] for name in OZONE if name in cls.fields)
        return any(file.shape(path) is not None for path in ozone)

    def required(self) -> Sequence[str]:
        return list(self.fields)

    def origin(self) -> Origin:
        sensor = self.mapping.sensor
        track = self.digest("time", "latitude", "longitude")
        return Origin(sensor, (f"{sensor} {track}",), simulated=self.says_simulated())

    def screening(self) -> Sequence[Criterion]:
        if not self.criteria:
            self.notes.append("the mapping has no preset and no limits, so nothing is screened")
        return self.criteria

    def has(self, name: str) -> bool:
        derived = {
            "lowest_ozone": (self._profile,),
            "dfs": (f"{self._profile}_kernel",),
            "low_ozone_share": ("partial_column", "altitude"),
        }
        if name in derived and name not in self.fields:
            return all(map(self.has, derived[name]))
        return bool(self._entry(name).values) or super().has(name)

    def stated_unit(self, name: str) -> str | None:
        unit, stated = self._entry(name).unit, super().stated_unit(name)
        if unit is not None and stated and not _same_unit(unit, stated):
            self.notes.append(f"{self.path(name)} is read as '{unit}', although it says '{stated}'")
        return stated if unit is None else unit

    def load(self, name: str) -> Floats:
        if (entry := self._entry(name)).values:
            factor = units.conversion(entry.unit or "", FIELDS[name][0])
            return np.array([[value * factor for value in entry.values]])
        if name in self.fields or not self.has(name):
            return super().load(name)
        if name == "lowest_ozone":
            return lowest(self[self._profile])
        if name == "dfs":
            return np.asarray(np.nansum(np.diagonal(self[f"{self._profile}_kernel"], 0, 1, 2), 1))
        return self._low_share() if name == "low_ozone_share" else super().load(name)

    def matrices(self, name: str, pixels: Integers) -> Floats:
        values = super().matrices(name, pixels)
        return values.swapaxes(1, 2) if self._entry(name).transposed else values

    def per_pixel(self, values: Floats, name: str, rank: int) -> Floats:
        if name == "time" and values.shape == self.shape[:-1]:  # one a scan
            values = np.broadcast_to(values[..., np.newaxis], self.shape)
        return super().per_pixel(values, name, rank)

    def _entry(self, name: str) -> MappedField:
        return self.mapping.variables.get(name, MappedField.model_construct())

    @property
    def _profile(self) -> str:
        return next((name for name in OZONE[1:] if name in self.fields), "partial_column")

    def _low_share(self) -> Floats:
        """Of the total column, the part below 6 km."""
        edges, layers = self["altitude"], np.nan_to_num(self["partial_column"])
        if edges.shape[1] != layers.shape[1] + 1:
            raise InputError(f"has {edges.shape[1]} altitudes for {layers.shape[1]} layers")
        low, high = np.minimum(edges[:, :-1], edges[:, 1:]), np.maximum(edges[:, :-1], edges[:, 1:])
        with np.errstate(divide="ignore", invalid="ignore"):
            below = np.nan_to_num(np.clip((_LOW_KM - low) / (high - low), 0, 1))
            share: Floats = (below * layers).sum(axis=1) / layers.sum(axis=1)
        return share


def _same_unit(one: str, other: str) -> bool:
    try:
        return one == other or abs(units.conversion(other, one) - 1) < 1e-6
    except InputError:
        return False
