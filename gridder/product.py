"""The product that a store holds: every setting decided, and how it is described."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import NDArray

from o3cdr.binning.coverage import covered
from o3cdr.files.sources import Source
from o3cdr.gridder.options import GridOptions, Method, Weights
from o3cdr.level2.contents import Contents, usual_axis
from o3cdr.level2.granules import Granule, common_variable
from o3cdr.physics.grids import Axis, on_assumed_unit
from o3cdr.physics.times import DAY, period_bounds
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
    min_coverage: float = 0.0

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
        selection, least = options.selection(variable, axis), options.min_coverage or 0.0
        return cls(options.grid, options.period, selection, method, weights, least)

    @classmethod
    def of_store(cls, options: GridOptions, stored: Mapping[str, Any]) -> Self:
        """What the options leave open follows the store."""
        axis = schema.stored_axis(stored)
        if options.levels:
            axis = Axis.chosen(axis or Axis("pressure", (), False), options.levels)
        selection = options.selection(options.variable or stored["variable"], axis)
        method, weights = options.method or stored["method"], options.weights or stored["weights"]
        least = options.min_coverage
        least = stored.get("min_coverage", 0.0) if least is None else least
        return cls(options.grid, options.period, selection, method, weights, least)

    def misfit(self, contents: Contents) -> str | None:
        if self.method != "centre" and not contents.has_corners:
            return f"has no pixel corners, which method {self.method} needs, unlike centre"
        if self.weights != "equal" and not contents.has_uncertainty:
            return "has no uncertainties, which inverse-variance weights need, unlike equal ones"
        return super().misfit(contents)

    def settings(self) -> dict[str, Any]:
        least = {"min_coverage": self.min_coverage} if self.min_coverage else {}
        return super().settings() | {"method": self.method, "weights": self.weights} | least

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
            ozone_sampling_uncertainty="error of taking the pixels for the whole cell and period",
            **(schema.SLOPES if self.period == "day" else {}),
        )
        ozone["ozone"]["cell_methods"] = "time: mean area: mean"
        about = schema.described("weighted mean time of observation", schema.SECONDS)
        time = schema.Variable(self.dimensions, "f8", about)
        days = schema.Variable(self.dimensions, "i2", schema.described("days that have pixels"))
        found = {"effective_time": time, schema.DAYS: days}
        if self.method != "centre" and (self.period == "day" or self.weights == "equal"):
            ozone[schema.OVERLAPS] = schema.described("sum of the pixels' parts in the cell")
        for name, title in schema.PLACES.items() if self.period == "day" else ():
            on_the_map = "time", "latitude", "longitude"
            found[name] = schema.Variable(on_the_map, "f4", schema.described(title))
        return self.variables(ozone, "pixels that contribute") | found

    def accumulator(self) -> "Accumulator":
        from o3cdr.binning.sampling.sums import SamplingAccumulator
        from o3cdr.binning.sums import Accumulator

        inverse = self.weights != "equal"
        sampling = SamplingAccumulator(self.grid, self.levels, inverse)
        return Accumulator(self.grid.size, self.levels, inverse, sampling)

    def add(
        self, source: Source, window: tuple[int, int], sums: Mapping[str, "Accumulator"]
    ) -> Tally:
        from o3cdr.gridder.orbits import add_orbit

        return add_orbit(self, source, window, sums["all"])

    def finish(
        self, period: str, sums: Mapping[str, "Sums"], tally: Tally
    ) -> Mapping[str, NDArray[Any]]:
        from o3cdr.binning.sampling.variables import with_sampling

        start, end = period_bounds(period)
        fields = with_sampling(sums["all"], self.grid, (start, end), self.weights != "equal")
        if self.min_coverage:
            fields, lost = covered(fields, self.min_coverage * (end - start) / DAY)
            if lost:
                tally.notes.add(f"{period}: {lost:,} values are left out by --min-coverage")
        return fields
