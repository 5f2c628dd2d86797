"""The tasks of a joint fit: sample each band, learn from all samples, then fit each band."""

import math
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from distributed import Client

from o3cdr.arrays import Integers, Mask
from o3cdr.batches import slices
from o3cdr.cluster.tasks import in_order, task
from o3cdr.merge.anomaly.joint import notes
from o3cdr.merge.anomaly.joint.fitting import FitJob, FitSums, fit_band
from o3cdr.merge.anomaly.joint.inputs import FitInputs
from o3cdr.merge.anomaly.joint.learning import model as learning
from o3cdr.merge.anomaly.joint.learning import sample
from o3cdr.merge.anomaly.joint.learning.model import ErrorModel, LevelErrors
from o3cdr.merge.anomaly.joint.learning.one_set import Assumptions
from o3cdr.merge.anomaly.joint.learning.sample import Sample
from o3cdr.merge.anomaly.joint.method import terms
from o3cdr.merge.anomaly.joint.method.terms import NOBODY, RECORD, STEP, Term
from o3cdr.merge.anomaly.joint.settings import declared_terms
from o3cdr.merge.anomaly.joint.variables import CORRELATION
from o3cdr.merge.anomaly.product import MergedProduct
from o3cdr.merge.anomaly.stored import write_rows
from o3cdr.store.periods import PeriodStore

_BYTES_A_BAND = 350_000_000
_FEWEST_BANDS = 2


class LearningInputs(NamedTuple):
    """What each level's errors are learnt from."""

    sample: Sample
    assumed: Assumptions
    recorded_twice: Mask  # by month: whether a frozen record has two sensors anywhere


def band_rows(product: MergedProduct, months: int) -> int:
    """A band holds all months of all sensors."""
    levels, rows, columns = product.layout.shape
    fitting = max(1, _BYTES_A_BAND // (8 * len(product.sensors) * months * levels * columns))
    return math.ceil(rows / max(_FEWEST_BANDS, math.ceil(rows / fitting)))


def learn(client: Client, product: MergedProduct, inputs: FitInputs, band: int) -> ErrorModel:
    """Raises if a sensor cannot be aligned. Nothing is written."""
    token = uuid.uuid4().hex
    parts = [
        task(partial(sample_band, inputs, rows), token, (rows.start,))
        for rows in slices(0, inputs.layout.shape[1], band)
    ]
    settled = task(partial(settle_terms, product, inputs), token, (0,), *parts)
    levels = [
        task(partial(learn_level, inputs.belts, level), token, (level,), settled)
        for level in range(inputs.layout.shape[0])
    ]
    whole = task(partial(error_model, inputs), token, (0,), settled, *levels)
    [model] = in_order(client, [whole], "Learn the sensors' errors")
    assert isinstance(model, ErrorModel)
    return model


def with_terms(product: MergedProduct, inputs: FitInputs, model: ErrorModel) -> MergedProduct:
    """The product with the model's terms after its own, and numbered by its own sensors."""
    first = len(product.sensors) - len(inputs.names)
    added = (
        term._replace(sensor=first + term.sensor, rival=term.rival + first * (term.rival >= 0))
        for term in model.terms
    )
    return replace(
        product,
        joint=replace(product.joint_settings, terms=(*product.joint_settings.terms, *added)),
    )


def fit(
    client: Client, product: MergedProduct, inputs: FitInputs, model: ErrorModel, store: PeriodStore
) -> Iterator[str]:
    """Write the frozen variables. Returns the notes."""
    bands = slices(0, inputs.layout.shape[1], store.constants["climatology"].chunks["latitude"])
    jobs = [partial(fit_band, FitJob(product, inputs, model, store), rows) for rows in bands]
    tallies = in_order(client, jobs, "Fit bands")
    if not inputs.record:
        write_rows(store, slice(None), {CORRELATION: model.correlations})
    tally = FitSums(*(np.sum(each, axis=0) for each in zip(*tallies, strict=True)))
    return notes.on_fit(inputs.names, model, tally)


def sample_band(inputs: FitInputs, rows: slice) -> tuple[Sample, Sequence[bool]]:
    """And for each month, whether a frozen record has two sensors anywhere."""
    band = inputs.read(rows)
    weights = () if band.weights is None else band.weights
    several = [(np.count_nonzero(month, axis=0) > 1).any() for month in weights]
    return sample.take(band.value, band.sigma, rows, inputs.belts), several


def settle_terms(
    product: MergedProduct, inputs: FitInputs, *parts: tuple[Sample, Sequence[bool]]
) -> LearningInputs:
    taken = Sample.joined([part for part, _ in parts])
    notes.check_linked(product, inputs.names, taken)
    assumed = learning.settle_terms(taken, inputs.belts, _assumptions(product, inputs, taken))
    return LearningInputs(taken, assumed, np.any([several for _, several in parts], axis=0))


def learn_level(belts: Integers, level: int, settled: LearningInputs) -> LevelErrors:
    return learning.learn_level(settled.sample, belts, settled.assumed, level)


def error_model(inputs: FitInputs, settled: LearningInputs, *levels: LevelErrors) -> ErrorModel:
    taken = settled.sample
    model = learning.error_model(taken, inputs.belts, settled.assumed, levels)
    if not inputs.record:
        return model
    partners = taken.together[:, 1:].sum(axis=1) - taken.present + settled.recorded_twice

    def marked(term: Term) -> Term:
        """A step that only the newcomer and one of the record's sensors saw could be either's."""
        is_found = term.kind == STEP and not term.declared and term.rival == NOBODY
        is_lone = is_found and partners[term.sensor, term.at - inputs.months[0]] < 1
        return term._replace(rival=RECORD) if is_lone else term

    return model._replace(terms=tuple(map(marked, model.terms)))


def _assumptions(product: MergedProduct, inputs: FitInputs, taken: Sample) -> Assumptions:
    names, months, exact = inputs.names, inputs.months, inputs.exact
    epochs = inputs.epochs(product)
    own = [
        term
        for sensor in np.flatnonzero(~exact).tolist()
        for term in terms.sensor_terms(sensor, int(epochs[sensor]), months[taken.compared[sensor]])
    ]
    stability = {
        names.index(k): size / 100
        for k, size in product.joint_settings.stability.items()
        if k in names
    }
    return Assumptions(
        months, [*own, *declared_terms(product.joint_settings, names)], stability, exact
    )
