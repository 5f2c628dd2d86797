"""SAGE II's solar occultations, screened by their errors, and for aerosol and cloud."""

import re
from typing import ClassVar

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.files.containers import Container
from o3cdr.level2.coverage import Coverage
from o3cdr.level2.orbit import Field, Origin
from o3cdr.level2.readers._irregular import HHMMSS, IrregularOrbit
from o3cdr.level2.readers._metadata import numbers
from o3cdr.level2.screening import Criterion
from o3cdr.physics.times import period_bounds

_THICK, _CLOUDY = 0.006, 0.001  # extinctions per km
_CLOUD_RATIO = 1.4  # of 525 to 1020 nm: large particles dim both alike


class Sage2(IrregularOrbit):
    format, title = "sage2", "SAGE II ozone profiles, version 7 (INDEX and SPEC files)"
    occultation = True
    fields: ClassVar = {
        "time": Field("time", unit=HHMMSS),
        "date": Field("date"),
        "latitude": Field("latitude", unit="degree"),
        "longitude": Field("longitude", unit="degree"),
        "altitude": Field("altitude"),
        "pressure": Field("pressure"),
        "temperature": Field("temperature"),
        "number_density": Field("ozone"),
        "number_density_uncertainty": Field("ozone_error"),
        "dropped": Field("dropped"),
        **dict.fromkeys(("error", "error_below_35km", "error_30_to_50km"), Field("ozone_error")),
        "under_aerosol": Field("extinction_1020"),
    }
    criteria = (
        Criterion("dropped", "<=", 0),
        Criterion("error_30_to_50km", "<=", 10),  # in percent, of the whole profile
        Criterion("error", "<", 300),
        Criterion("error_below_35km", "<", 200),
        Criterion("under_aerosol", "<=", 0),
    )

    @classmethod
    def recognises(cls, file: Container) -> bool:
        return file.text("", "instrument") == "SAGE II" and all(
            file.shape(field.paths[0]) is not None for field in cls.fields.values()
        )

    def origin(self) -> Origin:
        return Origin("SAGE-II", ("SAGE-II",), numbers(self.file.text("", "product_version")))

    def coverage(self) -> Coverage | None:
        month = re.search(r"_([0-9]{4})(0[1-9]|1[0-2])\.", self.file.text("", "product") or "")
        return Coverage(*period_bounds(f"{month[1]}-{month[2]}"), "its index") if month else None

    def load(self, name: str) -> Floats:
        if name == "under_aerosol":
            return self._under_aerosol()
        if not name.startswith("error"):
            return super().load(name)
        percent, km = self.file.read("ozone_error"), self["altitude"]
        if name == "error_30_to_50km":
            return np.asarray(np.fmax.reduce(percent, 1, where=(km >= 30) & (km <= 50), initial=0))
        return percent if name == "error" else np.where(km < 35, percent, 0)

    def _under_aerosol(self) -> Floats:
        """Whether each level is at or below thick aerosol or a cloud."""
        every = [self.file.read(f"extinction_{nm}") for nm in (386, 452, 525, 1020)]
        *_, green, infrared = every
        with np.errstate(all="ignore"):
            cloud = (green > _CLOUDY) & (green / infrared < _CLOUD_RATIO)
        opaque = cloud | (np.array(every) > _THICK).any(axis=0)
        under = np.logical_or.accumulate(opaque[:, ::-1], axis=1)[:, ::-1]
        return np.pad(under, ((0, 0), (0, self["altitude"].shape[1] - under.shape[1]))).astype("f4")
