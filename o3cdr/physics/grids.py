"""Regular latitude-longitude grids, and vertical axes."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from o3cdr.arrays import Floats, layer_bounds, positive
from o3cdr.errors import UsageError
from o3cdr.physics.cells import Cells

AxisName: TypeAlias = Literal["pressure", "altitude"]

GLOBE = (-90.0, 90.0, -180.0, 180.0)
MAX_VALUES = 100_000_000  # cells times levels, in one period
AXIS_UNITS: dict[AxisName, str] = {"pressure": "hPa", "altitude": "km"}
SURFACE_HPA = 1000.0  # a lowest layer edge at this pressure or more stands for the ground
LOWEST_GROUND_HPA = 700.0  # a typical pixel's lowest level lies below this if it is the ground
SEA_LEVEL_HPA, SCALE_HEIGHT_KM = 1013.25, 6.9  # which put 20 km at 56 hPa, as in the real air
_TOP_HPA = 1e-4  # stands for the top of the atmosphere


def heights(name: AxisName, places: ArrayLike) -> Floats:
    """A coordinate that rises as the air does: minus the logarithm of pressure, or altitude."""
    places = np.asarray(places, np.float64)
    if name == "altitude":
        return places
    return -np.log(np.where(places == 0, _TOP_HPA, positive(places)))


def nominal_km(name: AxisName, places: ArrayLike) -> Floats:
    """Altitudes, or what pressures stand for."""
    at = heights(name, places)
    return SCALE_HEIGHT_KM * (at + np.log(SEA_LEVEL_HPA)) if name == "pressure" else at


class Grid(NamedTuple):
    """Cells that include their southern and western edges. A tuple, so kernels can take it."""

    south: float
    west: float
    lat_step: float
    lon_step: float
    rows: int
    columns: int

    @classmethod
    def over(cls, region: tuple[float, float, float, float], steps: tuple[float, float]) -> Self:
        """Cover (south, north, west, east). East of the date line, longitudes run past 180."""
        south, north, west, east = region
        if not -90 <= south < north <= 90:
            raise UsageError(f"region: need -90 <= south < north <= 90, not {south:g}, {north:g}")
        width = east - west if east > west else east - west + 360
        if east == west or not (-180 <= west <= 360 and 0 < width <= 360):
            raise UsageError(f"region: {west:g} to {east:g} is not a range of longitudes")
        lon_step = width if steps[1] == 360 else steps[1]  # a zonal mean of the box
        rows = _cells_along(north - south, steps[0], "latitude")
        columns = _cells_along(width, lon_step, "longitude")
        west = west - 360 if west >= 180 else west
        grid = cls(
            float(south), float(west), (north - south) / rows, width / columns, rows, columns
        )
        grid.check_size(levels=1)
        return grid

    @property
    def size(self) -> int:
        return self.rows * self.columns

    @property
    def cells(self) -> tuple[Cells, Cells]:
        """Along latitude, and along longitude."""
        return (
            Cells.between(self.south + self.lat_step * np.arange(self.rows + 1)),
            Cells.between(self.west + self.lon_step * np.arange(self.columns + 1)),
        )

    def check_size(self, levels: int) -> None:
        if self.size * levels > MAX_VALUES:
            raise UsageError(
                f"the grid has {self.size * levels:,} values a period and the limit is "
                f"{MAX_VALUES:,}. Choose a coarser resolution or a region."
            )


def _cells_along(extent: float, step: float, name: str) -> int:
    if not step >= 1e-4:
        raise UsageError(f"resolution: {step:g} is too small; the finest is 0.0001 degrees")
    count = round(extent / step)
    if count < 1 or abs(count * step / extent - 1) > 1e-5:
        raise UsageError(f"resolution: {step:g} does not divide the {extent:g} degrees of {name}")
    return count


@dataclass(frozen=True, order=True)
class Axis:
    """Fixed levels, or the edges of layers, from the ground upwards."""

    name: AxisName
    points: tuple[float, ...]
    layered: bool

    @classmethod
    def upwards(cls, name: AxisName, points: Floats, layered: bool) -> Self:
        """Sort the points, and round away single-precision noise."""
        rounded = {float(f"{point:.6g}") for point in points}
        return cls(name, tuple(sorted(rounded, reverse=name == "pressure")), layered)

    @classmethod
    def chosen(cls, like: Self | None, points: tuple[float, ...]) -> Self:
        """The levels that the user asked for: in the unit given, or else in the inputs'."""
        if like is None:
            raise UsageError("levels: a total column has none")
        axis = cls.upwards(getattr(points, "axis", like.name), np.array(points), like.layered)
        if len(axis) < 1:
            raise UsageError("levels: partial columns need at least two edges")
        if axis.name == "pressure" and (min(axis.points) < 0 or min(axis.centres) <= 0):
            raise UsageError("levels: pressures must be positive")
        return axis

    def same_as(self, other: Self) -> bool:
        alike = (self.name, self.layered, len(self)) == (other.name, other.layered, len(other))
        return alike and np.allclose(self.points, other.points, rtol=1e-4, atol=0)

    def __len__(self) -> int:
        return len(self.points) - self.layered

    @property
    def starts_at_surface(self) -> bool:
        return self.layered and self.name == "pressure" and self.points[0] >= SURFACE_HPA

    @property
    def bounds(self) -> Floats:
        """The lower and upper edge of each layer."""
        return layer_bounds(np.array(self.points))

    @property
    def centres(self) -> Floats:
        """The levels, or the layers' middles: in log pressure, unless the top is at 0 hPa."""
        if not self.layered:
            return np.array(self.points)
        lower, upper = self.bounds.T
        logarithmic = (self.name == "pressure") & (upper > 0)
        middles: Floats = np.where(logarithmic, np.sqrt(np.abs(lower * upper)), (lower + upper) / 2)
        return middles

    def pressure_and_altitude(self, level: int) -> tuple[float, float]:
        """In hPa and km. One of them is nominal."""
        own = float(self.centres[level])
        if self.name == "pressure":
            return own, float(nominal_km(self.name, own))
        return SEA_LEVEL_HPA * float(np.exp(-own / SCALE_HEIGHT_KM)), own

    def label(self, level: int) -> str:
        points = self.points[level : level + 1 + self.layered]
        return f"{'–'.join(f'{point:.4g}' for point in points)} {AXIS_UNITS[self.name]}"


def on_assumed_unit(axis: Axis, asked: tuple[float, ...]) -> list[str]:
    """A note, if levels were asked for without their unit."""
    unit, other = AXIS_UNITS[axis.name], "km" if axis.name == "pressure" else "hPa"
    typed = ",".join(f"{point:g}" for point in asked)
    told = f"the levels are taken to be in {unit}. For {other}, write {typed}{other}."
    return [] if hasattr(asked, "axis") else [told]
