"""Fit single bins, once the sizes of their terms and their usual noise are known."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats, Mask
from o3cdr.merge.anomaly.joint.method import noise, offsets, solver
from o3cdr.merge.anomaly.joint.method.combination import disagreement
from o3cdr.merge.anomaly.joint.method.series import Series
from o3cdr.merge.anomaly.joint.method.solver import Information, NoisySeries, Posterior
from o3cdr.merge.anomaly.joint.method.terms import OFFSET, SEASONAL, WANDER, Term, of_kind


class Prior(NamedTuple):
    """What was learnt for the belt and level that some bins lie in."""

    sizes: Floats  # (term,)
    noise: noise.Noise
    persistence: Floats  # (sensor,): that of AR(1) noise as slow to average out as the real
    centres: Floats  # (term,): the belt's own offsets, drifts and steps
    spread: Floats  # (sensor,): of the offsets about those


class FittedBins(NamedTuple):
    estimate: Floats  # (bin, term)
    covariance: Floats  # (bin, term, term)
    biases: Floats  # (bin, sensor, month): what the terms add up to
    unreported: Floats  # (bin, sensor): the variance that a sensor does not state
    borrowed: Mask  # (bin, sensor): not linked to the reference here, so its offset is the belt's
    comparison: NoisySeries


def fit_bins(
    series: Series, terms: Sequence[Term], design: Floats, prior: Prior, exact: Mask
) -> FittedBins:
    """For the cells of one zone. A sensor that contradicts the others in a month loses weight."""
    usual = design @ prior.centres
    series = series._replace(values=series.values - usual)
    first = offsets.first_of_group(series.values)
    is_offset, owner = of_kind(terms, OFFSET), np.array([term.sensor for term in terms])
    sizes = np.where(is_offset & (first[:, owner] == owner), prior.spread[owner], prior.sizes)
    active = prior.sizes > 0
    columns, sizes = design[..., active], sizes[:, active]

    def compared(own: Floats | None) -> NoisySeries:
        variances = noise.variances(series, prior.noise, own)
        return NoisySeries(series.values, variances, prior.persistence)

    residuals = series
    if (seasonal := of_kind(terms, *SEASONAL)[active]).any():  # or they would pass for noise
        quick = ~of_kind(terms, WANDER)[active]
        found = solver.information(compared(None), columns[..., quick])
        fitted = solver.posterior(found, sizes[:, quick])
        residuals = without_terms(series, columns[..., quick], found, fitted, seasonal[quick])
    unreported = noise.unreported(residuals, prior.noise, exact, alike=True)
    comparison = compared(unreported)
    estimate, covariance = solver.posterior(solver.information(comparison, columns), sizes)
    added = contradictions(series.values - solver.biases(columns, estimate), comparison.variances)
    if (again := np.asarray(added.any(axis=(1, 2)))).any():
        comparison.variances[again] += added[again]
        found = solver.information(comparison.part(again), columns)
        estimate[again], covariance[again] = solver.posterior(found, sizes[again])
    whole = np.eye(len(terms))[active]
    return FittedBins(
        estimate @ whole + prior.centres,
        covariance if active.all() else whole.T @ covariance @ whole,
        solver.biases(columns, estimate) + usual,
        unreported,
        first > 0,
        comparison,
    )


def contradictions(residuals: Floats, variance: Floats) -> Floats:
    """`disagreement` for (series, sensor, month)."""
    return disagreement(residuals.swapaxes(0, 1), variance.swapaxes(0, 1)).swapaxes(0, 1)


def without_terms(
    series: Series, design: Floats, found: Information, fitted: Posterior, seasonal: Mask
) -> Series:
    """The series less their fitted terms, with the noise restored that the `seasonal` ones took."""
    taken = np.einsum("sij,sij->s", fitted.covariance[:, seasonal], found.matrix[:, seasonal])
    left = np.maximum(1 - taken / np.maximum(found.differences, 1), 0.25)
    values = series.values - solver.biases(design, fitted.estimate)
    return series._replace(values=values / np.sqrt(left)[:, np.newaxis, np.newaxis])
