"""The steps that read orbits. Each knows by itself what is new."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, NamedTuple

from o3cdr import gridder, merge
from o3cdr.updates.options import UpdateOptions, UpdateResult

if TYPE_CHECKING:
    from o3cdr.updates.run import Update


class Stage(NamedTuple):
    options: type[UpdateOptions]
    run: Callable[..., UpdateResult]
    update: str  # the class that can preview it, which is slow to import
    store: str  # within a version's folder
    paths: tuple[str, ...] = ()  # the options that name files

    def update_class(self) -> "type[Update[Any, Any]]":
        found: type[Update[Any, Any]] = resolve_name(f"o3cdr.{self.update}")
        return found


GRID = Stage(gridder.GridOptions, gridder.grid, "gridder.run:Gridding", "gridded")
# In the order in which they run.
DERIVED = {
    "analyse": Stage(
        merge.AnalyseOptions,
        merge.analyse,
        "merge.analysis.run:Analysing",
        "analysis.zarr",
        ("winds", "reference"),
    ),
    "interpolate": Stage(
        merge.InterpolateOptions,
        merge.interpolate,
        "merge.gapfree.run:Interpolating",
        "gap-free.zarr",
    ),
    "troposphere": Stage(
        merge.TroposphereOptions,
        merge.tropospheric_columns,
        "merge.troposphere.run:Subtracting",
        "troposphere.zarr",
        ("limb", "tropopause"),
    ),
}


class Making(NamedTuple):
    """A stage, as one campaign has it."""

    stage: Stage
    inputs: list[str]
    store: str
    options: dict[str, Any]
