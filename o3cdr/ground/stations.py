"""Sort measurements into stations, and reject repeats and what the user excludes."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date

from o3cdr.ground.exclusions import Exclusion
from o3cdr.ground.measurements import Measurement
from o3cdr.ground.observations import Site
from o3cdr.physics import sphere
from o3cdr.physics.times import DAY

SAME_PLACE_KM, _SAME_NUMBER_KM = 20, 100
_SAME_TIME_S = {"sonde": 3600, "lidar": 60, "FTIR": 1}


@dataclass(frozen=True)
class Station:
    """One kind of instrument at one place."""

    name: str
    latitude: float
    longitude: float
    kind: str
    measurements: list[Measurement]  # the accepted ones, in order of time


def stations(
    measurements: Sequence[Measurement],
    exclusions: Sequence[Exclusion],
    note: Callable[[str], None],
) -> list[Station]:
    """Sets each measurement's `station`, and the `rejection` of those that are left out."""
    found, taken, unused = [], Counter[str](), set(exclusions)
    for place in _places(measurements):
        sites = Counter(each.site for each in place)
        names = Counter(each.site.name for each in place)
        name = max(sorted(names), key=names.__getitem__)
        taken[name.lower()] += 1
        name += f" ({taken[name.lower()]})" if taken[name.lower()] > 1 else ""
        aliases = {name.lower(), *(text for site in sites for text in _aliases(site))}
        for exclusion in exclusions:
            if (exclusion.station.lower().lstrip("0") or "0") in aliases:
                unused.discard(exclusion)
                _exclude(place, exclusion)
        site = max(sites, key=sites.__getitem__)
        for (suffix, _), members in _instruments(place).items():
            for each in members:
                each.station = name + suffix
            if kept := _without_repeats(members):
                found.append(
                    Station(name + suffix, site.latitude, site.longitude, kept[0].kind, kept)
                )
    for exclusion in sorted(unused):
        note(f"exclude: no station is called {exclusion.station}, so nothing was left out for it")
    return sorted(found, key=lambda station: (-station.latitude, station.name))


def _aliases(site: Site) -> set[str]:
    """`Hilo, Hawaii` also answers to `Hilo`."""
    name = site.name.lower()
    names = {name, name.split(",")[0].strip()}
    return names if site.number is None else {*names, str(site.number)}


def _places(measurements: Sequence[Measurement]) -> list[list[Measurement]]:
    """Sites are one place if they have one WOUDC number, or are close and one has no number."""
    by_site = defaultdict(list)
    for each in measurements:
        site = each.site
        by_site[site.name, site.latitude, site.longitude, site.number].append(each)
    places: list[list[Measurement]] = []
    for key in sorted(by_site, key=lambda key: (key[3] is None, -len(by_site[key]), key[:3])):
        site = by_site[key][0].site
        for place in places:
            other = place[0].site
            by_number = _SAME_NUMBER_KM * (site.number == other.number)
            reach = SAME_PLACE_KM if site.number is None else by_number
            if _distance_km(site, other) < reach:
                place += by_site[key]
                break
        else:
            places.append(by_site[key])
    return places


def _distance_km(one: Site, other: Site) -> float:
    ends = (sphere.vectors(site.latitude, site.longitude) for site in (one, other))
    return float(sphere.distance_km(*ends))


def _instruments(place: list[Measurement]) -> dict[tuple[str, str], list[Measurement]]:
    """Kinds of instrument are kept apart, and named only where a place has more than one."""
    types = {each.instrument for each in place if each.kind == "total"} - {""}
    kinds = {each.kind for each in place} - {"total"}
    members = defaultdict(list)
    for each in place:
        if each.kind == "total":
            label = (each.instrument or "unnamed instrument") if len(types) > 1 else ""
        else:
            label = each.kind if each.kind != "sonde" and len(kinds) > 1 else ""
        members[f" ({label})" if label else "", each.kind].append(each)
    return members


def _exclude(place: list[Measurement], exclusion: Exclusion) -> None:
    first, last = ((day - date(1970, 1, 1)).days for day in (exclusion.first, exclusion.last))
    for each in place:
        if not each.rejection and first <= each.time // DAY <= last:
            each.rejection = "excluded by the user"


def _without_repeats(members: list[Measurement]) -> list[Measurement]:
    """Of one flight in two files the fuller is kept; of a day's totals, those of one file."""
    kept: dict[int, list[Measurement]] = defaultdict(list)
    for each in sorted(
        (m for m in members if not m.rejection), key=lambda m: (-m.rank, m.path, m.time)
    ):
        day = local_day(each.time, each.site.longitude)
        if each.kind == "total":
            same = [
                other for other in kept[day] if other.path != each.path or other.time == each.time
            ]
        else:
            near = (other for d in (day - 1, day, day + 1) for other in kept[d])
            same = [
                other for other in near if abs(other.time - each.time) <= _SAME_TIME_S[each.kind]
            ]
        if same:
            each.rejection = f"duplicate: of {same[0].path}"
        else:
            kept[day].append(each)
    return sorted((each for day in kept.values() for each in day), key=lambda each: each.time)


def local_day(time: float, longitude: float) -> int:
    """Days since 1970, by the Sun."""
    return int((time + longitude * 240) // DAY)
