"""Run as a module, this fills numba's cache with the kernels that usual runs need."""

import itertools

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.binning.sampling.diaries import DiaryKeeper
from o3cdr.binning.sampling.sums import SamplingAccumulator
from o3cdr.binning.sampling.variables import with_sampling
from o3cdr.binning.sums import Accumulator
from o3cdr.files.hdf5 import look_up, unshuffle
from o3cdr.gridder.kernels.area import footprint_areas
from o3cdr.gridder.kernels.overlaps import overlaps
from o3cdr.level2.pixels import all_plain
from o3cdr.merge.anomaly.joint.method import combination, draws, solver, terms
from o3cdr.merge.anomaly.joint.method.changes import changes
from o3cdr.merge.anomaly.joint.method.series import Series, shared
from o3cdr.merge.anomaly.method import anomalies, averages
from o3cdr.merge.anomaly.method.common_months import add_overlaps, empty_sums
from o3cdr.merge.trends.method import regression
from o3cdr.merge.trends.method.terms import Terms
from o3cdr.physics import vertical
from o3cdr.physics.grids import GLOBE, Grid
from o3cdr.physics.times import DAY
from o3cdr.validate.method import drift

_USUAL_LEVELS = (1, 3, 19, 20, 55)  # columns, super-observations, RAL's layers and levels, MLS
_PRECISIONS = (np.float32, np.float64)  # of corners and of values, which need not be the same


def _joint_merge() -> None:
    months, weights = np.arange(3), np.ones((2, 1), np.float32)
    values = np.ones((1, 2, 3), np.float32)
    design = terms.design([terms.Term(terms.OFFSET, 1)], 2, months)
    comparison = solver.NoisySeries(values, values, np.zeros(2))
    solver.step_information(comparison, design, np.ones(1), np.ones((2, 3), bool))
    changes(Series(values, values), np.ones((1, 3)), np.zeros(1), 1)
    shared(Series(values, values))
    combination.disagreement(weights, weights)
    combination.alignment_variance(weights, design[:, 0], weights[:1])
    draws.NoiseDraws(values, 0 * values).draw(values)


def _trend() -> None:
    months = np.arange(2 * regression.LEAST_MONTHS)
    line, series = Terms.of(months, np.empty((len(months), 0))), np.sin(months)[:, np.newaxis]
    regression.estimator(series, line, regression.regress(series, line).autocorrelation)


def _gridding(corners: Floats) -> None:
    grid, keep, one = Grid.over(GLOBE, (90, 90)), np.ones(1, bool), np.ones((1, 1))
    all_plain(corners[0], corners.dtype.type(90))
    footprint_areas(corners, corners, keep)
    for method, place in (("subpixel", corners), ("area", corners), ("centre", corners[0, :1])):
        list(overlaps(grid, method, place, place, keep))
    for levels, inverse, dtype in itertools.product(_USUAL_LEVELS, (True, False), _PRECISIONS):
        sampling = SamplingAccumulator(grid, levels, inverse)
        sums = Accumulator(grid.size, levels, inverse, sampling)
        values = np.ones((1, levels), dtype)
        for systematic in (None, one):
            blocks = overlaps(grid, "area", corners, corners, keep)
            sums.add(blocks, values, values, one[0], None, systematic, (corners, corners))
        with_sampling(sums.sums().merged(sums.sums()), grid, (0, 2 * DAY), inverse)


def _full_diaries() -> None:
    keeper = DiaryKeeper(levels=1, spare=1)
    keeper.used = len(keeper.keys)
    keeper.keys[:] = range(keeper.used)
    keeper.thin()


def main() -> None:
    for dtype in _PRECISIONS:
        _gridding(np.ones((1, 4), dtype))
    _full_diaries()
    _joint_merge()
    _trend()
    one = np.ones((1, 1))
    unshuffle(np.frombuffer(bytearray(4), np.uint8), np.empty(1, np.uint32), np.uint32(0))
    look_up(np.ones(1, np.float32), np.zeros(1, np.uint8), np.empty(1, np.float32))
    vertical.interpolate(one, one, one, one[0])
    vertical.rebin(np.ones((1, 1, 2)), one, one, np.ones((1, 1, 2)))
    single = np.ones((2, 1), np.float32)
    anomalies.climatology(single, single, False)
    averages.median(single, single)
    add_overlaps(empty_sums(2, 1), single[..., np.newaxis], one[0])
    drift.drift(np.arange(72), np.sin(np.arange(72)), drift.draw_years(1970, 1975, 0))


if __name__ == "__main__":
    main()
