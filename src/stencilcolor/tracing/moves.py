"""Rules for functions that only make, copy or rearrange elements. NumPy does the work."""

from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stencilcolor.tracing.array import (
    MOVES,
    RULES,
    Traced,
    follows,
    lift,
    require_float,
    store,
    traceable,
    varies,
)
from stencilcolor.tracing.tape import Tape
from stencilcolor.tracing.ufuncs import elementwise

_OF_ONE = (
    *(np.reshape, np.ravel, np.transpose, np.matrix_transpose, np.swapaxes, np.moveaxis, np.rollaxis),
    *(np.squeeze, np.expand_dims, np.broadcast_to, sliding_window_view, np.copy, np.real),
    *(np.flip, np.fliplr, np.flipud, np.rot90, np.roll, np.fft.fftshift, np.fft.ifftshift),
    *(np.tile, np.repeat, np.resize, np.take_along_axis, np.delete),
    *(np.split, np.array_split, np.hsplit, np.vsplit, np.dsplit),
    *(np.diag, np.diagonal, np.diagflat, np.tril, np.triu),
)
_OF_A_LIST = (np.hstack, np.vstack, np.dstack, np.column_stack)


def _move(function: Any, tape: Tape, a: Any, *args: Any, **options: Any) -> Any:
    """The other arguments are counts and indices, which NumPy cannot read if they are traced."""
    if varies((args, list(options.values()))):
        tape.refuse(f"numpy.{function.__name__} with an index that depends on the input")
    if not isinstance(a, Traced):
        raise NotImplementedError
    moved = function(a.raw, *args, **options)
    return type(moved)(map(a.like, moved)) if isinstance(moved, list | tuple) else a.like(moved)


def _join(function: Any, tape: Tape, arrays: Any, *, dtype: Any = None, **options: Any) -> Any:
    require_float(tape, dtype)
    parts = [lift(tape, part) for part in arrays]
    boolean = dtype is None and all(part.boolean for part in parts)
    return Traced(tape, function([part.raw for part in parts], **options), boolean)


def _each(function: Any, tape: Tape, *arrays: Any, **options: Any) -> Any:
    """One result for each array. Those of ordinary arrays may be views, so they stay ordinary."""
    parts = [lift(tape, one) if isinstance(one, Traced) or varies(one) else one for one in arrays]
    moved = function(*(part.raw if isinstance(part, Traced) else part for part in parts), **options)
    pairs = zip(parts, moved if isinstance(moved, list | tuple) else [moved], strict=True)
    results = tuple(part.like(raw) if isinstance(part, Traced) else raw for part, raw in pairs)
    return results if isinstance(moved, list | tuple) else results[0]


def _describe(function: Any, tape: Tape, *args: Any, **options: Any) -> Any:
    shells = (
        np.broadcast_to(one.dtype.type(0), one.shape) if isinstance(one, Traced) else one for one in args
    )
    return function(*shells, **options)


for _rule, _functions in (
    (_move, _OF_ONE + ((np.unstack,) if hasattr(np, "unstack") else ())),
    (_join, _OF_A_LIST),
    (_each, (np.atleast_1d, np.atleast_2d, np.atleast_3d, np.broadcast_arrays, np.meshgrid)),
    (_describe, (np.shape, np.ndim, np.size, np.result_type, np.iscomplexobj, np.isrealobj)),
):
    RULES.update({function: partial(_rule, function) for function in _functions})
    MOVES.update(_functions)


@follows(np.concatenate)
def _concatenate(tape: Tape, arrays: Any, axis: int | None = 0, *, dtype: Any = None) -> Any:
    return _join(np.concatenate, tape, arrays, axis=axis, dtype=dtype)


@follows(np.stack)
def _stack(tape: Tape, arrays: Any, axis: int = 0, *, dtype: Any = None) -> Any:
    return _join(np.stack, tape, arrays, axis=axis, dtype=dtype)


@follows(np.append)
def _append(tape: Tape, arr: Any, values: Any, axis: int | None = None) -> Any:
    return _concatenate(tape, (arr, values), axis)


