"""The demonstration: from simulated orbits to pictures."""

from collections.abc import Iterator
from pathlib import Path

from o3cdr.cluster.connection import connect, prepare_workers
from o3cdr.errors import UsageError
from o3cdr.gridder import grid
from o3cdr.options import ClusterOptions
from o3cdr.physics.times import DAY, parse_date
from o3cdr.service.plots import plot
from o3cdr.service.simulation.orbits import write_ral, write_s5p
from o3cdr.service.simulation.swath import ORBIT_S

_MARK = "SIMULATED.txt"
_MONTHS, _ORBITS_A_MONTH = 12, 15


def run_demo(out: Path, cluster: ClusterOptions) -> Iterator[str]:
    """Work in the folder `out`, yielding a line for each result."""
    if out.exists() and not (out / _MARK).exists() and (out.is_file() or any(out.iterdir())):
        raise UsageError(f"{out} is in use for something else; choose a new or empty folder")
    out.mkdir(parents=True, exist_ok=True)
    (out / _MARK).write_text("Everything in this folder comes from simulated data.\n")
    prepare_workers(cluster, preload=[])
    starts = [
        parse_date(f"2020-{month + 1:02d}-01") + 14 * DAY + orbit * ORBIT_S
        for month in range(_MONTHS)
        for orbit in range(_ORBITS_A_MONTH)
    ]
    with connect(cluster):
        for name, write, shape, resolution in (
            ("columns", write_s5p, (200, 30), 1),
            ("profiles", write_ral, (80, 12), 5),
        ):
            orbits, store = out / "orbits" / name, out / f"{name}.zarr"
            if not store.exists():
                for start in starts:
                    write(orbits, start, shape)
            grid(orbits, store, resolution=resolution)
            picture = plot(store, out / f"{name}.png")
            yield f"Simulated {name}: {len(starts)} orbits gridded into {store}, drawn in {picture}"
