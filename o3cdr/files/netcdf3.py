"""Classic netCDF files, whose variables are plain arrays at the places that the header gives.

netCDF-C reads the lost part of a truncated file as zeros, crashes when threads share it, and is
slower (see `benchmarks.libraries`). SciPy's reader lacks CDF-5. Both must be given a remote file
whole.
"""

import mmap
from functools import cached_property
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from o3cdr.files.containers import Container, Index, is_on_disk
from o3cdr.files.netcdf3_header import StoredVariable, read_header


class Netcdf3(Container):
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._attributes, self._variables, self._record_bytes = read_header(file)
        self._last = 0, b""  # a variable's start and bytes: kernels are asked for part by part

    def shape(self, path: str) -> tuple[int, ...] | None:
        return self._variables[path].shape if path in self._variables else None

    def dimensions(self, path: str) -> tuple[str, ...]:
        return self._variables[path].dimensions

    def variables(self, group: str = "") -> list[str]:
        return list(self._variables)

    def attribute_names(self, path: str) -> list[str]:
        return list(self._variables[path].attributes if path else self._attributes)

    def close(self) -> None:
        vars(self).pop("_whole", None)
        self._last = 0, b""

    def _attribute(self, path: str, name: str) -> Any:
        if path in self._variables:
            return self._variables[path].attributes.get(name)
        return None if path else self._attributes.get(name)

    def _stored(self, path: str, index: Index) -> NDArray[Any]:
        variable = self._variables[path]
        stored = self._view(variable)[(*index, ...)]
        return stored.astype(variable.dtype.newbyteorder("="), order="C")

    def _view(self, variable: StoredVariable) -> NDArray[Any]:
        shape, dtype, start = variable.shape, variable.dtype, variable.start
        if not all(shape):
            return np.empty(shape, dtype)
        if variable.has_records:
            strides = self._record_bytes, *np.empty(shape[1:], dtype).strides
            return np.ndarray(shape, dtype, self._whole, start, strides)
        if is_on_disk(self._file):
            return np.ndarray(shape, dtype, self._whole, start)
        if self._last[0] != start:
            self._file.seek(start)
            self._last = start, self._file.read(variable.bytes_at_start)
        return np.ndarray(shape, dtype, self._last[1])

    @cached_property
    def _whole(self) -> mmap.mmap | bytes:
        if is_on_disk(self._file):
            return mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ)
        self._file.seek(0)
        return self._file.read()
