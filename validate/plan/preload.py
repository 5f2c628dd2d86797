"""What the workers need, imported once by the process that local ones are forked from."""

from o3cdr.cluster.connection import preloading

with preloading(
    "ground.measurements",
    "validate.pairing.sampling",
    "validate.method.drift",
    "pairing.visits",
    "files.hdf5",
    "files.netcdf3",
):
    pass
