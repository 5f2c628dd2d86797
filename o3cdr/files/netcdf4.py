"""Write a dataset as netCDF-4."""

import tempfile
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

_LIBRARY = threading.Lock()  # netCDF-C crashes when threads share it


def netcdf_bytes(dataset: xr.Dataset, encoding: Mapping[Any, Any] | None = None) -> bytes:
    """Without an `encoding`, the numbers are compressed."""
    numbers = [name for name, each in dataset.data_vars.items() if each.dtype.kind in "fi"]
    encoding = {name: {"zlib": True} for name in numbers} if encoding is None else encoding
    with tempfile.TemporaryDirectory() as scratch, _LIBRARY:
        path = Path(scratch, "results.nc")
        # `to_netcdf` would ask Dask's scheduler for a lock at every step, which takes far longer.
        with xr.backends.NetCDF4DataStore.open(str(path), mode="w", lock=False) as file:
            dataset.dump_to_store(file, encoding=encoding)
        return path.read_bytes()
