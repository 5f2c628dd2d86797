"""The analysis that a store holds."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np

from o3cdr.errors import UsageError
from o3cdr.files.sources import Source
from o3cdr.level2.contents import Contents, usual_axis
from o3cdr.level2.granules import Granule, common_variable
from o3cdr.merge.analysis.method.filter import Layers
from o3cdr.merge.analysis.method.regression import Bias, Slope
from o3cdr.merge.analysis.options import AnalyseOptions
from o3cdr.physics.grids import AXIS_UNITS, GLOBE, SCALE_HEIGHT_KM, Axis, Grid, nominal_km
from o3cdr.store import schema
from o3cdr.updates.product import Product

KIND = "analysis"


@dataclass(frozen=True)
class Analysis(Product):
    correlation_km: float
    wind_level: float  # 0 for persistence
    corrected: bool
    aligned: bool  # whether sensors are aligned to each other: not in a store begun without
    biases: Mapping[str, Sequence[Bias]] = field(default_factory=dict)  # by sensor and level
    stations: Sequence[tuple[str, float, float]] = ()  # that those were fitted against
    fit_errors: Mapping[str, Sequence[float | None]] = field(default_factory=dict)  # of the biases

    @classmethod
    def for_inputs(cls, options: AnalyseOptions, inputs: Mapping[Granule, Contents]) -> Self:
        variable, axis = common_variable(inputs), usual_axis(inputs.values())
        if variable not in ("column", "partial-column"):
            raise UsageError(
                f"the inputs hold {variable}, and an analysis needs total or partial columns. "
                "For limb profiles, use `o3cdr interpolate`."
            )
        if axis and options.levels and not _reaches(axis, Axis.chosen(axis, options.levels)):
            raise UsageError(
                f"levels: the retrievals reach from {axis.points[0]:g} to {axis.points[-1]:g} "
                f"{AXIS_UNITS[axis.name]}, and layers must lie within that"
            )
        usual = {"resolution": (2, 3) if axis else (1, 1), "correlation_km": 500.0, "corrected": 0}
        return cls._chosen(options, usual | {"variable": variable, "aligned": 1}, axis)

    @classmethod
    def of_store(cls, options: AnalyseOptions, stored: Mapping[str, Any]) -> Self:
        return cls._chosen(options, stored, schema.stored_axis(stored))

    @classmethod
    def _chosen(cls, options: AnalyseOptions, usual: Mapping[str, Any], axis: Axis | None) -> Self:
        axis = Axis.chosen(axis, options.levels) if options.levels else axis
        grid = Grid.over(GLOBE, options.resolution or usual["resolution"])
        grid.check_size(len(axis) if axis else 1)
        if grid.rows < 3 or grid.columns < 4:
            raise UsageError("resolution: an analysis needs cells of 60 by 90 degrees at most")
        biases = {
            sensor: [
                Bias(b["offset"], {n: Slope(*t) for n, t in b["terms"].items()}, b["pairs"])
                for b in own
            ]
            for sensor, own in json.loads(usual.get("corrections", "{}")).items()
        }
        return cls(
            grid,
            "6h",
            options.selection(options.variable or usual["variable"], axis),
            options.correlation_km or usual["correlation_km"],
            bool(options.winds) * (options.wind_level or usual.get("wind_level") or 150.0),
            bool(options.reference or usual["corrected"]),
            bool(usual.get("aligned")),
            biases,
            [tuple(each) for each in json.loads(usual.get(schema.STATIONS, "[]"))],
            json.loads(usual.get("correction_errors", "{}")),
        )

    @property
    def layers(self) -> Layers | None:
        if not (axis := self.selection.axis):
            return None
        above = axis.bounds if axis.name == "pressure" else np.exp(-axis.bounds / SCALE_HEIGHT_KM)
        return Layers(nominal_km(axis.name, axis.centres), abs(np.diff(above)[:, 0]))

    def misfit(self, contents: Contents) -> str | None:
        if self.selection.axis and not contents.has_kernels:
            return "has no averaging kernels with a prior, which an analysis of profiles needs"
        return super().misfit(contents)

    def settings(self) -> dict[str, Any]:
        return super().settings() | {
            "forecast": "winds" if self.wind_level else "persistence",
            "wind_level": self.wind_level,
            "correlation_km": self.correlation_km,
            "corrected": int(self.corrected),
        }

    def attributes(self, sensor: str, simulated: bool) -> dict[str, Any]:
        quantity = schema.QUANTITIES[self.selection.variable].title
        title = f"Six-hourly analysis of {quantity} from {sensor}"
        biases = {name: [asdict(each) for each in own] for name, own in sorted(self.biases.items())}
        fitted = {"corrections": json.dumps(biases), schema.STATIONS: json.dumps(self.stations)}
        if self.fit_errors:
            fitted["correction_errors"] = json.dumps(self.fit_errors, sort_keys=True)
        about = schema.common_attributes(KIND, title, sensor, simulated) | {"nadir": 1}
        return about | self.settings() | fitted | ({"aligned": 1} if self.aligned else {})

    def fields(self) -> dict[str, schema.Variable]:
        about = schema.ozone_attributes(
            self.selection.variable,
            "one-sigma error of the analysis",
            observation_minus_forecast="mean departure of the super-observations",
            observation_minus_analysis="mean residual of the super-observations",
        )
        about["chi_square"] = schema.described("mean squared departure over its expected variance")
        growth = "growth of the forecast's error, as a share of the ozone"
        about["error_growth"] = schema.described(growth, "day-1")
        if self.selection.axis:
            resolved = "the error without what the kernels cannot resolve"
            about["filter_uncertainty"] = schema.described(resolved, about["ozone"]["units"])
        return self.variables(about, "pixels that were assimilated")

    def try_reading(self, source: Source) -> None:
        from o3cdr.merge.analysis.observations import read

        read(self, source, "", (0, 1 << 32))


def _reaches(own: Axis, wanted: Axis) -> bool:
    """Upwards, since a lowest edge may stand for the ground."""
    tops = nominal_km(own.name, np.maximum([own.points[-1], wanted.points[-1]], 1e-9))
    return bool(tops[0] >= tops[1] - 1e-3)
