"""netCDF and HDF5 files behind one small interface: paths, attributes and unpacked numbers."""

import errno
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from o3cdr.arrays import Floats
from o3cdr.errors import InputError, StorageError
from o3cdr.files.sources import Source

_FILL_NAMES = ("_FillValue", "missing_value", "MissingValue", "FillValue")
_NETCDF_FILLS = {"f4": 15 * 2.0**119, "f8": 15 * 2.0**119, "i2": -32767, "i4": -2147483647}
_HDF5 = b"\x89HDF\r\n\x1a\n"
_OTHER_KINDS = {
    b"\x1f\x8b": "is gzip-compressed; unpack it first",
    b"PK\x03\x04": "is a zip; unpack it, or give it by itself with a name that ends in .zip",
    b"\x0e\x03\x13\x01": "is an HDF4 file; convert it with `harpconvert`",
    b"version https://git-lfs": "is a Git LFS pointer, not the data; run `git lfs pull`",
}
_LIBRARY_FAULTS = (OSError, RuntimeError, LookupError, ValueError, TypeError, ArithmeticError)


class Container(ABC):
    @abstractmethod
    def shape(self, path: str) -> tuple[int, ...] | None:
        """The variable's shape, or None if there is no such variable."""

    @abstractmethod
    def variables(self) -> list[str]:
        """The names of the variables at the top level."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _attribute(self, path: str, name: str) -> Any:
        """An attribute of a variable or group ("" is the file), or None."""

    @abstractmethod
    def _stored(self, path: str) -> NDArray[Any]:
        """A new array of the numbers as they are stored."""

    def text(self, path: str, name: str) -> str | None:
        """An attribute as text, or None if it is absent."""
        value = self._attribute(path, name)
        if isinstance(value, np.ndarray):
            value = value.flat[0] if value.size else ""
        if isinstance(value, bytes):
            value = value.decode(errors="replace")
        return None if value is None else str(value).strip("\0 ")

    def read(self, path: str) -> Floats:
        """The variable scaled to its unit, with NaN for fill values."""
        stored = self._stored(path)
        if stored.dtype.kind not in "iuf":
            raise InputError(f"variable {path} does not hold numbers")
        fills = [
            fill
            for name in _FILL_NAMES
            if (value := self._attribute(path, name)) is not None
            for fill in np.ravel(value).astype(np.float64)
        ] or [_NETCDF_FILLS.get(stored.dtype.str[1:], np.nan)]
        # Through text, so that a single-precision 0.01 is 0.01 and limits fall where they should.
        scale = float(self.text(path, "scale_factor") or self.text(path, "ScaleFactor") or 1)
        offset = float(self.text(path, "add_offset") or self.text(path, "Offset") or 0)
        if stored.dtype == np.uint8:
            return _unpack(np.arange(256, dtype=np.uint8), fills, scale, offset).take(stored)
        return _unpack(stored, fills, scale, offset)


def _unpack(stored: NDArray[Any], fills: list[float], scale: float, offset: float) -> Floats:
    values: Floats = stored.astype(np.result_type(stored.dtype, np.float32), copy=False)
    with np.errstate(over="ignore", invalid="ignore"):
        for fill in set(fills):
            np.copyto(values, np.nan, where=values == values.dtype.type(fill))
        if scale != 1 or offset != 0:
            values = (values * np.float64(scale) + offset).astype(values.dtype)
    return values


@contextmanager
def open_container(source: Source) -> Iterator[Container]:
    """Open a file by its content. Whatever goes wrong with it inside the block names the file."""
    try:
        with source.open() as file, closing(_open(file, source)) as container:
            yield container
    except InputError as error:
        raise InputError(error.cause, source.name) from error
    except FileNotFoundError as error:
        raise InputError("no such file", source.name) from error
    except _LIBRARY_FAULTS as error:
        if isinstance(error, OSError) and error.errno in (errno.EIO, errno.ESTALE, errno.EMFILE):
            raise StorageError(f"{source.name}: storage is failing: {error}") from error
        fault = "is truncated" if "truncated file" in str(error) else "is damaged or malformed"
        raise InputError(f"{fault} ({error})", source.name) from error


def _open(file: BinaryIO, source: Source) -> Container:
    head = file.read(4096)
    file.seek(0)
    if any(head.startswith(_HDF5, start) for start in (0, 512, 1024, 2048)):
        from o3cdr.files.hdf5 import Hdf5

        return Hdf5(file)
    if head[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
        from o3cdr.files.netcdf3 import Netcdf3

        return Netcdf3(file)
    raise InputError(_what_it_is(head), source.name)


def _what_it_is(head: bytes) -> str:
    if not head:
        return "is empty (0 bytes)"
    if b"<html" in head.lower() or b"<!doctype html" in head.lower():
        return "is an HTML page, not data: probably a log-in or error page. Download it again."
    known = (kind for magic, kind in _OTHER_KINDS.items() if head.startswith(magic))
    return next(known, "is not a netCDF or HDF5 file")
