"""How a kernel reaches the rows of a flat table of sums."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from o3cdr.arrays import Floats, inlined, unsigned

_NUMBERS_A_LINE = 8  # of the processor's cache
_FOR_WRITING, _KEEP_NEAR, _IS_DATA = 1, 3, 1  # LLVM's hints


def aligned_zeros(*shape: int) -> Floats:
    """They begin where a line of the cache does, so that no vector of them lies across two."""
    room = np.zeros(math.prod(shape) + _NUMBERS_A_LINE)
    start = -room.ctypes.data // room.itemsize % _NUMBERS_A_LINE
    return room[start : start + math.prod(shape)].reshape(shape)


@inlined
def add_terms(table: Floats, start: int, step: int, terms: tuple[float, ...]) -> None:
    for k in range(len(terms)):
        table[unsigned(start + k * step)] += terms[k]


@inlined
def if_there(is_there: bool | np.bool_, term: float) -> float:
    """Else 0. Given a branch, the compiler would mask a vector loop's stores, which is slow."""
    return _or_zero(is_there, term)  # type: ignore[call-arg]


@inlined
def prefetch(table: Floats, row: int, length: int) -> None:
    """Have the processor fetch a row of this `length` while it works on others."""
    for at in range(0, length, _NUMBERS_A_LINE):
        _prefetch(table, row * length + at)  # type: ignore[call-arg]


@intrinsic
def _or_zero(_: Any, is_there: Any, term: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(*arguments, ir.DoubleType()(0))

    return types.float64(types.boolean, types.float64), generate


@intrinsic
def _prefetch(_: Any, table: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        word, pointer = ir.IntType(32), ir.IntType(8).as_pointer()
        address = builder.bitcast(builder.gep(array.data, [arguments[1]]), pointer)
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        builder.call(function, [address, *map(word, (_FOR_WRITING, _KEEP_NEAR, _IS_DATA))])
        return context.get_dummy_value()

    return types.void(table, types.int64), generate
