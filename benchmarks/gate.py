"""Feed real records to the gate month by month, as they are and with a month scaled."""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import xarray as xr

from o3cdr.records import open_record
from o3cdr.service.delivery.gate.judging import objections
from o3cdr.service.delivery.gate.summary import MonthSummary, blocks_of, summarise

# Each is a factor on the south and one on the north.
SCALINGS = {
    "+10 %": (1.1, 1.1),
    "-10 %": (0.9, 0.9),
    "south +20 %": (1.2, 1.0),
    "north +20 %": (1.0, 1.2),
    "south -20 %": (0.8, 1.0),
    "north -20 %": (1.0, 0.8),
}


@dataclass(frozen=True)
class Replay:
    record: xr.Dataset
    summaries: dict[str, MonthSummary]

    @classmethod
    def of(cls, path: Path) -> Self:
        record = open_record(path).load()
        record = record.assign(ozone_uncertainty=0 * record.ozone).assign_attrs(kind="gridded")
        filled = record.time[record.ozone.count(record.ozone.dims[1:]) > 0].values
        months = filled.astype("datetime64[M]").astype(str).tolist()
        return cls(record, {m: summarise(record.sel(time=slice(m, m)), True) for m in months})

    def objection(self, month: str, held: set[str], years: int, own: MonthSummary) -> str:
        """To a month that arrives when the record has some `years`, of which some were `held`."""
        first = str(np.datetime64(month) - 12 * years + 1)
        known = {m: each for m, each in self.summaries.items() if first <= m < month}
        variable, levels = self.record.attrs["variable"], list(map(str, range(99)))
        published, blocks = known.keys() - held, blocks_of(self.record)
        return objections(known | {month: own}, published, blocks, variable, levels).get(month, "")

    def held_as_it_is(self, years: int) -> dict[str, str]:
        held: dict[str, str] = {}
        for month, own in self.summaries.items():
            if why := self.objection(month, set(held), years, own):
                held[month] = why
        return held

    def missed(self, months: list[str], years: int) -> Iterator[tuple[str, str]]:
        for month in months:
            part = self.record.sel(time=slice(month, month))
            for name, factors in SCALINGS.items():
                gain = part.latitude.copy(data=np.where(part.latitude < 0, *factors))
                scaled = part.assign(ozone=part.ozone * gain)
                if not self.objection(month, set(), years, summarise(scaled, True)):
                    yield month, name


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("records", type=Path, nargs="+")
    parser.add_argument("--every", type=int, default=5, help="months, of which one is scaled")
    arguments = parser.parse_args()
    for path in arguments.records:
        replay = Replay.of(path)
        for years in (100, 2):
            held, months = replay.held_as_it_is(years), list(replay.summaries)
            print(f"{path.name}, up to {years} years: {len(held)} of {len(months)} months held")
            print("".join(f"  {month}: {why}\n" for month, why in held.items()), end="")
            if replay.record.attrs["variable"] == "column":
                tried = months[1 :: arguments.every]
                missed = list(replay.missed(tried, years))
                print(f"  {len(missed)} of {len(tried) * len(SCALINGS)} scaled ones pass", end="")
                print(f", in {sorted({month for month, _ in missed})}" if missed else "")


if __name__ == "__main__":
    main()
