"""Open a file by its content, and name it in whatever goes wrong with it."""

import errno
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import BinaryIO

from o3cdr.errors import InputError, StorageError, UnknownFormatError
from o3cdr.files.containers import Container
from o3cdr.files.sources import Source

_HDF5 = b"\x89HDF\r\n\x1a\n"
HDF4 = b"\x0e\x03\x13\x01"
_NETCDF3 = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_OTHER_KINDS = {
    b"\x1f\x8b": "is gzip-compressed; unpack it first",
    b"PK\x03\x04": "is a zip; unpack it, or give it by itself with a name that ends in .zip",
    b"version https://git-lfs": "is a Git LFS pointer, not the data; run `git lfs pull`",
}
_LIBRARY_FAULTS = (OSError, RuntimeError, LookupError, ValueError, TypeError, ArithmeticError)


@contextmanager
def open_container(
    source: Source, fallback: Callable[[BinaryIO], Container | None] | None = None
) -> Iterator[Container]:
    """`fallback` is offered what is neither netCDF nor HDF5."""
    with blamed_on(source.name), source.open() as file, closing(_open(file, fallback)) as container:
        yield container


@contextmanager
def blamed_on(name: str) -> Iterator[None]:
    """Turn what goes wrong inside the block into a fault of the file `name`."""
    try:
        yield
    except InputError as error:
        raise type(error)(error.cause, name) from error
    except FileNotFoundError as error:
        raise InputError("no such file", name) from error
    except _LIBRARY_FAULTS as error:
        if isinstance(error, OSError) and error.errno in (errno.EIO, errno.ESTALE, errno.EMFILE):
            raise StorageError(f"{name}: storage is failing: {error}") from error
        fault = "is truncated" if "truncated file" in str(error) else "is damaged or malformed"
        raise InputError(f"{fault} ({error})", name) from error


def _open(file: BinaryIO, fallback: Callable[[BinaryIO], Container | None] | None) -> Container:
    head = file.read(4096)
    file.seek(0)
    if head.startswith(_NETCDF3):
        from o3cdr.files.netcdf3 import Netcdf3

        return Netcdf3(file)
    if is_container(head):
        from o3cdr.files.hdf5 import Hdf5

        return Hdf5(file)
    if fallback and (container := fallback(file)):
        return container
    raise not_recognised(head, "is not a netCDF or HDF5 file")


def is_container(head: bytes) -> bool:
    """Whether a file's first 4 kB are those of netCDF or HDF5."""
    return head.startswith(_NETCDF3) or any(
        head.startswith(_HDF5, at) for at in (0, 512, 1024, 2048)
    )


def not_recognised(head: bytes, otherwise: str) -> InputError:
    """The fault of a file that no reader knows. What users take for data is named."""
    if not head:
        return InputError("is empty (0 bytes)")
    if b"<html" in head.lower() or b"<!doctype html" in head.lower():
        return InputError("is an HTML page, not data: probably a log-in page. Download it again.")
    if head.startswith(HDF4):
        return UnknownFormatError("is an HDF4 file; convert it with `harpconvert`")
    known = next((kind for magic, kind in _OTHER_KINDS.items() if head.startswith(magic)), None)
    return InputError(known) if known else UnknownFormatError(otherwise)
