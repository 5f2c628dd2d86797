"""Open a store."""

import os

import xarray as xr

from o3cdr.errors import StoreError
from o3cdr.files.storage import absolute
from o3cdr.files.zarr_group import zarr_store
from o3cdr.physics.times import UNITS
from o3cdr.store import root
from o3cdr.store.folder import Folder
from o3cdr.store.schema import FORMAT_KEY


def open_store(location: str | os.PathLike[str], on_dask: bool = True) -> xr.Dataset:
    """Open lazily, as `xarray.open_zarr` does, but refuse what is not a readable store of ours."""
    folder = Folder(absolute(location).rstrip("/"))
    attributes = root.any_attributes(folder)
    if FORMAT_KEY not in attributes:
        raise StoreError(f"{folder.url} is not an o3cdr store")
    root.check_version(folder.url, attributes)
    if root.UNFINISHED in attributes:
        raise StoreError(f"{folder.url}: {attributes[root.UNFINISHED]}")
    dataset: xr.Dataset = xr.open_zarr(
        zarr_store(folder.url, read_only=True), consolidated=True, chunks={} if on_dask else None
    )
    return dataset


def period_names(dataset: xr.Dataset) -> list[str]:
    unit = UNITS[dataset.attrs.get("period", "month")]
    return [str(time) for time in dataset.time.values.astype(f"datetime64[{unit}]")]


def unfinished_periods(dataset: xr.Dataset) -> list[str]:
    if "complete" not in dataset:
        return []
    flags = zip(period_names(dataset), dataset.complete.values, strict=True)
    return [period for period, complete in flags if not complete]
