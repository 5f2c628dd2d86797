"""Where a campaign stands, without changing anything."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import cache

from distributed import Client

from o3cdr.cluster.connection import connect
from o3cdr.errors import O3cdrError, StorageError, StoreError
from o3cdr.gridder import GridOptions
from o3cdr.gridder.plan.run import preview
from o3cdr.options import ClusterOptions
from o3cdr.service.campaign import dependencies
from o3cdr.service.campaign.api import StepStatus
from o3cdr.service.campaign.file import Campaign
from o3cdr.service.campaign.ledger import Ledger
from o3cdr.service.delivery.run import delivered_months
from o3cdr.store.folder import Folder
from o3cdr.store.reading import open_store, period_names, unfinished_periods

PASSING = ("met", "inconclusive")  # the verdicts that the quality gate lets through


def step_names(campaign: Campaign) -> list[str]:
    later = [name for name in ("merge", "validate", "deliver") if getattr(campaign, name)]
    return [*(f"grid:{sensor}" for sensor in campaign.orbits), *later]


def published_months(campaign: Campaign) -> list[str]:
    return (
        delivered_months(Folder(campaign.deliver.places[0]), campaign.version)
        if campaign.deliver
        else []
    )


def output_exists(campaign: Campaign, step: str) -> bool:
    if step == "merge":
        return Folder(campaign.product).read("zarr.json") is not None
    return (
        "report.html" in campaign.report.names()
        if step == "validate"
        else bool(published_months(campaign))
    )


def look(campaign: Campaign, cluster: ClusterOptions) -> list[StepStatus]:
    ledger = Ledger(campaign)
    steps: list[StepStatus] = []
    with ExitStack() as stack:
        client = cache(lambda: stack.enter_context(connect(cluster)))  # only for files that are new
        for name in step_names(campaign):
            before = ledger.steps.get(name, {})
            step = StepStatus(name, message=before.get("error") or before.get("message", ""))
            if name.startswith("grid:"):
                _look_at_grid(campaign, step, client)
            else:
                _look_at_later(campaign, step, steps, ledger)
            step.failed = {
                p: why for p, why in before.get("failed", {}).items() if p in step.pending
            }
            step.pending = {p: why for p, why in step.pending.items() if p not in step.failed}
            steps.append(step)
    return steps


def _look_at_grid(campaign: Campaign, step: StepStatus, client: Callable[[], Client]) -> None:
    sensor = step.name.removeprefix("grid:")
    section = campaign.orbits[sensor]
    options = GridOptions.checked(sensor=sensor, **section.options)
    try:
        step.done, step.pending = preview(
            section.places, Folder(campaign.gridded(sensor)), options, client
        )
    except StorageError:
        raise
    except O3cdrError as error:
        step.reason, step.message = "it would fail", str(error)
    else:
        step.reason = "its inputs are new or have changed" if step.pending else ""


def _look_at_later(
    campaign: Campaign, step: StepStatus, earlier: list[StepStatus], ledger: Ledger
) -> None:
    busy = [each.name for each in earlier if each.reason]
    if step.name == "deliver":
        busy = [name for name in busy if name != "validate"]
    before = ledger.steps.get(step.name)
    step.reason = dependencies.why(before, dependencies.fingerprints(campaign, step.name))
    if not step.reason and not output_exists(campaign, step.name):
        step.reason = "its output has gone"
    if busy and before:
        step.reason = f"it follows {', '.join(busy)}"
    coming = {
        period[:7]: f"follows {each.name}"
        for each in earlier
        for period in (*each.pending, *each.failed)
    }
    held = _finished(campaign.product)
    if step.name == "merge":
        end = dependencies.merge_options(campaign)[1]["end"]
        coming |= {
            p: "not merged yet"
            for each in earlier
            for p in each.done
            if p not in held and p not in coming
        }
        if step.reason and not published_months(campaign):
            coming = dict.fromkeys(held, "fitted afresh, as nothing is delivered yet") | coming
        step.pending = {month: why for month, why in sorted(coming.items()) if month <= end}
        step.done = [month for month in held if month not in step.pending]
    elif step.name == "deliver":
        delivered, checked = published_months(campaign), ledger.steps.get("validate", {})
        waiting = [month[:7] for month in held if step.reason and month[:7] not in delivered]
        step.pending = dict(sorted((dict.fromkeys(waiting, "not delivered yet") | coming).items()))
        step.done = [month for month in delivered if month not in step.pending]
        if campaign.validate and not earlier[-1].reason and checked.get("verdict") not in PASSING:
            step.reason, step.message = "", "withheld by the quality gate"


def _finished(url: str) -> list[str]:
    try:
        store = open_store(url, on_dask=False)
    except StoreError:
        return []
    return sorted(set(period_names(store)) - set(unfinished_periods(store)))
