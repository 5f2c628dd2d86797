"""Imported once by the process that local workers are forked from, so that each starts warm."""

from o3cdr.cluster.connection import preloading

with preloading("merge.trends.tasks", "files.zarr_group", "files.hdf5", "files.netcdf3"):
    pass
