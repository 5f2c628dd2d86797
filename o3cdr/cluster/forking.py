"""Start the process that local workers are forked from. This module imports nothing slow."""

import multiprocessing
import multiprocessing.forkserver
import os

PRELOAD = "O3CDR_PRELOAD"
WORKER_ENVIRONMENT = {  # the Dockerfile sets the same
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    # Let glibc reuse one orbit's arrays for the next, rather than fault in fresh pages.
    "MALLOC_ARENA_MAX": "1",  # a thread's own arena is given back whatever the thresholds
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(256 << 20),
}


def start_fork_server(*modules: str) -> None:
    """It imports these, and their `WORKER_MODULES`, meanwhile. Only the first call counts."""
    multiprocessing.set_forkserver_preload(["o3cdr.cluster.preload"])
    added = {key: value for key, value in WORKER_ENVIRONMENT.items() if key not in os.environ}
    added[PRELOAD] = " ".join(modules)
    os.environ.update(added)
    try:
        multiprocessing.forkserver.ensure_running()
    finally:
        for key in added:
            del os.environ[key]
