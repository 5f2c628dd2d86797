"""Start a local cluster, or join one."""

import logging
import os
import socket
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from importlib.machinery import ModuleSpec
from typing import TYPE_CHECKING

from o3cdr.cluster.forking import start_fork_server
from o3cdr.errors import ClusterError
from o3cdr.options import ClusterOptions

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger(__name__)

FILE_READERS = ("o3cdr.files.hdf5", "o3cdr.files.netcdf3", "cf_units")  # else imported when needed

_LOOPBACK = "127.0.0.1"
_DASHBOARD_PORT = 8787
_WORKER_WAIT_S = 600
_LOCAL_CONFIG = {
    "distributed.worker.multiprocessing-method": "forkserver",
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "200ms",  # Dask's 20 ms cost each process 3 % of a core
    "distributed.scheduler.worker-saturation": 1.0,  # no task waits behind another on a busy worker
    # Or Dask gives up a worker for good that happens to be restarting 15 s after a crash.
    "distributed.deploy.lost-worker-timeout": "1000d",
    "distributed.admin.large-graph-warning-threshold": "100MB",
}


_STARTER: ContextVar[Callable[[], None] | None] = ContextVar("starter", default=None)


def is_running(options: ClusterOptions) -> bool:
    """Whether the cluster is there to be joined."""
    return bool(options.scheduler or (options.workers is None and _current_client()))


@contextmanager
def started_by(start: Callable[[], None] | None) -> Iterator[None]:
    """The first of the block's stages to need a cluster calls `start`. All then use its client."""

    @cache
    def once() -> None:
        with started_by(None):
            assert start is not None
            start()

    token = _STARTER.set(once if start else None)
    try:
        yield
    finally:
        _STARTER.reset(token)


def prepare_workers(options: ClusterOptions, *modules: str) -> None:
    """Have one process import the workers' `modules`, while this one does its own imports.

    Workers are then forked from it. Call this before anything slow.
    """
    if not (is_running(options) or _STARTER.get()):
        start_fork_server(*modules)


@contextmanager
def connect(options: ClusterOptions) -> Iterator["Client"]:
    """The scheduler that was named, else the caller's own client, else a new local cluster."""
    from o3cdr.cluster.watching import watched

    if start := _STARTER.get():
        start()
    with ExitStack() as stack:
        is_ours, patience_s = False, 60 * options.patience
        if options.scheduler:
            client = stack.enter_context(_join(options.scheduler))
        elif options.workers is None and (current := _current_client()):
            client = current
        else:
            client, is_ours = stack.enter_context(_local_cluster(options.workers)), True
        if client.status == "running" and not client.nthreads():
            wait_s = min(_WORKER_WAIT_S, patience_s)
            log.info("Waiting for the cluster's first worker, for up to %g s", wait_s)
            try:
                client.wait_for_workers(1, timeout=wait_s)
            except TimeoutError:
                raise ClusterError(f"no worker joined within {wait_s:g} s") from None
        with watched(client, patience_s, is_ours):
            yield client


@contextmanager
def on_demand(options: ClusterOptions) -> Iterator[Callable[[], "Client"]]:
    """A function that connects when it is first called: no work, no cluster."""
    with ExitStack() as stack:
        yield cache(lambda: stack.enter_context(connect(options)))


def _current_client() -> "Client | None":
    if "distributed" not in sys.modules:
        return None
    from distributed import default_client

    try:
        client: Client = default_client()
    except ValueError:
        return None
    return client


def _join(address: str) -> "Client":
    from distributed import Client

    try:
        client = Client(address)
    except (OSError, ValueError) as error:
        raise ClusterError(f"cannot join the Dask scheduler at {address}: {error}") from error
    log.info("Dashboard: %s", client.dashboard_link)
    return client


@contextmanager
def _local_cluster(workers: int | None) -> Iterator["Client"]:
    import dask
    from dask.system import CPU_COUNT
    from distributed import Client, LocalCluster, utils

    from o3cdr.cluster.dashboard import serve_when_opened

    start_fork_server()
    utils._forkserver_preload_set = True  # or Dask imports pandas, only to see whether it is there
    with (
        dask.config.set(_LOCAL_CONFIG),
        _main_script_hidden(),
        LocalCluster(
            n_workers=workers or CPU_COUNT,
            threads_per_worker=1,
            host=_LOOPBACK,
            dashboard_address=f"{_LOOPBACK}:{_dashboard_port()}",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.INFO if log.isEnabledFor(logging.DEBUG) else logging.CRITICAL,
            env=dict(os.environ),  # the fork server may be older than the caller's credentials
        ) as cluster,
        Client(cluster) as client,
    ):
        serve_when_opened(cluster.scheduler)
        log.info("Dashboard: %s", client.dashboard_link)
        yield client


def _dashboard_port() -> int:
    """Dask's usual port, or any free one."""
    try:
        socket.create_server((_LOOPBACK, _DASHBOARD_PORT)).close()
    except OSError:
        return 0
    return _DASHBOARD_PORT


@contextmanager
def _main_script_hidden() -> Iterator[None]:
    """Keep workers from running the user's script again, so it needs no `__main__` guard."""
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec
