"""Each stage at two sizes, ten times apart, on simulated data. It needs 30 GB of disk."""

import argparse
import shutil
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np

from benchmarks import merging, validation
from benchmarks.colocation import SITES
from benchmarks.measure import machine
from benchmarks.probe import HEADER, probe
from o3cdr.physics.times import DAY, iso, parse_date
from o3cdr.service.simulation.orbits import write_s5p
from o3cdr.service.simulation.sondes import write_totals
from o3cdr.service.simulation.swath import ORBIT_S

_START, _A_DAY, _DAYS = parse_date("2020-03-01"), 14, 40
Runs = Iterator[tuple[str, list[str | Path]]]


def copy_to_day(folder: Path, first: Path, day: int) -> Path:
    path = Path(shutil.copy(first, folder / f"{day:02d}-{first.name}"))
    with netCDF4.Dataset(path, "a") as file:
        file.orbit += np.int32(_A_DAY * day)
        file["PRODUCT/time"][:] += day * DAY
        file["PRODUCT/delta_time"].units = f"milliseconds since {iso(_START + day * DAY)[:10]}"
    return path


def of_orbits(folder: Path) -> Runs:
    """One day's TROPOMI-sized orbits are repeated on the later ones."""
    with ProcessPoolExecutor() as pool:
        first = list(pool.map(partial(write_s5p, folder), _START + ORBIT_S * np.arange(_A_DAY)))
    orbits = first + [copy_to_day(folder, path, day) for day in range(1, _DAYS) for path in first]
    for site in SITES:
        noons = _START + (np.arange(_DAYS) + 0.5) * DAY - 240 * site.longitude
        write_totals(folder / "ground", site, noons, np.full(_DAYS, 300))
    flags: list[str | Path] = ["--reference", folder / "ground"]
    for command, own in (("grid", []), ("analyse", []), ("validate", flags)):
        for count in (len(orbits) // 10, len(orbits)):
            yield f"{command}, {count} orbits", [command, *orbits[:count], *own]


def of_records(folder: Path) -> Runs:
    """GOP-ECV at 1.5 degrees has 11 times the cells."""
    for degrees in (5, 1.5):
        paths = merging.stores(folder / str(degrees), degrees)
        flags = "--preset", "gop-ecv", "--resolution", str(degrees)
        yield f"merge, {degrees}°", ["merge", *paths, *flags]
        shutil.move(folder / "out", folder / f"{degrees}.zarr")
        yield f"deliver, {degrees}°", ["deliver", folder / f"{degrees}.zarr"]


def of_sondes(folder: Path) -> Runs:
    product, sondes = validation.simulate(folder / "in")
    for count in (6, 60):
        stations = (sondes / str(number) for number in range(0, 60, 60 // count))
        yield f"validate, {count} stations", ["validate", product, "--reference", *stations]


def main() -> None:
    kinds = {"orbits": of_orbits, "records": of_records, "sondes": of_sondes}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=kinds, nargs="+", default=list(kinds))
    print(machine(), HEADER, sep="\n")
    for kind in parser.parse_args().only:
        with tempfile.TemporaryDirectory() as name:
            for title, words in kinds[kind](Path(name)):
                shutil.rmtree(Path(name, "out"), ignore_errors=True)
                print(probe(*words, "-o", Path(name, "out")).row(title), flush=True)


if __name__ == "__main__":
    main()
