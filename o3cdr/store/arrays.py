"""Zarr arrays, with the one encoding that all stores use."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.storage import FsspecStore, LocalStore

from o3cdr.errors import StoreError
from o3cdr.files.storage import with_retries
from o3cdr.store.folder import Folder
from o3cdr.store.schema import Variable

_Result = TypeVar("_Result")


def zarr_store(folder: Folder, read_only: bool = False) -> LocalStore | FsspecStore:
    if folder.is_local:
        return LocalStore(folder.url, read_only=read_only)
    return FsspecStore.from_url(folder.url, {"use_listings_cache": False}, read_only=read_only)


def create_array(
    folder: Folder,
    name: str,
    variable: Variable,
    shape: tuple[int, ...],
    chunks: tuple[int, ...],
    shards: tuple[int, ...] | None = None,
) -> None:
    """What is never written reads as NaN, or as 0 if it is a count."""

    def create() -> None:
        array = zarr.create_array(
            zarr_store(folder),
            name=name,
            shape=shape,
            dtype=variable.dtype,
            chunks=chunks,
            shards=None if shards == chunks else shards,
            fill_value=np.nan if variable.dtype.startswith("f") else 0,
            compressors=[BloscCodec(cname="lz4", clevel=5, shuffle="shuffle"), Crc32cCodec()],
            chunk_key_encoding={"name": "default", "separator": "."},
            dimension_names=variable.dimensions,
            attributes=variable.attributes,
            overwrite=True,
        )
        if variable.values is not None:
            array[...] = variable.values

    _attempt(folder, name, create)


def with_array(folder: Folder, name: str, action: Callable[[Any], _Result]) -> _Result:
    """Apply `action`, which must be safe to repeat, to an array."""
    return _attempt(
        folder,
        name,
        lambda: action(zarr.open_array(zarr_store(folder), path=name, zarr_format=3, mode="r+")),
    )


def _attempt(folder: Folder, name: str, action: Callable[[], _Result]) -> _Result:
    try:
        return with_retries(f"{folder.url}/{name}", action)
    except OSError as error:
        raise StoreError(f"{folder.url}/{name}: {error.strerror or error}") from error
