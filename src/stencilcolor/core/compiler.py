"""Everything that needs numba. `core/kernels.py` imports it when the first kernel is worth compiling."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numba
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils, event
from numba.extending import lower_builtin, type_callable

from stencilcolor.core.kernel_cache import KernelCache
from stencilcolor.core.search.budget import OVERHEAD
from stencilcolor.core.search.progress import COMPILING, report


def dispatcher(source: Callable[..., Any], instructions: tuple[Callable[..., Any], ...]) -> Any:
    """`source` as numba compiles it. Where it calls one of `instructions`, the processor's own is used."""
    for instruction in instructions:
        _teach(instruction)
    compiled = numba.njit(nogil=True)(source)
    compiled.on_disk = None
    with suppress(RuntimeError, OSError):  # no folder or no sources for the cache: compile in each process
        compiled.on_disk = compiled._cache = KernelCache(source)
    return compiled


def _prefetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    item = _address(context, builder, signature, values, 0)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    hint = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
    to_read, into_every_cache, as_data = map(cgutils.int32_t, (0, 3, 1))
    builder.call(hint, [builder.bitcast(item, cgutils.voidptr_t), to_read, into_every_cache, as_data])
    return context.get_dummy_value()


def _trailing_zeros(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.cttz(values[0], cgutils.false_bit)


def _copy_bytes(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    target, source = (_address(context, builder, signature, values, place) for place in (0, 2))
    cgutils.raw_memcpy(builder, target, source, values[4], 1)
    return context.get_dummy_value()


def _address(context: Any, builder: Any, signature: Any, values: Any, place: int) -> Any:
    """Of an item, where the arguments from `place` on are an array and an index."""
    first = context.make_array(signature.args[place])(context, builder, values[place]).data
    index = context.cast(builder, values[place + 1], signature.args[place + 1], types.intp)
    return builder.gep(first, [index])


_INSTRUCTIONS: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "prefetch": (lambda array, index: types.void, _prefetch),
    "trailing_zeros": (lambda word: word, _trailing_zeros),
    "copy_bytes": (lambda target, to, source, start, count: types.void, _copy_bytes),
}
"""By name: the type of the result, and the machine code."""


@cache
def _teach(instruction: Callable[..., Any]) -> None:
    result_type, generate = _INSTRUCTIONS[instruction.__name__]
    type_callable(instruction)(lambda _: result_type)
    lower_builtin(instruction, types.VarArg(types.Any))(generate)


class _CompilerLock(event.Listener):  # type: ignore[misc]
    on_start = OVERHEAD.begin
    on_end = OVERHEAD.end


class _Compiling(event.Listener):  # type: ignore[misc]
    def on_start(self, _: Any) -> None:
        report(COMPILING)

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compiler_lock", _CompilerLock())
event.register("numba:compile", _Compiling())
