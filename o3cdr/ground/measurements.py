"""Screened ground measurements, reduced to what the products need."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.files.sources import Source
from o3cdr.ground import regridding
from o3cdr.ground.observations import KINDS, Site
from o3cdr.ground.reading import read_ground
from o3cdr.ground.screening import Profile, screen, screen_total
from o3cdr.ground.zenith import ZenithLimits, screen_by_sun
from o3cdr.physics.grids import Axis
from o3cdr.physics.units import DU_PER_MOL_M2


@dataclass(frozen=True)
class GroundQuantity:
    """What a ground profile is turned into. Small, as it travels with every batch of files."""

    variable: str
    axis: Axis | None  # none for Level 2, where each pixel has its own
    limb: bool = False

    def values(self, profile: Profile) -> Floats:
        if self.axis is None:
            return np.empty(0)
        if not self.axis.layered:
            return regridding.on_levels(profile, self.axis, self.variable, fit=self.limb)
        return regridding.on_layers(profile, self.axis)


@dataclass(slots=True)
class Measurement:
    path: str
    kind: str  # sonde, lidar, FTIR or total
    instrument: str  # of a total: Dobson, Brewer and so on
    site: Site
    time: float
    rank: int  # of two copies, the higher is kept
    values: tuple[Floats | None, ...]  # for each product that it can serve
    rejection: str
    note: str
    simulated: bool
    number: int = 0  # of a profile, in its file
    station: str = ""


def measure(
    targets: Sequence[GroundQuantity | None],
    any_sky: bool,
    source: Source,
    max_zenith_angles: ZenithLimits | None = None,
) -> list[Measurement]:
    """Read a file. A target of None is a total column."""
    file, found = read_ground(source), []
    shared = "; ".join(dict.fromkeys(file.notes)), file.simulated
    for number, each in enumerate(file.profiles if any(targets) else ()):
        screened, kind = screen(each), KINDS[type(each)]
        profile, reason = screened.profile, screened.reason
        if kind == "FTIR" and not any(target and not target.axis for target in targets):
            profile, reason = None, "FTIR profiles serve Level-2 products only"
        values = tuple(
            t.values(profile).astype(np.float32) if t and profile else None for t in targets
        )
        about = kind, "", each.site, each.time, len(profile.altitude) if profile else 0
        found.append(Measurement(source.name, *about, values, reason, *shared, number))
    for total in file.totals if None in targets else ():
        values = tuple(None if t else np.array([total.du / DU_PER_MOL_M2]) for t in targets)
        rank = int(not file.profiles)  # an archive beats a header
        about = "total", _instrument(total.instrument), total.site, total.time, rank
        reason = screen_total(total, not any_sky) or screen_by_sun(total, max_zenith_angles or {})
        found.append(Measurement(source.name, *about, values, reason, *shared))
    return found


def _instrument(text: str) -> str:
    word = text.split("(")[0].strip().split(" ")[0]
    return word.upper() if word.upper() in ("SAOZ", "FTIR") else word.capitalize()
