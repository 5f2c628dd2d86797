"""A campaign's progress, in the log and among the scheduler's Prometheus metrics."""

import logging
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import distributed
from prometheus_client import Gauge

from o3cdr.service.campaign.file import Campaign
from o3cdr.store.folder import Folder

log = logging.getLogger(__name__)

METRICS = {
    "steps": "Steps of the campaign",
    "steps_done": "Steps that the latest run has finished",
    "withheld": "1 if the quality gate withheld the record",
    "last_success_timestamp_seconds": "When a run last ended without a failure",
    "step_running": "1 while the step runs",
    "step_failed": "1 if the step failed in its latest run",
    "step_duration_seconds": "How long the step's latest run took",
    "step_periods_written": "Periods that it wrote",
    "step_periods_failed": "Periods that it could not write",
    "step_unreadable_inputs": "Inputs that it could not read",
}


class Monitor:
    """The metrics live on the scheduler, which outlasts a scheduled run and is scraped anyway."""

    def __init__(self, client: distributed.Client, campaign: Campaign, steps: list[str]) -> None:
        self._client, self._steps, self._done = client, steps, 0
        self._labels = {"campaign": campaign.name, "version": str(campaign.version)}
        self._publish({"steps": len(steps), "steps_done": 0})

    def begin(self, step: str) -> None:
        place = self._steps.index(step) + 1, len(self._steps)
        log.info("Step %d of %d: %s", *place, step, extra={"step": step})
        self._publish({"step_running": 1}, step)

    def end(self, step: str, written: int, unreadable: int, seconds: float) -> None:
        self._done += 1
        values = {
            "step_periods_written": written,
            "step_unreadable_inputs": unreadable,
            "step_duration_seconds": seconds,
            "step_running": 0,
            "step_failed": 0,
            "step_periods_failed": 0,
            "steps_done": self._done,
        }
        self._publish(values, step)

    def fail(self, step: str, periods: int) -> None:
        self._publish({"step_running": 0, "step_failed": 1, "step_periods_failed": periods}, step)

    def gate(self, withheld: bool) -> None:
        self._publish({"withheld": withheld})

    def finish(self) -> None:
        self._publish({"last_success_timestamp_seconds": time.time()})

    def _publish(self, values: Mapping[str, float], step: str = "") -> None:
        with suppress(OSError):  # a lost scheduler is reported by the work itself
            self._client.run_on_scheduler(_set, self._labels, step, dict(values))


def _set(labels: dict[str, str], step: str, values: dict[str, float]) -> None:
    for name, value in values.items():
        own = {"step": step} if name.startswith("step_") else {}
        _gauge(name).labels(**labels, **own).set(value)


@cache
def _gauge(name: str) -> Gauge:
    labels = ["campaign", "version", *(["step"] if name.startswith("step_") else [])]
    return Gauge(f"o3cdr_campaign_{name}", METRICS[name], labels)


@contextmanager
def performance_report(folder: Folder, worth_keeping: Callable[[], bool]) -> Iterator[None]:
    """Save Dask's report on the block, unless it failed or did nothing."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "performance.html")
        report = distributed.performance_report(str(path), stacklevel=0, mode="inline")
        report.__enter__()
        yield
        if worth_keeping():
            report.__exit__(None, None, None)
            folder.write(path.name, path.read_bytes())
