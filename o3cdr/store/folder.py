"""The place that a store lies in: a folder or an S3 prefix."""

import json
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeVar

from o3cdr.errors import DamageError, StoreError, UsageError, redact
from o3cdr.files.storage import absolute, filesystem, has_code, is_local, replace_file, with_retries

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Folder:
    """Files by relative name. A write replaces a file whole or not at all."""

    url: str

    @classmethod
    def to_write(cls, location: str | os.PathLike[str]) -> Self:
        url = absolute(location).rstrip("/")
        if not os.fspath(location) or not (is_local(url) or url.startswith("s3://")):
            raise UsageError(f"output: '{location}' is neither a folder nor an s3:// address")
        if redact(url) != url:
            raise UsageError("output: give S3 credentials in the environment, not in the address")
        return cls(url)

    def __truediv__(self, name: str) -> Self:
        return type(self)(f"{self.url}/{name}")

    @property
    def is_local(self) -> bool:
        return is_local(self.url)

    def names(self, within: str = "") -> list[str]:
        def listed(fs: Any, path: str) -> list[str]:
            entries = (entry.rstrip("/") for entry in fs.ls(path, detail=False))
            return sorted(
                entry.rsplit("/", 1)[-1] for entry in entries if entry != path.rstrip("/")
            )

        return self._unless_missing(within, listed) or []

    def sizes(self, within: str) -> dict[str, int]:
        """The files of a folder, each with its bytes."""
        entries = self._unless_missing(within, lambda fs, path: fs.ls(path, detail=True)) or []
        return {entry["name"].rsplit("/", 1)[-1]: entry["size"] for entry in entries}

    def is_file(self) -> bool:
        return self._unless_missing("", lambda fs, path: fs.info(path)["type"]) == "file"

    def is_array(self, name: str) -> bool:
        return self._do(f"{name}/zarr.json", lambda fs, path: bool(fs.isfile(path)))

    def read(self, name: str) -> bytes | None:
        return self._unless_missing(name, lambda fs, path: bytes(fs.cat_file(path)))

    def read_json(self, name: str) -> Any:
        content = self.read(name)
        try:
            return None if content is None else json.loads(content)
        except ValueError as error:
            raise DamageError(self.url, f"{name} is damaged ({error})") from error

    def write(self, name: str, content: bytes) -> None:
        if self.is_local:
            self._do(name, lambda _, path: replace_file(Path(path), content))
        else:
            self._do(name, lambda fs, path: fs.pipe_file(path, content))

    def create(self, name: str, content: bytes) -> None:
        """Write a file that must not be there with other bytes. However long such a write stalls,
        it cannot land on a later one.
        """

        def attempt(fs: Any, path: str) -> None:
            try:
                if self.is_local:
                    replace_file(Path(path), content, overwrite=False)
                else:
                    fs.pipe_file(path, content, mode="create")
            except OSError as error:
                if not (
                    isinstance(error, FileExistsError) or has_code(error, "PreconditionFailed")
                ):
                    raise
                if fs.cat_file(path) != content:  # or else a first try's reply was lost
                    late = f"{self.url}/{name} was written by another run. Repeat this one."
                    raise StoreError(late) from None

        self._do(name, attempt)

    def update(self, name: str, content: bytes) -> None:
        """Leaves the file untouched if it holds this already."""
        if self.read(name) != content:
            self.write(name, content)

    def write_json(self, name: str, value: Any) -> None:
        self.update(name, json.dumps(value, indent=1).encode())

    def delete(self, name: str) -> None:
        self._unless_missing(name, lambda fs, path: fs.rm_file(path))

    def delete_tree(self, name: str) -> None:
        self._unless_missing(name, lambda fs, path: fs.rm(path, recursive=True))

    def copy(self, name: str, to: str) -> None:
        """Make `to` the same as `name`, even if that is to be absent."""
        content = self.read(name)
        if content is None:
            self.delete(to)
        else:
            self.write(to, content)

    def sweep(self) -> None:
        """Remove the temporary files of a writer that was killed."""
        if self.is_local:
            for leftover in Path(self.url).rglob("*.partial"):
                leftover.unlink(missing_ok=True)

    def _do(self, name: str, action: Callable[[Any, str], _Result]) -> _Result:
        url = f"{self.url}/{name}" if name else self.url
        fs, path = filesystem(url)
        try:
            return with_retries(url, lambda: action(fs, path))
        except FileNotFoundError:
            raise
        except OSError as error:
            raise StoreError(f"{url}: {error.strerror}") from error

    def _unless_missing(self, name: str, action: Callable[[Any, str], _Result]) -> _Result | None:
        with suppress(FileNotFoundError):
            return self._do(name, action)
        return None
