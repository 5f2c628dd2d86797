"""HDF4 files, in which ground stations archive GEOMS data."""

import shutil
import tempfile
import threading
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from pyhdf.error import HDF4Error
from pyhdf.SD import SD

from o3cdr.errors import InputError
from o3cdr.files.containers import Container, Index

_LIBRARY = threading.Lock()  # it is not thread-safe


class Hdf4(Container):
    """Read whole, through a temporary copy: the library opens nothing but paths."""

    def __init__(self, file: BinaryIO) -> None:
        self._arrays: dict[str, NDArray[Any]] = {}
        with tempfile.NamedTemporaryFile() as copy, _LIBRARY:
            shutil.copyfileobj(file, copy)
            copy.flush()
            try:
                data = SD(copy.name)
                try:
                    self._attributes = {"": data.attributes()}
                    for name in data.datasets():
                        variable = data.select(name)
                        self._arrays[name] = variable.get()
                        self._attributes[name] = variable.attributes()
                finally:
                    data.end()
            except HDF4Error as error:
                raise InputError(f"is a damaged or truncated HDF4 file ({error})") from None

    def shape(self, path: str) -> tuple[int, ...] | None:
        return self._arrays[path].shape if path in self._arrays else None

    def dimensions(self, path: str) -> tuple[str, ...]:
        return ("",) * self._arrays[path].ndim

    def variables(self, group: str = "") -> list[str]:
        return list(self._arrays)

    def _attribute(self, path: str, name: str) -> Any:
        return self._attributes.get(path, {}).get(name)

    def _stored(self, path: str, index: Index) -> NDArray[Any]:
        return np.array(self._arrays[path][index])
