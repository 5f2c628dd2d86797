"""Progress, reported as log records that the command line draws as a bar."""

import logging
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger(__name__)


class Progress:
    advances = 0  # of all together, which shows that a long task is getting on

    def __init__(self, label: str, total: int) -> None:
        self.label, self.total, self.done = label, total, 0
        self._lock = threading.Lock()

    def advance(self, steps: int) -> None:
        with self._lock:
            done = min(self.total, self.done + steps)
            Progress.advances += 1
            if done > self.done:
                self.done, state = done, (self.label, done, self.total)
                log.info("%s: %d of %d", *state, extra={"progress": state})

    @contextmanager
    def fed_by_workers(self, client: "Client") -> Iterator[str]:
        """A topic on which tasks send their steps, so that no result is held to count it."""
        topic = f"o3cdr-progress-{uuid.uuid4().hex}"
        client.subscribe_topic(topic, lambda event: self.advance(event[1]))
        try:
            yield topic
            self.advance(self.total)
        finally:
            client.unsubscribe_topic(topic)


def send_progress(topic: str, steps: int) -> None:
    from distributed import get_worker

    get_worker().log_event(topic, steps)
