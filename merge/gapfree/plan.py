"""Which days of the gap-free record are due. Nothing here opens a file."""

from dataclasses import replace

from o3cdr.errors import some
from o3cdr.merge.gapfree.options import InterpolateOptions
from o3cdr.merge.gapfree.product import GapFree
from o3cdr.updates.assignment import assign
from o3cdr.updates.chain import plan_chain
from o3cdr.updates.plan import Plan, decide
from o3cdr.updates.survey import Survey


def make_plan(survey: Survey[GapFree], options: InterpolateOptions) -> Plan:
    """A day's basis ends with the digest of its lower record, which no later day follows from."""
    plan, lower = plan_limb(survey, options), survey.product.lower
    if not lower:
        return plan
    wanted, gone, stuck = {}, assign(survey, options.replace).gone, []
    for day, own in plan.assignment.wanted.items():
        stored = survey.provenance.get(day)
        last = lower.digests.get(day, stored.weather if stored else "")  # old steps may have gone
        if stored and day in gone and day in survey.finished and last != stored.weather:
            last = stored.weather
            stuck.append(day)
        wanted[day] = replace(own, basis=own.basis + last)
    why = f"these days keep their lower levels, since their orbits have gone: {some(stuck)}"
    assignment, notes = replace(plan.assignment, wanted=wanted), [*plan.notes, *[why] * bool(stuck)]
    return decide(survey, assignment, options, notes, keep_empty=True)


def plan_limb(survey: Survey[GapFree], options: InterpolateOptions) -> Plan:
    """As if there were no lower record."""
    provenance = {
        day: replace(each, basis=each.basis.removesuffix(each.weather))
        for day, each in survey.provenance.items()
    }
    limb = replace(survey, provenance=provenance)
    return plan_chain(limb, options, correction=survey.product.gains.get)
