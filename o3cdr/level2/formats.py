"""Find the reader for a file."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import entry_points

from o3cdr.errors import InputError, UnknownFormatError, UsageError
from o3cdr.files.opening import open_container
from o3cdr.files.sources import Source
from o3cdr.level2.orbit import SEE_FORMATS, Orbit
from o3cdr.level2.readers.cci_column import CciColumn
from o3cdr.level2.readers.cci_profile import CciProfile
from o3cdr.level2.readers.harp import Harp
from o3cdr.level2.readers.mls import Mls
from o3cdr.level2.readers.s5p import S5pColumn
from o3cdr.level2.screening import by_name

_BUILT_IN: tuple[type[Orbit], ...] = (Harp, S5pColumn, CciProfile, CciColumn, Mls)


def readers() -> Iterator[type[Orbit]]:
    """Our readers, then those that other packages offer as `o3cdr.readers` entry points."""
    yield from _BUILT_IN
    yield from _plugins()


@cache
def _plugins() -> list[type[Orbit]]:
    return [entry.load() for entry in sorted(entry_points(group="o3cdr.readers"))]


def check_limits(names: Iterable[str]) -> None:
    """Refuse a screening limit that no reader knows, rather than ignore it."""
    if wanted := set(names):
        known = {name for reader in readers() for name in by_name(reader.criteria)}
        if unknown := sorted(wanted - known):
            raise UsageError(
                f"screen: no limit is called {unknown[0]}. There are: {', '.join(sorted(known))}."
            )


@contextmanager
def open_orbit(source: Source) -> Iterator[Orbit]:
    """Open a file with the reader that knows its content. Faults inside the block name the file."""
    with open_container(source) as file:
        reader = next((reader for reader in readers() if reader.recognises(file)), None)
        if reader is None:
            raise UnknownFormatError(f"is not a known Level-2 ozone product. {SEE_FORMATS}")
        orbit = reader(file, source.basename)
        if missing := [name for name in orbit.required() if not orbit.has(name)]:
            paths = ", ".join(reader.fields[name].paths[0] for name in missing)
            raise InputError(f"is a file of {reader.title}, but lacks the variables {paths}")
        yield orbit
