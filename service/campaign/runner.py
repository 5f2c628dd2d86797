"""Take a campaign through its steps."""

import logging
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from o3cdr.cluster.connection import connect
from o3cdr.cluster.tasks import named
from o3cdr.errors import O3cdrError, OtherSettingsError, PeriodsFailedError, UsageError
from o3cdr.files.manifests import MANIFEST, version_name
from o3cdr.merge import merge, trend
from o3cdr.options import ClusterOptions
from o3cdr.results import note
from o3cdr.service.campaign import dependencies, plan
from o3cdr.service.campaign.api import CampaignResult
from o3cdr.service.campaign.file import Campaign
from o3cdr.service.campaign.ledger import FROZEN, Ledger
from o3cdr.service.campaign.monitoring import Monitor, performance_report
from o3cdr.service.campaign.stages import GRID, OrbitStep
from o3cdr.service.delivery import deliver
from o3cdr.store.lock import locked
from o3cdr.validate import validate

log = logging.getLogger(__name__)

# `written` periods, `unreadable` inputs and perhaps a `verdict` and `message`.
StepOutcome = dict[str, Any]


def run_steps(campaign: Campaign, cluster: ClusterOptions) -> CampaignResult:
    Ledger(campaign)  # refuses a foreign folder before a lock is put in it
    with locked(campaign.folder), connect(cluster) as client:
        runner = _Runner(campaign, Monitor(client, campaign, plan.step_names(campaign)))
        with performance_report(campaign.folder, worth_keeping=lambda: runner.worked):
            runner.run()
    return runner.result


