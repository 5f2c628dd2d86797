"""The statistics of paired series, a task for each level."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from o3cdr.cluster.tasks import in_order
from o3cdr.context import Context
from o3cdr.validate.method.series import PairedSeries
from o3cdr.validate.method.statistics import Statistics, statistics
from o3cdr.validate.options import ValidateOptions


def describe(
    context: Context[ValidateOptions],
    series: Sequence[PairedSeries],
    pooled: Sequence[PairedSeries],
) -> dict[int, list[Statistics]]:
    """By level. Groups are made of `pooled`, which may be the series themselves."""
    paired = (np.flatnonzero(np.isfinite(each.difference).any(axis=0)) for each in series)
    levels, jobs = sorted({int(level) for own in paired for level in own}), []
    for level in levels:
        own = [each.on_level(level) for each in series]
        groups = own if pooled is series else [each.on_level(level) for each in pooled]
        jobs.append(partial(statistics, own, groups, context.options.seed))
    return dict(zip(levels, in_order(context.client(), jobs, "Describe levels"), strict=True))
