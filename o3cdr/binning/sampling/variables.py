"""A store's variables on sampling, from the sums of one period."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from o3cdr.binning.sampling.diaries import DAYS, first_limit
from o3cdr.binning.sampling.error import sampling_uncertainty
from o3cdr.binning.sampling.sums import Places
from o3cdr.binning.sums import Sums
from o3cdr.physics.grids import Grid
from o3cdr.physics.times import DAY
from o3cdr.store import schema


def with_sampling(
    sums: Sums, grid: Grid, bounds: tuple[int, int], inverse_variance: bool
) -> dict[str, NDArray[Any]]:
    """All the statistics, as (level, cell). A day's include what a month is made from."""
    assert sums.sampling is not None
    fields = sums.statistics(grid.size, float(bounds[0]), with_weights=True)
    days = np.zeros(fields["ozone"].shape, np.uint32)
    days[:, sums.cells] = sums.sampling.days.T
    totals = np.zeros((len(Places._fields), grid.size))
    totals[:, sums.cells] = sums.sampling.places.T
    limit = first_limit(days.T.shape, len(sums.cells), fields["observation_count"].sum())
    places, diaries = Places.of_sums(totals), sums.sampling.diaries.below(limit)
    daily = diaries.statistics(), diaries.keys, Places.of_sums(diaries.places.T)
    error = sampling_uncertainty(grid, bounds, inverse_variance, (fields, days, places), daily)
    fields |= {schema.SAMPLING: error, schema.DAYS: np.bitwise_count(days)}
    if bounds[1] - bounds[0] == DAY:
        fields |= dict(zip(schema.PLACES, places, strict=True))
        for name in schema.SLOPES:
            fields[name] = np.full_like(error, np.nan)
            fields[name][:, diaries.keys // DAYS] = daily[0][name]
    return fields
