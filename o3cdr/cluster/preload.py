"""Imported once by the process that local workers are forked from, so that each starts warm."""

import gc
import importlib
import os

from o3cdr.cluster.connection import PRELOAD

gc.disable()
try:
    for module in map(importlib.import_module, os.environ.pop(PRELOAD, "").split()):
        if hasattr(module, "warm_up"):  # its first call of a kernel starts numba's own machinery
            module.warm_up()
finally:
    gc.freeze()  # keeps the collector off what the workers share
    gc.enable()
