"""What a bug report needs to know of files: their layout and findings, and nothing personal."""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from o3cdr import __version__
from o3cdr.errors import InputError, UsageError
from o3cdr.files.containers import Container
from o3cdr.files.discovery import Locations, discover
from o3cdr.files.opening import open_container
from o3cdr.files.sources import Source
from o3cdr.level2.readers.nasa.sage2_files import open_sage2

_HEADING = "o3cdr inspection report"
# Only these attributes are given with their values. Any other may name a person or a place.
_TECHNICAL = re.compile(
    r"units?|(standard|long)_?name|_?fill_?value|missing_?value|scale_?factor|(add_)?offset|axis"
    r"|valid_?(range|min|max)|var_(units|fill_value)|calendar|cell_methods|formula_terms|bounds"
    r"|coordinates|positive|flag_\w+|conventions|sensor|platform|\w*shortname|instrument(name|id)?"
    r"|\w*version|revision|product_?type|process(ing)?_?(level|mode)|satelliteid|data_template"
    r"|time_coverage_\w+|range(beginning|ending)\w+|(start|end)utc|granule(year|month|day)"
    r"|sensing(start|end)time|data_date|frequency|grid(span|spacing)",
    re.IGNORECASE,
)
_PERSONAL = re.compile(r"\S+@\S+|\w+://\S+|(?<![\w)])(~|[A-Za-z]:)?([/\\]+[^\s/\\]+){2,}")
_SHOWN = ("format", "status", "reason", "sensor", "variables", "kernels", "levels", "sizes")
_SHOWN_TOO = ("pixels", "pixels_kept", "pixels_rejected", "profiles", "totals", "notes")
_LONGEST, _MOST_LINES = 120, 5000


def refuse_other_file(path: Path) -> None:
    """`--report *.nc` must not cost a file."""
    if path.exists() and (path.is_dir() or path.stat().st_size) and not _is_report(path):
        raise UsageError(f"report: {path} exists, and is not a report. Choose another name.")


def write_report(path: Path, inputs: Locations, findings: Iterable[Mapping[str, Any]]) -> None:
    lines, files = [f"{_HEADING}, version {__version__}"], discover(inputs).files
    for finding in findings:
        lines += ["", finding["path"].rsplit("/", 1)[-1]]
        lines += (f"  {k}: {finding[k]}" for k in (*_SHOWN, *_SHOWN_TOO) if finding.get(k))
        for name, check in finding.get("checks", {}).items():
            lines.append(f"  check {name}: {check['result']}: {check['detail']}")
        lines += _header(files[finding["path"]]) if finding["path"] in files else ()
    try:
        path.write_text("".join(f"{_PERSONAL.sub('...', line)}\n" for line in lines), "utf-8")
    except OSError as error:
        raise UsageError(f"report: {path}: {error.strerror}") from None


def _is_report(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_HEADING)) == _HEADING.encode()


def _header(source: Source) -> list[str]:
    """None of a text file, whose header names people."""
    try:
        with open_container(source, partial(open_sage2, source)) as file:
            return ["  header:", *islice(_group(file, ""), _MOST_LINES)]
    except InputError:
        return []


def _group(file: Container, group: str) -> Iterator[str]:
    yield f"    group {group or '(root)'}"
    yield from _attributes(file, group)
    for path in file.variables(group):
        sizes = zip(file.dimensions(path), file.shape(path) or (), strict=True)
        axes = ", ".join(f"{name}={size}".lstrip("=") for name, size in sizes)
        yield f"    {file.dtype(path)} {path}({axes})"
        yield from _attributes(file, path)
    for each in file.groups(group):
        yield from _group(file, each)


def _attributes(file: Container, path: str) -> Iterator[str]:
    names = file.attribute_names(path)
    for name in filter(_TECHNICAL.fullmatch, names):
        values = (
            v.decode(errors="replace") if isinstance(v, bytes) else v
            for v in file.numbers(path, name)
        )
        yield f"      {name} = {', '.join(map(repr, values))[:_LONGEST]}"
    if others := [name for name in names if not _TECHNICAL.fullmatch(name)]:
        yield f"      values left out: {', '.join(others)}"
