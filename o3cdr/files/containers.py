"""One small interface to netCDF, HDF5 and Zarr: paths, attributes and unpacked numbers."""

import io
from abc import ABC, abstractmethod
from typing import Any, BinaryIO, TypeAlias

import numpy as np
from numpy.typing import NDArray

from o3cdr.arrays import Floats
from o3cdr.errors import InputError

Index: TypeAlias = tuple[slice | list[int], ...]  # at most one list, ascending; () is everything

_FILL_NAMES = ("_FillValue", "missing_value", "MissingValue", "FillValue", "VAR_FILL_VALUE")
_NETCDF_FILLS = {"f4": 15 * 2.0**119, "f8": 15 * 2.0**119, "i2": -32767, "i4": -2147483647}


class Container(ABC):
    @abstractmethod
    def shape(self, path: str) -> tuple[int, ...] | None:
        """The variable's shape, or None if there is no such variable."""

    @abstractmethod
    def dimensions(self, path: str) -> tuple[str, ...]:
        """The names of the variable's axes."""

    @abstractmethod
    def variables(self, group: str = "") -> list[str]:
        """The paths of the variables in a group."""

    def groups(self, group: str = "") -> list[str]:
        """The paths of the groups in a group."""
        return []

    def attribute_names(self, path: str) -> list[str]:
        return []

    def close(self) -> None:  # noqa: B027
        """Release the file, if one is held open."""

    @abstractmethod
    def _attribute(self, path: str, name: str) -> Any:
        """An attribute of a variable or group ("" is the file), or None."""

    @abstractmethod
    def _stored(self, path: str, index: Index) -> NDArray[Any]:
        """A new array of the numbers as they are stored."""

    def _without_fill(self, path: str, index: Index, fill: float) -> tuple[NDArray[Any], bool]:
        """The same, and whether `fill` and infinities are NaN: worth it only while unpacking."""
        return self._stored(path, index), False

    def _looked_up(self, meanings: Floats, stored: NDArray[np.uint8]) -> Floats:
        return meanings.take(stored)

    def text(self, path: str, name: str) -> str | None:
        """An attribute as text, or None if it is absent."""
        value = self._attribute(path, name)
        if isinstance(value, np.ndarray):
            value = value.flat[0] if value.size else ""
        if isinstance(value, bytes):
            value = value.decode(errors="replace")
        return None if value is None else str(value).strip("\0 ")

    def numbers(self, path: str, name: str) -> list[Any]:
        """An attribute's values; none if it is absent."""
        value = self._attribute(path, name)
        return [] if value is None else np.ravel(value).tolist()

    def dtype(self, path: str) -> np.dtype[Any]:
        return self._stored(path, (slice(0, 1),) * len(self.shape(path) or ())).dtype

    def stored(self, path: str, index: Index = ()) -> NDArray[Any]:
        """A variable as it is stored, even if it is no plain array of numbers."""
        return self._stored(path, index)

    def strings(self, path: str) -> list[str]:
        if self.shape(path) is None:
            raise InputError(f"lacks the variable {path}")
        stored = self.stored(path)
        if stored.dtype == "S1" and stored.ndim > 1:  # netCDF-3 has arrays of letters alone
            stored = np.ascontiguousarray(stored).view(f"S{stored.shape[-1]}")
        texts = stored.ravel().tolist()
        return [(t.decode() if isinstance(t, bytes) else str(t)).strip("\0 ") for t in texts]

    def read(self, path: str, index: Index = (), in_range: bool = False) -> Floats:
        """The variable scaled to its unit, with NaN for fill values and infinities.

        `in_range` also blanks what its valid range excludes. That is not the default, because
        files with longitudes of 0 to 360 often declare -180 to 180.
        """
        stated = self._stated_fills(path)
        stored, is_blanked = self._without_fill(path, index, stated[0] if stated else np.nan)
        return self._unpacked(path, stored, stated, in_range, is_blanked)

    def read_by_row(self, path: str) -> Floats:
        """As `read`, but without the last axis if nothing changes along that."""
        stored = self._stored(path, ())
        is_constant = stored.size and (stored == stored[..., :1]).all()
        stored = stored[..., 0].copy() if is_constant else stored
        return self._unpacked(path, stored, self._stated_fills(path))

    def _stated_fills(self, path: str) -> list[float]:
        return [
            fill
            for name in _FILL_NAMES
            if (value := self._attribute(path, name)) is not None
            for fill in np.ravel(value).astype(np.float64)
        ]

    def _unpacked(
        self,
        path: str,
        stored: NDArray[Any],
        stated: list[float],
        in_range: bool = False,
        is_blanked: bool = False,
    ) -> Floats:
        """If it `is_blanked`, infinities and the first of the `stated` fills are NaN already."""
        if stored.dtype.kind not in "iuf":
            raise InputError(f"variable {path} does not hold numbers")
        fills = stated[is_blanked:] if stated else [_NETCDF_FILLS.get(stored.dtype.str[1:], np.nan)]
        # Through text, so that a single-precision 0.01 is 0.01 and limits fall where they should.
        scale = float(self.text(path, "scale_factor") or self.text(path, "ScaleFactor") or 1)
        offset = float(self.text(path, "add_offset") or self.text(path, "Offset") or 0)
        limits = self._valid_range(path) if in_range else []
        if stored.dtype.kind == "i" and (self.text(path, "_Unsigned") or "").lower() == "true":
            stored, span = stored.view(stored.dtype.str.replace("i", "u")), 256**stored.itemsize
            fills = [fill % span for fill in fills]
            limits = [(limit % span if isinstance(limit, int) else limit, f) for limit, f in limits]
        blanked = None
        if stored.dtype.kind == "f" and not is_blanked and (infinite := np.isinf(stored)).any():
            blanked = infinite
        for limit, beyond in limits:
            # CF wants the limits packed like the values. Fractions beside integers are not.
            is_unpacked = stored.dtype.kind != "f" and isinstance(limit, float)
            if (outside := beyond(stored * scale + offset if is_unpacked else stored, limit)).any():
                blanked = outside if blanked is None else blanked | outside
        if stored.dtype == np.uint8:
            meanings = _unpack(np.arange(256, dtype=np.uint8), fills, scale, offset)
            values = self._looked_up(meanings, stored)
        else:
            values = _unpack(stored, fills, scale, offset)
        return values if blanked is None else np.where(blanked, np.float32(np.nan), values)

    def _valid_range(self, path: str) -> list[tuple[Any, np.ufunc]]:
        """The limits that are stated, each with the test for values beyond it."""
        both = self.numbers(path, "valid_range") or self.numbers(path, "ValidRange")
        low = both[:1] or self.numbers(path, "valid_min")[:1]
        high = both[1:2] or self.numbers(path, "valid_max")[:1]
        limits = [(each, np.less) for each in low] + [(each, np.greater) for each in high]
        return [(each if isinstance(each, int) else float(each), test) for each, test in limits]


def is_on_disk(file: BinaryIO) -> bool:
    """Rather than on a server, or unpacked from a zip."""
    return isinstance(file, io.BufferedReader)


def _unpack(stored: NDArray[Any], fills: list[float], scale: float, offset: float) -> Floats:
    values: Floats = stored.astype(np.result_type(stored.dtype, np.float32), copy=False)
    with np.errstate(over="ignore", invalid="ignore"):
        for fill in {fill for fill in fills if fill == fill}:
            np.copyto(values, np.nan, where=values == values.dtype.type(fill))
        if scale != 1 or offset != 0:
            values = (values * np.float64(scale) + offset).astype(values.dtype)
    return values
