"""Screened ground measurements, reduced to what the products need."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.files.sources import Source
from o3cdr.ground.observations import Flight, Site
from o3cdr.ground.reading import read_ground
from o3cdr.ground.screening import screen, screen_total
from o3cdr.physics.units import DU_PER_MOL_M2
from o3cdr.validate.product import Target


@dataclass(slots=True)
class Measurement:
    path: str
    kind: str  # sonde, lidar or total
    instrument: str  # of a total: Dobson, Brewer and so on
    site: Site
    time: float
    rank: int  # of two copies, the higher is kept
    values: tuple[Floats | None, ...]  # for each product that it can serve
    rejection: str
    note: str
    simulated: bool
    station: str = ""


def measure(targets: Sequence[Target | None], any_sky: bool, source: Source) -> list[Measurement]:
    """Read a file. A target of None is a total column."""
    file, found = read_ground(source), []
    note = "; ".join(dict.fromkeys(file.notes))
    for each in file.profiles if any(targets) else ():
        screened, kind = screen(each), "sonde" if isinstance(each, Flight) else "lidar"
        profile = screened.profile
        values = tuple(
            t.values(profile).astype(np.float32) if t and profile else None for t in targets
        )
        rank = len(profile.altitude) if profile else 0
        found.append(
            Measurement(
                source.name,
                kind,
                "",
                each.site,
                each.time,
                rank,
                values,
                screened.reason,
                note,
                file.simulated,
            )
        )
    for total in file.totals if None in targets else ():
        values = tuple(None if t else np.array([total.du / DU_PER_MOL_M2]) for t in targets)
        instrument = (
            total.instrument.split("(")[0]
            .strip()
            .split(" ")[0]
            .capitalize()
            .replace("Saoz", "SAOZ")
        )
        reason, rank = (
            screen_total(total, not any_sky),
            int(not file.profiles),
        )  # an archive beats a header
        found.append(
            Measurement(
                source.name,
                "total",
                instrument,
                total.site,
                total.time,
                rank,
                values,
                reason,
                note,
                file.simulated,
            )
        )
    return found
