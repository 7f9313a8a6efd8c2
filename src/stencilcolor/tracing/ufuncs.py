"""Rules for ufuncs and their methods. One that has no rule of its own counts as nonlinear."""

from hashlib import blake2b
from math import pi, prod
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from scipy import sparse

from stencilcolor.tracing.array import (
    RULES,
    Traced,
    call_on_constants,
    follows,
    lift,
    store,
    varies,
)
from stencilcolor.tracing.products import matrix_times, sparse_product
from stencilcolor.tracing.tape import VARIABLE, Kind, Operation, Tape

_MOST_MASKS = 16
"""Comparisons that a tape remembers. Each holds a whole array, and a repeat follows soon if at all."""
_COMMUTATIVE = {
    *(np.multiply, np.maximum, np.minimum, np.fmax, np.fmin, np.hypot, np.logaddexp, np.logaddexp2),
    *(np.logical_or, np.logical_and, np.logical_xor),
}
"""Reductions that may pair their terms in any order."""
_SLOPES: dict[np.ufunc, tuple[float, ...]] = {
    np.add: (1.0, 1.0),
    np.subtract: (1.0, -1.0),
    np.negative: (-1.0,),
    np.positive: (1.0,),
    np.conjugate: (1.0,),
    np.deg2rad: (pi / 180,),
    np.radians: (pi / 180,),
    np.rad2deg: (180 / pi,),
    np.degrees: (180 / pi,),
}


class Pointwise:
    """A function with further arguments, as one that maps the elements of its operands one by one."""

    def __init__(self, function: Any, args: tuple[Any, ...] = (), options: Any = None) -> None:
        self.function, self.__name__ = function, function.__name__
        self.args = [_kept(value) for value in args]
        self.options = {name: _kept(value) for name, value in (options or {}).items()}
        arrays = map(np.asarray, (*self.args, *self.options.values()))
        self._key = (function, *self.options, *((array.dtype, array.tobytes()) for array in arrays))

    def __call__(self, *operands: Any) -> Any:
        return np.asarray(self.function(*operands, *self.args, **self.options))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pointwise) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)


def _kept(value: Any) -> Any:
    """An argument as it is now, since the traced function may go on to change it."""
    return np.array(value) if isinstance(value, Traced | np.ndarray | list) else value


@follows("ufunc call")
def _call(tape: Tape, ufunc: np.ufunc, method: str, operands: Any, options: dict[str, Any]) -> Any:
    name = ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}"
    if any(getattr(operand, "selects", False) for operand in operands):
        return NotImplemented
    if any(map(sparse.issparse, operands)):
        result = sparse_product(tape, ufunc, *operands)
        return store(tape, options["out"][0], ..., result) if "out" in options else result
    if not varies((operands, list(options.values()))):
        return call_on_constants(tape, getattr(ufunc, method), operands, options)
    (out, *_), dtype = options.pop("out", (None,)), options.pop("dtype", None)
    options.pop("casting", None)
    if ufunc.nout > 1 or (dtype is not None and np.dtype(dtype).kind != "f"):
        tape.refuse(name if dtype is None else f"{name} with dtype={np.dtype(dtype)}")
    if dtype is not None:
        tape.meet(dtype)
        operands = [Traced(tape, one.raw) if isinstance(one, Traced) else one for one in operands]
    if method == "__call__" and not ufunc.signature and set(options) <= {"where"}:
        result = elementwise(tape, ufunc, *operands)
        if "where" in options:
            result = RULES[np.where](tape, options["where"], result, 0.0 if out is None else out)
    else:
        if (rule := RULES.get(ufunc if ufunc.signature else method)) is None:
            tape.refuse(name)
        try:
            result = rule(tape, *([] if ufunc.signature else [ufunc]), *operands, **options)
        except (TypeError, NotImplementedError):
            tape.refuse(f"{name} with these arguments")
    return result if out is None else store(tape, out, ..., result)


