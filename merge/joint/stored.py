"""Read and write some latitudes of a merged store's arrays, always with an axis for the level."""

from collections.abc import Mapping, Sequence

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.files.opening import blamed_on
from o3cdr.files.zarr_group import ZarrGroup
from o3cdr.merge.product import Product
from o3cdr.store.arrays import with_array
from o3cdr.store.periods import PeriodStore


class StoredRows:
    """Sensors and terms that are beyond the product's, because one is joining, are left out."""

    def __init__(self, url: str, product: Product, rows: slice) -> None:
        assert product.joint is not None
        terms = len(product.joint.terms)
        self._url, self._vertical = url, product.layout.axis and product.layout.axis.name
        self._parts = {
            "latitude": rows,
            "sensor": slice(len(product.sensors)),
            "term": slice(terms),
            "term_pair": slice(terms * (terms + 1) // 2),
        }
        with blamed_on(url):
            self._group = ZarrGroup(url)

    def read(self, name: str, **parts: slice | Sequence[int]) -> Floats:
        """`parts` chooses along further dimensions. Only the time may be a list."""
        dimensions = self._group.dimensions(name)
        index = tuple((self._parts | parts).get(each, slice(None)) for each in dimensions)
        with blamed_on(self._url):
            values = self._group.read(name, index)
        if "latitude" in dimensions and self._vertical not in dimensions:
            return np.expand_dims(values, dimensions.index("latitude"))
        return values


def write_rows(store: PeriodStore, rows: slice, arrays: Mapping[str, Floats]) -> None:
    """An array that has too few sensors or terms is written as the last ones."""
    store.permit.check()
    for name, values in arrays.items():
        dimensions = store.constants[name].dimensions
        flat = (
            values
            if values.ndim == len(dimensions)
            else values.squeeze(dimensions.index("latitude"))
        )
        index = [rows if each == "latitude" else slice(None) for each in dimensions]
        index[0] = index[0] if dimensions[0] == "latitude" else slice(-len(flat), None)
        at = tuple(index)
        with_array(store.permit.folder, name, lambda array: array.set_basic_selection(at, flat))  # noqa: B023
