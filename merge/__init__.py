"""Several sensors' records into one, by deseasonalised anomalies."""

from o3cdr.merge.api import merge
from o3cdr.merge.options import MergeOptions
from o3cdr.merge.result import MergeResult

__all__ = ["MergeOptions", "MergeResult", "merge"]
