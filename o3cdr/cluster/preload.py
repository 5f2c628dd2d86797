"""Imported once by the process that local workers are forked from, so that each starts warm."""

import gc
import importlib
import os

from o3cdr.cluster.forking import PRELOAD


def _load(name: str) -> None:
    module = importlib.import_module(name)
    for other in getattr(module, "WORKER_MODULES", ()):
        _load(other)
    if hasattr(module, "warm_up"):  # its first call of a kernel starts numba's own machinery
        module.warm_up()


gc.disable()
try:
    # In this order, since pydantic looks through all loaded modules for the options' source.
    for each in (*os.environ.pop(PRELOAD, "").split(), "distributed"):
        _load(each)
finally:
    gc.freeze()  # keeps the collector off what the workers share
    gc.enable()