@follows(np.insert)
def _insert(tape: Tape, arr: Any, obj: Any, values: Any, axis: int | None = None) -> Any:
    if np.result_type(arr if hasattr(arr, "dtype") else lift(tape, arr)).kind != "f":
        raise NotImplementedError  # NumPy would round the values
    return Traced(tape, np.insert(lift(tape, arr).raw, np.asarray(obj), lift(tape, values).raw, axis))


@follows(np.block)
def _block(tape: Tape, arrays: Any) -> Any:
    def raws(part: Any) -> Any:
        if isinstance(part, list):
            return [raws(inner) for inner in part]
        if (block := lift(tape, part)).boolean:
            raise NotImplementedError
        return block.raw

    return Traced(tape, np.block(raws(arrays)))


@follows(np.take)
def _take(tape: Tape, a: Any, indices: Any, axis: int | None = None, *, mode: str = "raise") -> Any:
    return _move(np.take, tape, lift(tape, a), indices, axis, mode=mode)


@follows(np.pad)
def _pad(tape: Tape, array: Any, pad_width: Any, mode: Any = "constant", **options: Any) -> Any:
    if (
        mode not in ("constant", "edge", "wrap", "reflect", "symmetric")
        or options.get("reflect_type") == "odd"
    ):
        tape.refuse(f"numpy.pad with mode={mode!r} and {options}", "Join the margins on with np.concatenate.")
    if "constant_values" in options:
        values = lift(tape, options["constant_values"])
        options["constant_values"] = lift(tape, values != 0 if array.boolean else values).raw
    return array.like(np.pad(array.raw, pad_width, mode, **options))


@follows(np.full_like)
def full_like(
    tape: Tape, a: Any, fill_value: Any, dtype: Any = None, order: Any = "K", **options: Any
) -> Any:
    """A float array comes back traced, whatever it holds, so that it can take traced values."""
    model = a.typed() if isinstance(a, Traced) else lift(tape, a).raw if varies(a) else a
    made = np.zeros_like(model, dtype, order, **options)
    return store(tape, traceable(tape, made), ..., fill_value)


@follows(np.zeros_like, np.empty_like)
def zeros_like(tape: Tape, a: Any, *args: Any, **options: Any) -> Any:
    return full_like(tape, a, 0, *args, **options)


@follows(np.ones_like)
def ones_like(tape: Tape, a: Any, *args: Any, **options: Any) -> Any:
    return full_like(tape, a, 1, *args, **options)


@follows(np.imag)
def _imag(tape: Tape, val: Any) -> Any:
    return zeros_like(tape, val)


@follows(np.astype)
def astype(tape: Tape, x: Traced, dtype: Any, *, copy: bool = True) -> Any:
    wanted = np.dtype(dtype)
    if wanted.kind == "f":
        copy = copy or x.boolean or tape.cast_copies(wanted)
        tape.meet(wanted)
        return Traced(tape, x.raw.copy("K") if copy else x.raw)
    if not varies(x):
        return x.typed().astype(wanted)
    if wanted.kind == "b":
        return x != 0
    if wanted.kind != "i" or not x.boolean:
        tape.refuse(f"astype({wanted})")
    return elementwise(tape, np.trunc, Traced(tape, x.raw))


@follows(np.copyto)
def _copyto(tape: Tape, dst: Any, src: Any, casting: Any = None, where: Any = True) -> None:
    store(tape, dst, ..., src if where is True else np.where(where, src, dst))


@follows(np.putmask)
def _putmask(tape: Tape, a: Any, mask: Any, values: Any) -> None:
    _copyto(tape, a, np.resize(lift(tape, values), a.shape), where=np.reshape(mask, a.shape))


@follows(np.put)
def _put(tape: Tape, a: Any, ind: Any, v: Any) -> None:
    a.flat[np.asarray(ind)] = v


@follows(np.fill_diagonal)
def _fill_diagonal(tape: Tape, a: Any, val: Any) -> None:
    store(tape, a, np.diag_indices(min(a.shape), a.ndim), np.resize(lift(tape, val), min(a.shape)))


MOVES.update((np.full_like, np.zeros_like, np.empty_like, np.ones_like))
