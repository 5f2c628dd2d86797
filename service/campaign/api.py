"""The public functions, and what they return."""

from dataclasses import dataclass, field
from typing import Any

from o3cdr.files.discovery import Location
from o3cdr.options import ClusterOptions, StorageOptions
from o3cdr.service.campaign.file import load
from o3cdr.service.campaign.runs import read_runs
from o3cdr.storage.access import overlaid
from o3cdr.storage.scope import reaching


class RunOptions(ClusterOptions):
    verify: bool = False
    """Read all that is stored and delivered, and rebuild what is damaged from its inputs."""


@dataclass
class StepStatus:
    """Where a step stands. Periods are named `2020-03`."""

    name: str  # `grid:SENSOR`, or the name of a table, such as `merge`
    reason: str = ""  # why it has work to do; empty if it has none
    done: list[str] = field(default_factory=list)
    pending: dict[str, str] = field(default_factory=dict)  # each with its reason
    failed: dict[str, str] = field(default_factory=dict)  # each with its cause
    message: str = ""  # the last run's error, or the verdict


@dataclass
class CampaignResult:
    folder: str  # of this version's work
    outcomes: dict[str, str] = field(default_factory=dict)  # by step, in a few words
    written: dict[str, list[str]] = field(default_factory=dict)  # by step, the periods
    verdict: str | None = None  # of the validation, if there is one
    withheld: bool = False  # the record, or some of its months
    unreadable: int = 0  # inputs
    report: str | None = None
    manifest: str | None = None
    trend_report: str | None = None
    held_back: dict[str, str] = field(default_factory=dict)  # single months, each with the reason
    status_page: str | None = None


def run(campaign: Location, **options: Any) -> CampaignResult:
    """Do whatever the campaign file needs done. `options` are the fields of `RunOptions`.

    Raises an `O3cdrError` if a step fails. What is withheld is no error.
    """
    checked, loaded = RunOptions.checked(**options), load(campaign)
    from o3cdr.service.campaign.runner import run_steps  # loads Dask

    with reaching(overlaid(loaded.storage, checked.storage)):
        return run_steps(loaded, checked)


def status(campaign: Location, **options: Any) -> list[StepStatus]:
    """What is done, pending and failed, and so what `run` would do. Writes nothing."""
    cluster, loaded = ClusterOptions.checked(**options), load(campaign)
    from o3cdr.service.campaign.plan import plan_steps

    with reaching(overlaid(loaded.storage, cluster.storage)):
        return plan_steps(loaded, cluster)


def history(campaign: Location, storage: Any = ()) -> list[dict[str, Any]]:
    """What each run of this version did and why, the latest last."""
    checked, loaded = StorageOptions.checked(storage=storage), load(campaign)
    with reaching(overlaid(loaded.storage, checked.storage), needs_all=False):
        return read_runs(loaded.folder)