@follows(np.ufunc)
def elementwise(tape: Tape, ufunc: Any, *operands: Any) -> Any:
    """Also serves any other function that maps elements one by one."""
    lifted = [lift(tape, operand) for operand in operands]
    plain = [given if _is_whole(given) else one.typed() for given, one in zip(operands, lifted, strict=True)]
    result = ufunc(*plain)
    if result.dtype.kind == "c":
        tape.refuse(f"the complex result of {ufunc.__name__}")
    boolean = result.dtype.kind == "b"
    raws = [one.raw for one in lifted]
    if not isinstance(result, float):
        result = result.astype(np.float64, copy=False)[()]
    types = [type(one) if isinstance(one, int | float) else one.dtype.type for one in plain]
    operation = Operation(ufunc, tuple(types), boolean)
    if boolean or ufunc is np.absolute:
        return _result(tape, _remembered(tape, operation, result, raws), boolean)
    return _result(tape, _arithmetic(tape, operation, result, raws), False)


def _is_whole(operand: Any) -> bool:
    return isinstance(operand, int | np.integer) or (
        type(operand) is np.ndarray and operand.dtype.kind == "i"
    )


def _remembered(tape: Tape, operation: Operation, result: Any, raws: list[Any]) -> Any:
    """The same nodes for the same comparison, so that `r[u > 0] = u[u > 0]` is seen to have one mask."""
    if not result.ndim:
        return tape.record_call(result, raws, operation)
    key = (operation.function, *((raw.shape, blake2b(raw.tobytes()).digest()) for raw in raws))
    if (earlier := tape.masks.get(key)) is not None:
        result[...] = earlier
        return result
    if len(tape.masks) >= _MOST_MASKS:
        tape.masks.pop(next(iter(tape.masks)), None)
    tape.masks[key] = tape.record_call(result, raws, operation).copy()
    return result


def _result(tape: Tape, raw: Any, boolean: bool) -> Any:
    return raw != 0 if boolean and not tape.varies(raw) else Traced(tape, raw, boolean).like(raw)


def _arithmetic(tape: Tape, operation: Operation, result: Any, raws: list[Any]) -> Any:
    ufunc: Any = operation.function
    if slopes := _SLOPES.get(ufunc):
        return tape.record(result, raws, slopes, Kind.LINEAR)
    if ufunc in (np.power, np.float_power) and raws[1].ndim == 0 and raws[1] in range(tape.degree + 1):
        if raws[1] < 2:
            return tape.record(result, raws[:1], [1.0], Kind.LINEAR) if raws[1] else result
        if raws[1] > 2:
            base = Traced(tape, raws[0])
            return lift(tape, base ** (raws[1] - 1) * base).raw
        ufunc = np.square
    if ufunc is np.square:
        ufunc, raws = np.multiply, [raws[0], raws[0]]
    if ufunc is np.divide and not tape.replays:  # a product with the inverse would round differently
        inverse = tape.record_call(1 / raws[1], raws[1:], Operation(np.reciprocal, (float,)))
        ufunc, raws = np.multiply, [raws[0], inverse]
    if ufunc is not np.multiply:
        return tape.record_call(result, raws, operation)
    # Each factor is the other's weight. A traced one is a NaN, which marks that weight as variable.
    for factor, other in raws, raws[::-1]:
        if not tape.varies(other):
            return tape.record(result, [factor], [other], Kind.LINEAR)
    return tape.record(result, raws, raws[::-1], Kind.PRODUCT)


def grouped(raw: Any, axis: Any) -> Any:
    """The axes in `axis`, or all for None, joined into a last one."""
    axes = normalize_axis_tuple(range(raw.ndim) if axis is None else axis, raw.ndim)
    moved = np.moveaxis(raw, axes, range(-len(axes), 0))
    split = raw.ndim - len(axes)
    return moved.reshape((*moved.shape[:split], prod(moved.shape[split:])))


def reduced(tape: Tape, result: Any, groups: Any, kind: Kind) -> Any:
    """`result`, where each element depends on one of the groups along the last axis."""
    boolean = result.dtype.kind == "b"
    weight = 1.0 if kind == Kind.LINEAR else VARIABLE
    return _result(tape, tape.record_rows(result, groups.shape[-1], groups, weight, kind), boolean)


