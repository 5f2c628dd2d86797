"""One run of the gap-free record: survey, plan, debias the sensors, execute, report."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from distributed import Client

from o3cdr.cluster.tasks import in_order
from o3cdr.context import Context, writing_store
from o3cdr.errors import UsageError
from o3cdr.files.named import all_files, list_inputs
from o3cdr.merge.gapfree import tasks
from o3cdr.merge.gapfree.options import InterpolateOptions
from o3cdr.merge.gapfree.product import GAIN_LATITUDES, KIND, GapFree
from o3cdr.store.folder import Folder
from o3cdr.updates.chain import Link, one_by_one, plan_chain, sensors_to_correct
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
            gains = {sensor: _gains(context.client(), product, sensor, plan) for sensor in new}
            survey = replace(survey, product=replace(product, gains={**product.gains, **gains}))
            plan = make_plan(survey, options)  # a day depends on its sensors' gains
        done = execute(context, survey, plan, partial(one_by_one, _link), replan=make_plan)
        return report(context, done, UpdateResult)


def make_survey(context: Context[InterpolateOptions], inputs: Any) -> Survey[GapFree]:
    return survey_orbits(
        context,
        all_files(list_inputs(inputs, context.url)),
        KIND,
        "vmr",
        new_product=partial(GapFree.for_inputs, context.options),
        stored_product=partial(GapFree.of_store, context.options),
        whole_store=True,
    )


def make_plan(survey: Survey[GapFree], options: InterpolateOptions) -> Plan:
    return plan_chain(survey, options, correction=survey.product.gains.get)


def _link(survey: Survey[GapFree], slot: Slot) -> Link:
    day = partial(tasks.interpolate, survey.product, slot.period, slot.provenance.inputs)
    return Link(slot, [day], partial(tasks.write, survey.product, slot))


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
