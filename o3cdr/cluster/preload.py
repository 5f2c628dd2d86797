"""Imported once by the process that local workers are forked from, so that each starts warm."""

import gc
import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from o3cdr.cluster.forking import PRELOAD

# Numba imports half of SciPy to find this, which only its `convolve` and `correlate` would miss.
_BLAS = "scipy.linalg.cython_blas"


@contextmanager
def _hidden(name: str) -> Iterator[None]:
    """Unless it is imported already."""
    modules: dict[str, Any] = sys.modules
    modules.setdefault(name, None)
    try:
        yield
    finally:
        if modules[name] is None:
            del modules[name]


def _load(name: str) -> None:
    module = importlib.import_module(name)
    for other in getattr(module, "WORKER_MODULES", ()):
        _load(other)
    if hasattr(module, "warm_up"):  # its first call of a kernel starts numba's own machinery
        with _hidden(_BLAS):
            module.warm_up()


gc.disable()
try:
    for each in ("distributed", *os.environ.pop(PRELOAD, "").split()):
        _load(each)
finally:
    gc.freeze()  # keeps the collector off what the workers share
    gc.enable()
