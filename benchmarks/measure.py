"""Time whole processes, with everything that they start. Linux only."""

import ctypes
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

O3CDR = Path(sys.executable).with_name("o3cdr")
Command = Sequence[str | Path]
_PR_SET_CHILD_SUBREAPER = 36


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_mb: float  # of the largest single process

    def __add__(self, later: "Cost") -> "Cost":
        peak = max(self.peak_mb, later.peak_mb)
        return Cost(self.wall_s + later.wall_s, self.cpu_s + later.cpu_s, peak)


def measure(*commands: Command) -> Cost:
    """Run the commands side by side. Orphans come to this process, so that they are counted."""
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    with tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        started = [subprocess.Popen(command, stdout=log, stderr=log) for command in commands]
        waiting = {process.pid: process for process in started}
        wall = cpu = peak = 0.0
        while True:
            try:
                pid, status, usage = os.wait4(-1, 0)
            except ChildProcessError:
                break
            cpu, peak = cpu + usage.ru_utime + usage.ru_stime, max(peak, usage.ru_maxrss * 1024e-6)
            if pid in waiting:
                wall = time.perf_counter() - start
                waiting[pid].returncode = os.waitstatus_to_exitcode(status)
        if any(process.returncode for process in started):
            log.seek(0)
            raise SystemExit(f"{commands[0][0]} failed:\n{log.read()}")
    return Cost(wall, cpu, peak)


def page_cache(files: Iterable[Path], holds: bool = True) -> None:
    """Put the files in, or take them out. Some machines drop those that lie idle."""
    for path in files:
        with path.open("rb") as file:
            if holds:
                while file.read(1 << 20):
                    pass
            else:
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def compare(contenders: Mapping[str, Callable[[], Cost]], repeats: int) -> dict[str, Cost]:
    """Take turns, and print a table of each one's medians."""
    rounds = [{name: run() for name, run in contenders.items()} for _ in range(repeats)]
    print("| | wall s (range) | CPU s | peak MB |\n|---|---|---|---|")
    medians = {}
    for name in contenders:
        walls = [costs[name].wall_s for costs in rounds]
        cpu = statistics.median(costs[name].cpu_s for costs in rounds)
        peak = max(costs[name].peak_mb for costs in rounds)
        medians[name] = Cost(statistics.median(walls), cpu, peak)
        wall = f"{medians[name].wall_s:.1f} ({min(walls):.1f}–{max(walls):.1f})"
        print(f"| {name} | {wall} | {cpu:.1f} | {peak:.0f} |", flush=True)
    return medians


def verdict(what: str, value: float, goal: float, at_least: bool = True) -> None:
    met = value >= goal if at_least else value <= goal
    bound = "at least" if at_least else "at most"
    print(f"{what}: {value:.2f} (goal: {bound} {goal:g}; {'met' if met else 'MISSED'})", flush=True)


def machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    models = (line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    cores = len(os.sched_getaffinity(0))
    return f"{next(models, platform.machine())}, {cores} cores, Python {platform.python_version()}"
