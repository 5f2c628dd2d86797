"""The product that a store holds: every setting decided, and how it is described."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import NDArray

from o3cdr.files.sources import Source
from o3cdr.gridder.options import GridOptions, Method, Weights
from o3cdr.level2.contents import Contents, usual_axis
from o3cdr.level2.granules import Granule, common_variable
from o3cdr.physics.grids import Axis, on_assumed_unit
from o3cdr.physics.times import period_bounds
from o3cdr.store import schema
from o3cdr.updates.product import Tally
from o3cdr.updates.summing import SummedProduct

if TYPE_CHECKING:  # kernels are imported where they run, so that the client never loads numba
    from o3cdr.binning.sums import Accumulator, Sums

KIND = "gridded"


@dataclass(frozen=True)
class GriddedProduct(SummedProduct):
    method: Method
    weights: Weights

    @classmethod
    def for_inputs(
        cls, options: GridOptions, inputs: Mapping[Granule, Contents], note: Callable[..., None]
    ) -> Self:
        """Fill in the options that were left open from what the inputs hold."""
        variable = common_variable(inputs)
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
        axis = usual_axis(inputs.values())
        if options.levels:
            axis = Axis.chosen(axis, options.levels)
            if any(len(each.axes) > 1 for each in found):
                note(*on_assumed_unit(axis, options.levels))
        options.grid.check_size(len(axis) if axis else 1)
        method = options.method or ("subpixel" if corners else "centre")
        return cls(options.grid, options.period, options.selection(variable, axis), method, weights)

    @classmethod
    def of_store(cls, options: GridOptions, stored: Mapping[str, Any]) -> Self:
        """What the options leave open follows the store."""
        axis = schema.stored_axis(stored)
        if options.levels:
            axis = Axis.chosen(axis or Axis("pressure", (), False), options.levels)
        selection = options.selection(options.variable or stored["variable"], axis)
        method, weights = options.method or stored["method"], options.weights or stored["weights"]
        return cls(options.grid, options.period, selection, method, weights)

    def misfit(self, contents: Contents) -> str | None:
        if self.method != "centre" and not contents.has_corners:
            return f"has no pixel corners, which method {self.method} needs, unlike centre"
        if self.weights != "equal" and not contents.has_uncertainty:
            return "has no uncertainties, which inverse-variance weights need, unlike equal ones"
        return super().misfit(contents)

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"method": self.method, "weights": self.weights}

    def attributes(self, sensor: str, simulated: bool) -> dict[str, Any]:
        often = "Monthly" if self.period == "month" else "Daily"
        title = f"{often} {schema.QUANTITIES[self.selection.variable].title} from {sensor}"
        return schema.common_attributes(KIND, title, sensor, simulated) | self.settings()

    def fields(self) -> dict[str, schema.Variable]:
        ozone = schema.ozone_attributes(
            self.selection.variable,
            ozone_uncertainty_knmi="uncertainty if sub-pixels were independent (too small)",
            ozone_std="weighted standard deviation of the pixels",
            ozone_sem="standard error of the mean, from the pixels' spread",
        )
        ozone["ozone"]["cell_methods"] = "time: mean area: mean"
        about = schema.described("weighted mean time of observation", schema.SECONDS)
        time = schema.Variable(self.dimensions, "f8", about)
        return self.variables(ozone, "pixels that contribute") | {"effective_time": time}

    def accumulator(self) -> "Accumulator":
        from o3cdr.binning.sums import Accumulator

        return Accumulator(self.grid.size, self.levels, self.weights != "equal")

    def add(
        self, source: Source, window: tuple[int, int], sums: Mapping[str, "Accumulator"]
    ) -> Tally:
        from o3cdr.gridder.orbits import add_orbit

        return add_orbit(self, source, window, sums["all"])

    def finish(
        self, period: str, sums: Mapping[str, "Sums"], tally: Tally
    ) -> Mapping[str, NDArray[Any]]:
        return sums["all"].statistics(self.grid.size, float(period_bounds(period)[0]))
