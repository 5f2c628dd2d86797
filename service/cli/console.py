"""Logs and progress on standard error: a bar on a terminal, else plain or JSON lines."""

import json
import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from o3cdr.errors import redact

if TYPE_CHECKING:
    from rich.progress import Progress

_SECONDS_BETWEEN_LINES = 5


def printable(text: str) -> str:
    """Keep control characters in file names and attributes from driving the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in redact(text))


class _Console(logging.Handler):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json
        self._bar: Progress | None = None
        self._last_line = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        progress = getattr(record, "progress", None)
        if progress and sys.stderr.isatty() and not self._as_json:
            self._draw(*progress)
            return
        if progress:
            too_soon = time.monotonic() - self._last_line < _SECONDS_BETWEEN_LINES
            if too_soon and progress[1] < progress[2]:
                return
            self._last_line = time.monotonic()
        level = "note" if hasattr(record, "note") else record.levelname.lower()
        if self._as_json:
            moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
            entry = {"time": moment, "level": level, "message": redact(record.getMessage())}
            entry |= {
                key: getattr(record, key) for key in ("step", "progress") if hasattr(record, key)
            }
            print(json.dumps(entry), file=sys.stderr)
        else:
            label = f"{level}: " if record.levelno >= logging.WARNING else ""
            print(printable(label + record.getMessage()), file=sys.stderr)

    def _draw(self, label: str, done: int, total: int) -> None:
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        if self._bar is None:
            columns = *Progress.get_default_columns(), MofNCompleteColumn()
            self._bar = Progress(*columns, console=Console(stderr=True), redirect_stdout=False)
            self._bar.add_task(label)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], description=label, completed=done, total=total)
        if done == total:
            self.close()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


@contextmanager
def logging_to_console(debug: bool, as_json: bool) -> Iterator[None]:
    logger, handler = logging.getLogger("o3cdr"), _Console(as_json)
    level = logger.level
    logger.setLevel(logging.DEBUG if debug else logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        handler.close()
        logger.removeHandler(handler)
        logger.setLevel(level)
