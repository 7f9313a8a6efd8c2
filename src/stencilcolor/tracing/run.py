"""One traced run of a function."""

import traceback
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np

from stencilcolor.core.arrays import Array, Indices
from stencilcolor.core.errors import InputError
from stencilcolor.tracing import functions, moves, selection  # noqa: F401  (they register rules)
from stencilcolor.tracing.array import Traced, lift
from stencilcolor.tracing.refusal import ALLOCATE, REWRITE, refusal
from stencilcolor.tracing.stand_ins import stand_ins
from stencilcolor.tracing.tape import Tape


def trace(
    f: Callable[..., Any],
    x: Array,
    args: tuple[Any, ...],
    casts_copy: bool,
    new_tape: Callable[[int, bool], Tape] = Tape,
) -> tuple[Tape, Indices]:
    """The tape and the node of each output, for a function that is known to run on `x` itself."""
    try:
        return _run(f, x, args, new_tape(x.size, casts_copy), with_stand_ins=False)
    except InputError:
        pass  # many functions need no stand-ins, and then their modules are left alone
    return _run(f, x, args, new_tape(x.size, casts_copy), with_stand_ins=True)


def _run(
    f: Callable[..., Any], x: Array, args: tuple[Any, ...], tape: Tape, with_stand_ins: bool
) -> tuple[Tape, Indices]:
    tape.meet(x.dtype)
    raw = np.empty_like(x, dtype=np.float64)
    raw[...] = tape.elements(0, x.shape)
    try:
        with np.errstate(all="ignore"), stand_ins(tape, [f, *args]) if with_stand_ins else nullcontext():
            outputs = lift(tape, f(Traced(tape, raw), *args))
    except Exception as error:
        if tape.refused is None and not isinstance(error, InputError):
            reason = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0][:200]}"
            frames = reversed(list(traceback.walk_tb(error.__traceback__)))
            operation = f"compiled or other code that fails on a traced array ({reason})"
            raise refusal(operation, REWRITE, frames) from error
        raise tape.refused or error from None
    if tape.refused:
        raise tape.refused
    if any(map(tape.varies, tape.lent)):
        raise refusal("traced values into an array that untraced code has seen before", ALLOCATE, ())
    return tape, tape.nodes(outputs.raw).ravel()
