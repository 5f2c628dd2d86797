"""One small interface to netCDF, HDF5 and Zarr: paths, attributes and unpacked numbers."""

from abc import ABC, abstractmethod
from typing import Any, TypeAlias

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

    def close(self) -> None:  # noqa: B027
        """Release the file, if one is held open."""

    @abstractmethod
    def _attribute(self, path: str, name: str) -> Any:
        """An attribute of a variable or group ("" is the file), or None."""

    @abstractmethod
    def _stored(self, path: str, index: Index) -> NDArray[Any]:
        """A new array of the numbers as they are stored."""

    def text(self, path: str, name: str) -> str | None:
        """An attribute as text, or None if it is absent."""
        value = self._attribute(path, name)
        if isinstance(value, np.ndarray):
            value = value.flat[0] if value.size else ""
        if isinstance(value, bytes):
            value = value.decode(errors="replace")
        return None if value is None else str(value).strip("\0 ")

    def stored(self, path: str, index: Index = ()) -> NDArray[Any]:
        """A variable as it is stored, even if it is no plain array of numbers."""
        return self._stored(path, index)

    def strings(self, path: str) -> list[str]:
        if self.shape(path) is None:
            raise InputError(f"lacks the variable {path}")
        texts = self.stored(path).ravel().tolist()
        return [(t.decode() if isinstance(t, bytes) else str(t)).strip("\0 ") for t in texts]

    def read(self, path: str, index: Index = (), in_range: bool = False) -> Floats:
        """The variable scaled to its unit, with NaN for fill values.

        `in_range` also blanks what its valid range excludes. That is not the default, because
        files with longitudes of 0 to 360 often declare -180 to 180.
        """
        stored = self._stored(path, index)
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
        if in_range:
            stored = self._within_range(path, stored)
        if stored.dtype == np.uint8:
            return _unpack(np.arange(256, dtype=np.uint8), fills, scale, offset).take(stored)
        return _unpack(stored, fills, scale, offset)

    def _within_range(self, path: str, stored: NDArray[Any]) -> NDArray[Any]:
        both = self._attribute(path, "valid_range")
        limits = [self._attribute(path, name) for name in ("valid_min", "valid_max")]
        low, high = limits if both is None else np.ravel(both)
        for limit, beyond in ((low, np.less), (high, np.greater)):
            if (
                limit is not None
                and (outside := beyond(stored, np.ravel(limit).astype(float)[0])).any()
            ):
                stored = np.where(outside, np.float32(np.nan), stored)
        return stored


def _unpack(stored: NDArray[Any], fills: list[float], scale: float, offset: float) -> Floats:
    values: Floats = stored.astype(np.result_type(stored.dtype, np.float32), copy=False)
    with np.errstate(over="ignore", invalid="ignore"):
        for fill in {fill for fill in fills if fill == fill}:
            np.copyto(values, np.nan, where=values == values.dtype.type(fill))
        if scale != 1 or offset != 0:
            values = (values * np.float64(scale) + offset).astype(values.dtype)
    return values
