"""A container that a reader puts together, for files that do not describe themselves."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from o3cdr.files.containers import Container, Index


class VirtualVariable(NamedTuple):
    sizes: Mapping[str, int]  # by dimension
    load: Callable[[], NDArray[Any]]
    attributes: Mapping[str, Any]

    @classmethod
    def of(cls, values: ArrayLike, *dimensions: str, **attributes: Any) -> Self:
        array = np.asarray(values)
        return cls(dict(zip(dimensions, array.shape, strict=True)), lambda: array, attributes)


class Virtual(Container):
    def __init__(self, variables: Mapping[str, VirtualVariable], **attributes: Any) -> None:
        self._variables = variables
        self._attributes = {"": attributes, **{k: v.attributes for k, v in variables.items()}}

    def shape(self, path: str) -> tuple[int, ...] | None:
        return tuple(self._variables[path].sizes.values()) if path in self._variables else None

    def dimensions(self, path: str) -> tuple[str, ...]:
        return tuple(self._variables[path].sizes)

    def variables(self, group: str = "") -> list[str]:
        return list(self._variables)

    def attribute_names(self, path: str) -> list[str]:
        return list(self._attributes[path])

    def _attribute(self, path: str, name: str) -> Any:
        return self._attributes.get(path, {}).get(name)

    def _stored(self, path: str, index: Index) -> NDArray[Any]:
        return np.array(self._variables[path].load()[index])
