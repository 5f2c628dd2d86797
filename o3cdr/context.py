"""What every part of a run has at hand."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from distributed import Client

from o3cdr.cluster.connection import on_demand
from o3cdr.errors import InputError, some
from o3cdr.options import ClusterOptions
from o3cdr.results import note
from o3cdr.store import root
from o3cdr.store.folder import Folder
from o3cdr.store.lock import Permit, locked
from o3cdr.store.spares import METADATA, Spares, restore_store

log = logging.getLogger(__name__)

_Options = TypeVar("_Options", bound=ClusterOptions)
_Options_co = TypeVar("_Options_co", bound=ClusterOptions, covariant=True)


@dataclass(frozen=True)
class Context(Generic[_Options_co]):
    """The options, the output, the cluster, and a log of what the user has been told."""

    options: _Options_co
    permit: Permit  # of the output; without a token unless the run holds its lock
    client: Callable[[], Client]  # connects when it is first called
    notes: list[str] = field(default_factory=list)
    unreadable: list[InputError] = field(default_factory=list)

    @property
    def url(self) -> str:
        return self.permit.folder.url

    def note(self, *texts: str) -> None:
        for text in texts:
            note(self.notes, text)

    def reject(self, *faults: InputError) -> None:
        """Tell of inputs that cannot be used, or stop at the first if the run is strict."""
        for fault in faults:
            if getattr(self.options, "strict", False):
                raise fault
            log.warning("%s", fault)
            self.unreadable.append(fault)

    def restore_store(self, whole: bool) -> None:
        if restored := restore_store(self.permit.folder, whole):
            self.note(f"{self.url}: put back from their spare copies: {some(restored)}")


@contextmanager
def writing_report(folder: Folder, options: _Options) -> Iterator[Context[_Options]]:
    with on_demand(options) as client:
        yield Context(options, Permit(folder), client)


@contextmanager
def writing_store(folder: Folder, options: _Options) -> Iterator[Context[_Options]]:
    if folder.is_file() or not Spares(folder, METADATA).index():
        root.read_attributes(folder)  # refuses a foreign path before a lock is put in it
    with locked(folder) as permit, on_demand(options) as client:
        context = Context(options, permit, client)
        context.restore_store(whole=getattr(options, "verify", False))
        yield context
