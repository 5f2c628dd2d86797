"""What is known of a Level-2 file without reading its ozone, and which files repeat an orbit."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from o3cdr.errors import InputError, redact
from o3cdr.files.sources import Source
from o3cdr.level2.orbit import Orbit, Origin
from o3cdr.physics import times


@dataclass(frozen=True, slots=True)
class Granule:
    source: Source
    format: str
    origin: Origin
    start: float
    end: float
    days: tuple[int, ...]  # since 1970: those that have pixels
    pixels: int
    values: int  # pixels times levels: a measure of the work

    @classmethod
    def of(cls, source: Source, orbit: Orbit, levels: int) -> Self:
        if orbit.size == 0:
            raise InputError("holds no pixels")
        time = orbit["time"]
        start, end = time.min(), time.max()
        if not times.EARLIEST <= start <= end < times.LATEST:
            time = time[(time >= times.EARLIEST) & (time < times.LATEST)]
            if time.size == 0:
                raise InputError("has no pixel with a time between 1970 and 2100")
            start, end = time.min(), time.max()
        days = sorted({int(start // times.DAY), int(end // times.DAY)})
        if days[-1] - days[0] > 1:
            days = np.unique(time // times.DAY).astype(int).tolist()
        span = float(start), float(end), tuple(days)
        return cls(source, orbit.format, orbit.origin(), *span, orbit.size, orbit.size * levels)

    @property
    def name(self) -> str:
        return self.source.name

    def periods(self, length: times.PeriodLength) -> list[str]:
        return sorted({times.period_of_day(day, length) for day in self.days})

    def to_json(self) -> dict[str, Any]:
        fields = asdict(self)
        fields["source"]["url"] = redact(self.source.url)
        return fields

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Self:
        origin = fields["origin"] | {
            k: tuple(fields["origin"][k]) for k in ("identities", "version")
        }
        parts: dict[str, Any] = {"source": Source(**fields["source"]), "origin": Origin(**origin)}
        parts["days"] = tuple(fields["days"])
        return cls(**fields | parts)


def find_repeats(
    granules: Iterable[Granule], preference: Callable[[Granule], int] = lambda granule: 0
) -> dict[str, Granule]:
    """For each file that repeats an orbit, by name, the file that is used in its place.

    The newest processing wins. Among equals it is the larger, then the one of higher `preference`.
    """

    def rank(granule: Granule) -> tuple[Any, ...]:
        origin = granule.origin
        processing = not origin.near_real_time, origin.version, origin.created
        return (
            processing,
            granule.pixels,
            preference(granule),
            granule.source.basename,
            granule.name,
        )

    kept: dict[tuple[str, int], list[Granule]] = defaultdict(list)
    repeats = {}
    for granule in sorted(granules, key=rank, reverse=True):
        keys = [(identity, day) for identity in granule.origin.identities for day in granule.days]
        rivals = (other for key in keys for other in kept.get(key, ()))
        if winner := next((other for other in rivals if _same_time(granule, other)), None):
            repeats[granule.name] = winner
        else:
            for key in keys:
                kept[key].append(granule)
    return repeats


def _same_time(one: Granule, other: Granule) -> bool:
    """Consecutive files may overlap a little; repeats share most of the shorter one."""
    overlap = min(one.end, other.end) - max(one.start, other.start)
    return overlap >= min(one.end - one.start, other.end - other.start) / 2
