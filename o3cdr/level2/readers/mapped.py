"""Any netCDF or HDF5 product, read as the user's mapping says."""

from collections.abc import Sequence
from functools import lru_cache
from typing import ClassVar

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import InputError
from o3cdr.files.containers import Container
from o3cdr.level2.mapping import PRESETS, MappedField, VariableMapping
from o3cdr.level2.orbit import FIELDS, OZONE, Orbit, Origin
from o3cdr.level2.readers._irregular import IrregularField, IrregularOrbit
from o3cdr.level2.screening import Criterion
from o3cdr.physics import units

_PLAIN = {"degree": "degree", "1": ""}  # the units that go without saying


@lru_cache(maxsize=8)
def reader_for(mapping_json: str) -> type[Orbit]:
    mapping = VariableMapping.model_validate_json(mapping_json)
    fields = {
        name: IrregularField(
            entry.path,
            unit=_PLAIN.get(FIELDS.get(name, ("",))[0]),
            **entry.model_dump(include={"fill", "top", "lacks", "transposed"}),
        )
        for name, entry in mapping.variables.items()
        if entry.path
    }
    own = {"mapping": mapping, "fields": fields, "criteria": mapping.criteria()}
    about = {
        "title": f"{mapping.sensor}, as mapped",
        "relative_to_prior": mapping.preset == "forli",
    }
    return type("Mapped", (Mapped,), own | about)


class Mapped(IrregularOrbit):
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
        return [name for name in self.fields if not self.path(name)]

    def origin(self) -> Origin:
        sensor = self.mapping.sensor
        track = self.digest("time", "latitude", "longitude")
        return Origin(sensor, (f"{sensor} {track}",), simulated=self.says_simulated())

    def algorithm(self) -> str | None:
        return "FORLI" if self.mapping.preset == "forli" else None

    def screening(self) -> Sequence[Criterion]:
        if not self.criteria:
            self.notes.append("the mapping has no preset and no limits, so nothing is screened")
        return self.criteria

    def has(self, name: str) -> bool:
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
        return super().load(name)

    def _entry(self, name: str) -> MappedField:
        return self.mapping.variables.get(name, MappedField.model_construct())


def _same_unit(one: str, other: str) -> bool:
    try:
        return one == other or abs(units.conversion(other, one) - 1) < 1e-6
    except InputError:
        return False
