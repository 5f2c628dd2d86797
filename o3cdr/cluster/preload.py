"""Imported once by the process that local workers are forked from, so that each starts warm."""

import gc
import importlib
import os
import sys

from o3cdr.cluster.connection import PRELOAD

gc.disable()
try:
    for module in os.environ.pop(PRELOAD, "").split():
        importlib.import_module(module)
    if "numba" in sys.modules:
        from o3cdr.binning.sums import Accumulator

        Accumulator(1, 1, True).sums().statistics(1, 0.0)  # starts numba's own machinery
finally:
    gc.freeze()  # keeps the collector off what the workers share
    gc.enable()
