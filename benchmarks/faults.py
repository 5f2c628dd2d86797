"""Cut a worker off from the network, and fill a disk. Needs root, iproute2 and Linux.

Everything happens in network and mount namespaces of its own.
"""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks.measure import O3CDR
from o3cdr.ground.observations import Site
from o3cdr.physics.times import DAY, parse_date
from o3cdr.service.simulation.orbits import write_s5p
from o3cdr.service.simulation.sondes import write_totals

_START, _DAYS, _HUB = parse_date("2020-01-01"), 120, "10.99.0.1"
_DASK = O3CDR.with_name("dask")


def shell(command: str) -> None:
    subprocess.run(command.split(), check=True)


def o3cdr(*words: str | Path) -> tuple[int, str]:
    """The exit status, and the last line of any error."""
    done = subprocess.run([O3CDR, *words], capture_output=True, text=True, check=False)
    return done.returncode, done.stderr.strip().rpartition("\n")[2] if done.returncode else ""


def same(one: Path, other: Path) -> bool:
    return bool(xr.open_zarr(one, chunks=None).identical(xr.open_zarr(other, chunks=None)))


@contextmanager
def running(*words: str | Path) -> Iterator["subprocess.Popen[bytes]"]:
    quiet = subprocess.DEVNULL
    with subprocess.Popen(words, stdout=quiet, stderr=quiet, start_new_session=True) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def cut_off(folder: Path, back_after_s: float | None) -> None:
    """The scheduler is on a bridge here, and each worker in a namespace. They share the disk."""
    store, address = folder / f"cut-{back_after_s}.zarr", f"tcp://{_HUB}:8786"
    with ExitStack() as stack:
        stack.enter_context(running(_DASK, "scheduler", "--host", _HUB, "--no-dashboard"))
        for k in (2, 3):
            shell(f"ip netns add host{k}")
            stack.callback(shell, f"ip netns delete host{k}")
            shell(f"ip link add cable{k} master hub up type veth peer name eth netns host{k}")
            stack.callback(shell, f"ip link delete cable{k}")
            for step in (
                f"address add 10.99.0.{k}/24 dev eth",
                "link set eth up",
                "link set lo up",
            ):
                shell(f"ip -n host{k} {step}")
            worker = _DASK, "worker", address, "--nthreads", "1", "--host", f"10.99.0.{k}"
            stack.enter_context(running("ip", "netns", "exec", f"host{k}", *worker))
        flags = "-o", store, "--period", "day", "--scheduler", address
        job = stack.enter_context(running(O3CDR, "grid", folder / "orbits", *flags))
        while job.poll() is None and len(list(store.glob("complete/c.*"))) < _DAYS // 4:
            time.sleep(0.02)
        shell("ip link set cable3 down")
        done, start = len(list(store.glob("complete/c.*"))), time.monotonic()
        if back_after_s:
            time.sleep(back_after_s)
            shell("ip link set cable3 up")
        print(
            f"cut off after {done} of {_DAYS} days, back after {back_after_s} s: status "
            f"{job.wait()}, {time.monotonic() - start:.0f} s later;",
            "the same store" if same(store, folder / "clean.zarr") else "ANOTHER STORE",
            flush=True,
        )


def full_disk(folder: Path) -> None:
    """Each command fails on a small disk, and is repeated when that has grown."""
    (disk := folder / "disk").mkdir()
    trials: list[tuple[str, list[str | Path]]] = [
        ("2m", ["grid", folder / "orbits", "--period", "day"]),
        ("200k", ["analyse", *sorted((folder / "orbits").iterdir())[:3], "--resolution", "5"]),
        ("20k", ["validate", folder / "clean.zarr", "--reference", folder / "ground"]),
        ("1m", ["deliver", folder / "clean.zarr"]),
    ]
    for size, words in trials:
        shell(f"mount -t tmpfs -o size={size} tmpfs {disk}")
        full = o3cdr(*words, "-o", disk / "out")
        shell(f"mount -o remount,size=2g {disk}")
        print(f"{words[0]}: {full}; then {o3cdr(*words, '-o', disk / 'out')}", flush=True)
        if words[0] == "grid":
            print("the same store" if same(disk / "out", folder / "clean.zarr") else "ANOTHER")
        shell(f"umount {disk}")


def main() -> None:
    if "--inside" not in sys.argv:
        command = sys.executable, "-m", "benchmarks.faults", "--inside"
        os.execv(shutil.which("unshare") or "unshare", ["unshare", "--net", "--mount", *command])
    for step in ("link set lo up", "link add hub up type bridge", f"address add {_HUB}/24 dev hub"):
        shell(f"ip {step}")
    shell("mount -t tmpfs tmpfs /run")  # where the namespaces' names are kept
    with tempfile.TemporaryDirectory() as name:
        folder, noons = Path(name), [_START + (day + 0.5) * DAY for day in range(_DAYS)]
        for noon in noons:
            write_s5p(folder / "orbits", noon, (400, 60))
        write_totals(
            folder / "ground", Site("Simulated", 10, 20), np.array(noons), np.full(_DAYS, 270)
        )
        o3cdr("grid", folder / "orbits", "-o", folder / "clean.zarr", "--period", "day")
        full_disk(folder)
        cut_off(folder, 20)
        cut_off(folder, None)


if __name__ == "__main__":
    main()
