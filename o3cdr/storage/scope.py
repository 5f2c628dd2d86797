"""Put a run's storage settings in force: in the run itself, in its tasks, and in its threads."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self, TypeVar

from o3cdr.storage.access import IN_FORCE, Access, warning_of_unused
from o3cdr.storage.recall import OF_THIS_RUN, Changes, Recall, recall

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

REQUESTS_AT_ONCE = 32


@contextmanager
def reaching(storage: Mapping[str, Access], needs_all: bool = True) -> Iterator[None]:
    """A campaign's stages have its settings, and share its memory of what it has locked."""
    (memory := recall()).forget_unlocked()
    with _in_force(storage, memory), warning_of_unused(storage if needs_all else {}):
        yield


@contextmanager
def _in_force(storage: Mapping[str, Access], memory: Recall) -> Iterator[None]:
    settings, own = IN_FORCE.set({**(IN_FORCE.get() or {}), **storage}), OF_THIS_RUN.set(memory)
    try:
        yield
    finally:
        IN_FORCE.reset(settings)
        OF_THIS_RUN.reset(own)


def carried(function: Callable[..., _Result]) -> Callable[..., _Result]:
    """The function, to be called later or elsewhere, with the settings that are in force now."""
    return partial(_called_with, IN_FORCE.get() or {}, recall().run, function)


def _called_with(
    storage: Mapping[str, Access], run: str, function: Callable[..., _Result], *arguments: Any
) -> _Result:
    own = OF_THIS_RUN.get()
    with _in_force(storage, own if own and own.run == run else Recall(run)):
        return function(*arguments)


@dataclass(frozen=True)
class Briefing:
    """What a task is told of its run."""

    storage: Mapping[str, Access]
    run: str
    files: Mapping[str, bytes]

    @classmethod
    def now(cls, with_files: bool) -> Self:
        return cls(IN_FORCE.get() or {}, recall().run, recall().for_tasks() if with_files else {})


class Reply(NamedTuple):
    """The result of a task that has written to S3, or that follows from one."""

    result: Any
    changes: Changes


def as_task(function: Callable[..., Any], briefing: Briefing, *parts: Any) -> Any:
    """On a worker. The run must pass what this returns through `received`."""
    memory = Recall(briefing.run, briefing.files)
    changes = memory.changes = {}
    with _in_force(briefing.storage, memory):
        result = function(*map(received, parts))
    return Reply(result, changes) if changes else result


def received(reply: Any) -> Any:
    """A task's result."""
    if not isinstance(reply, Reply):
        return reply
    recall().learn(reply.changes)
    return reply.result


def together(
    function: Callable[[_Item], _Result], items: Iterable[_Item], at_once: int = REQUESTS_AT_ONCE
) -> list[_Result]:
    """For work that waits on a server. A failure is raised when all that was begun has ended."""
    items = list(items)
    if min(at_once, len(items)) <= 1:
        return list(map(function, items))
    pool = ThreadPoolExecutor(at_once, "o3cdr-request")
    try:
        futures = [pool.submit(copy_context().run, function, item) for item in items]
        return [future.result() for future in futures]
    finally:
        pool.shutdown(cancel_futures=True)
