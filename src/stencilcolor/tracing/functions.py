"""Rules for NumPy's numerical functions, most of them written in terms of simpler ones."""

from functools import partial
from math import prod
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from scipy import sparse

from stencilcolor.tracing.array import RULES, Traced, follows, lift, require_float, varies
from stencilcolor.tracing.products import matrix_times
from stencilcolor.tracing.tape import Kind, Operation, Tape
from stencilcolor.tracing.ufuncs import Pointwise, accumulate, elementwise, grouped, reduce, reduced


@follows(np.where)
def where(tape: Tape, condition: Any, x: Any, y: Any) -> Any:
    """Where the condition is traced, the result depends on it and on both branches."""
    switch, yes, no = (lift(tape, one) for one in (condition, x, y))
    chosen = np.where(switch.raw != 0, yes.raw, no.raw)
    if tape.varies(switch.raw):
        if tape.replays:
            operation = Operation(np.where, (bool, float, float))
            either = tape.record_call(chosen.copy(), [switch.raw, yes.raw, no.raw], operation)
        else:
            step = Traced(tape, (switch if switch.boolean else switch != 0).raw)
            either = lift(tape, step * Traced(tape, yes.raw) + step * Traced(tape, no.raw)).raw
        np.copyto(chosen, either, where=tape.nodes(switch.raw) >= 0)
    return Traced(tape, chosen, yes.boolean and no.boolean)


