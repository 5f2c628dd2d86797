"""The memory that full-size days of IASI take: 250,000 simulated pixels each, with kernels."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import O3CDR, Command, compare, machine, measure, verdict
from o3cdr.ground.observations import Site
from o3cdr.physics.times import DAY, HOUR, parse_date
from o3cdr.service.simulation.iasi import true_mixing_ratio, write_iasi
from o3cdr.service.simulation.sondes import write_sonde

PIXELS, STATIONS = 250_000, 50
MIDNIGHT = parse_date("2019-09-10")


def write_inputs(folder: Path) -> None:
    random, hpa = np.random.default_rng(0), np.geomspace(1000, 6, 300)
    time = MIDNIGHT + np.linspace(0, DAY - 1, PIXELS)
    for platform in "ABC":
        latitude = np.degrees(np.arcsin(random.uniform(-1, 1, PIXELS)))
        write_iasi(folder / "iasi", platform, time, latitude, random.uniform(-180, 180, PIXELS))
    for number in range(STATIONS):
        site = Site(f"S{number}", 3 * number - 75, 7 * number - 175, 0, number)
        write_sonde(folder / "sondes", site, MIDNIGHT + 12 * HOUR, hpa, true_mixing_ratio(hpa))


def main() -> None:
    print(f"{machine()}; simulated data")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        measure([sys.executable, "-m", "benchmarks.iasi", folder])  # so that this stays small
        days, one = folder / "iasi", min((folder / "iasi").iterdir())
        daily: Command = ["--period", "day", "--workers", "2", "-o"]
        boynard: Command = [
            "--reference",
            folder / "sondes",
            "--radius-km",
            "100",
            "--pixels",
            "mean",
        ]
        commands: dict[str, Command] = {
            "grid one day's profiles": ["grid", one, *daily, folder / "a.zarr"],
            "pool three platforms": ["grid", days, *daily, folder / "b.zarr"],
            "grid 0-6 km columns": ["grid", one, "--levels", "0,6km", *daily, folder / "c.zarr"],
            "validate one day": ["validate", one, *boynard, "--workers", "2", "-o", folder / "d"],
        }
        runs = {name: partial(measure, [O3CDR, *words]) for name, words in commands.items()}
        peak = max(cost.peak_mb for cost in compare(runs, repeats=1).values())
    verdict("The largest process, in GB", peak / 1000, 1, at_least=False)


if __name__ == "__main__":
    write_inputs(Path(sys.argv[1])) if sys.argv[1:] else main()
