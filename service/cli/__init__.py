"""The command line, which only parses and prints."""

import os
import signal

TERMINATED = 128 + signal.SIGTERM


def main() -> int:
    """Process 1 ignores SIGTERM until it has a handler, so one is set before the slow imports."""
    signal.signal(signal.SIGTERM, lambda *_: os._exit(TERMINATED))
    from o3cdr.service.cli import app

    return app.main()
