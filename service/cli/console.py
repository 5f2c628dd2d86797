"""Logs and progress on standard error: a bar on a terminal, else plain or JSON lines."""

import json
import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from o3cdr.errors import redact

if TYPE_CHECKING:
    from rich.progress import Progress

_SECONDS_BETWEEN_LINES = 5
_OTHER_LOGGERS = ("distributed", "tornado", "asyncio")
_AS_JSON = ContextVar("as_json", default=False)


def printable(text: str) -> str:
    """Keep control characters in file names and attributes from driving the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in redact(text))


def show(summary: str) -> None:
    """A command's result, on standard output."""
    if _AS_JSON.get():
        print(json.dumps(_entry(time.time(), "result", summary)), flush=True)
    else:
        print(printable(summary), flush=True)


def _entry(seconds: float, level: str, message: str) -> dict[str, Any]:
    moment = datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
    return {"time": moment, "level": level, "message": redact(message)}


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
            entry = _entry(record.created, level, record.getMessage())
            entry |= {
                key: getattr(record, key) for key in ("step", "progress") if hasattr(record, key)
            }
            if record.exc_info:
                entry["traceback"] = redact(logging.Formatter().formatException(record.exc_info))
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
    if as_json:
        import distributed  # noqa: F401  # it sets up its own handler when it is imported
    theirs = {name: logging.getLogger(name).handlers for name in _OTHER_LOGGERS} if as_json else {}
    for name in theirs:
        logging.getLogger(name).handlers = [handler]
    token = _AS_JSON.set(as_json)
    try:
        yield
    finally:
        _AS_JSON.reset(token)
        for name, handlers in theirs.items():
            logging.getLogger(name).handlers = handlers
        handler.close()
        logger.removeHandler(handler)
        logger.setLevel(level)
