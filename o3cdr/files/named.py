"""Inputs that the user may name, as NAME=PATH or in a mapping. Each is listed once, here."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from o3cdr.errors import InputError
from o3cdr.files.discovery import Listing, discover

_NAMED = re.compile(r"([\w+. -]+)=(.+)")


class NamedInput(NamedTuple):
    name: str | None
    given: Any  # a path, a URL or an xarray dataset
    listing: Listing

    @property
    def is_dataset(self) -> bool:
        return _is_dataset(self.given)


def list_inputs(given: Any, output: str | None = None) -> list[NamedInput]:
    """From a path, a `NAME=PATH` pair or a dataset; several of those; or a mapping of names."""
    if isinstance(given, str | os.PathLike) or _is_dataset(given):
        given = [given]
    pairs = given.items() if isinstance(given, Mapping) else map(_name_and_item, given)
    no_files = Listing(faults=[InputError("a dataset cannot stand in for files")])
    return [
        NamedInput(name, item, no_files if _is_dataset(item) else discover(item, output))
        for name, item in pairs
    ]


def all_files(inputs: Iterable[NamedInput]) -> Listing:
    """One listing, in which the files of a named input have that name as their sensor's."""
    whole = Listing()
    for name, _, listing in inputs:
        whole.add(listing.files.values())
        whole.stores += [url for url in listing.stores if url not in whole.stores]
        whole.faults += [
            fault for fault in listing.faults if str(fault) not in map(str, whole.faults)
        ]
        whole.hidden += listing.hidden
        whole.named |= listing.named
        whole.sensors |= dict.fromkeys(listing.files, name) if name else {}
    whole.files = dict(sorted(whole.files.items()))
    return whole


def _name_and_item(item: Any) -> tuple[str | None, Any]:
    named = _NAMED.fullmatch(item) if isinstance(item, str) and not Path(item).exists() else None
    return (named[1], named[2]) if named else (None, item)


def _is_dataset(item: Any) -> bool:
    return hasattr(item, "data_vars")
