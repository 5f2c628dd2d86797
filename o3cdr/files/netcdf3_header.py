"""The header of a classic netCDF file (CDF-1, CDF-2 or CDF-5), by Unidata's specification."""

import io
import math
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from o3cdr.errors import InputError

_TRUNCATED = "is truncated: it is shorter than its netCDF header says. Download it again."
_DAMAGED = "is damaged: its netCDF header {}. Download it again."
_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_CODES = ("i1", "S1", "i2", "i4", "f4", "f8", "u1", "u2", "u4", "i8", "u8")
_TYPES = {number: np.dtype(f">{code}") for number, code in enumerate(_CODES, 1)}
_FIRST_READ = 1 << 13
_LARGEST_STATED_SIZE = 2**31 - 4  # beyond it, writers differ


class StoredVariable(NamedTuple):
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attributes: dict[str, Any]
    start: int
    has_records: bool  # then its rows take turns with those of the others that have

    @property
    def row_bytes(self) -> int:
        return math.prod(self.shape[1:]) * self.dtype.itemsize

    @property
    def bytes_at_start(self) -> int:
        return self.row_bytes * (1 if self.has_records else math.prod(self.shape[:1]))


class Header(NamedTuple):
    attributes: dict[str, Any]
    variables: dict[str, StoredVariable]
    record_bytes: int


def read_header(file: BinaryIO) -> Header:
    """A file that does not hold all that its header promises is refused."""
    cursor = _Cursor(file)
    records = cursor.count()
    lengths = [(cursor.name(), cursor.count()) for _ in cursor.items(_DIMENSIONS)]
    attributes = cursor.attributes()
    variables = {cursor.name(): cursor.variable(lengths, records) for _ in cursor.items(_VARIABLES)}
    rows = [each.row_bytes for each in variables.values() if each.has_records]
    record_bytes = rows[0] if len(rows) == 1 else sum(map(_padded, rows))
    end = cursor.position
    for each in sorted(variables.values(), key=lambda each: each.has_records):
        if each.has_records and not records:
            continue
        if each.start < end:
            raise InputError(_DAMAGED.format("makes variables overlap"))
        end = each.start + each.bytes_at_start
        if end + each.has_records * (records - 1) * record_bytes > cursor.size:
            raise InputError(_TRUNCATED)
    return Header(attributes, variables, record_bytes)


def _padded(size: int) -> int:
    return (size + 3) & ~3


class _Cursor:
    def __init__(self, file: BinaryIO) -> None:
        self._file, self.size = file, file.seek(0, io.SEEK_END)
        file.seek(0)
        self._content, self.position = file.read(_FIRST_READ), 0
        version = self._take(4)[3]
        self._count_bytes, self._offset_bytes = 8 if version == 5 else 4, 4 if version == 1 else 8

    def count(self) -> int:
        return int.from_bytes(self._take(self._count_bytes))

    def name(self) -> str:
        try:
            return self._take(self.count()).decode()
        except UnicodeDecodeError:
            raise InputError(_DAMAGED.format("has a name that is not text")) from None

    def items(self, kind: int) -> Iterator[int]:
        tag, count = int.from_bytes(self._take(4)), self.count()
        if tag != kind and (tag or count):
            raise InputError(_DAMAGED.format("is out of order"))
        return iter(range(count))

    def attributes(self) -> dict[str, Any]:
        return {self.name(): self._values() for _ in self.items(_ATTRIBUTES)}

    def variable(self, lengths: list[tuple[str, int]], records: int) -> StoredVariable:
        numbers = [self.count() for _ in range(self.count())]
        if any(n >= len(lengths) or (k and not lengths[n][1]) for k, n in enumerate(numbers)):
            raise InputError(_DAMAGED.format("gives a variable an impossible dimension"))
        axes, attributes, dtype = [lengths[n] for n in numbers], self.attributes(), self._type()
        stated, start = self.count(), int.from_bytes(self._take(self._offset_bytes))
        size = math.prod(n or 1 for _, n in axes) * dtype.itemsize  # of a record, if it has those
        if stated and size < _LARGEST_STATED_SIZE and _padded(stated) != _padded(size):
            raise InputError(_DAMAGED.format("gives a variable a size that does not fit its shape"))
        names, shape = tuple(name for name, _ in axes), tuple(n or records for _, n in axes)
        return StoredVariable(names, shape, dtype, attributes, start, bool(axes) and not axes[0][1])

    def _values(self) -> Any:
        dtype = self._type()
        content = self._take(self.count() * dtype.itemsize)
        if dtype.kind == "S":
            return content.decode(errors="replace").replace("\0", "")
        return np.frombuffer(content, dtype)

    def _type(self) -> np.dtype[Any]:
        if (number := int.from_bytes(self._take(4))) not in _TYPES:
            raise InputError(_DAMAGED.format("names a type that does not exist"))
        return _TYPES[number]

    def _take(self, size: int) -> bytes:
        start = self.position
        self.position += _padded(size)
        if self.position > len(self._content):
            if self.position > self.size:
                raise InputError(_TRUNCATED)
            self._content += self._file.read(self.position)
        return self._content[start : start + size]
