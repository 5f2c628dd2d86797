"""Merge five simulated sensors of 316 months and 19 layers, from o3cdr stores."""

import argparse
import shutil
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.measure import O3CDR, Cost, compare, machine, measure, verdict

SENSORS, MONTHS = 5, 316
LIVES = ((0, 192), (85, 201), (111, 316), (138, 316), (210, 316))


def simulate(
    folder: Path,
    degrees: float,
    number: int,
    first: str = "1995-07",
    count: int = MONTHS,
    unruly: bool = False,
) -> None:
    """Sensor `number`, or for -1 the total column. Only what a merge reads is stored.

    Each has an offset and a drift. An `unruly` one adds a seasonal difference, wander and steps,
    and lives only as long as its GOP-ECV namesake.
    """
    import numpy as np

    from o3cdr.physics.grids import GLOBE, Axis, Grid
    from o3cdr.physics.times import period_bounds
    from o3cdr.physics.vertical import partial_columns
    from o3cdr.service.simulation.atmosphere import LEVELS, mixing_ratio
    from o3cdr.store import schema
    from o3cdr.store.folder import Folder
    from o3cdr.store.lock import locked
    from o3cdr.store.periods import PeriodStore

    name, is_total = f"sensor{number}" if number >= 0 else "total", number < 0
    cells = Grid.over(GLOBE, (degrees, degrees)).cells
    axis = None if is_total else Axis.upwards("pressure", LEVELS, layered=True)
    dimensions = ("time", *(() if is_total else ("pressure",)), "latitude", "longitude")
    fields = dict.fromkeys(
        ("ozone", "ozone_sem"), schema.Variable(dimensions, "f4", {"units": "mol m-2"})
    )
    attributes = schema.common_attributes("gridded", name, name, True) | {"period": "month"}
    lat, lon = (each.ravel() for each in np.meshgrid(*(c.centres for c in cells), indexing="ij"))
    random = np.random.default_rng(number + 1)
    with locked(Folder(str(folder.resolve() / f"{name}.zarr"))) as permit:
        store = PeriodStore(permit, "month", schema.coordinates(*cells, axis), fields)
        store.create(attributes)
        life = range(*LIVES[number]) if unruly and not is_total else range(count)
        months = store.arrange(map(str, np.datetime64(first) + np.array(life)), attributes)
        seasonal, wander = random.normal(0, 0.01, 12), np.zeros(len(lat))
        write = store.writer()
        for index, month in enumerate(months):
            time = np.full(len(lat), float(period_bounds(month)[0]))
            truth = partial_columns(LEVELS, mixing_ratio(time, lat, lon)).T
            truth = truth.sum(axis=0) if is_total else truth * (1 + number * (0.02 + index / 2e4))
            if unruly and not is_total:
                wander = 0.96 * wander + random.normal(0, 0.002, len(lat))
                truth *= 1 + seasonal[index % 12] + wander + 0.02 * (number == 2 and index > 50)
            sigma = truth * random.uniform(0.005, 0.02, truth.shape)
            value = random.normal(truth, sigma)
            value[..., random.random(len(lat)) < 0.05] = np.nan
            write(index, month, {"ozone": value, "ozone_sem": sigma + 0 * value}, {})


def stores(folder: Path, degrees: float, unruly: bool = False) -> list[Path]:
    """The total column, then the sensors."""
    if not folder.exists():
        with ProcessPoolExecutor() as pool:
            list(pool.map(partial(simulate, folder, degrees, unruly=unruly), range(-1, SENSORS)))
    return [folder / "total.zarr", *sorted(folder.glob("sensor*.zarr"))]


def o3cdr(paths: list[Path], degrees: int, output: Path, *more: str) -> Cost:
    shutil.rmtree(output, ignore_errors=True)
    flags = "--preset", "gop-ecv", "--resolution", str(degrees), *more
    return measure([O3CDR, "merge", *paths, "-o", output, *flags])


def plain(paths: list[Path], output: Path) -> Cost:
    shutil.rmtree(output, ignore_errors=True)
    return measure([sys.executable, "-m", "benchmarks.plain_merge", output, *paths])


def joint(paths: list[Path], output: Path, repeats: int) -> None:
    contenders = {
        "published": partial(o3cdr, paths, 5, output),
        "joint": partial(o3cdr, paths, 5, output, "--alignment", "joint"),
    }
    for run in contenders.values():
        run()  # compiles the kernels
    costs = compare(contenders, repeats)
    ratio = costs["joint"].wall_s / costs["published"].wall_s
    verdict("\nTime against the published method", ratio, 8, at_least=False)
    verdict("Peak GB of a worker", costs["joint"].peak_mb / 1000, 1.5, at_least=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", choices=["speed", "joint", "memory"], help="memory needs 25 GB of disk"
    )
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--data", type=Path, default=Path("build/records"))
    arguments = parser.parse_args()
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch) / "out.zarr"
        if arguments.only in (None, "speed"):
            paths = stores(arguments.data / "5", 5)
            print("\nGOP-ECV at 5 degrees\n")
            o3cdr(paths, 5, output)  # compiles the kernels
            contenders = {
                "o3cdr": partial(o3cdr, paths, 5, output),
                "xarray": partial(plain, paths, output),
            }
            costs = compare(contenders, arguments.repeats)
            verdict("\nSpeed against xarray", costs["xarray"].wall_s / costs["o3cdr"].wall_s, 3)
        if arguments.only in (None, "joint"):
            for name, unruly in (("5", False), ("5-unruly", True)):
                print(f"\nThe joint merge at 5 degrees{', of unruly sensors' * unruly}\n")
                joint(stores(arguments.data / name, 5, unruly), output, arguments.repeats)
        if arguments.only in (None, "memory"):
            paths = stores(arguments.data / "1", 1)
            print("\nThe same at 1 degree\n")
            costs = compare({"o3cdr": partial(o3cdr, paths, 1, output)}, 1)
            verdict("\nPeak GB of a worker", costs["o3cdr"].peak_mb / 1000, 1.5, at_least=False)


if __name__ == "__main__":
    main()