@follows(np.select)
def _select(tape: Tape, condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = where(tape, condition, choice, default)
    return default


@follows(np.piecewise)
def _piecewise(tape: Tape, x: Any, condlist: Any, funclist: Any, *args: Any, **options: Any) -> Any:
    conditions = list(condlist) if isinstance(condlist, list | tuple) else [condlist]
    if len(funclist) > len(conditions):
        conditions.append(~np.any(np.stack(conditions), axis=0))
    result = lift(tape, np.zeros_like(x))
    for condition, piece in zip(conditions, funclist, strict=True):
        result[condition] = piece(x[condition], *args, **options) if callable(piece) else piece
    return result


@follows(np.interp)
def _interp(tape: Tape, x: Any, xp: Any, fp: Any, *args: Any, **options: Any) -> Any:
    """A traced point in a fixed table, or fixed points in a traced table, which is linear."""
    if not varies((xp, fp, args, list(options.values()))):
        return elementwise(tape, Pointwise(np.interp, (xp, fp, *args), options), x)
    if varies((x, xp)) or args or options:
        raise NotImplementedError
    table, places = lift(tape, fp), np.interp(np.asarray(x), np.asarray(xp), np.arange(len(xp)))
    below, above = np.floor(places).astype(np.intp), np.ceil(places).astype(np.intp)
    return table[below] + (places - below) * (table[above] - table[below])


@follows(np.clip)
def _clip(
    tape: Tape, a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None
) -> Any:
    for ufunc, bound in (np.maximum, a_min), (np.maximum, min), (np.minimum, a_max), (np.minimum, max):
        if bound is not None:
            a = ufunc(a, bound)
    return +a


def _pointwise(function: Any, tape: Tape, x: Any, *args: Any, **options: Any) -> Any:
    if varies((args, list(options.values()))) or options.get("copy") is False:
        raise NotImplementedError
    if len(args) > (function in (np.round, np.around)):
        raise NotImplementedError  # `copy` or `out`, by position
    return elementwise(tape, Pointwise(function, args, options), x)


def _reduction(
    ufunc: np.ufunc, tape: Tape, a: Any, axis: Any = None, *, dtype: Any = None, **options: Any
) -> Any:
    require_float(tape, dtype)
    return reduce(tape, ufunc, a, axis, **options)


def _running(ufunc: np.ufunc, tape: Tape, a: Any, axis: int | None = None, dtype: Any = None) -> Any:
    require_float(tape, dtype)
    return accumulate(tape, ufunc, np.ravel(a) if axis is None else a, axis or 0)


def _statistic(function: Any, tape: Tape, a: Traced, axis: Any = None, **options: Any) -> Any:
    """Any nonlinear function of all the elements along `axis`."""
    if not set(options) <= {"keepdims", "ddof"}:
        raise NotImplementedError
    return reduced(tape, function(a.raw, axis=axis, **options), grouped(a.raw, axis), Kind.NONLINEAR)


RULES.update({f: partial(_pointwise, f) for f in (np.round, np.around, np.sinc, np.i0, np.nan_to_num)})
RULES.update({f: partial(_statistic, f) for f in (np.std, np.median, np.ptp)})
RULES.update({np.cumsum: partial(_running, np.add), np.cumprod: partial(_running, np.multiply)})
for _ufunc, _functions in (
    (np.add, [np.sum]),
    (np.multiply, [np.prod]),
    (np.maximum, [np.max, np.amax]),
    (np.minimum, [np.min, np.amin]),
    (np.logical_or, [np.any]),
    (np.logical_and, [np.all]),
):
    RULES.update(dict.fromkeys(_functions, partial(_reduction, _ufunc)))


def _count(a: Any, axis: Any) -> int:
    return prod(a.shape if axis is None else (a.shape[one] for one in normalize_axis_tuple(axis, a.ndim)))


@follows(np.mean)
def _mean(tape: Tape, a: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False) -> Any:
    return np.sum(a, axis, dtype=dtype, keepdims=keepdims) / _count(a, axis)


@follows(np.average)
def _average(
    tape: Tape, a: Any, axis: int | None = None, weights: Any = None, *, keepdims: bool = False
) -> Any:
    if weights is None:
        return np.mean(a, axis, keepdims=keepdims)
    values, shares = lift(tape, a), 1.0 * lift(tape, weights)
    if shares.shape != values.shape:
        shares = np.moveaxis(shares.reshape((-1,) + (1,) * (values.ndim - 1)), 0, axis or 0)
    return (values * shares).sum(axis, keepdims=keepdims) / shares.sum(axis, keepdims=keepdims)


@follows(np.var)
def _var(tape: Tape, a: Any, axis: Any = None, *, ddof: float = 0, keepdims: bool = False) -> Any:
    squares = (a - np.mean(a, axis, keepdims=True)) ** 2
    return np.sum(squares, axis, keepdims=keepdims) / (_count(a, axis) - ddof)


@follows(np.trace)
def _trace(tape: Tape, a: Any, offset: int = 0, axis1: int = 0, axis2: int = 1) -> Any:
    return np.diagonal(a, offset, axis1, axis2).sum(-1)


@follows(np.linalg.norm)
def _norm(tape: Tape, x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    groups = grouped(x.raw, axis)
    # Matrix norms reject NaNs, so the constant results come from a copy without them.
    constants = np.linalg.norm(np.where(tape.nodes(x.raw) < 0, x.raw, 1.0), ord, axis, keepdims)
    return reduced(tape, constants, groups, Kind.NONLINEAR)


@follows(np.linalg.vector_norm)
def _vector_norm(tape: Tape, x: Any, *, axis: Any = None, keepdims: bool = False, ord: Any = 2) -> Any:
    return _statistic(partial(np.linalg.vector_norm, ord=ord), tape, x, axis, keepdims=keepdims)


@follows(np.isclose)
def _isclose(tape: Tape, a: Any, b: Any, *args: Any, **options: Any) -> Any:
    if tape.replays and any(map(np.ndim, (*args, *options.values()))):
        raise NotImplementedError
    return elementwise(tape, Pointwise(np.isclose, args, options), a, b)


@follows(np.polyval)
def _polyval(tape: Tape, p: Any, x: Any) -> Any:
    first, *rest = lift(tape, p)
    value = first * np.ones(np.shape(x))
    for coefficient in rest:
        value = value * lift(tape, x) + coefficient
    return value


@follows(np.diff)
def _diff(tape: Tape, a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    if n == 0:
        return a
    edge = list(np.shape(a))
    edge[axis] = 1
    parts = [lift(tape, part) for part in (prepend, a, append) if part is not None]
    pieces = [part if part.ndim else np.broadcast_to(part.like(part.raw), edge) for part in parts]
    line = np.swapaxes(np.concatenate(pieces, axis), axis, 0)
    for _ in range(n):
        line = line[1:] != line[:-1] if line.dtype == np.bool_ else line[1:] - line[:-1]
    return np.swapaxes(line, axis, 0)


@follows(np.ediff1d)
def _ediff1d(tape: Tape, ary: Any, to_end: Any = None, to_begin: Any = None) -> Any:
    parts = (to_begin, np.diff(lift(tape, ary).ravel()), to_end)
    return np.concatenate([lift(tape, part).ravel() for part in parts if part is not None])


@follows(np.gradient)
def _gradient(tape: Tape, f: Any, *spacings: Any, axis: Any = None, edge_order: Any = 1) -> Any:
    if varies(spacings):
        raise NotImplementedError
    axes = normalize_axis_tuple(range(f.ndim) if axis is None else axis, f.ndim)
    steps = spacings if len(spacings) == len(axes) else (spacings or (1.0,)) * len(axes)
    slopes = []
    for along, step in zip(axes, steps, strict=True):
        # A row reads three neighbors at most, so three combs give NumPy's own coefficients.
        places = np.arange(f.shape[along])
        combs = (places[:, None] % 3 == np.arange(3)).astype(np.float64)
        weights = np.gradient(combs, np.asarray(step), axis=0, edge_order=edge_order)
        rows, teeth = np.nonzero(weights)
        first = np.clip(rows - 1, 0, max(len(places) - 3, 0))
        matrix = sparse.csr_array(
            (weights[rows, teeth], (rows, first + (teeth - first) % 3)), (len(places),) * 2
        )
        lines = np.moveaxis(f.raw, along, 0)
        slope = np.empty_like(f.raw)
        product = matrix_times(tape, matrix, lines.reshape(len(places), -1))
        np.moveaxis(slope, along, 0)[...] = product.reshape(lines.shape)
        slopes.append(Traced(tape, slope))
    return slopes[0] if len(slopes) == 1 else tuple(slopes)


@follows(np.trapezoid)
def _trapezoid(tape: Tape, y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Any:
    if np.ndim(dx) or (x is not None and np.ndim(x) not in (1, np.ndim(y))):
        raise NotImplementedError
    if x is not None:
        dx = np.diff(x if np.ndim(x) == 1 else np.moveaxis(x, axis, -1))
    heights = np.moveaxis(y, axis, -1)
    return (dx * (heights[..., 1:] + heights[..., :-1]) / 2).sum(-1)


def _mixed(tape: Tape, constants: Any, a: Traced, axis: Any) -> Any:
    """`constants`, shaped like `a`, where each element depends on all of `a` along `axis`."""
    mix = lift(tape, reduce(tape, np.maximum, a, axis, keepdims=True)).raw
    np.copyto(constants, mix, where=tape.nodes(mix) >= 0)
    return Traced(tape, constants, a.boolean)


@follows(np.sort)
def _sort(tape: Tape, a: Any, axis: int | None = -1, kind: Any = None) -> Any:
    line = a.ravel() if axis is None else a
    return _mixed(tape, np.sort(line.raw, axis), line, axis)


def _regular(tape: Tape, a: Traced) -> Any:
    """A stack of matrices, with the identity in place of those that are traced."""
    return np.where((tape.nodes(a.raw) >= 0).any((-2, -1), keepdims=True), np.eye(a.shape[-1]), a.raw)


@follows(np.linalg.inv)
def _inv(tape: Tape, a: Traced) -> Any:
    return _mixed(tape, np.linalg.inv(_regular(tape, a)), a, (-2, -1))


@follows(np.linalg.det)
def _det(tape: Tape, a: Traced) -> Any:
    return reduced(tape, np.linalg.det(_regular(tape, a)), grouped(a.raw, (-2, -1)), Kind.NONLINEAR)


@follows(np.linalg.solve)
def _solve(tape: Tape, a: Any, b: Any) -> Any:
    return np.linalg.inv(a) @ lift(tape, b)
