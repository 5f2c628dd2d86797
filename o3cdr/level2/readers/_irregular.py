"""Layouts that need more than a path and a unit. Mappings and some readers share these."""

import re
from contextlib import suppress
from functools import cached_property
from typing import Literal

import numpy as np

from o3cdr.arrays import Floats, Integers
from o3cdr.errors import InputError
from o3cdr.files.values import day_in_name
from o3cdr.level2.orbit import AXES, FIELDS, OZONE, Field, Orbit
from o3cdr.level2.readers._clocks import from_start, seconds_of_hhmmss
from o3cdr.level2.screening import lowest
from o3cdr.physics import times

HHMMSS = "hhmmss"  # as the unit of a time
_CLOCK = re.compile(r"\d\d:?\d\d:?\d\d(\.\d*)?Z?")
_LOW_KM = 6.0
_KERNELS_AT_ONCE = 2048


class IrregularField(Field):
    """`fill` is one that the file does not declare. With `top`, an axis holds the bottoms of the
    layers, and that is the last edge, in the same unit. `lacks` is a layer that an error or a
    matrix leaves out. A `transposed` kernel has the true state on its first axis.
    """

    def __init__(
        self,
        *paths: str,
        unit: str | None = None,
        fill: float | None = None,
        top: float | None = None,
        lacks: Literal["top", "bottom"] | None = None,
        transposed: bool = False,
    ) -> None:
        super().__init__(*paths, unit=unit)
        self.fill, self.top, self.lacks, self.transposed = fill, top, lacks, transposed


class IrregularOrbit(Orbit):
    """It also reads times as text or within a `date`, and derives what IASI's screening needs."""

    def has(self, name: str) -> bool:
        derived = {
            "lowest_ozone": (self._profile,),
            "dfs": (f"{self._profile}_kernel",),
            "low_ozone_share": ("partial_column", "altitude"),
        }
        if name in derived and not self.path(name):
            return all(map(self.has, derived[name]))
        return super().has(name) and (not name.endswith("_kernel") or self._kernels_fit(name))

    def load(self, name: str) -> Floats:
        if name == "time":
            return self._time()
        if self.path(name) or not self.has(name):
            return super().load(name)
        if name == "lowest_ozone":
            return lowest(self[self._profile])
        if name == "dfs":
            return self._traces()
        return self._low_share() if name == "low_ozone_share" else super().load(name)

    def matrices(self, name: str, pixels: Integers) -> Floats:
        """A layer that they lack neither responds nor is seen."""
        field, values = self._field(name), super().matrices(name, pixels)
        if field.fill is not None:
            fill = field.fill * self.conversion(name, FIELDS[name][0])
            values[np.isclose(values, fill, rtol=1e-6, atol=0)] = np.nan
        if field.lacks:
            values = np.pad(values, ((0, 0), *[self._padding(field)] * 2))
        return values.swapaxes(1, 2) if field.transposed else values

    def per_pixel(self, values: Floats, name: str, rank: int) -> Floats:
        field = self._field(name)
        if field.fill is not None:
            values[values == values.dtype.type(field.fill)] = np.nan
        if name in ("time", "date") and (values.size == 1 or values.shape == self.shape[:-1]):
            values = np.broadcast_to(values.reshape(-1, 1), (values.size, self.size // values.size))
            values = values.reshape(self.shape)  # from one in all, or one a scan
        values = super().per_pixel(values, name, rank)
        if field.top is not None:
            is_first = (
                np.nanmean(abs(values[:, 0] - field.top) - abs(values[:, -1] - field.top)) < 0
            )
            return np.insert(values, 0 if is_first else values.shape[1], field.top, axis=1)
        if field.lacks and rank == 1:
            self.notes.append(f"the {field.lacks} layer lacks its {name}, and gets its neighbour's")
            return np.pad(values, ((0, 0), self._padding(field)), "edge")
        return values

    def _time(self) -> Floats:
        path = self.need("time")
        if self.file.dtype(path).kind in "SUO":
            texts = self.file.strings(path)
            if any(map(_CLOCK.fullmatch, texts)):
                return self._dated(self._parsed("time", [f"19700101T{each}" for each in texts]))
            return self._parsed("time", texts)
        is_clock = self.unit("time").lower() == HHMMSS
        step, epoch = (1, None) if is_clock else times.time_scale(self.unit("time"))
        if not is_clock and (epoch is not None or "date" not in self.fields):
            return super().load("time")
        stored = self.per_pixel(self.file.read(path), "time", 0).astype(np.float64)
        return self._dated(seconds_of_hhmmss(stored) if is_clock else stored * step)

    def _dated(self, seconds: Floats) -> Floats:
        """From seconds of the day."""
        if path := self.path("date"):
            is_text = self.file.dtype(path).kind in "SUO"
            texts = (
                self.file.strings(path)
                if is_text
                else [f"{each:.0f}" for each in self.file.stored(path).flat]
            )
            days = self._parsed("date", texts)
            return days + seconds if len(set(texts)) > 1 else from_start(days[0], seconds)
        for key in ("time_coverage_start", "RangeBeginningDateTime"):
            with suppress(InputError):
                return from_start(times.parse_date(self.file.text("", key) or ""), seconds)
        if day := day_in_name(self.name):
            return from_start(day, seconds)
        raise InputError("gives times of day, but no date: not in its attributes or its name")

    def _parsed(self, name: str, texts: list[str]) -> Floats:
        """Text that is no date, such as a fill value, leaves its pixel without one."""
        seconds = dict.fromkeys(texts, np.nan)
        for text in seconds:
            with suppress(InputError):
                seconds[text] = times.parse_date(text)
        values = np.array([seconds[text] for text in texts])
        if np.isnan(values).all():
            example = next(iter(texts), "")[:40]
            raise InputError(f"{self.path(name)} holds no date such as 2020-03-01, but '{example}'")
        shape = next((s for s in (self.shape, self.shape[:-1]) if np.prod(s) == len(values)), -1)
        return self.per_pixel(values.reshape(shape), name, 0)

    def _field(self, name: str) -> IrregularField:
        field = self.fields.get(name)
        return field if isinstance(field, IrregularField) else IrregularField()

    def _padding(self, field: IrregularField) -> tuple[int, int]:
        name = next((name for name in AXES if self.has(name)), "pressure")
        levels = self[name].reshape(len(self[name]), -1)
        rises = (np.nansum(np.sign(np.diff(levels))) > 0) == name.startswith("altitude")
        return (0, 1) if rises == (field.lacks == "top") else (1, 0)

    def _kernels_fit(self, name: str) -> bool:
        ozone = self.path(name.removesuffix("_kernel"))
        wanted = (self.file.shape(ozone) or (0,))[-1] if ozone else 0
        size = (self.file.shape(self.need(name)) or (0,))[-1] + bool(self._field(name).lacks)
        if ozone and size != wanted:
            self.notes.append(
                f"the kernels are not used: they have {size} levels, and the ozone {wanted}. If "
                'they lack the top one, a mapping can say lacks = "top".'
            )
        return not ozone or size == wanted

    @cached_property
    def _profile(self) -> str:
        return next((name for name in OZONE[1:] if name in self.fields), "partial_column")

    def _traces(self) -> Floats:
        parts = np.array_split(np.arange(self.size), -(-self.size // _KERNELS_AT_ONCE))
        kernels = (self.matrices(f"{self._profile}_kernel", part) for part in parts)
        return np.concatenate([np.nansum(np.diagonal(each, 0, 1, 2), axis=1) for each in kernels])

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
