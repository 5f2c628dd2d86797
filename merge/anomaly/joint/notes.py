"""What a joint merge must tell the user of its fit."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import O3cdrError
from o3cdr.merge.anomaly.joint.fitting import FitSums
from o3cdr.merge.anomaly.joint.inputs import THE_RECORD
from o3cdr.merge.anomaly.joint.learning.model import ErrorModel
from o3cdr.merge.anomaly.joint.learning.sample import Sample
from o3cdr.merge.anomaly.joint.learning.sizes import UNMEASURED_STEP
from o3cdr.merge.anomaly.joint.learning.steps import MOST_STEPS
from o3cdr.merge.anomaly.joint.method.terms import DRIFT, NOBODY, RECORD, STEP, Term
from o3cdr.merge.anomaly.product import MergedProduct
from o3cdr.physics.times import month_text

_NOTABLE_DRIFT = 1.0  # % a decade
_NOTABLE_NOISE = 0.05  # %


def check_linked(product: MergedProduct, names: Sequence[str], taken: Sample) -> None:
    """Every sensor needs data, and a chain of common months that leads to the first."""
    least = f", with {product.min_count} observations" if product.min_count > 1 else ""
    for name, months in zip(names, taken.present, strict=True):
        if name != THE_RECORD and not months.any():
            raise O3cdrError(f"{name} has no data on the levels and cells that are merged{least}")
    shared, linked = taken.together.sum(axis=2), np.arange(len(names)) == 0
    for _ in names:
        linked = linked | (shared[linked] >= product.min_overlap).any(axis=0)
    for sensor in np.flatnonzero(~linked)[:1]:
        others = ", ".join(name for name, is_in in zip(names, linked, strict=True) if is_in)
        raise O3cdrError(
            f"{names[sensor]} has too little overlap with {others}: they have positive values in "
            f"the same bin in {shared[sensor, linked].max()} months, where {product.min_overlap} "
            "are needed. Add a record that bridges them, or leave it out."
        )


def on_fit(names: Sequence[str], model: ErrorModel, tally: FitSums) -> Iterator[str]:
    yield from _on_terms(names, model, tally.terms)
    for sensor, name in enumerate(names):
        if months := [month_text(step.at) for step in model.unmeasured if step.sensor == sensor]:
            yield (
                f"no other sensor reaches across the steps of {name} in {', '.join(months)}, so "
                "they cannot be measured, and stay in the record. The errors allow "
                f"{100 * UNMEASURED_STEP:g} % (one sigma) for each."
            )
    yield from _on_sensors(names, tally.sensors)
    seasons, unseen = tally.seasons
    if unseen:
        yield (
            f"{names[0]} never has a value in {unseen:,} of the {seasons:,} calendar months of its "
            "bins. The others' bias in those seasons is unknown, and is not in the uncertainty; "
            "anomalies and trends are free of it."
        )


def _on_terms(names: Sequence[str], model: ErrorModel, sums: Floats) -> Iterator[str]:
    moments, declared = sums[1:] / np.maximum(sums[0], 1e-30), defaultdict(list)
    percents = 100 * np.vstack([moments[0], np.sqrt(moments[1:])])
    for term, (mean, rms, sigma) in zip(model.terms, percents.T, strict=True):
        name = names[term.sensor]
        if term.kind == STEP and not term.declared:
            yield _on_step(names, term, f"{mean:+.1f} % on average ({rms:.1f} % rms)")
        elif term.kind == STEP and term not in model.unmeasured:
            declared[name].append(f"{month_text(term.at)} ({mean:+.1f} %)")
        elif term.kind == DRIFT and abs(mean) > _NOTABLE_DRIFT:
            yield (
                f"{name} {'drifts' if abs(mean) > 2 * sigma else 'may drift'} by {mean:+.1f} % a "
                f"decade on average (one sigma in a bin: {sigma:.1f}), which is removed"
            )
    for name, steps in declared.items():
        yield f"the declared steps of {name} are removed; on average: {', '.join(steps)}"
    if sum(term.kind == STEP and not term.declared for term in model.terms) >= MOST_STEPS:
        yield f"the search ends at {MOST_STEPS} steps, and there may be more: declare known ones"


def _on_sensors(names: Sequence[str], sums: Floats) -> Iterator[str]:
    for name, (filled, borrowed, *noises) in zip(names, sums.T, strict=True):
        stated, unreported = 100 * np.array(noises) / max(filled, 1)
        if borrowed:
            yield (
                f"{name} has no chain of common months to {names[0]} in {borrowed:,.0f} of its "
                f"{filled:,.0f} bins: there its offset is that of other bins, with a wider error"
            )
        if unreported > max(stated, _NOTABLE_NOISE):
            beside = f" beside the {stated:.2g} % that it states" if stated else ""
            yield f"{name} has {unreported:.2g} % of unreported noise{beside}, which is allowed for"


def _on_step(names: Sequence[str], step: Term, size: str) -> str:
    name, when = names[step.sensor], month_text(step.at)
    if step.rival == NOBODY:
        return f"{name} steps in {when} by {size}, which is removed"
    if step.rival == RECORD:
        return (
            f"{name} steps against {THE_RECORD} in {when} by {size}. That has one sensor then, so "
            f"the step could be either's: it is removed from {name}, and the ensemble carries the "
            "doubt."
        )
    return (
        f"{name} steps against {names[step.rival]} in {when} by {size}. No third sensor decides, "
        "so the step could be either's: half is removed from each, and the ensemble carries the "
        f"doubt. If you know whose it is, declare it, as in --steps {name}={when}."
    )
