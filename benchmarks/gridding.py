"""Grid the same simulated orbits with o3cdr and with HARP, to a monthly 1-degree grid.

HARP weights pixels by their overlap with a cell and keeps two variables. o3cdr weights sub-pixels
by inverse variance and keeps nine or ten.
"""

import argparse
import shutil
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from benchmarks.measure import O3CDR, Command, Cost, compare, machine, measure, page_cache, verdict

_CORNERS = "latitude_bounds,longitude_bounds"
_BIN = "bin_spatial(181,-90,1,361,-180,1)"
_COLUMN, _VMR = "O3_column_number_density", "O3_volume_mixing_ratio"


@dataclass(frozen=True)
class Workload:
    title: str
    orbits: int
    flags: tuple[str, ...]
    harp: tuple[str, ...]
    goal: float


WORKLOADS = {
    "s5p": Workload(
        "TROPOMI-sized orbits of total columns",
        56,
        (),
        (
            "-a",
            f"{_COLUMN}_validity>50;keep(datetime_start,{_CORNERS},{_COLUMN},{_COLUMN}_uncertainty);"
            f"{_BIN};exclude({_CORNERS})",
            "-ar",
            "bin()",
        ),
        goal=15,
    ),
    "ral": Workload(
        "OMI-sized orbits of profiles",
        420,
        ("--variable", "vmr"),
        (
            "-a",
            f"cloud_fraction<0.2;keep(datetime,{_CORNERS},{_VMR},{_VMR}_uncertainty)",
            "-ap",
            _BIN,
        ),
        goal=3,
    ),
}


def simulate(layout: str, folder: Path, orbit: int) -> None:
    from o3cdr.physics.times import parse_date
    from o3cdr.service.simulation.orbits import write_ral, write_s5p
    from o3cdr.service.simulation.swath import ORBIT_S

    write = write_s5p if layout == "s5p" else write_ral
    write(folder, parse_date("2020-03-01") + orbit * ORBIT_S)


def orbits_in(data: Path, layout: str) -> list[Path]:
    """They are simulated if their folder is not there."""
    if not (folder := data / layout).exists():
        with ProcessPoolExecutor() as pool:
            list(pool.map(partial(simulate, layout, folder), range(WORKLOADS[layout].orbits)))
    return sorted(folder.glob("*.nc"))


def o3cdr(workload: Workload, files: list[Path], scratch: Path, is_cached: bool = True) -> Cost:
    shutil.rmtree(scratch / "out.zarr", ignore_errors=True)
    page_cache(files, is_cached)
    return measure([O3CDR, "grid", *files, "-o", scratch / "out.zarr", *workload.flags])


def harp(workload: Workload, files: list[Path], scratch: Path, processes: int) -> Cost:
    parts = [scratch / f"part{k}.nc" for k in range(processes)]
    commands: list[Command] = [
        ["harpmerge", *workload.harp, *files[k::processes], part] for k, part in enumerate(parts)
    ]
    page_cache(files)
    cost = measure(*commands)
    if processes > 1:
        cost += measure(["harpmerge", "-ap", "bin()", *parts, scratch / "out.nc"])
    return cost


def run(layout: str, data: Path, scratch: Path, repeats: int) -> None:
    workload, files = WORKLOADS[layout], orbits_in(data, layout)
    half, quarter = files[: len(files) // 2], files[: len(files) // 4]
    print(f"\n{len(files)} simulated {workload.title}\n")
    o3cdr(workload, files, scratch)  # compiles the kernels
    costs = compare(
        {
            "o3cdr": partial(o3cdr, workload, files, scratch),
            "HARP": partial(harp, workload, files, scratch, 1),
            "HARP, two processes": partial(harp, workload, files, scratch, 2),
            "o3cdr, from disk": partial(o3cdr, workload, files, scratch, is_cached=False),
            f"o3cdr, {len(half)} orbits": partial(o3cdr, workload, half, scratch),
            f"o3cdr, {len(quarter)} orbits": partial(o3cdr, workload, quarter, scratch),
        },
        repeats,
    )
    ours = costs["o3cdr"]
    print()
    verdict("Speed against HARP", costs["HARP"].wall_s / ours.wall_s, workload.goal)
    print(f"Against two HARP processes: {costs['HARP, two processes'].wall_s / ours.wall_s:.2f}")
    print(f"In CPU time: {costs['HARP'].cpu_s / ours.cpu_s:.2f}")
    verdict("Peak GB of a worker", ours.peak_mb / 1000, 1, at_least=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=WORKLOADS)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument(
        "--data", type=Path, default=Path("build/orbits"), help="holds, or is given, s5p/ and ral/"
    )
    arguments = parser.parse_args()
    if not shutil.which("harpmerge"):
        raise SystemExit("This benchmark needs HARP: apt-get install harp")
    print(machine())
    for layout in [arguments.only] if arguments.only else WORKLOADS:
        with tempfile.TemporaryDirectory() as scratch:
            run(layout, arguments.data, Path(scratch), arguments.repeats)


if __name__ == "__main__":
    main()
