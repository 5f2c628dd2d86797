"""The stage's public function."""

from typing import TYPE_CHECKING, Any

from o3cdr.cluster.connection import prepare_workers
from o3cdr.files.discovery import Location
from o3cdr.merge.options import MergeOptions
from o3cdr.merge.result import MergeResult
from o3cdr.store.folder import Folder

if TYPE_CHECKING:
    from o3cdr.records.collection import Givens


def merge(records: "Givens", output: Location, **options: Any) -> MergeResult:
    """Merge monthly records into the Zarr store `output`, or extend it by their new months.

    `records` are paths, URLs or xarray datasets, or a mapping of sensor names to those. Files of
    one sensor make one record. `options` are the fields of `MergeOptions`.

    Unreadable files are logged, and listed in the result. An `O3cdrError` is raised if the
    records cannot soundly be merged.
    """
    checked, folder = MergeOptions.checked(**options), Folder.to_write(output)
    prepare_workers(checked, preload=["o3cdr.merge.plan.preload"])
    from o3cdr.merge.plan.run import run  # loads Dask and Zarr while the workers start

    return run(records, folder, checked)
