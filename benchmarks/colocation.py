"""Co-locate a month of simulated orbits with 64 stations, against `harpcollocate`.

o3cdr's time is that of the whole validation, its report included; HARP only lists the pairs.
"""

import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np

from benchmarks.measure import O3CDR, compare, machine, measure, verdict
from o3cdr.ground.observations import Site
from o3cdr.physics.times import DAY, parse_date
from o3cdr.service.simulation.atmosphere import LEVELS, mixing_ratio
from o3cdr.service.simulation.orbits import write_omi, write_ral
from o3cdr.service.simulation.retrieval import Retrieval
from o3cdr.service.simulation.sondes import write_sonde
from o3cdr.service.simulation.swath import ORBIT_S

START, DAYS, ORBITS = parse_date("2015-04-01"), 30, 427
SITES = [
    Site(f"S{k}", round(-75 + 150 * k / 63, 2), (k * 137) % 360 - 180, 0, k + 1) for k in range(64)
]


def write_ground(folder: Path, every: int) -> None:
    """A sonde with a Dobson total at local noon every few days, and the same moments for HARP."""
    events = [
        (START + (day + 0.5) * DAY - 240 * site.longitude, site)
        for site in SITES
        for day in range((site.number or 0) % every, DAYS, every)
    ]
    hpa = np.geomspace(1000, 7, 40 if every == 1 else 1000)
    for time, site in events:
        [vmr] = mixing_ratio(*np.array([[time], [site.latitude], [site.longitude]]))
        write_sonde(
            folder / "ground", site, time, hpa, np.interp(hpa, LEVELS[::-1], vmr[::-1]), 300
        )
    (folder / "harp").mkdir()
    for day in range(-1, DAYS + 1):  # a file a day lets HARP pass over the others
        own = [(t, s.latitude, s.longitude) for t, s in events if (t - START) // DAY == day]
        if own:
            _write_for_harp(folder / f"harp/{day}.nc", np.array(own))


def _write_for_harp(path: Path, events: np.ndarray) -> None:
    events[:, 0] = (events[:, 0] - parse_date("2000-01-01")) / DAY
    units = {"datetime": "days since 2000-01-01", "latitude": "degree", "longitude": "degree"}
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        file.Conventions, file.source_product = "HARP-1.0", path.name
        file.datetime_start, file.datetime_stop = events[:, 0].min(), events[:, 0].max()
        file.createDimension("time", len(events))
        for (name, unit), values in zip(units.items(), events.T, strict=True):
            variable = file.createVariable(name, "f8", ["time"])
            variable.units, variable[:] = unit, values


def run(
    title: str, folder: Path, write: Callable[[Path, float], Path], every: int, km: int
) -> None:
    with ProcessPoolExecutor() as pool:
        starts = START + ORBIT_S * np.arange(ORBITS)
        orbits = list(pool.map(partial(write, folder / "orbits"), starts))
    write_ground(folder, every)
    ours: list[str | Path] = [
        O3CDR,
        "validate",
        "--radius-km",
        str(km),
        "--reference",
        folder / "ground",
        "-o",
        folder / "out",
    ]
    theirs: list[str | Path] = [
        "harpcollocate",
        "-d",
        "datetime 6 [h]",
        "-d",
        f"point_distance {km} [km]",
    ]
    theirs += ["-aa", "keep(datetime,latitude,longitude,index)", "-ny", "point_distance"]
    theirs += [folder / "orbits", folder / "harp", folder / "harp.csv"]
    peaks = [measure([*ours, *orbits[: ORBITS // share]]).peak_mb for share in (4, 4, 2)][1:]
    print(f"\n{title}")
    costs = compare(
        {"o3cdr": lambda: measure([*ours, *orbits]), "HARP": lambda: measure(theirs)}, 1
    )
    verdict("times as fast", costs["HARP"].wall_s / costs["o3cdr"].wall_s, 5)
    listed = ", ".join(f"{each:.0f}" for each in (*peaks, costs["o3cdr"].peak_mb))
    print(f"peak MB for a quarter, half and all of the orbits: {listed}")
    counts = (
        len((folder / name).read_text().splitlines()) - 1 for name in ("out/pairs.csv", "harp.csv")
    )
    print("pairs: {:,} after screening; HARP {:,} without".format(*counts))


def main() -> None:
    print(machine())
    profiles = partial(write_ral, retrieval=Retrieval.with_noise())
    with tempfile.TemporaryDirectory() as folder:
        run("OMI total columns, daily totals", Path(folder, "columns"), write_omi, 1, 50)
        run("Profiles with kernels, weekly sondes", Path(folder, "profiles"), profiles, 7, 100)


if __name__ == "__main__":
    main()
