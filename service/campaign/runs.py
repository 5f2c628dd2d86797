"""The history of a version's runs: a file with one JSON object a line, the latest last."""

import json
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from o3cdr import __version__
from o3cdr.errors import O3cdrError, redact
from o3cdr.physics.times import iso
from o3cdr.store.folder import Folder

log = logging.getLogger(__name__)

HISTORY = "history.jsonl"
DONE, WITHHELD, FAILED, STOPPED = "done", "withheld", "failed", "stopped"
UNENDED = "under way, or killed"
SUCCESSES = (DONE, WITHHELD)

Run = dict[str, Any]


def read_runs(folder: Folder) -> list[Run]:
    """A damaged line is passed over."""
    runs = []
    for line in (folder.read(HISTORY) or b"").splitlines():
        with suppress(ValueError, TypeError, LookupError):
            run = json.loads(line)
            keys = ("start", "outcome", "steps")
            runs += [run] if [type(run[key]) for key in keys] == [str, str, dict] else []
    return runs


@contextmanager
def recorded(folder: Folder, verify: bool) -> Iterator[Run]:
    """The run's entry, which is written at once, so that even a killed run leaves one."""
    earlier = b"".join(line + b"\n" for line in (folder.read(HISTORY) or b"").splitlines())
    run: Run = {"start": iso(time.time()), "outcome": UNENDED, "software_version": __version__}
    run |= {"verify": verify, "steps": {}}
    folder.write(HISTORY, earlier + json.dumps(run).encode() + b"\n")
    try:
        yield run
    except BaseException as error:
        run |= ending(error)
        raise
    finally:
        run["end"] = iso(time.time())
        try:
            folder.write(HISTORY, earlier + json.dumps(run).encode() + b"\n")
        except O3cdrError as error:
            log.warning("the end of this run could not be recorded: %s", error)


def ending(error: BaseException) -> Run:
    if not isinstance(error, Exception):
        return {"outcome": STOPPED}
    return {"outcome": FAILED, "error": redact(str(error) or type(error).__name__)}
