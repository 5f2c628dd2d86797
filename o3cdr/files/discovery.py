"""From what the user typed to the files that it means."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import TypeAlias

from o3cdr.errors import CompanionError, InputError, UnknownFormatError, UsageError, redact, some
from o3cdr.files.manifests import BATCH, CONTENTS, MANIFEST, listed_files
from o3cdr.files.sources import Source
from o3cdr.storage.listings import Entry, Tree, entries_at, entry_at, is_plain, matching
from o3cdr.storage.systems import absolute, filesystem

Location: TypeAlias = str | os.PathLike[str]
Locations: TypeAlias = Location | Iterable[Location]

# The last is a store of ours that has lost its root.
_STORE_MARKS = {"zarr.json"}, {".zgroup"}, {"provenance", "complete", "time_bounds"}
_COMPANIONS = re.compile(
    r"\.(txt|md|rst|pdf|xml|json|ya?ml|toml|csv|log|png|jpe?g|md5|sha\d+|cdl|das|py|sh)$"
    r"|/(readme|license|md5sums|sha\d+sums)$",
    re.IGNORECASE,
)


@dataclass
class Listing:
    """Files by name, each once."""

    files: dict[str, Source] = field(default_factory=dict)
    stores: list[str] = field(default_factory=list)  # Zarr folders, which are not searched
    faults: list[InputError] = field(default_factory=list)
    named: set[str] = field(default_factory=set)  # typed in full, not found by a search
    sensors: dict[str, str] = field(default_factory=dict)  # of files, where the user named them
    hidden: list[str] = field(default_factory=list)  # files and folders, which are passed over
    searched: dict[str, int] = field(default_factory=dict)  # folders, with what each gave

    @property
    def places(self) -> dict[str, str | Source]:
        """The stores and the files, by name."""
        return {redact(url): url for url in self.stores} | self.files

    def add(self, sources: Iterable[Source]) -> None:
        for each in sources:
            if self.files.setdefault(each.name, each).url != each.url:
                raise UsageError(
                    "two addresses differ only in their query or password, which are not "
                    f"recorded: {each.name}"
                )

    def admits(self, url: str, path: str) -> bool:
        """Unless `path`, the end of the URL that a search has found, is hidden."""
        if is_hidden := _is_hidden(path):
            self.hidden.append(redact(url))
        return not is_hidden

    def is_companion(self, fault: InputError) -> bool:
        """Whether this is just a read-me, checksum or the like that a search came across."""
        unknown = isinstance(fault, UnknownFormatError) and self.may_be_companion(fault.path)
        return unknown or isinstance(fault, CompanionError)

    def passed_over(self, names: Iterable[str], wanted: str) -> list[str]:
        """The notes that name these files, which are not what is `wanted`, and the hidden ones."""
        groups = {f"not {wanted}": list(names), "hidden": sorted(set(self.hidden))}
        return [f"passed over, as {why}: {some(own)}" for why, own in groups.items() if own]

    def may_be_companion(self, name: str) -> bool:
        return name not in self.named and bool(_COMPANIONS.search(name))


def discover(locations: Locations, output: str | None = None) -> Listing:
    """Expand files, folders, globs, zips and URLs, passing over hidden files and `output`."""
    inputs = Listing(searched={output: 0} if output else {})
    for location in [locations] if isinstance(locations, str | os.PathLike) else locations:
        url = absolute(location)
        before = len(inputs.faults)
        if not os.fspath(location):
            inputs.faults.append(InputError("an input's name is empty"))
        elif not _search(url, inputs, named=True) and len(inputs.faults) == before:
            inputs.faults.append(InputError("holds no files", url))
    inputs.files = dict(sorted(inputs.files.items()))
    return inputs


def _search(url: str, inputs: Listing, named: bool = False, entry: Entry | None = None) -> int:
    """Add what lies at `url`, and return how many things that was. Its `entry` may be known."""
    try:
        try:
            entry = entry or entry_at(url)
        except FileNotFoundError:
            if not named or not re.search(r"[*?\[]", filesystem(url)[1]):
                raise
            if not (matches := matching(url)):
                raise InputError("matches no file") from None
            return sum(
                _search(each, inputs, entry=own)
                for each, own in matches.items()
                if inputs.admits(each, PurePosixPath(each).name)
            )
        if entry["type"] == "directory":
            return _walk(url, inputs, Tree())
        source = Source.from_listing(url, entry)
        if named:
            inputs.named.add(source.name)
        return _add(source, inputs)
    except FileNotFoundError:
        inputs.faults.append(InputError("no such file or folder", url))
    except OSError as error:
        inputs.faults.append(InputError(f"cannot be opened: {error.strerror}", url))
    except InputError as error:
        inputs.faults.append(type(error)(error.cause, url))
    return 0


def _walk(url: str, inputs: Listing, tree: Tree) -> int:
    if (folder := url.rstrip("/")) not in inputs.searched:
        inputs.searched[folder] = 0  # so that a link back up the tree ends here
        inputs.searched[folder] = sum(_entries(url, inputs, tree))
    return inputs.searched[folder]


def _entries(url: str, inputs: Listing, tree: Tree) -> Iterator[int]:
    try:
        names = list(children := tree.children(url))
    except OSError as error:
        inputs.faults.append(InputError(f"cannot be listed: {error.strerror}", url))
        return
    if any(marks.issubset(names) for marks in _STORE_MARKS):
        inputs.stores.append(url.rstrip("/"))
        yield 1
        return
    if MANIFEST in names and (listed := listed_files(url)) is not None:
        urls = [f"{url}/{each}" for each in listed]
        yield from (_search(each, inputs, entry=own) for each, own in entries_at(urls).items())
        return
    is_batch = BATCH.fullmatch(PurePosixPath(url).name) and any("-C3S-" in n for n in names)
    if is_batch and CONTENTS not in names:
        inputs.faults.append(InputError("is part of a delivery that was not finished", url))
        return
    admitted = dict(child for name, child in children.items() if inputs.admits(child[0], name))
    tree.expect(url, admitted)
    unsure = entries_at([child for child, entry in admitted.items() if not is_plain(entry)])
    for child, entry in admitted.items():
        if child in unsure:
            yield _search(child, inputs, entry=unsure[child])
        elif entry["type"] == "directory":
            yield _walk(child, inputs, tree)
        elif entry["type"] == "file":
            yield _add(Source.from_listing(child, entry), inputs)


def _add(source: Source, inputs: Listing) -> int:
    found = [source]
    if source.name.lower().endswith(".zip"):
        try:
            found = [each for each in source.members() if inputs.admits(each.name, each.member)]
        except InputError as error:
            inputs.faults.append(error)
            return 1
    inputs.add(found)
    return len(found)


def _is_hidden(path: str) -> bool:
    parts = set(path.split("/")) - {".", ".."}
    return any(part.startswith(".") or part == "__MACOSX" for part in parts)
