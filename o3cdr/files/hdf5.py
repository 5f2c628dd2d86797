"""HDF5 files, which include netCDF-4 and HDF-EOS5."""

import itertools
import math
from typing import Any, BinaryIO

import deflate
import h5py
import numpy as np
from numpy.typing import NDArray

from o3cdr.arrays import Floats, kernel
from o3cdr.errors import InputError
from o3cdr.files.containers import Container, Index, is_on_disk
from o3cdr.storage.remote import RemoteFile

MAX_VARIABLE_BYTES = 4 << 30
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"
_NO_COORDINATE = "_nc4_non_coord_"  # before a variable that only shares a dimension's name
_SHUFFLE_AND_DEFLATE = [h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE]
_NAN, _LARGEST_SINGLE = np.float32(np.nan).view(np.uint32), float(np.finfo(np.float32).max)
_INFINITY, _NO_SIGN = np.float32(np.inf).view(np.uint32), np.uint32(2**31 - 1)


class Hdf5(Container):
    def __init__(self, file: BinaryIO) -> None:
        self._file = h5py.File(file.name, locking=False) if is_on_disk(file) else h5py.File(file)
        self._remote = file if isinstance(file, RemoteFile) else None
        self._objects: dict[str, Any] = {"": self._file}
        self._attributes: dict[tuple[str, str], Any] = {}

    def shape(self, path: str) -> tuple[int, ...] | None:
        found = self._object(path)
        if not isinstance(found, h5py.Dataset):
            return None
        bare = found.ndim == 1 and (self.text(path, "NAME") or "").startswith(_BARE_DIMENSION)
        return None if bare else found.shape

    def dimensions(self, path: str) -> tuple[str, ...]:
        dataset = self._object(path)
        scales = (
            axis[0] if len(axis) else dataset if dataset.is_scale else None for axis in dataset.dims
        )
        return tuple("" if scale is None else scale.name.rpartition("/")[2] for scale in scales)

    def variables(self, group: str = "") -> list[str]:
        paths = (f"{group}/{name}".lstrip("/") for name in self._object(group))
        return [p for p in paths if _NO_COORDINATE not in p and self.shape(p) is not None]

    def groups(self, group: str = "") -> list[str]:
        paths = (f"{group}/{name}".lstrip("/") for name in self._object(group))
        return [path for path in paths if isinstance(self._object(path), h5py.Group)]

    def attribute_names(self, path: str) -> list[str]:
        return list(self._object(path).attrs)

    def dtype(self, path: str) -> np.dtype[Any]:
        dtype: np.dtype[Any] = self._object(path).dtype
        return dtype

    def close(self) -> None:
        self._file.close()

    def _object(self, path: str) -> Any:
        if path not in self._objects:
            group, _, name = path.rpartition("/")
            parent, found = self._object(group), None
            if not name or name == ".":
                found = parent
            elif isinstance(parent, h5py.Group) and parent.id.links.exists(name.encode()):
                # Not `get`, which would take a damaged object for an absent one.
                own = f"{_NO_COORDINATE}{name}"
                found = parent[own if parent.id.links.exists(own.encode()) else name]
            self._objects[path] = found
        return self._objects[path]

    def _attribute(self, path: str, name: str) -> Any:
        if (path, name) not in self._attributes:
            owner = self._object(path)
            is_there = owner is not None and h5py.h5a.exists(owner.id, name.encode())
            value = owner.attrs[name] if is_there else None
            self._attributes[path, name] = "" if isinstance(value, h5py.Empty) else value
        return self._attributes[path, name]

    def _stored(self, path: str, index: Index) -> NDArray[Any]:
        return self._without_fill(path, index, math.nan)[0]

    def _without_fill(self, path: str, index: Index, fill: float) -> tuple[NDArray[Any], bool]:
        dataset = self._object(path)
        if index:
            return np.asarray(dataset[index]), False
        if dataset.nbytes > MAX_VARIABLE_BYTES:
            raise InputError(f"{path} exceeds the limit of {MAX_VARIABLE_BYTES >> 30} GiB")
        chunks: list[Any] = []
        if dataset.chunks:
            dataset.id.chunk_iter(chunks.append)
        if self._remote:
            self._remote.expect((each.byte_offset, each.byte_offset + each.size) for each in chunks)
        # Zero has two patterns of bits, and NaN has many.
        blanks = dataset.dtype.str == "<f4" and 0 < abs(float(fill)) < _LARGEST_SINGLE
        word = np.float32(fill if blanks else np.nan).view(np.uint32)
        try:
            inflated = _inflate(dataset, chunks, word) if chunks else None
        except deflate.DeflateError:
            raise InputError(f"is damaged: {path} cannot be decompressed") from None
        return (np.asarray(dataset[()]), False) if inflated is None else (inflated, blanks)

    def _looked_up(self, meanings: Floats, stored: NDArray[np.uint8]) -> Floats:
        values = np.empty(stored.shape, meanings.dtype)
        look_up(meanings, stored.ravel(), values.ravel())
        return values


