"""Array types, small helpers, and the one way that loops over arrays are compiled."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]

# In a kernel, `float` leaves single precision as it is.
double = np.float64
# And a plain number would make it double.
single = np.float32
# An index that cannot be negative is not checked for it, which lets a loop use vector registers.
unsigned = np.uint64

_Function = TypeVar("_Function", bound=Callable[..., Any])


def positive(values: NDArray[Any]) -> Floats:
    """NaN where they are not: what may be divided by, or have its logarithm taken."""
    return np.where(values > 0, values, np.nan)


def layer_bounds(edges: Floats) -> Floats:
    """The (..., layer, 2) bounds of the layers between (..., level) edges."""
    return np.stack([edges[..., :-1], edges[..., 1:]], axis=-1)


def kernel(function: _Function) -> _Function:
    """Compile with numba, in strict IEEE arithmetic so that results are reproducible.

    The machine code is cached by source file. After editing a kernel that another file calls,
    delete that file's cache in `__pycache__`.
    """
    return _compile(function)


def inlined(function: _Function) -> _Function:
    """A kernel that is merged into its callers, so that their loops can use vector registers."""
    return _compile(function, forceinline=True)


def lean(function: _Function) -> _Function:
    """A kernel that makes no arrays, and so need not count references to those that it is given."""
    return _compile(function, _nrt=False)


def approximate(function: _Function) -> _Function:
    """A lean kernel that may fuse products and sums. Its caller must not depend on the rounding."""
    return _compile(function, _nrt=False, fastmath={"contract"})


def _compile(function: _Function, **options: Any) -> _Function:
    from numba import njit  # slow to import, and needed on workers alone

    options |= {"nogil": True, "error_model": "numpy"}
    try:
        compiled = njit(cache=True, **options)(function)
    except RuntimeError:  # no writable folder for the cache
        compiled = njit(**options)(function)
    cache: Any = getattr(compiled, "_cache", None)
    if hasattr(cache, "_load_overload"):  # private, so another numba may just be slower
        cache.load_overload = partial(_load_machine_code, cache)
    return cast(_Function, compiled)


def _load_machine_code(cache: Any, signature: Any, context: Any) -> Any:
    """Numba would first make its whole compiler ready, which takes a third of a second."""
    from numba.core.runtime.nrt import rtsys

    rtsys.initialize(context)
    return cache._load_overload(signature, context)
