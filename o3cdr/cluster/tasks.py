"""Make tasks, and run many of them on the workers."""

import re
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, Protocol, TypeAlias, TypeVar

from dask.delayed import Delayed, delayed
from distributed import Client, Future, KilledWorker, as_completed

from o3cdr.batches import batched
from o3cdr.cluster.progress import Progress
from o3cdr.errors import InputError, O3cdrError


class _Named(Protocol):
    """A file, or some work on one."""

    @property
    def name(self) -> str: ...


_Result = TypeVar("_Result")
_File = TypeVar("_File", bound=_Named)
_Job: TypeAlias = partial[Any] | Delayed
_MOST_FILES_A_TASK = 64
_PREFIX = ContextVar("task_prefix", default="")


@contextmanager
def named(label: str) -> Iterator[None]:
    """Begin the names of the block's tasks with `label`. Dask groups tasks up to the first dash."""
    token = _PREFIX.set(re.sub(r"\W", "_", label) + "_")
    try:
        yield
    finally:
        _PREFIX.reset(token)


def map_files(
    connect: Callable[[], Client],
    function: Callable[[_File], _Result],
    sources: Sequence[_File],
    label: str,
) -> dict[str, _Result | InputError]:
    """Each file's result or fault, by name. Even a file that crashes its worker is just a fault."""
    if not sources:
        return {}
    client = connect()
    size = max(1, min(_MOST_FILES_A_TASK, len(sources) // (4 * thread_count(client))))
    progress = Progress(f"{label.capitalize()} files", len(sources))
    results: dict[str, _Result | InputError] = {}
    pending: dict[Future[list[_Result | InputError]], Sequence[_File]] = {}
    finished = as_completed()

    def submit(batch: Sequence[_File]) -> None:
        key = f"{_PREFIX.get()}{label}-{uuid.uuid4().hex}"
        future = client.submit(partial(_each, function, batch), key=key)
        pending[future] = batch
        finished.add(future)

    for batch in batched(sources, size):
        submit(batch)
    for future in finished:
        batch = pending.pop(future)
        try:
            outcomes = future.result()
        except KilledWorker:
            if len(batch) > 1:
                submit(batch[: len(batch) // 2])
                submit(batch[len(batch) // 2 :])
                continue
            cause = "crashed every worker that read it: damaged, or too large for their memory"
            outcomes = [InputError(cause, batch[0].name)]
        results.update(zip((source.name for source in batch), outcomes, strict=True))
        progress.advance(len(batch))
    return results


def in_order(client: Client, jobs: Sequence[_Job] | Mapping[str, _Job], label: str) -> list[Any]:
    """The jobs' results. A failure is raised only when all have ended, so none is left writing.

    Jobs that are given by period have that in their tasks' names.
    """
    token = uuid.uuid4().hex
    pairs = jobs.items() if isinstance(jobs, Mapping) else (("", job) for job in jobs)
    graphs = [
        task(job, f"{period}-{token}".lstrip("-"), (k,)) if isinstance(job, partial) else job
        for k, (period, job) in enumerate(pairs)
    ]
    futures = client.compute(graphs, optimize_graph=False) if graphs else []
    progress = Progress(label, len(futures))
    for _ in as_completed(futures):
        progress.advance(1)
    try:
        return list(client.gather(futures))
    except KilledWorker as error:
        raise O3cdrError("workers kept dying, perhaps for want of memory") from error


def task(
    function: partial[Any], token: str, index: tuple[int, ...], *parts: "Delayed | Future[Any]"
) -> Delayed:
    """A task named after its function, whose bound arguments Dask does not look into."""
    key = (f"{_PREFIX.get()}{function.func.__name__}-{token}", *index)
    made: Delayed = delayed(function, name=key[0], traverse=False)(*parts, dask_key_name=key)
    return made


def thread_count(client: Client) -> int:
    return max(1, int(sum(client.nthreads().values())))


def _each(
    function: Callable[[_File], _Result], batch: Sequence[_File]
) -> list[_Result | InputError]:
    results: list[_Result | InputError] = []
    for source in batch:
        try:
            results.append(function(source))
        except InputError as error:
            results.append(type(error)(error.cause, source.name))
    return results
