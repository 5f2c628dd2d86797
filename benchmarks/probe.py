"""Run an o3cdr command in a process of its own, and tell the client's costs from the workers'."""

import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

HEADER = (
    "| | wall s | client CPU s | workers' CPU s | client MB | worker MB | tasks (at once) |\n"
    "|---|---|---|---|---|---|---|"
)


class Costs(NamedTuple):
    """The client's process holds the scheduler too. Starting the cluster is not counted."""

    wall_s: float
    client_s: float
    workers_s: float
    client_mb: float
    worker_mb: float
    tasks: int
    at_once: int

    def row(self, title: str) -> str:
        seconds, megabytes = (f"{x:.1f}" for x in self[:3]), (f"{x:.0f}" for x in self[3:5])
        cells = title, *seconds, *megabytes, f"{self.tasks:,} ({self.at_once:,})"
        return f"| {' | '.join(cells)} |"


def probe(*words: str | Path) -> Costs:
    with tempfile.NamedTemporaryFile("r") as answer:
        command = [sys.executable, "-m", __name__, answer.name, *words]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            raise SystemExit(f"{words[0]} failed:\n{done.stdout}{done.stderr[-3000:]}")
        return Costs(*json.load(answer))


def _main(answer: str, *words: str) -> int:
    from distributed import SchedulerPlugin

    import o3cdr.gridder.run  # noqa: F401  # with Zarr, and so a part of the start
    from o3cdr.cluster.connection import connect, prepare_workers
    from o3cdr.gridder.api import WORKER_MODULES
    from o3cdr.options import ClusterOptions
    from o3cdr.service.cli.app import run

    def usage() -> tuple[float, float]:
        peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
        return time.process_time(), int(peak) * 1024e-6

    sizes = [0]

    class Graphs(SchedulerPlugin):
        def update_graph(self, *_: Any, **__: Any) -> None:
            sizes.append(len(scheduler.tasks))

    prepare_workers(ClusterOptions.checked(), *WORKER_MODULES)
    with connect(ClusterOptions.checked()) as client:
        scheduler: Any = getattr(client.cluster, "scheduler", None)
        scheduler.add_plugin(Graphs())
        before, own, start = client.run(usage).values(), usage()[0], time.perf_counter()
        status = run(words)
        wall, after = time.perf_counter() - start, client.run(usage).values()
        workers = sum(cpu for cpu, _ in after) - sum(cpu for cpu, _ in before)
        peaks = usage()[1], max(peak for _, peak in after)
        costs = Costs(wall, usage()[0] - own, workers, *peaks, scheduler.n_tasks, max(sizes))
    Path(answer).write_text(json.dumps(costs))
    return status


if __name__ == "__main__":
    sys.exit(_main(*sys.argv[1:]))
