"""One delivery. Its new files form a batch, which is never touched again once it is whole.

On disk a batch appears by one renaming; on S3 it is whole when its list of contents is there.
The catalogue and the manifest are then derived from that list, so a rerun can always finish them.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from distributed import Client

from o3cdr.batches import batched
from o3cdr.cluster.connection import on_demand
from o3cdr.cluster.tasks import in_order, named
from o3cdr.context import Context
from o3cdr.errors import O3cdrError, StoreError
from o3cdr.files.discovery import Location
from o3cdr.files.manifests import BATCH, CONTENTS, MANIFEST, MANIFEST_KEY, version_name
from o3cdr.files.storage import absolute
from o3cdr.options import NO_END
from o3cdr.results import some
from o3cdr.service.delivery import catalogue, naming, netcdf
from o3cdr.service.delivery.api import NOT_STATED, DeliverOptions, DeliveryResult
from o3cdr.service.delivery.catalogue import ManifestEntry
from o3cdr.store.folder import Folder
from o3cdr.store.lock import locked
from o3cdr.store.reading import open_store, period_names
from o3cdr.store.root import ROOT

_VERSION = re.compile(r"v\d{4}")
_GROWING = ("o3cdr_instruments", "o3cdr_corrections", "o3cdr_correction_stations")  # with a sensor
_MONTHS_A_TASK = 12


@dataclass(frozen=True)
class DeliveryPlan:
    due: dict[str, str]  # months, each with the digest of its content
    revised: list[str]  # of those, the ones that were delivered with another
    unchanged: list[str]
    notes: list[str]


def run(location: Location, top: Folder, options: DeliverOptions) -> DeliveryResult:
    url = absolute(location)
    store = open_store(url, on_dask=False)
    options = options.model_copy(update={"created": options.created or datetime.now(UTC).date()})
    about, end = naming.about(store, options), options.end or NO_END
    _check_ours(top)
    folder = top / about["product_version"]
    with locked(top) as permit, on_demand(options) as client, named("deliver"):
        context = Context(options, permit, client)
        if unstated := [name for name in ("institution", "license") if about[name] == NOT_STATED]:
            context.note(f"the files state no {' or '.join(unstated)}: give --{unstated[0]}")
        latest = _latest(folder)
        folder.sweep()
        if latest:
            _publish(top, folder, latest)  # in case the last run was killed just before this

        months = sorted({name[:7] for name in period_names(store) if name[:7] <= end})
        digests = _by_year(client(), partial(netcdf.digests, url, options), months, "Check")
        plan = make_plan(digests, _entries(latest), _missing(folder, latest), end)
        if not plan.due and not latest:
            until = f" up to {end}" if options.end else ""
            raise O3cdrError(f"{url} holds no data{until}, so nothing was delivered")
        _check_change(folder, plan, options, latest.get("about", about), about)
        context.note(*plan.notes)
        if plan.due:
            _publish(top, folder, _write_batch(context, url, folder, plan, latest, about))
    return DeliveryResult(folder.url, sorted(plan.due), plan.revised, plan.unchanged, context.notes)


def make_plan(
    digests: Mapping[str, str | None],
    delivered: Mapping[str, ManifestEntry],
    missing: Sequence[str],
    end: str,
) -> DeliveryPlan:
    """From the digests of the store's months, and the delivered ones, of which some are missing."""
    held = {month: digest for month, digest in digests.items() if digest}
    revised = sorted(m for m in held.keys() & delivered if delivered[m]["content"] != held[m])
    unchanged = held.keys() & delivered.keys() - {*revised, *missing}
    notes = [f"the delivered files of these months have gone: {some(missing)}"] if missing else []
    if lost := sorted(month for month in delivered if month <= end and month not in held):
        notes.append(f"the store no longer has these months, which stay as delivered: {some(lost)}")
    due = {month: digest for month, digest in held.items() if month not in unchanged}
    return DeliveryPlan(due, revised, sorted(unchanged), notes)