class _Runner:
    def __init__(self, campaign: Campaign, monitor: Monitor) -> None:
        self.campaign, self.monitor, self.ledger = campaign, monitor, Ledger(campaign)
        self.result, self.worked = CampaignResult(campaign.folder.url), False

    def run(self) -> None:
        campaign, result = self.campaign, self.result
        failures = []
        for name, orbit_step in campaign.orbit_steps.items():
            try:
                self._step(name, partial(self._make, orbit_step))
            except O3cdrError as error:
                failures.append(error)
                if orbit_step.stage is not GRID:  # one sensor's failure does not hold up the others
                    break
        if failures:
            is_usage = all(isinstance(error, UsageError) for error in failures)
            raise (UsageError if is_usage else O3cdrError)("\n".join(map(str, failures)))
        if campaign.merge:
            self._step("merge", self._merge)
        if campaign.validate:
            result.verdict = self._step("validate", self._validate)["verdict"]
            result.report = f"{campaign.report.url}/report.html"
            result.withheld = result.verdict not in plan.PASSING
        if campaign.deliver and result.withheld:
            result.outcomes["deliver"] = "withheld by the quality gate"
        elif campaign.deliver:
            self._step("deliver", self._deliver)
            result.manifest = (
                f"{campaign.deliver.places[0]}/{version_name(campaign.version)}/{MANIFEST}"
            )
        self.monitor.gate(result.withheld)
        if campaign.trend:
            self._trend_step()
        self.monitor.finish()

    def _trend_step(self) -> None:
        """Last, so that its failure holds nothing up."""
        try:
            self._step("trend", self._trend)
        except O3cdrError as error:
            delivery = self.result.outcomes.get("deliver")
            rest = "The other steps are done" + (f" (deliver: {delivery})." if delivery else ".")
            raise O3cdrError(f"{error}\n{rest}") from error
        self.result.trend_report = f"{self.campaign.trends.url}/report.html"

    def _step(self, name: str, action: Callable[[], StepOutcome]) -> StepOutcome:
        """Steps of orbits know what is new. The others are passed over if nothing is."""
        of_orbits = name in self.campaign.orbit_steps
        start = time.monotonic()
        self.monitor.begin(name)
        try:
            inputs = {} if of_orbits else dependencies.fingerprints(self.campaign, name)
            if not of_orbits and not plan.reason_to_run(self.campaign, name, self.ledger, inputs):
                outcome: StepOutcome = {**self.ledger.steps[name], "written": []}
            else:
                if not of_orbits:
                    self.ledger.set(name, {})
                with named(name.removeprefix("grid:")):
                    outcome = action()
                self.worked |= not of_orbits or bool(outcome["written"])
                self.ledger.set(
                    name, {k: v for k, v in outcome.items() if k != "written"} | {"inputs": inputs}
                )
        except O3cdrError as error:
            self._fail(name, error)
            kind = UsageError if isinstance(error, UsageError) else O3cdrError
            raise kind(f"{name}: {plan.explained(self.campaign, error)}") from error
        written = self.result.written[name] = outcome["written"]
        self.result.unreadable += outcome["unreadable"]
        count = f"{len(written):,} period{'s' * (len(written) != 1)} written"
        self.result.outcomes[name] = outcome.get("message") or (count if written else "nothing new")
        self.monitor.end(name, len(written), outcome["unreadable"], time.monotonic() - start)
        return outcome

    def _fail(self, name: str, error: O3cdrError) -> None:
        failed = error.periods if isinstance(error, PeriodsFailedError) else {}
        self.monitor.fail(name, len(failed))
        try:
            self.ledger.set(name, {"error": plan.explained(self.campaign, error), "failed": failed})
        except O3cdrError:
            log.warning("the failure of %s could not be recorded", name)

    def _make(self, orbit_step: OrbitStep) -> StepOutcome:
        done = orbit_step.stage.run(orbit_step.inputs, orbit_step.store, **orbit_step.options)
        return {"written": done.written, "unreadable": len(done.unreadable)}

    def _merge(self) -> StepOutcome:
        """The alignment is fitted afresh until the first delivery, and is then frozen."""
        records, options = dependencies.merge_options(self.campaign)
        frozen = plan.is_frozen(self.campaign)
        if frozen and not plan.output_exists(self.campaign, "merge"):
            raise OtherSettingsError("the merged store has gone, and with it the frozen alignment")
        done = merge(records, self.campaign.product, replace=not frozen, revise=frozen, **options)
        return {"written": done.written, "unreadable": len(done.unreadable)}

    def _validate(self) -> StepOutcome:
        campaign = self.campaign
        assert campaign.validate is not None
        product = {campaign.name: campaign.product}
        done = validate(
            product, campaign.validate.places, campaign.report.url, **campaign.validate.options
        )
        verdict = done.verdicts[campaign.name]
        message = f"{verdict}. {done.summaries[campaign.name]}"
        return {
            "written": [],
            "unreadable": len(done.unreadable),
            "verdict": verdict,
            "message": message,
        }

    def _trend(self) -> StepOutcome:
        campaign = self.campaign
        assert campaign.trend is not None
        options = campaign.trend.options | {
            "end": dependencies.last_month(campaign, campaign.trend)
        }
        done = trend({campaign.name: campaign.product}, campaign.trends.url, **options)
        rows = done.near_global
        message = f"{len({row.level for row in rows})} levels fitted"
        if len({row.level for row in rows}) == 1:
            message = "60S to 60N, 95 %: " + "; ".join(f"{row} from {row.start}" for row in rows)
        message += "" if done.includes_record_error else ", without the record's own error"
        return {"written": [], "unreadable": len(done.unreadable), "message": message}

    def _deliver(self) -> StepOutcome:
        campaign = self.campaign
        assert campaign.deliver is not None
        [place], end = campaign.deliver.places, dependencies.last_month(campaign, campaign.deliver)
        options = campaign.deliver.options | {"end": end}
        done = deliver(campaign.product, place, version=campaign.version, revise=True, **options)
        campaign.folder.update(
            FROZEN, b"This version has been delivered: its alignment is frozen.\n"
        )
        if done.revised:
            note(
                done.notes, f"delivered anew, beside their earlier files: {', '.join(done.revised)}"
            )
        return {"written": done.written, "unreadable": 0}
