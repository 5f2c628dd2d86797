"""The command line, which only parses and prints."""

import gc
import os
import signal
import sys

from o3cdr.cluster.forking import start_fork_server

TERMINATED = 128 + signal.SIGTERM
_QUICK_TO_START = {"grid": "o3cdr.gridder.api", "validate": "o3cdr.validate.api"}


def main() -> int:
    """Process 1 ignores SIGTERM until it has a handler, so one is set before the slow imports."""
    signal.signal(signal.SIGTERM, lambda *_: os._exit(TERMINATED))
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")  # or its idle threads spin for 0.1 s
    gc.set_threshold(200_000)  # the usual 700 spends a tenth of the start-up looking for garbage
    command, *words = [word.partition("=")[0] for word in sys.argv[1:]] or [""]
    if command in _QUICK_TO_START and words and not {"--scheduler", "--help", "-h"} & set(words):
        start_fork_server(_QUICK_TO_START[command])  # which then imports while this process does
    from o3cdr.service.cli import app

    return app.main()
