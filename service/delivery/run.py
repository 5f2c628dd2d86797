"""One delivery. Its new files form a batch, which is never touched again once it is whole.

On disk a batch appears by one renaming; on S3 it is whole when its list of contents is there.
The catalogue and the manifest are then derived from that list, so a rerun can always finish them.
"""

import re
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from distributed import Client

from o3cdr.cluster.connection import connect
from o3cdr.cluster.mapping import in_order, named
from o3cdr.errors import O3cdrError, StoreError
from o3cdr.files.discovery import Location
from o3cdr.files.manifests import BATCH, CONTENTS, FORMAT_KEY, MANIFEST, version_name
from o3cdr.files.storage import absolute
from o3cdr.options import NO_END
from o3cdr.results import note, some
from o3cdr.service.delivery import catalogue, naming, netcdf
from o3cdr.service.delivery.api import NOT_STATED, DeliverOptions, DeliveryResult
from o3cdr.store.folder import Folder
from o3cdr.store.lock import Permit, locked
from o3cdr.store.reading import open_store, period_names
from o3cdr.store.root import ROOT

_Value = TypeVar("_Value")
_VERSION = re.compile(r"v\d{4}")
_GROWING = ("o3cdr_instruments", "o3cdr_corrections", "o3cdr_correction_stations")  # with a sensor
_MONTHS_A_TASK = 12


def run(location: Location, top: Folder, options: DeliverOptions) -> DeliveryResult:
    url = absolute(location)
    store = open_store(url, on_dask=False)
    options = options.model_copy(update={"created": options.created or datetime.now(UTC).date()})
    about = naming.about(store, options)
    _check_ours(top)
    folder = top / about["product_version"]
    result = DeliveryResult(folder.url)
    if unstated := [name for name in ("institution", "license") if about[name] == NOT_STATED]:
        note(result.notes, f"the files state no {' or '.join(unstated)}: give --{unstated[0]}")
    with locked(top) as permit, ExitStack() as stack:
        batches, latest = _latest(folder)
        folder.sweep()
        delivered = {entry["month"]: entry for entry in latest.get("files", ())}
        if latest:
            _publish(top, folder, latest)  # in case the last run was killed just before this
        client = stack.enter_context(connect(options))
        stack.enter_context(named("deliver"))
        end, missing = options.end or NO_END, _missing(folder, latest)
        months = dict.fromkeys(name[:7] for name in period_names(store) if name[:7] <= end)
        held = _by_months(
            client, lambda part: partial(netcdf.digests, url, options, list(part)), months, "Check"
        )
        due = {
            m: digest
            for m, digest in held.items()
            if digest and delivered.get(m, {}).get("content") != digest
        }
        result.revised = sorted(set(due) & set(delivered))
        if missing:
            note(result.notes, f"the delivered files of these months have gone: {some(missing)}")
        due |= {month: digest for month in missing if (digest := held.get(month))}
        result.written = sorted(due)
        result.unchanged = sorted(month for month in set(delivered) - set(due) if held.get(month))
        if not due and not delivered:
            raise O3cdrError(
                f"{url} holds no data{f' up to {end}' if options.end else ''}, so nothing "
                "was delivered"
            )
        _check_change(result, options, latest.get("about", about), about)
        if lost := sorted(month for month in delivered if month <= end and not held.get(month)):
            note(
                result.notes,
                f"the store no longer has these months, which stay as delivered: {some(lost)}",
            )
        if due:
            batch = f"delivery-{batches + 1:04d}"
            write = partial(_write_batch, client, url, options, permit, folder, batch)
            _publish(top, folder, write(due, delivered, about))
    return result


def delivered_months(top: Folder, version: int) -> dict[str, bool]:
    """Each month that was delivered, and whether consumers can still find it."""
    folder = top / version_name(version)
    latest = _latest(folder)[1]
    missing, listed = _missing(folder, latest), MANIFEST in folder.names()
    return {e["month"]: listed and e["month"] not in missing for e in latest.get("files", ())}


def _missing(folder: Folder, contents: Mapping[str, Any]) -> list[str]:
    paths = {entry["month"]: entry["path"].split("/") for entry in contents.get("files", ())}
    there = {batch: set(folder.names(batch)) for batch in {batch for batch, _ in paths.values()}}
    return [month for month, (batch, name) in paths.items() if name not in there[batch]]


