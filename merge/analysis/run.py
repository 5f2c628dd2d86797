"""One run of the analysis: survey, plan, correct the sensors, execute, report."""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import asdict, replace
from functools import partial
from itertools import compress
from typing import Any

from o3cdr.context import Context, writing_store
from o3cdr.errors import some
from o3cdr.files.named import all_files, list_inputs
from o3cdr.merge.analysis import monthly, observations, step, winds
from o3cdr.merge.analysis.method.alignment import LEAST_MATCHES
from o3cdr.merge.analysis.options import AnalyseOptions, AnalysisResult, Departures
from o3cdr.merge.analysis.product import KIND, Analysis
from o3cdr.merge.analysis.sensors import SensorHistory
from o3cdr.store.folder import Folder
from o3cdr.updates.chain import Link, one_by_one, plan_chain, sensors_to_correct
from o3cdr.updates.execute import Execution, execute
from o3cdr.updates.plan import Plan
from o3cdr.updates.product import Slot, Tally
from o3cdr.updates.report import report
from o3cdr.updates.survey import Survey
from o3cdr.updates.surveying import survey_orbits

_APART_PERCENT = 0.5  # mean departures that differ by more show a bias between sensors
_HIGH_CHI_SQUARE = 3.0


def run(inputs: Any, folder: Folder, options: AnalyseOptions) -> AnalysisResult:
    with writing_store(folder, options) as context:
        survey = make_survey(context, inputs)
        plan = make_plan(survey, options)
        winds.require(survey, plan)
        to_correct = plan.due and survey.product.corrected
        if to_correct and (new := sensors_to_correct(context, survey, plan, survey.product.biases)):
            from o3cdr.merge.analysis.correction import corrected  # loads the ground's readers

            survey = replace(survey, product=corrected(context, survey.product, new))
            survey = survey.without(context.unreadable)
            plan = make_plan(survey, options)  # a period depends on its sensors' corrections
            winds.require(survey, plan)
        done = execute(context, survey, plan, partial(one_by_one, _link), replan=make_plan)
        result = report(context, done, AnalysisResult)
        monthly.keep_current(context, done.survey)
        return _with_departures(context, done, result)


def make_survey(context: Context[AnalyseOptions], inputs: Any) -> Survey[Analysis]:
    survey = survey_orbits(
        context,
        all_files(list_inputs(inputs, context.url)),
        KIND,
        context.options.variable,
        new_product=partial(Analysis.for_inputs, context.options),
        stored_product=partial(Analysis.of_store, context.options),
        whole_store=True,
    )
    return replace(survey, winds=winds.open_winds(context, survey.product))


def make_plan(survey: Survey[Analysis], options: AnalyseOptions) -> Plan:
    def correction(sensor: str) -> object:
        return [asdict(each) for each in survey.product.biases.get(sensor, ())]

    return plan_chain(survey, options, correction, partial(winds.fingerprint, survey))


def _link(survey: Survey[Analysis], slot: Slot) -> Link:
    product, period = survey.product, slot.period
    jobs: list[partial[Any]] = [
        partial(observations.observe, product, each.source, each.origin.sensor, period)
        for each in slot.provenance.inputs
    ]
    if survey.winds:
        blowing = survey.winds.around(*winds.span(period))
        jobs.append(partial(step.transport, product, blowing, period))
    return Link(slot, jobs, partial(step.analyse, product, slot))


def _with_departures(
    context: Context[AnalyseOptions], done: Execution[Analysis], result: AnalysisResult
) -> AnalysisResult:
    product, departures = done.survey.product, _departures(done.tallies.values())
    means = [each.analysis_mean for each in departures.values()]
    if (
        means
        and max(means) - min(means) > _APART_PERCENT
        and not (product.corrected or product.aligned)
    ):
        context.note(
            "the sensors are biased against each other, which shows in the field: use --reference"
        )
    if wild := [name for name, own in departures.items() if own.chi_square > _HIGH_CHI_SQUARE]:
        context.note(
            f"{some(wild)}: the departures are far larger than the errors allow, so the stated "
            "error is too small in places. Look for bad pixels, and --screen them"
        )
    biases = {name: [100 * bias.offset for bias in own] for name, own in product.biases.items()}
    offsets = _offsets(context, done) if product.aligned and done.tallies else {}
    return replace(
        result, departures=departures, biases=biases, offsets=offsets, notes=context.notes
    )


def _offsets(context: Context[AnalyseOptions], done: Execution[Analysis]) -> dict[str, list[float]]:
    """Those of the last step. A sensor that should have one, and has none, is named."""
    product = done.survey.product
    history = SensorHistory.from_json(done.tallies[max(done.tallies)].figures["sensors"])
    found, grounded = history.aligned(product), history.grounded(product)
    if names := list(compress(history.arrivals, map(any, found.adrift))):
        where = "" if found.adrift.all(axis=1).sum() == len(names) else " in some layers"
        context.note(
            f"{some(names)} cannot be aligned to the other sensors{where}, for want of "
            f"{LEAST_MATCHES} observations near theirs, so a bias may show in the field: give "
            "orbits that overlap, or --reference"
        )
    apart = 100 * history.disagreement(product).max() if history.arrivals else 0
    if apart > _APART_PERCENT and not product.has_systematic:
        context.note(
            f"the sensors lay up to {apart:.1f} % from their mean, which may be as far off. No "
            "stated error includes that: give --systematic, or --reference"
        )
    rows = zip(history.arrivals, found.offset, found.linked & ~grounded, strict=True)
    return {name: (100 * offset).tolist() for name, offset, moved in rows if moved.any()}


def _departures(tallies: Collection[Tally]) -> dict[str, Departures]:
    sums, found = defaultdict[str, Counter[str]](Counter), {}
    settled = [tally for tally in tallies if not tally.figures["spinning_up"]]
    for tally in settled or tallies:
        for sensor, own in tally.figures.get("departures", {}).items():
            sums[sensor].update(own)
    for sensor, own in sorted(sums.items()):
        if count := int(own["count"]):
            _, before, before_2, after, after_2, chi = (own[name] / count for name in step.SUMS)
            found[sensor] = Departures(count, before, before_2**0.5, after, after_2**0.5, chi)
    return found
