"""Text files, as people and their spreadsheets save them."""

import codecs
import os
import tomllib
from pathlib import Path
from typing import Any

from o3cdr.errors import UsageError

MAX_TOML_BYTES = 1 << 20
_LOOK_ALIKES = str.maketrans(
    {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None}
)


def decode(content: bytes, notes: list[str] | None = None) -> str:
    """With one kind of line end. What is not Unicode is read as Western European, with a note."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = content.decode("utf-16", errors="replace")
    elif content[:64].count(0) >= 16:  # UTF-16 without its mark
        text = content.decode("utf-16-be" if content[0] == 0 else "utf-16-le", errors="replace")
    else:
        try:
            text = content.decode()
        except UnicodeDecodeError:
            text = content.decode(errors="replace")
            if len(set(text) - set(map(chr, range(128)))) < 3:  # not just UTF-8 with a stray byte
                text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
            if notes is not None:
                notes.append("it is not valid Unicode, so names with accents may be wrong")
    if not text.isascii():
        text = text.translate(_LOOK_ALIKES)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\x1a\0")


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A file of settings. Unlike data, it is not read by guessing its encoding."""
    guesses: list[str] = []
    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_TOML_BYTES + 1)
        if len(content) > MAX_TOML_BYTES:
            raise UsageError(f"{path}: is larger than the limit of {MAX_TOML_BYTES >> 20} MiB")
        table = tomllib.loads(decode(content, guesses))
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{path}: is not valid TOML: {error}") from None
    if guesses:
        raise UsageError(f"{path}: is not valid Unicode. Save it as UTF-8.")
    return table
