"""What an orbit costs a worker and a task the scheduler, and from that the TROPOMI mission.

python -m benchmarks.projection FOLDER_OF_S5P_ORBITS
"""

import math
import sys
import tempfile
import time
import uuid
from pathlib import Path
from typing import Any
from unittest.mock import patch

from distributed import Client

from benchmarks.measure import machine
from benchmarks.probe import probe
from o3cdr.cluster import tasks
from o3cdr.cluster.connection import connect
from o3cdr.files.sources import Source
from o3cdr.gridder import grid
from o3cdr.options import ClusterOptions
from o3cdr.physics.times import DAY, parse_date
from o3cdr.service.simulation.orbits import write_s5p

_ORBITS, _MONTHS, _ORBIT_GB = 45_000, 105, 0.05  # of the mission; the variables that are fetched
_TINY_ORBITS, _TINY = 512, (60, 20)


def _in_the_client(client: Client, orbits: Path, period: str, most_files: int) -> tuple[float, int]:
    """CPU seconds and tasks. The scheduler runs in this process."""
    scheduler: Any = getattr(client.cluster, "scheduler", None)
    start, before = time.process_time(), scheduler.n_tasks
    with patch.object(tasks, "_MOST_FILES_A_TASK", most_files):
        grid(orbits, orbits.with_name(uuid.uuid4().hex), period=period, resolution=10)
    return time.process_time() - start, scheduler.n_tasks - before


def client_costs(orbits: Path) -> tuple[float, float]:
    """Seconds a task, from the same work in many tasks and in few, and seconds an orbit."""
    for day in range(_TINY_ORBITS):
        write_s5p(orbits, parse_date("2020-01-01") + (day + 0.5) * DAY, _TINY)
    with connect(ClusterOptions.checked()) as client:
        _in_the_client(client, orbits, "month", 64)  # which imports and compiles
        many, few = (_in_the_client(client, orbits, "day", most) for most in (1, 64))
        monthly = _in_the_client(client, orbits, "month", 64)
    return (many[0] - few[0]) / (many[1] - few[1]), monthly[0] / _TINY_ORBITS


def mission_tasks(workers: int) -> int:
    """The survey, and for each month a tree of sums with a power of two of leaves."""
    files = tasks.files_a_task(workers, [Source("s3://mission/orbit.nc", 0, "")] * _ORBITS)
    leaves = 1 << math.ceil(math.log2(_ORBITS / _MONTHS / files))
    return math.ceil(_ORBITS / files) + _MONTHS * 2 * leaves


def main() -> None:
    paths = sorted(Path(sys.argv[1]).glob("*.nc"))
    with tempfile.TemporaryDirectory() as scratch:
        work_s = probe("grid", *paths, "-o", Path(scratch, "out")).workers_s / len(paths)
        task_s, planning_s = client_costs(Path(scratch, "orbits"))
    print(machine())
    print(f"An orbit takes a worker {work_s:.2f} s, and the client {1e3 * planning_s:.1f} ms.")
    print(f"A task takes the client and its scheduler {1e3 * task_s:.1f} ms.\n")
    print("| Workers | Tasks | Workers need, s | The tasks need, s | Storage must give, GB/s |")
    print("|---|---|---|---|---|")
    for workers in (10, 100, 1000):
        count, seconds = mission_tasks(workers), _ORBITS * work_s / workers
        rate = _ORBITS * _ORBIT_GB / seconds
        print(f"| {workers:,} | {count:,} | {seconds:.0f} | {count * task_s:.0f} | {rate:.0f} |")
    print(f"\nListing and planning add {_ORBITS * planning_s:.0f} s in the client.")


if __name__ == "__main__":
    main()