def _inflate(dataset: h5py.Dataset, chunks: list[Any], fill: np.uint32) -> NDArray[Any] | None:
    """Read the usual packing with libdeflate, over twice as fast as HDF5 does. Else None."""
    layout, dtype, chunk = dataset.id.get_create_plist(), dataset.dtype, dataset.chunks
    filters = [layout.get_filter(index)[0] for index in range(layout.get_nfilters())]
    if filters != _SHUFFLE_AND_DEFLATE or dtype.str not in ("<f4", "<i4", "|u1"):
        return None
    starts = [range(0, size, step) for size, step in zip(dataset.shape, chunk, strict=True)]
    if len(chunks) != math.prod(map(len, starts)):  # some were never written
        return None
    values = np.empty(dataset.shape, dtype)
    chunk_bytes = math.prod(chunk) * dtype.itemsize
    room = np.empty(max(each.size for each in chunks), np.uint8)
    for start in itertools.product(*starts):
        skipped_filters, packed = dataset.id.read_direct_chunk(start, out=room)
        if skipped_filters:
            return None
        planes = np.frombuffer(deflate.zlib_decompress(packed, chunk_bytes), np.uint8)
        if planes.size != chunk_bytes:
            return None
        target = values[tuple(slice(at, at + size) for at, size in zip(start, chunk, strict=True))]
        if dtype.itemsize == 4 and target.flags.c_contiguous and _begins(chunk, target.shape):
            unshuffle(planes, target.reshape(-1).view(np.uint32), fill)
            continue
        if dtype.itemsize == 4:
            planes = unshuffle(planes, np.empty(math.prod(chunk), "u4"), fill)
        target[...] = planes.view(dtype).reshape(chunk)[tuple(map(slice, target.shape))]
    return values


def _begins(chunk: tuple[int, ...], part: tuple[int, ...]) -> bool:
    """Whether the part's values are the chunk's first, as in the last chunk of some rows."""
    first = next((axis for axis, size in enumerate(part) if size > 1), len(part))
    return part[first + 1 :] == chunk[first + 1 :]


@kernel
def unshuffle(planes: NDArray[Any], words: NDArray[np.uint32], fill: np.uint32) -> NDArray[Any]:
    """Undo HDF5's shuffle filter, which stores all first bytes, then all second, and so on.

    Unless `fill` is NaN, the words that equal it or are infinite become NaN on the way.
    """
    n = planes.size // 4
    a, b, c, d = planes[:n], planes[n : 2 * n], planes[2 * n : 3 * n], planes[3 * n :]
    blanks = fill != _NAN
    for i in range(words.size):
        high = (np.uint32(c[i]) << 16) | (np.uint32(d[i]) << 24)
        word = np.uint32(a[i] | (np.uint32(b[i]) << 8) | high)
        is_blank = (word == fill) | (blanks & (np.uint32(word & _NO_SIGN) == _INFINITY))
        words[i] = _NAN if is_blank else word
    return words


@kernel
def look_up(meanings: Floats, stored: NDArray[np.uint8], values: Floats) -> None:
    """NumPy would first widen each byte to an index of eight."""
    for i in range(stored.size):
        values[i] = meanings[stored[i]]
