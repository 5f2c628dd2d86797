"""An xarray dataset, seen as a container."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from o3cdr.files.containers import Container, Index
from o3cdr.physics.times import seconds_of_dates

if TYPE_CHECKING:
    import xarray as xr


class InMemory(Container):
    """Dates appear as seconds since 1970."""

    def __init__(self, dataset: "xr.Dataset") -> None:
        self._dataset = dataset

    def shape(self, path: str) -> tuple[int, ...] | None:
        return self._dataset.variables[path].shape if path in self._dataset.variables else None

    def dimensions(self, path: str) -> tuple[str, ...]:
        return tuple(map(str, self._dataset.variables[path].dims))

    def variables(self, group: str = "") -> list[str]:
        return list(map(str, self._dataset.variables))

    def _attribute(self, path: str, name: str) -> Any:
        if not path:
            return self._dataset.attrs.get(name)
        variable = self._dataset.variables.get(path)
        if variable is not None and name == "units" and variable.dtype.kind in "MO":
            return "seconds since 1970-01-01"
        return None if variable is None else variable.attrs.get(name)

    def _stored(self, path: str, index: Index) -> NDArray[Any]:
        part = self._dataset.variables[path].to_base_variable()[index]
        values = np.array(part.compute(scheduler="synchronous"))  # this may be inside a task
        if values.dtype.kind == "O":  # cftime's dates, of which some calendars have 30 February
            values = seconds_of_dates(values.ravel()).reshape(values.shape)
        if values.dtype.kind == "M":
            return np.asarray((values - np.datetime64("1970-01-01")) / np.timedelta64(1, "s"))
        return values
