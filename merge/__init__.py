"""Several sensors into one record: merged by anomalies, analysed, interpolated or subtracted."""

from o3cdr.merge.analysis.options import AnalyseOptions, AnalysisResult
from o3cdr.merge.api import analyse, interpolate, merge, tropospheric_columns
from o3cdr.merge.gapfree.options import InterpolateOptions
from o3cdr.merge.options import MergeOptions
from o3cdr.merge.result import MergeResult
from o3cdr.merge.troposphere.options import TroposphereOptions
from o3cdr.updates.options import UpdateResult

__all__ = [
    "AnalyseOptions",
    "AnalysisResult",
    "InterpolateOptions",
    "MergeOptions",
    "MergeResult",
    "TroposphereOptions",
    "UpdateResult",
    "analyse",
    "interpolate",
    "merge",
    "tropospheric_columns",
]
