"""The product that a store holds: every setting decided, and how it is described."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from o3cdr.errors import UsageError
from o3cdr.gridder.options import GridOptions, Method, Weights
from o3cdr.level2.contents import Contents, Selection, Variable, usual_axis
from o3cdr.physics.grids import Axis, Grid
from o3cdr.physics.times import PeriodLength
from o3cdr.store import schema

KIND = "gridded"


@dataclass(frozen=True)
class Product:
    grid: Grid
    period: PeriodLength
    method: Method
    weights: Weights
    selection: Selection

    @classmethod
    def for_inputs(
        cls, options: GridOptions, inputs: Mapping[str, Contents], note: Callable[[str], None]
    ) -> Self:
        """Fill in the options that were left open from what the inputs, by name, hold."""
        variable = _common_variable(inputs)
        found = set(inputs.values())
        limb = all(each.is_limb for each in found)
        corners = any(each.has_corners for each in found)
        if not corners and not limb and options.method is None:
            note("the inputs have no pixel corners, so each pixel goes to the cell of its centre")
        weights = options.weights or ("equal" if limb else "inverse-variance")
        if not any(each.has_uncertainty for each in found):
            note(
                "the inputs have no uncertainties: weights are equal, and ozone_uncertainty is NaN"
            )
            weights = "equal"
        axis = _axis(options, inputs)
        options.grid.check_size(len(axis) if axis else 1)
        method = options.method or ("subpixel" if corners else "centre")
        selection = Selection(variable, axis, options.screen, options.illumination, options.mapping)
        return cls(options.grid, options.period, method, weights, selection)

    @classmethod
    def of_store(cls, options: GridOptions, stored: Mapping[str, Any], url: str) -> Self:
        """The store's product, provided that the options ask for no other."""
        variable, axis = stored["variable"], None
        if "levels" in stored:
            axis = Axis(
                stored["vertical_axis"], tuple(stored["levels"]), variable == "partial-column"
            )
        selection = Selection(variable, axis, options.screen, options.illumination, options.mapping)
        product = cls(options.grid, options.period, stored["method"], stored["weights"], selection)
        asked = product.settings() | options.model_dump(
            include={"method", "weights", "variable"}, exclude_none=True
        )
        asked.setdefault("mapping", None)
        if options.levels:
            asked["levels"] = (
                list(Axis.chosen(axis, options.levels).points) if axis else options.levels
            )
        schema.refuse_other_settings(url, stored, asked, "choose another output")
        return product

    @property
    def levels(self) -> int:
        return len(self.selection.axis) if self.selection.axis else 1

    def misfit(self, contents: Contents) -> str | None:
        """Why an input cannot go into this product, if it cannot."""
        axis = self.selection.axis
        if axis and axis.name not in (each.name for each in contents.axes):
            return f"has no {axis.name} axis, which the product is on"
        if self.method != "centre" and not contents.has_corners:
            return f"has no pixel corners, which method {self.method} needs, unlike centre"
        if self.weights != "equal" and not contents.has_uncertainty:
            return "has no uncertainties, which inverse-variance weights need, unlike equal ones"
        return None

    def settings(self) -> dict[str, Any]:
        grid, selection = self.grid, self.selection
        corners = [cells.edges[end] for cells in grid.cells for end in (0, -1)]
        settings = {
            "resolution": [round(grid.lat_step, 10), round(grid.lon_step, 10)],
            "region": corners,
            "period": self.period,
            "method": self.method,
            "weights": self.weights,
            "variable": selection.variable,
            "illumination": selection.illumination,
            "screen": json.dumps(selection.limits, sort_keys=True),
        }
        if selection.mapping:
            settings["mapping"] = selection.mapping.model_dump_json(exclude_defaults=True)
        if selection.axis:
            settings |= {
                "vertical_axis": selection.axis.name,
                "levels": list(selection.axis.points),
            }
        return settings

    def attributes(self, sensor: str, simulated: bool) -> dict[str, Any]:
        often = "Monthly" if self.period == "month" else "Daily"
        title = f"{often} {schema.QUANTITIES[self.selection.variable].title} from {sensor}"
        return schema.common_attributes(KIND, title, sensor, simulated) | self.settings()

    def fields(self) -> dict[str, schema.Variable]:
        axis = self.selection.axis
        dimensions = ("time", *((axis.name,) if axis else ()), "latitude", "longitude")
        ozone = schema.ozone_attributes(self.selection.variable)
        ozone["ozone"]["cell_methods"] = "time: mean area: mean"
        for name, meaning in {
            "ozone_uncertainty_knmi": "uncertainty if sub-pixels were independent (too small)",
            "ozone_std": "weighted standard deviation of the pixels",
            "ozone_sem": "standard error of the mean, from the pixels' spread",
        }.items():
            ozone[name] = {"long_name": meaning, "units": ozone["ozone"]["units"]}
        count = {"long_name": "pixels that contribute", "units": "1"}
        time = {
            "long_name": "weighted mean time of observation",
            "units": "seconds since 1970-01-01",
        }
        return {
            **{name: schema.Variable(dimensions, "f4", about) for name, about in ozone.items()},
            "observation_count": schema.Variable(dimensions, "i4", count),
            "effective_time": schema.Variable(dimensions, "f8", time),
        }


def _common_variable(inputs: Mapping[str, Contents]) -> Variable:
    examples = {contents.variable: name for name, contents in inputs.items()}
    if len(examples) > 1:
        kinds = " and ".join(f"{variable} ({name})" for variable, name in sorted(examples.items()))
        raise UsageError(f"the inputs mix {kinds}. Grid them apart, or choose one with --variable.")
    return next(iter(examples))


def _axis(options: GridOptions, inputs: Mapping[str, Contents]) -> Axis | None:
    axis = usual_axis(inputs.values())
    return Axis.chosen(axis, options.levels) if options.levels else axis
