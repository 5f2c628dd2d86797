"""Imported once by the process that local workers are forked from, so that each starts warm."""

import gc
import importlib

gc.disable()
for _module in ("files.hdf5", "files.netcdf3", "gridder.plan.tasks", "gridder.kernels.sums"):
    importlib.import_module(f"o3cdr.{_module}")
importlib.import_module("o3cdr.gridder.kernels.sums").Accumulator(1, 1, True).sums().statistics(
    1, 0.0
)
gc.freeze()
gc.enable()
