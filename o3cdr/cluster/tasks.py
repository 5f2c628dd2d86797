"""Make tasks, and run many of them on the workers."""

import re
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache, partial
from typing import Any, TypeAlias, TypeVar, cast

from dask.delayed import Delayed, delayed
from distributed import Client, Future, KilledWorker, as_completed

from o3cdr.batches import batched, halves
from o3cdr.cluster.progress import Progress
from o3cdr.errors import InputError, O3cdrError
from o3cdr.storage.recall import recall
from o3cdr.storage.remote import Listed, read_ahead
from o3cdr.storage.scope import Briefing, as_task, carried, received
from o3cdr.storage.systems import is_local

_Result = TypeVar("_Result")
_File = TypeVar("_File", bound=Listed)
_Job: TypeAlias = partial[Any] | Delayed
_MOST_FILES_A_TASK = 64
_CRASHED = "crashed every worker that read it: damaged, or too large for their memory"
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
    is_quick: bool = False,
) -> dict[str, _Result | InputError]:
    """Each file's result or fault, by name. Even a file that crashes its worker is just a fault."""
    return dict(begin_files(connect, function, sources, label, is_quick))


def begin_files(
    connect: Callable[[], Client],
    function: Callable[[_File], _Result],
    sources: Sequence[_File],
    label: str,
    is_quick: bool = False,
) -> Iterator[tuple[str, _Result | InputError]]:
    """As `map_files`. The work begins now, and is waited for only when a result is asked for."""
    if not sources:
        return iter(())
    client = connect()
    progress = Progress(f"{label.capitalize()} files", len(sources))
    pending: dict[Future[list[_Result | InputError]], Sequence[_File]] = {}
    finished, suspects = as_completed(), list[Sequence[_File]]()

    def submit(batch: Sequence[_File]) -> None:
        key = f"{_PREFIX.get()}{label}-{uuid.uuid4().hex}"
        future = client.submit(carried(partial(_each, function, batch, label)), key=key)
        pending[future] = batch
        finished.add(future)

    def results() -> Iterator[tuple[str, _Result | InputError]]:
        is_alone = False
        for future in finished:
            batch = pending.pop(future)
            outcomes: list[_Result | InputError] = []
            try:
                outcomes = future.result()
            except KilledWorker:  # Dask blames every task that the worker had been given
                if is_alone:
                    outcomes = [InputError(_CRASHED, batch[0].name)]
                elif len(batch) == 1:
                    suspects.append(batch)
                else:
                    for half in halves(batch):
                        submit(half)
            progress.advance(len(outcomes))
            yield from zip((source.name for source in batch), outcomes, strict=False)
            if is_alone := bool(suspects and not pending):
                submit(suspects.pop())

    for batch in batched(sources, files_a_task(thread_count(client), sources, is_quick)):
        submit(batch)
    return results()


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
        with _forgetting_on_failure():
            return list(map(received, client.gather(futures)))
    except KilledWorker as error:
        raise O3cdrError("workers kept dying, perhaps for want of memory") from error


def result_of(future: "Future[_Result]") -> _Result:
    """Waits for one that `task` has made."""
    with _forgetting_on_failure():
        return cast(_Result, received(future.result()))


@contextmanager
def _forgetting_on_failure() -> Iterator[None]:
    """A task that fails does not tell what it has written."""
    try:
        yield
    except BaseException:
        recall().forget_files()
        raise


def task(
    function: partial[Any],
    token: str,
    index: tuple[int, ...],
    *parts: "Delayed | Future[Any]",
    reads_stores: bool = True,
) -> Delayed:
    """A task named after its function, whose bound arguments Dask does not look into.

    If it `reads_stores`, it is sent their small files that the run has at hand.
    """
    key = (f"{_PREFIX.get()}{function.func.__name__}-{token}", *index)
    shared = _shared_briefing(recall().run, recall().version, token) if reads_stores else None
    job = partial(as_task, function, *([] if shared is not None else [Briefing.now(False)]))
    given = parts if shared is None else (shared, *parts)
    made: Delayed = delayed(job, name=key[0], traverse=False)(*given, dask_key_name=key)
    return made


@lru_cache(maxsize=1)
def _shared_briefing(*_: object) -> Delayed | None:
    """One for all tasks of a graph, so that it is sent once. None if it has no files."""
    briefing = Briefing.now(with_files=True)
    name = f"briefing-{uuid.uuid4().hex}"
    return delayed(briefing, name=name, traverse=False) if briefing.files else None


def files_a_task(threads: int, sources: Sequence[Listed], is_quick: bool = False) -> int:
    """So that each thread has several tasks, and all end together.

    It has fewer if the work on a file `is_quick`, or if the files are on a server: only within a
    task is the next one fetched early.
    """
    rounds = 2 if is_quick or not all(is_local(each.url) for each in sources[:1]) else 8
    return max(1, min(_MOST_FILES_A_TASK, -(-len(sources) // (rounds * threads))))


def thread_count(client: Client) -> int:
    return max(1, int(sum(client.nthreads().values())))


def _each(
    function: Callable[[_File], _Result], batch: Sequence[_File], purpose: str
) -> list[_Result | InputError]:
    results: list[_Result | InputError] = []
    for source in read_ahead(batch, purpose):
        try:
            results.append(function(source))
        except InputError as error:
            results.append(type(error)(error.cause, source.name))
    return results
