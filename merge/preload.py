"""For the products of orbits: imported by the process that local workers are forked from."""

from o3cdr.cluster.connection import preloading

with preloading("files.hdf5", "files.netcdf3", "level2.pixels", "merge.analysis.run"):
    import scipy.ndimage
    import scipy.spatial  # noqa: F401

    from o3cdr.binning.sums import Accumulator

    Accumulator(1, 1, True).sums().statistics(1, 0.0)  # starts numba's own machinery
