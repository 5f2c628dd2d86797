"""The folder of a report."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from o3cdr.errors import StoreError
from o3cdr.store.folder import Folder
from o3cdr.store.root import ROOT

if TYPE_CHECKING:
    import xarray as xr


def refuse_foreign(folder: Folder, marks: Mapping[str, bytes], kind: str) -> None:
    """A file of the report may be replaced only if it holds its mark."""
    names = [] if folder.is_file() else folder.names()
    foreign = (mark not in (folder.read(n) or b"") for n, mark in marks.items() if n in names)
    if folder.is_file() or ROOT in names or any(foreign):
        raise StoreError(
            f"{folder.url} holds something other than an o3cdr report of {kind}. "
            "Choose another folder."
        )


def load_netcdf(folder: Folder, name: str) -> "xr.Dataset":
    import netCDF4
    import xarray as xr

    with netCDF4.Dataset(name, memory=folder.read(name) or b"") as file:
        dataset = xr.open_dataset(xr.backends.NetCDF4DataStore(file)).load()
    dataset.set_close(None)
    return dataset
