"""One file or store of a record: where its fields are, and how to read a part of them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self, TypeAlias, Union

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import InputError, redact
from o3cdr.files.containers import Container
from o3cdr.files.memory import InMemory
from o3cdr.files.opening import blamed_on, open_container
from o3cdr.files.sources import Source
from o3cdr.physics.cells import Cells
from o3cdr.physics.grids import Axis
from o3cdr.records import sbuv, zonal_totals
from o3cdr.records.daily_grids import as_record
from o3cdr.records.levels import VerticalCoordinate

if TYPE_CHECKING:
    import xarray as xr

    from o3cdr.store.checked import Inventory

Place: TypeAlias = Union[Source, str, "xr.Dataset"]  # a file, a Zarr group's URL, or a dataset
ROLES = ("time", "level", "latitude", "longitude")
SURFACE = "surface"  # the field that hybrid levels follow


@dataclass(frozen=True)
class Layout:
    variable: str  # a key of `schema.QUANTITIES`, or `anomaly` where that was allowed
    axis: Axis | None
    latitude: Cells
    longitude: Cells

    @property
    def cells(self) -> tuple[Cells, Cells]:
        return self.latitude, self.longitude

    @property
    def shape(self) -> tuple[int, int, int]:
        """With one level for a column."""
        return len(self.axis) if self.axis else 1, len(self.latitude), len(self.longitude)


@dataclass(frozen=True)
class FileVariable:
    """A field in a file. It becomes `offset + factor x`, times the ozone if it is `relative`."""

    path: str
    roles: tuple[str | None, ...]  # of its dimensions
    factor: float = 1.0
    offset: float = 0.0
    relative: bool = False


@dataclass(frozen=True)
class Piece:
    name: str
    place: Place = field(repr=False, compare=False)
    format: str
    sensor: str
    times: tuple[float, ...]
    period: str | None  # if the file says
    layout: Layout
    fields: Mapping[str, FileVariable]
    levels: VerticalCoordinate | None
    rows: tuple[int, ...]  # the file's, in the layout's order
    columns: tuple[int, ...]
    simulated: bool = False
    inverse_variance: bool = False  # gridded so by o3cdr
    nadir: bool = False  # made of nadir pixels, as far as is known
    top: tuple[float, str] | None = None  # of a tropospheric column, in hPa or km
    effective_time: float = np.nan  # the mean of the days that were sampled, if they are listed
    stations: tuple[tuple[float, float], ...] = ()  # the places of those that corrected it
    inventory: "Inventory | None" = field(default=None, repr=False)  # of one of our stores
    window_days: int = 1  # that each step is a running mean of
    notes: tuple[str, ...] = ()

    def at(self, positions: Iterable[int]) -> Self:
        """With the checksums of these steps alone: light enough to send."""
        if not self.inventory:
            return self
        sound = {position: self.inventory.sound[position] for position in positions}
        return replace(self, inventory=self.inventory._replace(sound=sound, lost={}))

    @property
    def lost(self) -> Mapping[int, tuple[str, str]]:
        """The steps that cannot be used, each with its period and the cause."""
        return self.inventory.lost if self.inventory else {}

    def read(
        self, file: Container, name: str, steps: Sequence[int], rows: slice, columns: slice
    ) -> Floats:
        """A field as (step, level, latitude, longitude)."""
        values = self._as_stored(file, name, steps, rows, columns)
        if self.levels and self.levels.hybrid and name.startswith("ozone"):
            ground = self._as_stored(file, SURFACE, steps, rows, columns)
            return _on_fixed_levels(values, ground, self.levels, is_error=name != "ozone")
        return values

    def _as_stored(
        self, file: Container, name: str, steps: Sequence[int], rows: slice, columns: slice
    ) -> Floats:
        stored = self.fields[name]
        wanted = {
            "time": steps,
            "level": self.levels.order if self.levels else (0,),
            "latitude": self.rows[rows],
            "longitude": self.columns[columns],
        }
        index: list[Any] = []
        for role in stored.roles:
            along = wanted[role] if role else None
            index.append(slice(min(along), max(along) + 1) if along else slice(None))
            if role == "time" and max(steps) - min(steps) >= len(steps):
                index[-1] = sorted(steps)
        values = file.read(stored.path, tuple(index), in_range=name == "ozone")
        for axis, role in enumerate(stored.roles):
            if role is None:
                if values.shape[axis] != 1:
                    values = _one_of(values, axis, are_counts=name == "observation_count")
                continue
            part = index[axis]
            held = part if isinstance(part, list) else range(part.start, part.stop)
            if list(held) != list(wanted[role]):
                values = values.take(np.searchsorted(held, wanted[role]), axis)
        present = [stored.roles.index(role) for role in ROLES if role in stored.roles]
        shape = [len(wanted[role]) if role in stored.roles else 1 for role in ROLES]
        values = np.moveaxis(values, present, range(len(present))).reshape(shape)
        if stored.relative:
            values = values * np.abs(self._as_stored(file, "ozone", steps, rows, columns))
        if stored.factor != 1 or stored.offset:
            values = values.astype(np.float64) * stored.factor + stored.offset
        return values


@contextmanager
def opened(place: Place, name: str, inventory: "Inventory | None" = None) -> Iterator[Container]:
    if isinstance(place, str):
        from o3cdr.files.zarr_group import ZarrGroup
        from o3cdr.store.checked import CheckedStore

        with blamed_on(redact(place)):
            yield CheckedStore(place, inventory.sound) if inventory else ZarrGroup(place)
    elif isinstance(place, Source):
        with open_container(place, fallback=_as_text) as file:
            yield as_record(file)
    else:
        with blamed_on(name):
            yield InMemory(place)


def _one_of(values: Floats, axis: int, are_counts: bool) -> Floats:
    """Along an axis of sources: the sum of counts, and else the first that is not missing."""
    if are_counts:
        return np.asarray(np.nansum(values, axis, keepdims=True))
    return np.take_along_axis(values, np.isfinite(values).argmax(axis, keepdims=True), axis)


def _as_text(file: Any) -> Container | None:
    content = file.read(4096)
    if sbuv.is_sbuv(content):
        return InMemory(sbuv.read_sbuv(content + file.read(sbuv.MAX_BYTES)))
    if zonal_totals.is_zonal_totals(content):
        return InMemory(zonal_totals.read_zonal_totals(content + file.read(zonal_totals.MAX_BYTES)))
    return None


def _on_fixed_levels(
    values: Floats, ground: Floats, levels: VerticalCoordinate, is_error: bool
) -> Floats:
    """From levels that follow the terrain to where they lie at sea level."""
    from o3cdr.physics.regridding import to_axis

    if levels.hybrid is None or ground.shape[1] != 1:
        raise InputError("has hybrid levels without a surface pressure")
    a, b = (np.array(each)[:, np.newaxis, np.newaxis] for each in levels.hybrid[:2])
    points = np.broadcast_to(a + b * ground, (len(values), len(a), *values.shape[2:]))
    return to_axis(values, values, points, levels.axis)[is_error]
