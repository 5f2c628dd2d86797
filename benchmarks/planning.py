"""Plan, run and plan again a daily campaign of 30 years. Its simulated orbits are tiny."""

import argparse
import tempfile
from pathlib import Path

import netCDF4
import numpy as np

from benchmarks.measure import machine, verdict
from benchmarks.probe import HEADER, probe
from o3cdr.physics.times import DAY, iso, parse_date

_START, _ORBIT_S, _PIXELS = parse_date("1995-01-01"), 30 * 365.25 * DAY / 150_000, 100
_CAMPAIGN = """\
name = "planning"
work = "work"
[sensors.SIMULATED]
inputs = "orbits"
period = "day"
resolution = 30
"""


def simulate(folder: Path, count: int) -> None:
    """Copies of one file, each with other times."""
    times = np.linspace(0, 0.9 * _ORBIT_S, _PIXELS)
    columns: dict[str, tuple[np.ndarray, str]] = {
        "datetime": (times, "s since 1970-01-01"),
        "latitude": (np.linspace(-80, 80, _PIXELS), "degree"),
        "longitude": (np.linspace(-170, 170, _PIXELS), "degree"),
        "O3_column_number_density": (np.full(_PIXELS, 300), "DU"),
        "O3_column_number_density_uncertainty": (np.full(_PIXELS, 3), "DU"),
    }
    with netCDF4.Dataset(folder / "first.nc", "w", format="NETCDF3_CLASSIC") as file:
        file.setncatts({"Conventions": "HARP-1.0", "comment": "Simulated data"})
        file.source_product = "orbit-000000"
        file.createDimension("time", _PIXELS)
        for name, (values, unit) in columns.items():
            variable = file.createVariable(name, "f8", ["time"])
            variable.units, variable[:] = unit, values
    first = (folder / "first.nc").read_bytes()
    for number in range(count):
        start = _START + number * _ORBIT_S
        day, stamp = iso(start)[:10].replace("-", "/"), iso(start)[:19].replace(":", "")
        name = f"SIMULATED_L2__O3_____{stamp}_{number:06d}_03_020401_as_long_as_a_real_name.nc"
        own = first.replace(times.astype(">f8").tobytes(), (times + start).astype(">f8").tobytes())
        (folder / "orbits" / day).mkdir(parents=True, exist_ok=True)
        (folder / "orbits" / day / name).write_bytes(own.replace(b"000000", b"%06d" % number, 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, nargs="+", default=[15_000, 150_000])
    print(machine(), HEADER, sep="\n")
    peak = 0.0
    for count in parser.parse_args().files:
        with tempfile.TemporaryDirectory() as name:
            simulate(Path(name), count)
            (file := Path(name, "campaign.toml")).write_text(_CAMPAIGN)
            steps = {"dry run": ["--dry-run"], "run": [], "run with nothing new": []}
            for title, flags in steps.items():
                costs = probe("run", file, *flags)
                peak = max(peak, costs.client_mb)
                print(costs.row(f"{count:,} files: {title}"), flush=True)
            store = Path(name, "work/v0001/gridded/SIMULATED.zarr")
            root = (store / "zarr.json").stat().st_size
            records = sum(each.stat().st_size for each in store.glob("provenance/periods/*"))
            print(f"root metadata {root:,} bytes; provenance {records / count:.0f} bytes a file")
    verdict("The client's peak GB", peak / 1000, 1, at_least=False)


if __name__ == "__main__":
    main()
