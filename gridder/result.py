"""What a gridding run reports."""

from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from o3cdr.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


@dataclass
class GridResult:
    """Periods are named `2020-03` or `2020-03-01`. Counts cover the periods that were written."""

    store: str
    written: list[str] = field(default_factory=list)
    unchanged: list[str] = field(default_factory=list)
    held_back: list[str] = field(default_factory=list)  # not updated: a recorded input has gone
    unreadable: list[InputError] = field(default_factory=list)
    pixels: int = 0
    rejected: Counter[str] = field(default_factory=Counter)  # pixels, by screening rule
    notes: list[str] = field(default_factory=list)

    def open(self) -> "xr.Dataset":
        """The store, opened lazily."""
        from o3cdr.store.reading import open_store

        return open_store(self.store)
