"""What a store remembers of its periods: how each was made, and which are known to be damaged."""

from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from o3cdr.batches import batched
from o3cdr.store.checksums import sealed, unsealed
from o3cdr.store.folder import Folder

PROVENANCE = "provenance/periods"
CHECKSUMS = "stored_checksums"  # a key of a period's provenance
IMPOSSIBLE_SHARES = "impossible"  # one of a merged month's: by sensor, what could not be ozone
DAMAGED = "provenance/damaged.json"
EXCLUDED = "provenance/excluded.json"
NO_PROVENANCE = "its provenance is lost or damaged"
_REQUESTS_AT_ONCE = 32

_Result = TypeVar("_Result")


def write_provenance(store: Folder, period: str, provenance: Mapping[str, Any]) -> None:
    document = sealed(provenance) if CHECKSUMS in provenance else provenance
    store.write_json(f"{PROVENANCE}/{period}.json", document)


def provenance_of(store: Folder, period: str) -> dict[str, Any] | None:
    """None if it is lost or damaged."""
    return unsealed(store.read(f"{PROVENANCE}/{period}.json"), CHECKSUMS)


def read_provenance(store: Folder) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each period whose provenance is sound, with that."""
    names = (name for name in store.names(PROVENANCE) if name.endswith(".json"))
    periods = [name.removesuffix(".json") for name in names]
    found = each_file(store, lambda period: provenance_of(store, period), periods)
    return ((period, each) for period, each in zip(periods, found, strict=True) if each)


def each_file(
    store: Folder, action: Callable[[str], _Result], names: Sequence[str]
) -> Iterator[_Result]:
    """On a server, many requests are made at once."""
    with ThreadPoolExecutor(1 if store.is_local else _REQUESTS_AT_ONCE) as pool:
        for batch in batched(names, _REQUESTS_AT_ONCE):
            yield from pool.map(action, batch)


def excluded_periods(store: Folder) -> set[str]:
    """Those that orbits were taken out of on purpose: if one is empty now, it has not been lost."""
    return set((unsealed(store.read(EXCLUDED), required=True) or {}).get("periods", ()))


def remember_excluded(store: Folder, periods: Set[str]) -> None:
    if periods:
        store.write_json(
            EXCLUDED, sealed({"periods": sorted({*excluded_periods(store), *periods})})
        )


def known_damage(store: Folder) -> dict[str, str]:
    """The periods that were found damaged and have not been rebuilt, each with the cause."""
    return unsealed(store.read(DAMAGED), required=True) or {}


def remember_damage(store: Folder, causes: Mapping[str, str]) -> None:
    if causes:
        store.write_json(DAMAGED, sealed(dict(sorted(causes.items()))))
    else:
        store.delete(DAMAGED)
