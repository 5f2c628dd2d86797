"""Grid on a cluster that is joined, whose workers have Dask's environment or o3cdr's.

python -m benchmarks.joining FOLDER_OF_S5P_ORBITS
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from unittest.mock import patch

from distributed import LocalCluster

from benchmarks.measure import O3CDR, machine
from o3cdr.cluster.forking import WORKER_ENVIRONMENT

_LOOPBACK = "127.0.0.1"


def _seconds(orbits: str, scheduler: str) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        start = time.perf_counter()
        words = "grid", orbits, "-o", f"{scratch}/out.zarr", "--scheduler", scheduler
        subprocess.run([O3CDR, *words], check=True, capture_output=True)
        return time.perf_counter() - start


def warm_seconds(orbits: str, environment: Mapping[str, str]) -> float:
    """The workers are started as by `dask worker`. Their first run, which imports, is left out."""
    with (
        patch.dict(os.environ, environment),
        LocalCluster(
            threads_per_worker=1, host=_LOOPBACK, dashboard_address=f"{_LOOPBACK}:0"
        ) as cluster,
    ):
        return statistics.mean([_seconds(orbits, cluster.scheduler_address) for _ in range(3)][1:])


def main() -> None:
    rounds = [
        [warm_seconds(sys.argv[1], own) for own in ({}, WORKER_ENVIRONMENT)] for _ in range(3)
    ]
    theirs, ours = map(statistics.median, zip(*rounds, strict=True))
    print(machine())
    print(f"Wall s: Dask's environment {theirs:.1f}; o3cdr's {ours:.1f}; ratio {theirs / ours:.2f}")


if __name__ == "__main__":
    main()
