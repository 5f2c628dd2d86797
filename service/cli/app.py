"""The `o3cdr` command, and its exit status."""

import gc
import io
import logging
import os
import signal
import sys
import threading
from collections.abc import Sequence

import click

from o3cdr import __version__
from o3cdr.errors import O3cdrError, UsageError
from o3cdr.service.cli import TERMINATED, commands
from o3cdr.service.cli.console import logging_to_console

log = logging.getLogger(__name__)

FAILED, WRONG_USAGE = 1, 2
_UNWINDING_S = 15
_ON_ANY_COMMAND = ("--debug", "--json-logs")


class Terminated(SystemExit):
    """Of a kind that libraries let pass."""


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        """In the order in which they are used, not in that of the alphabet."""
        return list(self.commands)


app = _Commands(
    commands=commands.ALL,
    help="Turn satellite ozone orbits into climate data records.",
    epilog="Exit status: 0 done; 3 done, but some inputs were unreadable; 4 something was "
    "withheld; 2 wrong usage; 1 failed. Any command takes --json-logs, and --debug for "
    "tracebacks and Dask's logs.",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
click.version_option(__version__, message="o3cdr %(version)s")(app)


def run(arguments: Sequence[str]) -> int:
    debug, as_json = (flag in arguments for flag in _ON_ANY_COMMAND)
    words = [word for word in arguments if word not in _ON_ANY_COMMAND]
    with logging_to_console(debug, as_json):
        try:
            app(words, prog_name="o3cdr")
        except Terminated:
            log.error("stopped by SIGTERM. What is finished is kept: repeat the command.")
            return TERMINATED
        except SystemExit as end:
            return int(end.code or 0)
        except Exception as error:
            if debug:
                raise
            message = str(error)
            if isinstance(error, MemoryError):
                message = f"out of memory ({error}). Use fewer --workers, or a coarser grid."
            elif not isinstance(error, O3cdrError | OSError):
                message = (
                    f"unexpected {type(error).__name__}: {error}. Add --debug for a traceback."
                )
            log.error("%s", message)
            return WRONG_USAGE if isinstance(error, UsageError) else FAILED
    return 0


def _terminate(*_: object) -> None:
    """Unwind, so that locks are released. If that hangs, end all the same."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    last_resort = threading.Timer(_UNWINDING_S, os._exit, [TERMINATED])
    last_resort.daemon = True
    last_resort.start()
    raise Terminated


def main() -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # names may hold what the locale cannot print
        sys.stdout.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGTERM, _terminate)
    status = run(sys.argv[1:])
    gc.freeze()  # or the end waits for a last look for garbage
    return status
