"""How well a profile is continued below 261 hPa, by real sondes.

python -m benchmarks.extension RECORD SONDES...

Each flight's own ozone at 261 hPa stands for the limb field, and the rest of it is predicted.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats, positive
from o3cdr.errors import InputError
from o3cdr.files.discovery import discover
from o3cdr.ground.observations import Flight
from o3cdr.ground.reading import read_ground
from o3cdr.merge.gapfree.background import read_background
from o3cdr.merge.gapfree.extension import Background, Ozone, continued
from o3cdr.merge.gapfree.lower_record import LowerRecord
from o3cdr.physics.grids import GLOBE, Grid
from o3cdr.physics.times import iso

HPA = 1000 * 10 ** (-np.arange(2, 8) / 12)  # 681 to 261
_GRID, _LEAST_FLIGHTS = Grid.over(GLOBE, (1, 360)), 40


class StationSkill(NamedTuple):
    """By level, below the join."""

    flights: int
    against_record: Floats  # the rms of the misses, over that of the record's alone
    real_over_stated: Floats


def by_station(record: Path, sondes: Sequence[Path]) -> dict[str, StationSkill]:
    """A station's flights take the place of a zone's cells."""
    lower, stations = LowerRecord.open([str(record)], lambda *notes: None), defaultdict(list)

    @cache
    def background(steps: tuple[float, ...]) -> Background:
        return read_background(lower.record.only(steps), "", HPA, _GRID)

    for flight, vmr in _flights(sondes):
        whole = background(lower.steps_for(iso(flight.time)[:10]))
        row = int(flight.site.latitude + 90)
        stations[flight.site.name].append([vmr, *(each[:, row, 0] for each in whole[:3])])
    found = {}
    for name, flights in sorted(stations.items()):
        if len(flights) >= _LEAST_FLIGHTS:
            true, value, error, systematic = np.moveaxis(np.array(flights), 0, -1)[:, :, np.newaxis]
            given = Background(value, error, systematic, whole.variability)
            ours = continued(given, HPA, np.zeros(1), Ozone(true[-1], 0 * true[-1], 0 * true[-1]))
            miss, alone, stated = (
                np.sqrt((each**2).mean(axis=(1, 2)))
                for each in (ours.value - true[:-1], (value - true)[:-1], ours.error)
            )
            found[name] = StationSkill(len(flights), miss / alone, miss / stated)
    return found


def _flights(paths: Sequence[Path]) -> Iterator[tuple[Flight, Floats]]:
    """With their mean mixing ratios around each level."""
    for source in discover(paths).files.values():
        with suppress(InputError):
            for flight in read_ground(source).profiles:
                if isinstance(flight, Flight):
                    vmr = 1e-5 * flight.ozone / positive(flight.pressure)
                    apart = abs(np.log(positive(flight.pressure) / HPA[:, np.newaxis]))
                    near = (apart < 0.1) & (vmr > 0)
                    if near.any(axis=1).all():
                        yield flight, near @ np.nan_to_num(vmr) / near.sum(axis=1)


def main() -> None:
    record, *sondes = map(Path, sys.argv[1:])
    print(f"At {', '.join(f'{hpa:.0f}' for hpa in HPA[:-1])} hPa:\n")
    print(
        "| | flights | misses over the record's alone | real over stated error |\n|---|---|---|---|"
    )
    for name, (flights, *ratios) in by_station(record, sondes).items():
        cells = " | ".join(", ".join(f"{x:.2f}" for x in each) for each in ratios)
        print(f"| {name} | {flights} | {cells} |")


if __name__ == "__main__":
    main()
