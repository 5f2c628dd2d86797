"""Find the reader for a file."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from importlib.metadata import entry_points

from o3cdr.errors import InputError, UnknownFormatError
from o3cdr.files.opening import open_container
from o3cdr.files.sources import Source
from o3cdr.level2.mapping import VariableMapping
from o3cdr.level2.orbit import OZONE, SEE_FORMATS, Orbit
from o3cdr.level2.readers.aura.mls import Mls
from o3cdr.level2.readers.aura.omi import OmiDoas, OmiProfile, OmiToms
from o3cdr.level2.readers.cci.column import CciColumn
from o3cdr.level2.readers.cci.limb import CciLimb
from o3cdr.level2.readers.cci.profile import CciProfile
from o3cdr.level2.readers.gome2 import Gome2Column, Gome2Profile
from o3cdr.level2.readers.harp import Harp
from o3cdr.level2.readers.iasi import AerisColumn, AerisProfile, ForliCci
from o3cdr.level2.readers.mapped import reader_for
from o3cdr.level2.readers.nasa.omps import OmpsLimb, OmpsNadir
from o3cdr.level2.readers.nasa.sage2 import Sage2
from o3cdr.level2.readers.nasa.sage2_files import open_sage2
from o3cdr.level2.readers.nasa.sbuv import Sbuv
from o3cdr.level2.readers.s5p import S5pColumn, S5pProfile

_BUILT_IN: tuple[type[Orbit], ...] = (
    *(Harp, S5pColumn, S5pProfile, CciProfile, CciColumn, CciLimb),
    *(Mls, OmiToms, OmiDoas, OmiProfile, Gome2Column, Gome2Profile),
    *(ForliCci, AerisProfile, AerisColumn, Sage2, Sbuv, OmpsNadir, OmpsLimb),
)


def readers(mapping: VariableMapping | None = None) -> Iterator[type[Orbit]]:
    """The user's, ours, then those that other packages offer as `o3cdr.readers` entry points."""
    if mapping:
        yield reader_for(mapping.model_dump_json())
    yield from _BUILT_IN
    yield from _plugins()


@cache
def _plugins() -> list[type[Orbit]]:
    return [entry.load() for entry in sorted(entry_points(group="o3cdr.readers"))]


@contextmanager
def open_orbit(source: Source, mapping: VariableMapping | None = None) -> Iterator[Orbit]:
    """Open a file with the reader that knows its content. Faults inside the block name the file."""
    with open_container(source, partial(open_sage2, source)) as file:
        reader = next((reader for reader in readers(mapping) if reader.recognises(file)), None)
        if reader is None and mapping:
            paths = ", ".join(mapping.variables[n].path for n in OZONE if n in mapping.variables)
            raise UnknownFormatError(f"lacks the ozone that the mapping names: {paths}")
        if reader is None:
            raise UnknownFormatError(f"is not a known Level-2 ozone product. {SEE_FORMATS}")
        orbit = reader(file, source.basename)
        if missing := [name for name in orbit.required() if not orbit.has(name)]:
            paths = ", ".join(reader.fields[name].paths[0] for name in missing)
            raise InputError(f"is a file of {reader.title}, but lacks the variables {paths}")
        if orbit.size == 0:
            raise InputError("holds no pixels")
        yield orbit
