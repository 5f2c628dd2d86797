"""Several sensors into one record, merged, analysed, interpolated or subtracted; and its trend."""

from o3cdr.merge.analysis.options import AnalyseOptions, AnalysisResult
from o3cdr.merge.anomaly.options import MergeOptions, MergeResult
from o3cdr.merge.api import analyse, ensemble, interpolate, merge, trend, tropospheric_columns
from o3cdr.merge.gapfree.options import InterpolateOptions
from o3cdr.merge.trends.options import TrendOptions
from o3cdr.merge.trends.result import BandTrend, TrendResult
from o3cdr.merge.troposphere.options import TroposphereOptions
from o3cdr.updates.options import UpdateResult

__all__ = [
    "AnalyseOptions",
    "AnalysisResult",
    "BandTrend",
    "InterpolateOptions",
    "MergeOptions",
    "MergeResult",
    "TrendOptions",
    "TrendResult",
    "TroposphereOptions",
    "UpdateResult",
    "analyse",
    "ensemble",
    "interpolate",
    "merge",
    "trend",
    "tropospheric_columns",
]
