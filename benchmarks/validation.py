"""Reading ground files, the bootstrap, its coverage, and a 30-year validation's memory."""

import argparse
import logging
import os
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import merging
from benchmarks.measure import O3CDR, compare, machine, measure, verdict
from o3cdr.arrays import Floats

STATIONS, YEARS, LAUNCH_DAYS = 64, 30, (3, 10, 17, 24)


def seconds(action: Callable[[], object]) -> float:
    """The quickest of three, after a run that warms up."""
    times = []
    for _ in range(4):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times[1:])


def reading(archive: Path) -> None:
    import woudc_extcsv

    from o3cdr.files.discovery import discover
    from o3cdr.ground.reading import read_ground
    from o3cdr.ground.screening import screen

    def theirs() -> None:
        for source in sources:
            with suppress(Exception):
                woudc_extcsv.load(source.url)

    logging.disable(logging.CRITICAL)
    sources = list(discover(archive).files.values())
    ours = seconds(lambda: [read_ground(source) for source in sources])
    screened = seconds(lambda: [screen(read_ground(source).profiles[0]) for source in sources])
    other = seconds(theirs)
    print(
        f"\n{len(sources)} files: {ours:.2f} s, with screening {screened:.2f} s; "
        f"woudc-extcsv {other:.2f} s"
    )
    verdict("Speed against woudc-extcsv", other / ours, 3)


def noise(random: np.random.Generator, months: int, memory: float) -> Floats:
    """First-order autoregressive, of unit variance."""
    values = random.normal(size=months)
    for k in range(1, months):
        values[k] = memory * values[k - 1] + (1 - memory**2) ** 0.5 * values[k]
    return values


def bootstrap() -> None:
    import statsmodels.api as sm

    from o3cdr.validate.method import drift

    months, random = np.arange(12 * YEARS), np.random.default_rng(0)
    values, slopes = 3 * noise(random, len(months), 0.5), []
    design = sm.add_constant(months / 120)

    def loop() -> None:
        for _ in range(drift.SAMPLES):
            rows = (12 * random.integers(YEARS, size=(YEARS, 1)) + np.arange(12)).ravel()
            slopes.append(
                sm.RLM(values[rows], design[rows], sm.robust.norms.TukeyBiweight()).fit().params[1]
            )

    def fit() -> drift.Drift | None:
        return drift.drift(months, values, drift.draw_years(1970, 1969 + YEARS, 0))

    ours, other, found = seconds(fit), seconds(loop), fit()
    assert found is not None
    print(f"\n1,000 samples of 30 years: {1000 * ours:.1f} ms; statsmodels {other:.2f} s")
    print(f"Their slopes scatter by {np.std(found.replicas):.3f} and {np.std(slopes):.3f}")
    verdict("Speed against statsmodels", other / ours, 20)


def coverage(years: int, memory: float, trials: int, stations: int = 1) -> float:
    """The share of trials whose two-sigma interval holds the true drift."""
    from o3cdr.validate.method import drift

    months = np.arange(12 * years)
    random = np.random.default_rng([years, int(10 * memory)])
    hits = 0
    draws = drift.draw_years(1970, 1969 + years, 0)
    for _ in range(trials):
        series = (
            2 * months / 120 + 3 * noise(random, len(months), memory) for _ in range(stations)
        )
        found = drift.mean_drift([fit for y in series if (fit := drift.drift(months, y, draws))])
        assert found is not None
        hits += abs(found.slope - 2) <= found.two_sigma
    return hits / trials


def simulate_station(folder: Path, number: int) -> None:
    from o3cdr.ground.observations import Site
    from o3cdr.physics.times import DAY, period_bounds
    from o3cdr.service.simulation.atmosphere import LEVELS, mixing_ratio
    from o3cdr.service.simulation.sondes import write_sonde

    random = np.random.default_rng(number)
    site = Site(
        f"Simulated {number + 1}", round(-80 + 2.5 * number, 1), number * 137 % 360, 0, number + 1
    )
    pressure = np.geomspace(1000, 7, 300)
    for month in np.datetime64("1992-01") + np.arange(12 * YEARS):
        for day in LAUNCH_DAYS:
            moment = period_bounds(str(month))[0] + (day + 0.5) * DAY
            [truth] = mixing_ratio(
                *(np.array([x]) for x in (moment, site.latitude, site.longitude))
            )
            vmr = np.interp(pressure, LEVELS[::-1], truth[::-1]) * random.normal(1, 0.04)
            write_sonde(folder / str(number), site, moment, pressure, vmr)


def simulate(folder: Path) -> tuple[Path, Path]:
    """The product, and the folder of sondes."""
    sondes, product = folder / "sondes", folder / "sensor1.zarr"
    if not folder.exists():
        with ProcessPoolExecutor() as pool:
            pool.submit(merging.simulate, folder, 5, 1, "1992-01", 12 * YEARS).result()
            list(pool.map(partial(simulate_station, sondes), range(STATIONS)))
    return product, sondes


def memory(folder: Path) -> None:
    product, sondes = simulate(folder)
    print(
        f"\n{STATIONS} simulated stations, {YEARS} years, {STATIONS * YEARS * 48:,} "
        "sondes, 19 layers\n"
    )
    with tempfile.TemporaryDirectory() as scratch:
        command = O3CDR, "validate", product, "--reference", sondes, "-o", scratch
        cost = compare({"o3cdr": partial(measure, command)}, 1)["o3cdr"]
    verdict("\nPeak GB of a process", cost.peak_mb / 1000, 2, at_least=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("build/validation"))
    parser.add_argument(
        "--archive", type=Path, help="WOUDC sondes; default: those of O3CDR_TEST_DATA"
    )
    arguments = parser.parse_args()
    print(machine())
    memory(arguments.data)  # first, as a child process starts with its parent's memory
    real = Path(os.environ.get("O3CDR_TEST_DATA", "")) / "ground/woudc_sonde"
    if arguments.archive or real.exists():
        reading(arguments.archive or real)
    else:
        print("\nReading is not measured: give --archive")
    bootstrap()
    print("\n| Coverage in 1,000 trials | 7 years | 10 | 20 | 30 |\n|---|---|---|---|---|")
    for rho, stations in ((0, 1), (0.5, 1), (0.8, 1), (0.5, 6)):
        shares = " | ".join(
            f"{100 * coverage(years, rho, 1000, stations):.0f} %" for years in (7, 10, 20, 30)
        )
        print(f"| correlation {rho}, {stations} station(s) | {shares} |", flush=True)


if __name__ == "__main__":
    main()
