"""The options and the result of `analyse`."""

from dataclasses import dataclass, field
from typing import Literal

from pydantic import Field

from o3cdr.ground.exclusions import Exclusions
from o3cdr.options import Levels, Paths, Resolution
from o3cdr.updates.options import ChainOptions, UpdateResult


class AnalyseOptions(ChainOptions):
    """An option whose default is None follows the store if there is one."""

    resolution: Resolution | None = None
    """Cell size in degrees, or LATxLON. Default: 1; for profiles, 2x3."""
    variable: Literal["column", "partial-column"] | None = None
    """What to analyse. Default: the inputs' own."""
    levels: Levels | None = None
    """The edges of a profile's layers. Default: those of most inputs."""
    winds: Paths = Field(default_factory=list)
    """CF files of winds, such as ERA5's. Without them the forecast is persistence."""
    wind_level: float | None = Field(None, gt=0)
    """The pressure whose winds move a total column. Default: 150."""
    reference: Paths = Field(default_factory=list)
    """Ground data to correct each sensor against: totals, or sondes for profiles."""
    exclude: Exclusions
    radius_km: float | None = Field(None, gt=0, le=5000)
    """From a station to a pixel. Default: 100; OMI 50, IASI 10."""
    correlation_km: float | None = Field(None, ge=10, le=5000)
    """Where forecast errors are half correlated. Default: 500."""


@dataclass(frozen=True)
class Departures:
    """A sensor's super-observations minus the forecast and the analysis, in percent."""

    count: int
    forecast_mean: float
    forecast_rms: float
    analysis_mean: float
    analysis_rms: float
    chi_square: float  # for one observation


@dataclass
class AnalysisResult(UpdateResult):
    """Steps are named `2020-03-01T06`. Figures cover those written, after the spin-up."""

    departures: dict[str, Departures] = field(default_factory=dict)  # by sensor
    biases: dict[str, list[float]] = field(default_factory=dict)  # removed, in percent by level
    offsets: dict[str, list[float]] = field(default_factory=dict)  # likewise, to align the sensors

    @property
    def chi_square(self) -> float:
        count = sum(each.count for each in self.departures.values())
        total = sum(each.count * each.chi_square for each in self.departures.values())
        return total / count if count else float("nan")

    @property
    def monthly(self) -> str:
        """The store of monthly means."""
        return f"{self.store}/monthly"
