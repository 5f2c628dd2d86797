"""What a trend analysis reports."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from o3cdr.errors import InputError
from o3cdr.reports.folder import load_netcdf
from o3cdr.store.folder import Folder

if TYPE_CHECKING:
    import xarray as xr

SIGMAS_95 = 1.96  # half the width of a 95 % interval
NEAR_GLOBAL = (-60, 60)


@dataclass(frozen=True)
class BandTrend:
    """A row of `trends.csv`. Trends and their one-sigma errors are in % a decade, or NaN."""

    south: int
    north: int
    pressure_hpa: float
    start: str
    end: str
    trend_percent_per_decade: float
    sigma: float
    sigma_record: float
    sigma_regression: float
    autocorrelation: float
    months: int
    area_percent: float  # of the band, that has data in the mean month
    altitude_km: float
    level: str

    def __str__(self) -> str:
        interval = f"{self.trend_percent_per_decade:+.2f} ± {SIGMAS_95 * self.sigma:.2f}"
        known = not math.isnan(self.trend_percent_per_decade)
        part = f", from {self.area_percent:.0f} % of the band" * (self.area_percent < 90)
        return f"{interval} % a decade{part}" if known else "too few months"


@dataclass
class TrendResult:
    folder: str
    bands: list[BandTrend] = field(default_factory=list)
    includes_record_error: bool = False  # whether the record has an ensemble
    simulated: bool = False
    unreadable: list[InputError] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def report(self) -> str:
        return f"{self.folder}/report.html"

    @property
    def near_global(self) -> list[BandTrend]:
        """The trends from 60°S to 60°N."""
        return [each for each in self.bands if (each.south, each.north) == NEAR_GLOBAL]

    def open(self) -> "xr.Dataset":
        """The contents of `trends.nc`."""
        return load_netcdf(Folder(self.folder), "trends.nc")
