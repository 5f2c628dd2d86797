"""Watch a cluster, so that a run never waits in silence, nor for ever, nor on the wrong code."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

from distributed import Client, Future
from distributed.comm.core import CommClosedError

import o3cdr
from o3cdr.cluster.progress import Progress
from o3cdr.errors import ClusterError, some

log = logging.getLogger(__name__)

_POLL_S, _FIRST_WORD_S, _ANSWER_S = 10.0, 60.0, 60.0
_RESUME = "What is finished is kept: repeat the command."
_WATCHES: dict[str, "_Watch"] = {}  # by client


class _SchedulerState(NamedTuple):
    transitions: int  # of tasks from one state to another, so far
    workers: dict[str, str]  # each with its status
    running: list[str]  # groups of tasks


@contextmanager
def watched(client: Client, patience_s: float, is_ours: bool) -> Iterator[None]:
    """The steps of a campaign share its watch. A cluster that `is_ours` has our code."""
    is_first = client.id not in _WATCHES
    watch = _WATCHES[client.id] = _WATCHES.get(client.id) or _Watch(client, patience_s, is_ours)
    try:
        if is_first:
            watch.start()
        if not watch.failure:
            yield
            return
    except (CancelledError, OSError, RuntimeError) as error:
        if not watch.failure and client.status == "running" and not _is_lost(error):
            raise
    finally:
        if is_first:
            _WATCHES.pop(client.id).stop.set()
    raise ClusterError(
        watch.failure or f"the Dask scheduler at {watch.address} has gone. {_RESUME}"
    )


def _is_lost(error: BaseException) -> bool:
    reason = str(getattr(error, "reason", ""))
    return reason.startswith("scheduler-") or isinstance(error, CommClosedError)


class _Watch:
    def __init__(self, client: Client, patience_s: float, is_ours: bool) -> None:
        self._client, self._patience_s, self._is_ours = client, patience_s, is_ours
        self._others = set(client.futures)  # the caller's own work
        self._checked: set[str] = set()
        self.address = client.scheduler.address if client.scheduler else ""
        self.failure, self.stop = "", threading.Event()

    def start(self) -> None:
        if not self._is_ours:
            self._refuse_other_code({"the scheduler": self._on_scheduler(source_version)})
            self._check_workers(list(self._client.nthreads()))
        threading.Thread(target=self._watch, name="o3cdr-watch", daemon=True).start()

    def _watch(self) -> None:
        seen, since, speak_at = object(), time.monotonic(), 0.0
        first_word_s = min(_FIRST_WORD_S, self._patience_s / 3)
        while not self.failure and not self.stop.wait(min(_POLL_S, self._patience_s / 10)):
            state = self._on_scheduler(_state) if self._pending() else None
            if isinstance(state, _SchedulerState) and not self._is_ours:
                self._check_workers([name for name in state.workers if name not in self._checked])
            now = getattr(state, "transitions", None), Progress.advances
            if state is None or now != seen:
                seen, since, speak_at = now, time.monotonic(), first_word_s
            elif (waited := time.monotonic() - since) > self._patience_s:
                self.failure = (
                    f"no progress for {_minutes(waited)}, the limit of --patience: "
                    f"{_waiting_for(state)}. {_RESUME}"
                )
            elif waited > speak_at:
                speak_at, limit = 2 * waited, _minutes(self._patience_s)
                text = "No progress for %s: %s. The run fails after %s."
                log.warning(text, _minutes(waited), _waiting_for(state), limit)
        while self.failure and not self.stop.wait(0.2):
            if keys := self._pending():
                self._client.cancel([Future(key, self._client) for key in keys], force=True)

    def _pending(self) -> list[Any]:
        states = list(self._client.futures.items())
        return [key for key, each in states if each.status == "pending" and key not in self._others]

    def _on_scheduler(self, function: Any) -> Any:
        """The function's result, or whatever went wrong."""
        try:
            wait_s = min(_ANSWER_S, max(self._patience_s, _POLL_S))
            return self._client.run_on_scheduler(function, callback_timeout=wait_s)
        except Exception as error:
            return error

    def _check_workers(self, workers: list[str]) -> None:
        """One that does not answer may be leaving. It is asked again if it stays."""
        if not workers:
            return
        try:
            answers = self._client.run(
                source_version, workers=workers, on_error="return", callback_timeout=_ANSWER_S
            )
        except OSError:
            return
        versions = {k: v for k, v in answers.items() if not isinstance(v, OSError)}
        self._checked |= versions.keys()
        self._refuse_other_code({f"the worker {name}": each for name, each in versions.items()})

    def _refuse_other_code(self, versions: dict[str, Any]) -> None:
        for who, version in versions.items():
            if version != source_version() and not isinstance(version, OSError):
                has = (
                    f"o3cdr {version}" if isinstance(version, str) else "no o3cdr, or an older one"
                )
                self.failure = self.failure or (
                    f"{who} has {has}, and this run has {source_version()}. Give the scheduler and "
                    "all workers the same, and restart them."
                )


@cache
def source_version() -> str:
    """With a digest of the code, since one version number may stand for many commits."""
    top = Path(o3cdr.__file__).parent
    folders = (folder for folder in top.iterdir() if folder.is_dir())  # some are links
    paths = sorted([*top.glob("*.py"), *(path for each in folders for path in each.rglob("*.py"))])
    code = sha256(b"".join(path.read_bytes().replace(b"\r", b"") for path in paths))
    return f"{o3cdr.__version__} ({code.hexdigest()[:8]})"


def _state(dask_scheduler: Any) -> _SchedulerState:
    workers = dask_scheduler.workers
    running = {task.group_key for worker in workers.values() for task in worker.processing}
    statuses = {name: worker.status.name for name, worker in workers.items()}
    return _SchedulerState(dask_scheduler.transition_counter, statuses, sorted(running))


def _waiting_for(state: _SchedulerState | Exception) -> str:
    if isinstance(state, Exception):
        return "the scheduler does not answer"
    statuses = Counter(state.workers.values())
    if not statuses:
        return "the cluster has no worker"
    if not statuses["running"]:
        return "every worker is paused, as happens at its memory limit, or is leaving"
    names = dict.fromkeys(name.rsplit("-", 1)[0] for name in state.running)
    return f"these tasks are still running: {some(names)}" if names else "no worker takes the tasks"


def _minutes(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 90 else f"{seconds / 60:.0f} minutes"
