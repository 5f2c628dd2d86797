"""STAC documents, with relative links so that a delivery can be copied anywhere."""

import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import pystac

from o3cdr.physics.times import period_bounds
from o3cdr.service.delivery.api import NOT_STATED

CATALOG, COLLECTION = "catalog.json", "collection.json"
WITHDRAWN, SUPERSEDED = "withdrawn", "superseded"  # lists in a manifest
_FILE_EXTENSION = "https://stac-extensions.github.io/file/v2.1.0/schema.json"
_VERSION_EXTENSION = "https://stac-extensions.github.io/version/v1.2.0/schema.json"
_TIMESTAMPS_EXTENSION = "https://stac-extensions.github.io/timestamps/v1.1.0/schema.json"
_SHA256_MULTIHASH = "1220"
_TO_FOLDERS = ("root", "parent", "child", "collection")  # other links lead to items
_UPWARDS = [
    ("collection", f"../{COLLECTION}"),
    ("parent", f"../{COLLECTION}"),
    ("root", f"../../{CATALOG}"),
]
ManifestEntry = Mapping[str, Any]


def item_path(entry: ManifestEntry) -> str:
    return str(entry["path"]).removesuffix(".nc") + ".json"


def notice_name(entry: ManifestEntry) -> str:
    """Of the item that marks a file as no longer current."""
    batch, name = entry["path"].split("/")
    return f"{name.removesuffix('.nc')}.{batch}.deprecated.json"


def item(
    entry: ManifestEntry, about: Mapping[str, Any], earlier: ManifestEntry | None = None
) -> dict[str, Any]:
    """For a file that lies beside this document, and may take the place of an `earlier` one."""
    made, links = _item(entry, about, f"./{entry['path'].rsplit('/', 1)[-1]}"), list(_UPWARDS)
    if earlier and "notice" in earlier:
        made.properties["updated"] = earlier["at"]
        made.stac_extensions.append(_VERSION_EXTENSION)
        links.append(("predecessor-version", f"../{earlier['notice']}"))
    return _document(made, links)


def notice(entry: ManifestEntry, about: Mapping[str, Any]) -> dict[str, Any]:
    """For a file of an earlier batch that has been withdrawn, or superseded `by` another."""
    made, links = _item(entry, about, f"../{entry['path']}"), list(_UPWARDS)
    made.properties |= {"deprecated": True, "updated": entry["at"], "unpublished": entry["at"]}
    made.stac_extensions += [_VERSION_EXTENSION, _TIMESTAMPS_EXTENSION]
    if "by" in entry:
        links.append(("successor-version", f"../{item_path({'path': entry['by']})}"))
    return _document(made, links)


def _item(entry: ManifestEntry, about: Mapping[str, Any], href: str) -> pystac.Item:
    name, (start, end) = entry["path"].rsplit("/", 1)[-1], _span([entry])
    west, south, east, north = box = _box(about)
    pieces = [(west, east)] if west < east else [(west, 180), (-180, east)]
    rings = [[[[a, south], [b, south], [b, north], [a, north], [a, south]]] for a, b in pieces]
    made = pystac.Item(
        name.removesuffix(".nc"),
        {"type": "MultiPolygon", "coordinates": rings},
        box,
        None,
        {"title": f"{about['title']}, {entry['month']}"},
        start,
        end,
        stac_extensions=[_FILE_EXTENSION],
        collection=_identifier(about),
    )
    facts = {"file:size": entry["bytes"], "file:checksum": _SHA256_MULTIHASH + entry["sha256"]}
    made.add_asset("data", pystac.Asset(href, None, None, pystac.MediaType.NETCDF, ["data"], facts))
    return made


def collection(manifest: Mapping[str, Any]) -> dict[str, Any]:
    """Its items are the current files alone. The notices of the others have links of their own."""
    entries, about = manifest["files"], manifest["about"]
    retired = {kind: manifest.get(kind, []) for kind in (WITHDRAWN, SUPERSEDED)}
    extent = pystac.Extent(
        pystac.SpatialExtent([_box(about)]),
        pystac.TemporalExtent([list(_span(entries or retired[WITHDRAWN]))]),
    )
    licence = about["license"] if re.fullmatch(r"[\w.+-]+", about["license"], re.ASCII) else "other"
    producer = pystac.Provider(about["institution"], roles=[pystac.ProviderRole.PRODUCER])
    made = pystac.Collection(
        _identifier(about),
        about["summary"],
        extent,
        about["title"],
        license=licence,
        keywords=["ozone", "climate data record"],
        providers=None if about["institution"] == NOT_STATED else [producer],
    )
    links = [("root", f"../{CATALOG}"), ("parent", f"../{CATALOG}")]
    links += [("item", f"./{item_path(entry)}") for entry in entries]
    for kind, own in retired.items():
        links += [(kind, f"./{entry['notice']}") for entry in own if "notice" in entry]
        if own:
            made.extra_fields[f"o3cdr:{kind}"] = [
                {key: e[key] for key in ("month", "at")} for e in own
            ]
    return _document(made, links)


def catalog(versions: Sequence[str]) -> dict[str, Any]:
    made = pystac.Catalog("o3cdr", "An ozone record, with a collection for each of its versions.")
    children = [("child", f"./{version}/{COLLECTION}") for version in versions]
    return _document(made, [("root", f"./{CATALOG}"), *children])


def _document(made: pystac.STACObject, links: Sequence[tuple[str, str]]) -> dict[str, Any]:
    made.clear_links()
    for relation, target in links:
        kind = pystac.MediaType.JSON if relation in _TO_FOLDERS else pystac.MediaType.GEOJSON
        made.links.append(pystac.Link(relation, target, kind))
    return made.to_dict(include_self_link=False, transform_hrefs=False)


def _identifier(about: Mapping[str, Any]) -> str:
    return f"{about['product']}-{about['product_version']}"


def _box(about: Mapping[str, Any]) -> list[float]:
    west, east = about["geospatial_lon_min"], about["geospatial_lon_max"]
    west, east = (-180.0, 180.0) if east - west > 359.9 else (west, east - 360 * (east > 180))
    return [west, about["geospatial_lat_min"], east, about["geospatial_lat_max"]]


def _span(entries: Sequence[ManifestEntry]) -> tuple[datetime, datetime]:
    start, end = period_bounds(entries[0]["month"])[0], period_bounds(entries[-1]["month"])[1]
    return datetime.fromtimestamp(start, UTC), datetime.fromtimestamp(end - 1, UTC)
