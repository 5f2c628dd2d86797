"""Where a campaign stands, without changing anything."""

from collections.abc import Callable

from distributed import Client

from o3cdr.cluster.connection import on_demand
from o3cdr.errors import O3cdrError, OtherSettingsError, StorageError, StoreError
from o3cdr.gridder import GridOptions
from o3cdr.gridder.run import Gridding
from o3cdr.merge import MergeOptions
from o3cdr.merge.plan.run import check_settings
from o3cdr.options import ClusterOptions
from o3cdr.service.campaign import dependencies
from o3cdr.service.campaign.api import StepStatus
from o3cdr.service.campaign.file import Campaign
from o3cdr.service.campaign.ledger import FROZEN, Ledger
from o3cdr.service.delivery.run import delivered_months
from o3cdr.store.folder import Folder
from o3cdr.store.reading import open_store, period_names, unfinished_periods
from o3cdr.store.root import ROOT
from o3cdr.validate.method.compliance import INCONCLUSIVE, MET

PASSING = (MET, INCONCLUSIVE)  # the verdicts that the quality gate lets through


def step_names(campaign: Campaign) -> list[str]:
    later = [name for name in ("merge", "validate", "deliver") if getattr(campaign, name)]
    return [*(f"grid:{sensor}" for sensor in campaign.orbits), *later]


def published_months(campaign: Campaign) -> dict[str, bool]:
    if campaign.deliver is None:
        return {}
    return delivered_months(Folder(campaign.deliver.places[0]), campaign.version)


def is_frozen(campaign: Campaign) -> bool:
    """Whether the version has ever been delivered, wherever to."""
    return FROZEN in campaign.folder.names() or bool(published_months(campaign))


def output_exists(campaign: Campaign, step: str) -> bool:
    if step == "merge":
        return Folder(campaign.product).read(ROOT) is not None
    if step == "validate":
        return "report.html" in campaign.report.names()
    return set(published_months(campaign).values()) == {True}


def explained(campaign: Campaign, error: O3cdrError) -> str:
    """With the way out that a campaign has."""
    if isinstance(error, OtherSettingsError):
        return f"{error.cause}. To reprocess, set version = {campaign.version + 1} in the campaign."
    return str(error)


def look(campaign: Campaign, cluster: ClusterOptions) -> list[StepStatus]:
    ledger = Ledger(campaign)
    steps: list[StepStatus] = []
    with on_demand(cluster) as client:  # only for files that are new
        for name in step_names(campaign):
            before = ledger.steps.get(name, {})
            step = StepStatus(name, message=before.get("error") or before.get("message", ""))
            try:
                if name.startswith("grid:"):
                    _look_at_grid(campaign, step, client)
                else:
                    _look_at_later(campaign, step, steps, ledger)
            except StorageError:
                raise
            except O3cdrError as error:
                step.reason, step.message = "it would fail", explained(campaign, error)
            step.failed |= {
                p: why for p, why in before.get("failed", {}).items() if p in step.pending
            }
            step.pending = {p: why for p, why in step.pending.items() if p not in step.failed}
            steps.append(step)
    return steps


def _look_at_grid(campaign: Campaign, step: StepStatus, client: Callable[[], Client]) -> None:
    sensor = step.name.removeprefix("grid:")
    section = campaign.orbits[sensor]
    options = GridOptions.checked(sensor=sensor, **section.options)
    folder = Folder(campaign.gridded(sensor))
    step.done, step.pending, step.failed = Gridding.looking(
        section.places, folder, options, client
    ).preview()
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
        if each.reason
        for period in (*each.pending, *each.failed)
    }
    held = _finished(campaign.product)
    if step.name == "merge":
        options = MergeOptions.checked(**dependencies.merge_options(campaign)[1])
        end, frozen = str(options.end), is_frozen(campaign)
        if frozen:
            check_settings(Folder(campaign.product), options)
        coming |= {
            p: "not merged yet"
            for each in earlier
            for p in each.done
            if p not in held and p not in coming
        }
        if step.reason and not frozen:
            coming = dict.fromkeys(held, "fitted afresh, as nothing is delivered yet") | coming
        step.pending = {month: why for month, why in sorted(coming.items()) if month <= end}
        step.done = [month for month in held if month not in step.pending]
    elif step.name == "deliver" and campaign.deliver:
        delivered = [month for month, found in published_months(campaign).items() if found]
        checked, end = (
            ledger.steps.get("validate", {}),
            dependencies.last_month(campaign, campaign.deliver),
        )
        waiting = [month[:7] for month in held if step.reason and month[:7] not in delivered]
        coming = dict.fromkeys(waiting, "not delivered yet") | coming
        step.pending = {month: why for month, why in sorted(coming.items()) if month <= end}
        step.done = [month for month in delivered if month not in step.pending]
        if campaign.validate and not earlier[-1].reason and checked.get("verdict") not in PASSING:
            step.reason, step.message = "", "withheld by the quality gate"


def _finished(url: str) -> list[str]:
    try:
        store = open_store(url, on_dask=False)
    except StoreError:
        return []
    return sorted(set(period_names(store)) - set(unfinished_periods(store)))