@follows("reduce")
def reduce(
    tape: Tape,
    ufunc: np.ufunc,
    a: Any,
    axis: Any = 0,
    keepdims: bool = False,
    initial: Any = None,
    where: Any = True,
) -> Any:
    array = lift(tape, a)
    if where is not True:
        array = lift(tape, np.where(where, array, initial if ufunc.identity is None else ufunc.identity))
    if initial is not None:
        return ufunc(initial, reduce(tape, ufunc, array, axis, keepdims))
    result = ufunc.reduce(array.typed(), axis=axis, keepdims=keepdims)
    groups = grouped(array.raw, axis)
    if ufunc is np.add or not groups.size:
        return reduced(tape, result, groups, Kind.LINEAR)
    if ufunc is not np.multiply and not tape.replays:
        return reduced(tape, result, groups, Kind.NONLINEAR)
    terms: Any = Traced(tape, groups.copy(), array.boolean and result.dtype.kind == "b")
    if result.dtype.kind == "b" and not terms.boolean:
        terms = lift(tape, terms != 0)
    if ufunc not in _COMMUTATIVE:
        terms = accumulate(tape, ufunc, terms, -1)[..., -1:]
    while (count := terms.shape[-1]) > 1:
        half = count // 2
        pairs = ufunc(terms[..., :half], terms[..., -half:])
        terms = np.concatenate((pairs, terms[..., half:-half]), -1)
    return terms.reshape(result.shape)[()]


@follows("accumulate")
def accumulate(tape: Tape, ufunc: np.ufunc, a: Any, axis: int = 0) -> Any:
    array = lift(tape, a)
    result = Traced(tape, array.raw.copy("K"), ufunc.accumulate(np.zeros(1, array.dtype)).dtype.kind == "b")
    steps = result.like(np.moveaxis(result.raw, axis, 0))
    for step in range(1, len(steps)):
        steps[step] = ufunc(steps[step - 1], steps[step])
    return result


@follows("outer")
def _outer(tape: Tape, ufunc: np.ufunc, a: Any, b: Any) -> Any:
    left, right = lift(tape, a), lift(tape, b)
    tape.require_room(left.size * right.size)
    return ufunc(left.reshape(left.shape + (1,) * right.ndim), right)


@follows("at")
def _at(tape: Tape, ufunc: np.ufunc, target: Any, key: Any, values: Any) -> None:
    if ufunc not in (np.add, np.subtract) or varies(key):
        raise NotImplementedError
    places = np.arange(target.size).reshape(target.shape)[key]
    touched, bins = np.unique(places.ravel(), return_inverse=True)
    sums = _binned(tape, bins, np.broadcast_to(lift(tape, values).raw, places.shape).ravel(), len(touched))
    index = np.unravel_index(touched, target.shape)
    store(tape, target, index, ufunc(target[index], sums))


@follows(np.bincount)
def _bincount(tape: Tape, x: Any, weights: Any = None, minlength: int = 0) -> Any:
    bins = np.asarray(x)
    return _binned(tape, bins, lift(tape, weights).raw, len(np.bincount(bins, minlength=minlength)))


def _binned(tape: Tape, bins: Any, raw: Any, count: int) -> Traced:
    summing = sparse.csr_array((np.ones(len(bins)), (bins, np.arange(len(bins)))), shape=(count, len(bins)))
    return Traced(tape, matrix_times(tape, summing, raw))


@follows("reduceat")
def _reduceat(tape: Tape, ufunc: np.ufunc, a: Any, indices: Any, axis: int = 0) -> Any:
    array = np.moveaxis(a, axis, 0)
    starts = np.asarray(indices).tolist()
    runs = zip(starts, [*starts[1:], len(array)], strict=True)
    return np.stack([ufunc.reduce(array[start : max(stop, start + 1)]) for start, stop in runs], axis)
