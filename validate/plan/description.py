"""The statistics of paired series, a task for each level."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from distributed import Client

from o3cdr.cluster.mapping import in_order
from o3cdr.validate.method.series import Series
from o3cdr.validate.method.statistics import Statistics, statistics


def describe(
    client: Client, series: Sequence[Series], pooled: Sequence[Series], seed: int
) -> dict[int, list[Statistics]]:
    """By level. Groups are made of `pooled`, which may be the series themselves."""
    paired = (np.flatnonzero(np.isfinite(each.difference).any(axis=0)) for each in series)
    levels, jobs = sorted({int(level) for own in paired for level in own}), []
    for level in levels:
        own = [each.on_level(level) for each in series]
        groups = own if pooled is series else [each.on_level(level) for each in pooled]
        jobs.append(partial(statistics, own, groups, seed))
    return dict(zip(levels, in_order(client, jobs, "Describe levels"), strict=True))
