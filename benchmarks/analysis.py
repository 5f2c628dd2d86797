"""The cost of analysing simulated TROPOMI-sized orbits, against that of gridding them."""

import shutil
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import O3CDR, Cost, compare, machine, measure, verdict
from o3cdr.physics.times import parse_date
from o3cdr.service.simulation.orbits import write_s5p
from o3cdr.service.simulation.swath import ORBIT_S
from o3cdr.service.simulation.weather import write_winds

START, A_DAY = parse_date("2020-03-10"), 14


def main() -> None:
    print(machine())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with ProcessPoolExecutor() as pool:
            orbits = list(
                pool.map(partial(write_s5p, folder), START + ORBIT_S * np.arange(4 * A_DAY))
            )
        winds = write_winds(folder / "winds.nc", START, 5)

        def run(command: str, days: int, *flags: str | Path) -> Cost:
            shutil.rmtree(folder / "out.zarr", ignore_errors=True)
            return measure(
                [O3CDR, command, *orbits[: A_DAY * days], "-o", folder / "out.zarr", *flags]
            )

        run("grid", 1), run("analyse", 1)  # to compile the kernels
        contenders = {"grid, 1 day": partial(run, "grid", 1, "--period", "day")}
        contenders |= {f"analyse, {days} d": partial(run, "analyse", days) for days in (1, 2, 4)}
        contenders["analyse, 1 d, winds"] = partial(run, "analyse", 1, "--winds", winds)
        grid, one, two, four, moving = compare(contenders, 3).values()
    verdict("a day, over gridding it", one.wall_s / grid.wall_s, 3, at_least=False)
    verdict("the same with winds", moving.wall_s / grid.wall_s, 3, at_least=False)
    verdict("peak GB", max(four.peak_mb, moving.peak_mb) / 1000, 2, at_least=False)
    print(
        f"seconds for the second day: {two.wall_s - one.wall_s:.1f}; for each later one: "
        f"{(four.wall_s - two.wall_s) / 2:.1f}"
    )


if __name__ == "__main__":
    main()
