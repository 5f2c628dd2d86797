"""One run of the gap-free record: survey, plan, debias the sensors, execute, report."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from distributed import Client

from o3cdr.cluster.tasks import in_order
from o3cdr.context import Context, writing_store
from o3cdr.errors import UsageError, some
from o3cdr.files.named import all_files, list_inputs
from o3cdr.merge.gapfree import tasks
from o3cdr.merge.gapfree.background import check_background, read_background
from o3cdr.merge.gapfree.lower_record import LowerRecord
from o3cdr.merge.gapfree.options import InterpolateOptions
from o3cdr.merge.gapfree.plan import make_plan, plan_limb
from o3cdr.merge.gapfree.product import GAIN_LATITUDES, KIND, GapFree
from o3cdr.store.folder import Folder
from o3cdr.updates.chain import Link, one_by_one, sensors_to_correct
from o3cdr.updates.execute import execute
from o3cdr.updates.options import UpdateResult
from o3cdr.updates.plan import Plan
from o3cdr.updates.product import Slot
from o3cdr.updates.report import report
from o3cdr.updates.survey import Survey
from o3cdr.updates.surveying import survey_orbits

_MOST_DAYS, _LEAST_PROFILES = 120, 10  # to debias a sensor


def run(inputs: Any, folder: Folder, options: InterpolateOptions) -> UpdateResult:
    with writing_store(folder, options) as context:
        survey = make_survey(context, inputs)
        plan, product = make_plan(survey, options), survey.product
        sensors = sensors_to_correct(context, survey, plan, product.gains) if plan.due else {}
        if new := [sensor for sensor in sensors if sensor != product.reference]:
            gains = {sensor: _gains(context.client(), product.limb, sensor, plan) for sensor in new}
            survey = replace(survey, product=replace(product, gains={**product.gains, **gains}))
            plan = make_plan(survey, options)  # a day depends on its sensors' gains
        if product.lower and plan.due:
            _check_lower(context, product, product.lower, list(plan.due))
        done = execute(context, survey, plan, partial(one_by_one, _link), replan=make_plan)
        return report(context, done, UpdateResult)


def make_survey(context: Context[InterpolateOptions], inputs: Any) -> Survey[GapFree]:
    options = context.options
    lower = LowerRecord.open(options.extend_with, context.note) if options.extend_with else None
    survey = survey_orbits(
        context,
        all_files(list_inputs(inputs, context.url)),
        KIND,
        "vmr",
        new_product=partial(GapFree.for_inputs, options, lower=lower),
        stored_product=partial(GapFree.of_store, options, lower=lower),
        whole_store=True,
    )
    if not lower:
        return survey
    lower = lower.with_digests(context.client, plan_limb(survey, options).assignment.wanted)
    return replace(survey, product=replace(survey.product, lower=lower))


def _check_lower(
    context: Context[InterpolateOptions], product: GapFree, lower: LowerRecord, days: list[str]
) -> None:
    """Before anything is written."""
    if lacking := [day for day in days if not lower.steps_for(day)]:
        raise lower.unfit(f"has nothing for {some(lacking)}, in that year or in another")
    steps = {lower.steps_for(day): lower.record.only(lower.steps_for(day)) for day in days}
    jobs = [partial(check_background, each, product.hpa_to_join) for each in steps.values()]
    in_order(context.client(), jobs, "Check the lower record")
    if others := lower.lacking(days):
        context.note(f"extend_with: it lacks {some(others)}, for which other dates stand in")


def _link(survey: Survey[GapFree], slot: Slot) -> Link:
    product, day = survey.product, slot.period
    jobs: list[partial[Any]] = [
        partial(tasks.interpolate, product.limb, day, slot.provenance.inputs)
    ]
    if lower := product.lower:
        steps = lower.record.only(lower.steps_for(day))
        jobs.append(partial(read_background, steps, day, product.hpa_to_join, product.grid))
    return Link(slot, jobs, partial(tasks.write, replace(product, lower=None), slot))


def _gains(client: Client, product: GapFree, sensor: str, plan: Plan) -> list[list[float | None]]:
    """From days spread through the overlap. A zone with few profiles gets the globe's."""
    jobs, as_read = [], replace(product, gains={})
    for day, provenance in plan.assignment.wanted.items():
        reference = [g for g in provenance.inputs if g.origin.sensor == product.reference]
        other = [g for g in provenance.inputs if g.origin.sensor == sensor]
        if reference and other:
            jobs.append(partial(tasks.overlap, as_read, day, reference, other))
    parts = in_order(client, jobs[:: -(-len(jobs) // _MOST_DAYS) or 1], f"Debias days of {sensor}")
    sums = sum(parts, np.zeros((3, len(GAIN_LATITUDES), product.levels)))
    own, theirs, count = np.where(sums[2] >= _LEAST_PROFILES, sums, sums.sum(axis=1, keepdims=True))
    known = ((count >= _LEAST_PROFILES) & (own > 0) & (theirs > 0)).all(axis=0)
    if not known.any():
        raise UsageError(
            f"{sensor} has fewer than {_LEAST_PROFILES} profiles on the days and latitudes of "
            f"{product.reference}, so it cannot be debiased. Give more of their overlap."
        )
    gains = np.round(own / np.where(known, theirs, np.nan), 5).tolist()
    return [
        [gain if there else None for gain, there in zip(zone, known, strict=True)] for zone in gains
    ]
