"""What every stage that writes a store reports."""

import logging
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from o3cdr.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

log = logging.getLogger(__name__)


@dataclass
class StoreResult:
    """Periods are named `2020-03` or `2020-03-01`."""

    store: str
    written: list[str] = field(default_factory=list)
    unchanged: list[str] = field(default_factory=list)
    unreadable: list[InputError] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def open(self) -> "xr.Dataset":
        """The store, opened lazily."""
        from o3cdr.store.reading import open_store

        return open_store(self.store)


def note(notes: list[str], text: str) -> None:
    """Tell the user now, once, and keep it for the result."""
    if text not in notes:
        notes.append(text)
        log.warning("%s", text, extra={"note": True})
