"""What the two methods share: the store, and the sums of clear-sky totals."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from o3cdr.arrays import Floats, Mask
from o3cdr.level2.contents import Contents
from o3cdr.store import schema
from o3cdr.updates.summing import SummedProduct

if TYPE_CHECKING:
    from o3cdr.binning.sums import Accumulator, Sums
    from o3cdr.level2.pixels import Pixels

KIND, VARIABLE = "tropospheric", "tropospheric-column"


@dataclass(frozen=True)
class Troposphere(SummedProduct):
    clear_fraction: float
    title: ClassVar[str]

    def needs(self) -> tuple[str, ...]:
        return ("cloud_fraction",)

    def misfit(self, contents: Contents) -> str | None:
        lacking = [name.replace("_", " ") for name in self.needs() if name not in contents.clouds]
        hint = "; use --no-ghost if its totals end at the cloud" * (lacking == ["ghost column"])
        cause = f"has no {' or '.join(lacking)}, which the {self.title} needs{hint}"
        return cause if lacking else None

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"variable": VARIABLE, "clear_fraction": self.clear_fraction}

    def attributes(self, sensor: str, simulated: bool) -> dict[str, Any]:
        often = "Monthly" if self.period == "month" else "Daily"
        title = f"{often} tropospheric ozone column from {sensor}, by the {self.title}"
        return schema.common_attributes(KIND, title, sensor, simulated) | self.settings()

    def fields(self) -> dict[str, schema.Variable]:
        about = schema.ozone_attributes(
            VARIABLE,
            ozone_std="standard deviation of what was averaged",
            stratospheric_column="the column that was subtracted",
        )
        return self.variables(about, "clear pixels that contribute")

    def accumulator(self) -> "Accumulator":
        from o3cdr.binning.sums import Accumulator

        return Accumulator(self.grid.size, 1, False)

    def clear(self, pixels: "Pixels") -> Mask:
        return pixels.keep & (pixels.quantities.orbit["cloud_fraction"] <= self.clear_fraction)

    def add_to(
        self,
        sums: "Accumulator",
        pixels: "Pixels",
        chosen: Mask,
        systematic: Floats | None,
        value: Floats | None = None,
        longitude: Floats | None = None,
    ) -> int:
        """Returns how many of the chosen pixels lie on the grid."""
        from o3cdr.binning.placement import in_blocks

        where = in_blocks(
            self.grid, pixels.latitude, pixels.longitude if longitude is None else longitude, chosen
        )
        value = pixels.value if value is None else value
        return sums.add(where, value, pixels.sigma, pixels.time, systematic=systematic)

    def means(self, sums: "Sums") -> Mapping[str, NDArray[Any]]:
        """The gridder's statistics as (row, column), and the mean of the pixels' variances."""
        shape = self.grid.rows, self.grid.columns
        found = {
            name: each.reshape(shape) for name, each in sums.statistics(self.grid.size, 0.0).items()
        }
        found.setdefault(schema.SYSTEMATIC, np.full(shape, np.nan))
        return found | {
            "variance": found["observation_count"]
            * found["ozone_uncertainty"].astype(np.float64) ** 2
        }