def delivered_months(top: Folder, version: int) -> dict[str, bool]:
    """Each month that was delivered, and whether consumers can still find it."""
    folder = top / version_name(version)
    latest = _latest(folder)
    missing, listed = _missing(folder, latest), MANIFEST in folder.names()
    return {month: listed and month not in missing for month in _entries(latest)}


def _entries(contents: Mapping[str, Any]) -> dict[str, ManifestEntry]:
    return {entry["month"]: entry for entry in contents.get("files", ())}


def _missing(folder: Folder, contents: Mapping[str, Any]) -> list[str]:
    paths = {month: entry["path"].split("/") for month, entry in _entries(contents).items()}
    there = {batch: set(folder.names(batch)) for batch in {batch for batch, _ in paths.values()}}
    return [month for month, (batch, name) in paths.items() if name not in there[batch]]


def _check_ours(top: Folder) -> None:
    catalog = None if top.is_file() else top.read_json(catalogue.CATALOG)
    if top.is_file() or top.read(ROOT) or (catalog is not None and catalog.get("id") != "o3cdr"):
        raise StoreError(
            f"{top.url} holds something other than an o3cdr delivery. Choose another place."
        )


def _latest(folder: Folder) -> dict[str, Any]:
    """The list of contents of the last whole batch."""
    names = folder.names()
    for name in sorted(filter(BATCH.fullmatch, names), reverse=True):
        if contents := folder.read_json(f"{name}/{CONTENTS}"):
            return dict(contents)
    if any(not BATCH.fullmatch(name.lstrip(".")) for name in names):
        raise StoreError(
            f"{folder.url} holds something other than an o3cdr delivery. Choose another place."
        )
    return {}


def _check_change(
    folder: Folder,
    plan: DeliveryPlan,
    options: DeliverOptions,
    before: Mapping[str, Any],
    now: Mapping[str, Any],
) -> None:
    settings = (key for key in now if key.startswith(("o3cdr_", "geospatial_")) or key == "product")
    if other := [key for key in settings if before.get(key) != now[key] and key not in _GROWING]:
        raise StoreError(
            f"{folder.url} holds another record: its {other[0].removeprefix('o3cdr_')} is "
            f"{before.get(other[0])}, not {now[other[0]]}. Deliver under a new version, "
            "or to another place."
        )
    if plan.revised and not options.revise:
        raise StoreError(
            f"{folder.url} already has other data or attributes for {some(plan.revised)}, "
            "and is never overwritten. Give a new --version, or --revise to add the new files "
            "beside the old."
        )


def _by_year(client: Client, job: partial[Any], months: Sequence[str], verb: str) -> dict[str, Any]:
    """`job` takes some months, and gives something for each."""
    jobs = {part[0]: partial(job, part) for part in batched(months, _MONTHS_A_TASK)}
    parts = in_order(client, jobs, f"{verb} years")
    return {month: value for part in parts for month, value in part.items()}


def _write_batch(
    context: Context[DeliverOptions],
    url: str,
    folder: Folder,
    plan: DeliveryPlan,
    latest: Mapping[str, Any],
    about: Mapping[str, Any],
) -> dict[str, Any]:
    """Returns its list of contents."""
    number = int(latest["delivery"].split("-")[1]) + 1 if latest else 1
    batch, delivered, permit = f"delivery-{number:04d}", _entries(latest), context.permit
    name = f".{batch}" if folder.is_local else batch
    folder.delete_tree(name)  # what a killed run left
    staging = folder / name
    write = partial(netcdf.write_months, url, context.options, permit, staging, plan.due)
    written = _by_year(context.client(), write, sorted(plan.due), "Write")
    for entry in written.values():
        staging.write_json(catalogue.item_path(entry), catalogue.item(entry, about))
        entry["path"] = f"{batch}/{entry['path']}"
    files = [entry for _, entry in sorted((delivered | written).items())]
    contents = {
        MANIFEST_KEY: 1,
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
