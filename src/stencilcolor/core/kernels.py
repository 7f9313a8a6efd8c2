"""Kernels: the functions that numba compiles, and a hint to the processor that they may use."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from stencilcolor.core.arrays import Array
from stencilcolor.core.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

CACHED = 40_000
"""Tables with up to this many items stay in the near caches, where a hint only costs time."""


def kernel(function: Function) -> Function:
    """`njit(nogil=True)` with a cache on disk, keeping the signature for type checkers."""
    compiled = numba.njit(nogil=True)(function)
    with suppress(RuntimeError, OSError):  # no folder for the cache: compile once in each process
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        first = context.make_array(array)(context, builder, arguments[0]).data
        item = builder.gep(first, [context.cast(builder, arguments[1], index, types.intp)])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        to_read, into_every_cache, as_data = map(cgutils.int32_t, (0, 3, 1))
        builder.call(hint, [builder.bitcast(item, cgutils.voidptr_t), to_read, into_every_cache, as_data])

    return types.void(array, index), generate


prefetch = cast(Callable[[Array, Any], None], intrinsic(_prefetch))
"""`prefetch(array, index)` starts to load that item of a flat array. An index out of range is harmless."""