def _check_ours(top: Folder) -> None:
    catalog = None if top.is_file() else top.read_json(catalogue.CATALOG)
    if top.is_file() or top.read(ROOT) or (catalog is not None and catalog.get("id") != "o3cdr"):
        raise StoreError(
            f"{top.url} holds something other than an o3cdr delivery. Choose another place."
        )


def _latest(folder: Folder) -> tuple[int, dict[str, Any]]:
    """The number of the last whole batch, and its list of contents."""
    names = folder.names()
    for name in sorted(filter(BATCH.fullmatch, names), reverse=True):
        if contents := folder.read_json(f"{name}/{CONTENTS}"):
            return int(name.split("-")[1]), contents
    if any(not BATCH.fullmatch(name.lstrip(".")) for name in names):
        raise StoreError(
            f"{folder.url} holds something other than an o3cdr delivery. Choose another place."
        )
    return 0, {}


def _check_change(
    result: DeliveryResult,
    options: DeliverOptions,
    before: Mapping[str, Any],
    now: Mapping[str, Any],
) -> None:
    settings = (key for key in now if key.startswith(("o3cdr_", "geospatial_")) or key == "product")
    if other := [key for key in settings if before.get(key) != now[key] and key not in _GROWING]:
        raise StoreError(
            f"{result.folder} holds another record: its {other[0].removeprefix('o3cdr_')} is "
            f"{before.get(other[0])}, not {now[other[0]]}. Deliver under a new version, "
            "or to another place."
        )
    if result.revised and not options.revise:
        raise StoreError(
            f"{result.folder} already has other data or attributes for {some(result.revised)}, "
            "and is never overwritten. Give a new --version, or --revise to add the new files "
            "beside the old."
        )


def _by_months(
    client: Client,
    make: Callable[[dict[str, _Value]], partial[Any]],
    months: dict[str, _Value],
    verb: str,
) -> dict[str, Any]:
    names = list(months)
    parts = {
        names[at]: names[at : at + _MONTHS_A_TASK] for at in range(0, len(names), _MONTHS_A_TASK)
    }
    jobs = {first: make({name: months[name] for name in part}) for first, part in parts.items()}
    return {
        month: value
        for part in in_order(client, jobs, f"{verb} years")
        for month, value in part.items()
    }


def _write_batch(
    client: Client,
    url: str,
    options: DeliverOptions,
    permit: Permit,
    folder: Folder,
    batch: str,
    due: dict[str, str],
    delivered: dict[str, Any],
    about: Mapping[str, Any],
) -> dict[str, Any]:
    name = f".{batch}" if folder.is_local else batch
    folder.delete_tree(name)  # what a killed run left
    staging = folder / name
    written = _by_months(
        client,
        lambda part: partial(netcdf.write_months, url, options, permit, staging, part),
        due,
        "Write",
    )
    for entry in written.values():
        staging.write_json(catalogue.item_path(entry), catalogue.item(entry, about))
        entry["path"] = f"{batch}/{entry['path']}"
    files = [entry for _, entry in sorted((delivered | written).items())]
    contents = {
        FORMAT_KEY: 1,
        "delivery": batch,
        "revised": sorted(set(written) & set(delivered)),
        "about": about,
        "files": files,
    }
    permit.check()
    staging.write_json(CONTENTS, contents)
    if folder.is_local:
        Path(staging.url).rename(Path(folder.url, batch))
    return contents


def _publish(top: Folder, folder: Folder, contents: Mapping[str, Any]) -> None:
    files = contents["files"]
    folder.write_json(catalogue.COLLECTION, catalogue.collection(files, contents["about"]))
    versions = [
        v for v in top.names() if _VERSION.fullmatch(v) and (top / v).read(catalogue.COLLECTION)
    ]
    top.write_json(catalogue.CATALOG, catalogue.catalog(versions))
    folder.update(
        "SHA256SUMS", "".join(f"{entry['sha256']}  {entry['path']}\n" for entry in files).encode()
    )
    folder.write_json(MANIFEST, contents)
