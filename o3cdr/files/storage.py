"""File systems, and the difference between a failing one and a bad file."""

import errno
import io
import os
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import fsspec
from fsspec.caching import BlockCache

from o3cdr.errors import O3cdrError, StorageError, UnavailableError, UsageError

_Result = TypeVar("_Result")

RETRY_WAITS_S = (0.5, 2.0)
_BLOCK_BYTES = 1 << 20
_LASTING = (errno.EACCES, errno.EISDIR, errno.ELOOP, errno.ENAMETOOLONG, errno.ENOTDIR)


def is_local(url: str) -> bool:
    return "://" not in url


def absolute(location: str | os.PathLike[str]) -> str:
    """A URL as it is, or a path in the form that every worker can use."""
    text = os.fspath(location).removeprefix("file://")
    return os.path.realpath(os.path.expanduser(text)) if is_local(text) else text  # noqa: PTH111


def filesystem(url: str) -> tuple[fsspec.AbstractFileSystem, str]:
    """The file system of a URL, and the path in it."""
    if is_local(url):
        return fsspec.filesystem("file"), url
    try:
        # Cached listings would hide what other processes write.
        found: tuple[Any, str] = fsspec.core.url_to_fs(url, use_listings_cache=False)
    except (ImportError, ValueError) as error:
        raise UsageError(f"{url}: {error}") from error
    return found


def with_retries(url: str, action: Callable[[], _Result]) -> _Result:
    """Repeat `action` while storage fails. A missing or forbidden local file is no such failure."""
    for wait in (0, *RETRY_WAITS_S):
        if wait:
            time.sleep(wait)
        try:
            return action()
        except (O3cdrError, MemoryError):
            raise
        except Exception as error:  # storage clients share no base class
            if _is_lasting(url, error):
                raise
            cause = str(error)
            if has_code(error, "400", "ExpiredToken"):  # a reply to HEAD has no body to say so
                cause += ". The credentials may have expired."
    # Not chained: a client's exception may hold credentials, and may not survive pickling.
    raise StorageError(f"{url}: storage keeps failing: {cause}")


def has_code(error: BaseException, *codes: str) -> bool:
    """Whether S3 answered with one of these codes, which s3fs keeps in its error's cause."""
    return any(f"({code})" in str(error.__cause__) for code in codes)


def from_input(url: str, action: Callable[[], _Result]) -> _Result:
    """As `with_retries`, but a file that is archived or denied is no failure of the storage."""

    def attempt() -> _Result:
        try:
            return action()
        except Exception as error:
            if has_code(error, "InvalidObjectState"):
                raise UnavailableError("is archived: restore it first", url) from None
            statuses = (getattr(each, "status", None) for each in (error, error.__cause__))
            is_denied = 403 in statuses or (is_local(url) and isinstance(error, PermissionError))
            if is_denied or has_code(error, "AccessDenied", "403"):
                raise UnavailableError("cannot be opened: Permission denied", url) from None
            raise

    return with_retries(url, attempt)


def _is_lasting(url: str, error: Exception) -> bool:
    if isinstance(error, FileNotFoundError):
        # fsspec's HTTP client calls every failure "not found", and keeps the truth in the cause.
        cause = error.__cause__
        return not url.startswith("http") or getattr(cause, "status", None) == 404 or not cause
    return is_local(url) and isinstance(error, OSError) and error.errno in _LASTING


def replace_file(path: Path, content: bytes, overwrite: bool = True) -> None:
    """Whole or not at all. A writer that is killed leaves a `.partial` file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f"{path.name}.{uuid.uuid4().hex}.partial")
    try:
        temporary.write_bytes(content)
        if not overwrite and path.exists():
            raise FileExistsError(path)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


class RemoteFile(io.RawIOBase):
    """A seekable file that fetches only the blocks that are read."""

    def __init__(self, url: str, size: int) -> None:
        fs, path = filesystem(url)

        def request(start: int, end: int) -> bytes:
            data: bytes = fs.cat_file(path, start=start, end=end)
            if len(data) not in (end - start, size):  # some servers ignore the range
                raise ConnectionError(f"asked for {end - start} bytes, and got {len(data)}")
            return data[start:end] if len(data) == size else data

        def fetch(start: int, end: int) -> bytes:
            end = min(end, size)
            return from_input(url, lambda: request(start, end)) if start < end else b""

        self._blocks = BlockCache(_BLOCK_BYTES, fetch, size)
        self._size, self._position = size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        end = min(self._size, self._position + len(buffer))
        data = self._blocks._fetch(self._position, end)
        memoryview(buffer)[: len(data)] = data
        self._position += len(data)
        return len(data)
