"""Imported once by the process that local workers are forked from, so that each starts warm."""

from o3cdr.cluster.connection import preloading

with preloading(
    "files.hdf5", "files.netcdf3", "gridder.kernels.overlaps", "gridder.run", "level2.pixels"
):
    from o3cdr.binning.sums import Accumulator

    Accumulator(1, 1, True).sums().statistics(1, 0.0)  # starts numba's own machinery
