"""Norms, order statistics and small linear systems in elementary steps, for tapes that are replayed.

A pattern needs only to know that each result reads all its operands. A derivative needs the steps.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from stencilcolor.core.arrays import Array
from stencilcolor.tracing.array import Traced, lift
from stencilcolor.tracing.tape import Tape
from stencilcolor.tracing.ufuncs import elementwise, grouped

_LARGEST_COFACTORS = 4
"""Rows of the largest determinant that is expanded in cofactors, which need no pivot but take n! steps."""


def root_of_sum(total: Any, degree: Any) -> Any:
    """The last step of a norm. It differs from a power in its slope at 0, which is 0."""
    return np.sqrt(total) if np.all(degree == 2) else np.power(total, 1 / degree)


def _vector_norm(tape: Tape, x: Any, *, axis: Any = None, keepdims: bool = False, ord: Any = 2) -> Any:
    x = Traced(tape, x.raw)
    if ord in (np.inf, -np.inf):
        return (np.max if ord > 0 else np.min)(abs(x), axis, keepdims=keepdims)
    if ord in (0, 1):
        return np.sum(abs(x) if ord else x != 0, axis, keepdims=keepdims)
    total = np.sum(x * x if ord == 2 else abs(x) ** ord, axis, keepdims=keepdims)
    return elementwise(tape, root_of_sum, total, float(ord))


def _norm(tape: Tape, x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    axes = tuple(range(x.ndim)) if axis is None else tuple(np.atleast_1d(axis).tolist())
    if ord in (None, "fro", "f"):
        return _vector_norm(tape, x, axis=axes, keepdims=keepdims)
    if len(axes) == 1:
        return _vector_norm(tape, x, axis=axes, keepdims=keepdims, ord=ord)
    if ord not in (1, -1, np.inf, -np.inf):
        tape.refuse(f"the matrix norm with ord={ord!r}, which needs singular values")
    sums = np.sum(abs(x), axes[0] if abs(ord) == 1 else axes[1], keepdims=True)
    return (np.max if ord > 0 else np.min)(sums, axes, keepdims=keepdims)


def _std(tape: Tape, a: Any, axis: Any = None, *, ddof: float = 0, keepdims: bool = False) -> Any:
    return elementwise(tape, root_of_sum, np.var(a, axis, ddof=ddof, keepdims=keepdims), 2.0)


def _ptp(tape: Tape, a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return np.max(a, axis, keepdims=keepdims) - np.min(a, axis, keepdims=keepdims)


def _exchanges(length: int) -> Iterator[tuple[Array, Array]]:
    """The rounds of Batcher's merge exchange sort, each as the lower and the upper places of its pairs."""
    top = bit = 1 << max((length - 1).bit_length() - 1, 0)
    while bit:
        limit, wanted, distance = top, 0, bit
        while distance:
            lower = np.flatnonzero(np.arange(length - distance) & bit == wanted)
            yield lower, lower + distance
            limit, wanted, distance = limit // 2, bit, limit - bit
        bit //= 2


def _sort(tape: Tape, a: Any, axis: int | None = -1, kind: Any = None) -> Any:
    result = a.flatten() if axis is None else a.copy("K")
    line = np.moveaxis(result, axis or 0, 0)
    for lower, upper in _exchanges(len(line)):
        one, other = line[lower], line[upper]
        line[lower], line[upper] = np.fmin(one, other), np.maximum(one, other)  # NaNs go last
    return result


def _median(tape: Tape, a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    ranked = _sort(tape, Traced(tape, grouped(a.raw, axis)))
    length = ranked.shape[-1]
    middle = lift(tape, ranked[..., (length - 1) // 2 : length // 2 + 1].mean(-1))
    return middle.reshape(np.sum(np.broadcast_to(False, a.shape), axis, keepdims=keepdims).shape)


def _triangulate(rows: Any) -> Any:
    """Gaussian elimination in place, with pivots that each point chooses anew. Returns the swaps' sign."""
    sign: Any = 1.0
    for step in range(rows.shape[-2] - 1):
        rest = rows[..., step:, step:]
        for other in range(1, rest.shape[-2]):
            top, row = rest[..., 0, :], rest[..., other, :]
            swap = abs(row[..., :1]) > abs(top[..., :1])
            top[...], row[...] = np.where(swap, row, top), np.where(swap, top, row)
            sign = sign * np.where(swap, -1.0, 1.0)[..., 0]
        rest[..., 1:, 1:] -= rest[..., 1:, :1] / rest[..., :1, :1] * rest[..., :1, 1:]
    return sign


def _det(tape: Tape, a: Any) -> Any:
    size = a.shape[-1]
    if size > _LARGEST_COFACTORS:
        rows = Traced(tape, a.raw.copy())
        return _triangulate(rows) * np.prod(np.diagonal(rows, 0, -2, -1), -1)
    if size == 1:
        return 1.0 * a[..., 0, 0][()]
    minors = (_det(tape, np.delete(a[..., 1:, :], column, -1)) for column in range(size))
    return sum((-1) ** column * a[..., 0, column] * minor for column, minor in enumerate(minors))


def _solve(tape: Tape, a: Any, b: Any) -> Any:
    matrix, sides = lift(tape, a), lift(tape, b)
    if not tape.varies(matrix.raw):
        return np.linalg.inv(matrix.raw) @ sides
    if sides.ndim == 1:
        return _solve(tape, matrix, sides[:, None])[..., 0]
    size, stack = matrix.shape[-1], np.broadcast_shapes(matrix.shape[:-2], sides.shape[:-2])
    parts = [np.broadcast_to(part.raw, stack + part.shape[-2:]) for part in (matrix, sides)]
    rows = Traced(tape, np.concatenate(parts, -1))
    _triangulate(rows)
    solution = rows[..., size:].copy()
    for step in reversed(range(size)):
        here = slice(step, step + 1)
        solution[..., here, :] /= rows[..., here, here]
        solution[..., :step, :] -= rows[..., :step, here] * solution[..., here, :]
    return solution


def _inv(tape: Tape, a: Any) -> Any:
    return _solve(tape, a, np.eye(a.shape[-1]))


EXPANSIONS: dict[Any, Callable[..., Any]] = {
    np.linalg.vector_norm: _vector_norm,
    np.linalg.norm: _norm,
    np.std: _std,
    np.ptp: _ptp,
    np.sort: _sort,
    np.median: _median,
    np.linalg.det: _det,
    np.linalg.solve: _solve,
    np.linalg.inv: _inv,
}
