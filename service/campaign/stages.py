"""The steps that read orbits. Each knows by itself what is new."""

from collections.abc import Callable
from typing import Any, NamedTuple

from o3cdr import gridder, merge
from o3cdr.updates.options import UpdateOptions, UpdateResult


class Stage(NamedTuple):
    options: type[UpdateOptions]
    run: Callable[..., UpdateResult]
    module: str  # with its `make_survey` and `make_plan`; slow to import
    store: str  # within a version's folder
    paths: tuple[str, ...] = ()  # the options that name files


GRID = Stage(gridder.GridOptions, gridder.grid, "o3cdr.gridder.run", "gridded")
# In the order in which they run.
DERIVED = {
    "analyse": Stage(
        merge.AnalyseOptions,
        merge.analyse,
        "o3cdr.merge.analysis.run",
        "analysis.zarr",
        ("winds", "reference"),
    ),
    "interpolate": Stage(
        merge.InterpolateOptions,
        merge.interpolate,
        "o3cdr.merge.gapfree.run",
        "gap-free.zarr",
        ("extend_with",),
    ),
    "troposphere": Stage(
        merge.TroposphereOptions,
        merge.tropospheric_columns,
        "o3cdr.merge.troposphere.run",
        "troposphere.zarr",
        ("limb", "tropopause"),
    ),
}


class OrbitStep(NamedTuple):
    """A stage, as one campaign has it."""

    stage: Stage
    inputs: list[str]
    store: str
    options: dict[str, Any]
