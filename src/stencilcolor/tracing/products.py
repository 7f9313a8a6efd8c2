"""Rules for matrix products. Zeros of a dense factor are no entries, but stored zeros of a sparse one are."""

from collections import Counter
from functools import reduce
from math import prod
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from stencilcolor.core.arrays import Array
from stencilcolor.tracing.array import Traced, follows, lift
from stencilcolor.tracing.tape import Kind, Tape

Labeled = tuple[Any, list[int]]
"""The elements of an operand, and a label for each of its axes."""


def matrix_times(tape: Tape, matrix: Any, raw: Array) -> Any:
    """A CSR matrix of constants times a vector, or times each column of a matrix."""
    tape.require_room(matrix.nnz * prod(raw.shape[1:]))
    weights = matrix.data.astype(np.float64, copy=False)
    result = (matrix @ raw).T
    transposed = tape.record_rows(result, np.diff(matrix.indptr), raw[matrix.indices].T, weights, Kind.LINEAR)
    return np.ascontiguousarray(transposed.T)


def sparse_product(tape: Tape, ufunc: np.ufunc, left: Any, right: Any) -> Any:
    operands: tuple[Any, Any] = (left, right) if sparse.issparse(left) else (right, left)
    matrix, other = operands
    is_product = ufunc is np.matmul or (ufunc is np.multiply and sparse.isspmatrix(matrix))
    if not is_product or matrix.ndim != 2 or other.ndim not in (1, 2) or matrix.dtype.kind == "c":
        tape.refuse(f"this {ufunc.__name__} with a sparse matrix", "Use it only as A @ x, with A real.")
    raw = lift(tape, other).raw
    if matrix is left:
        return Traced(tape, matrix_times(tape, sparse.csr_array(matrix), raw))
    return Traced(tape, matrix_times(tape, sparse.csr_array(matrix.T), raw.T).T)


def _batched_product(tape: Tape, left: Array, right: Array) -> Any:
    """(batch, rows, inner) times (batch, inner, columns)."""
    if (tape.varies(left), np.count_nonzero(left) * right.shape[2]) > (
        tape.varies(right),
        np.count_nonzero(right) * left.shape[1],
    ):
        return _batched_product(tape, right.mT, left.mT).mT
    (batches, rows, inner), columns = left.shape, right.shape[2]
    batch, row, place = np.nonzero(left)
    start = np.searchsorted(batch * rows + row, np.arange(batches * rows + 1))
    weights, sources = left[batch, row, place], batch * inner + place
    terms = right.reshape(batches * inner, columns)
    if tape.varies(left):
        tape.require_room(2 * len(weights) * columns)
        terms = (Traced(tape, weights[:, None]) * Traced(tape, terms[sources])).raw
        weights, sources = np.ones(len(weights)), np.arange(len(weights))
    matrix = sparse.csr_array((weights, sources, start), shape=(batches * rows, len(terms)))
    return matrix_times(tape, matrix, terms).reshape(batches, rows, columns)


def _contract(tape: Tape, operands: list[Labeled], output: list[int]) -> Any:
    """`einsum`, two operands at a time from the left."""
    sizes: dict[int, int] = {}
    for raw, labels in operands:
        sizes |= {
            label: size for label, size in zip(labels, raw.shape, strict=True) if sizes.get(label, 1) == 1
        }

    def arranged(operand: Labeled, *groups: list[int]) -> Any:
        """One axis for each group of labels. Labels in no group are summed over."""
        raw, labels = operand
        wanted = [label for group in groups for label in group]
        order = list(dict.fromkeys(wanted + labels))
        raw = np.broadcast_to(np.einsum(raw, labels, order), [sizes[label] for label in order])
        if len(order) > len(wanted):
            raw = lift(tape, Traced(tape, raw).sum(axis=tuple(range(len(wanted), len(order))))).raw
        return raw.reshape([prod(sizes[label] for label in group) for group in groups])

    left, *rest = operands
    while rest:
        right, *rest = rest
        later = set(output).union(*(labels for _, labels in rest))
        ours, theirs = set(left[1]), set(right[1])
        batch, inner = sorted(ours & theirs & later), sorted((ours & theirs) - later)
        rows, columns = sorted((ours - theirs) & later), sorted((theirs - ours) & later)
        raw = _batched_product(
            tape, arranged(left, batch, rows, inner), arranged(right, batch, inner, columns)
        )
        left = raw.reshape([sizes[label] for label in batch + rows + columns]), batch + rows + columns
    return Traced(tape, np.array(arranged(left, *([label] for label in output)), order="C"))[()]


@follows(np.einsum)
def _einsum(tape: Tape, subscripts: Any, *operands: Any, optimize: Any = False) -> Any:
    arrays = [lift(tape, operand) for operand in operands]
    if not isinstance(subscripts, str) or all(array.boolean for array in arrays):
        raise NotImplementedError
    inputs, arrow, result = subscripts.replace(" ", "").replace("...", ".").partition("->")
    terms = inputs.split(",")
    counts = Counter(inputs.replace(",", "").replace(".", ""))
    letters = sorted(counts)
    if not arrow:
        result = "." + "".join(letter for letter in letters if counts[letter] == 1)
    spare = [array.ndim - len(term.replace(".", "")) for array, term in zip(arrays, terms, strict=True)]
    end = len(letters) + max(spare)

    def labels(term: str, dots: int) -> list[int]:
        return [n for one in term for n in (range(end - dots, end) if one == "." else [letters.index(one)])]

    labeled = [(a.raw, labels(term, dots)) for a, term, dots in zip(arrays, terms, spare, strict=True)]
    output = labels(result, max(spare))
    if len(arrays) == 1 and set(labeled[0][1]) == set(output):
        return arrays[0].like(np.einsum(subscripts, arrays[0].raw))  # a view, as in NumPy
    return _contract(tape, labeled, output)


@follows(np.matmul)
def _matmul(tape: Tape, a: Any, b: Any) -> Any:
    row = "i" if lift(tape, a).ndim > 1 else ""
    column = "k" if lift(tape, b).ndim > 1 else ""
    return _einsum(tape, f"...{row}j,...j{column}->...{row}{column}", a, b)


@follows(np.vecdot)
def _vecdot(tape: Tape, a: Any, b: Any, axis: int = -1) -> Any:
    return _einsum(tape, "...i,...i", np.moveaxis(a, axis, -1), np.moveaxis(b, axis, -1))


@follows(np.tensordot)
def _tensordot(tape: Tape, a: Any, b: Any, axes: Any = 2) -> Any:
    left, right = lift(tape, a), lift(tape, b)
    if left.boolean and right.boolean:
        raise NotImplementedError
    ours, theirs = axes if np.iterable(axes) else (range(-axes, 0), range(axes))
    summed = dict(
        zip(normalize_axis_tuple(theirs, right.ndim), normalize_axis_tuple(ours, left.ndim), strict=True)
    )
    first = list(range(left.ndim))
    second = [summed.get(axis, left.ndim + axis) for axis in range(right.ndim)]
    output = [label for label in first + second if label not in summed.values()]
    return _contract(tape, [(left.raw, first), (right.raw, second)], output)


@follows(np.dot)
def _dot(tape: Tape, a: Any, b: Any) -> Any:
    left, right = lift(tape, a), lift(tape, b)
    return _tensordot(tape, a, b, (-1, max(right.ndim - 2, 0))) if left.ndim and right.ndim else left * right


@follows(np.inner)
def _inner(tape: Tape, a: Any, b: Any) -> Any:
    left, right = lift(tape, a), lift(tape, b)
    return _tensordot(tape, a, b, (-1, -1)) if left.ndim and right.ndim else left * right


@follows(np.vdot)
def _vdot(tape: Tape, a: Any, b: Any) -> Any:
    return _dot(tape, lift(tape, a).ravel(), lift(tape, b).ravel())


@follows(np.outer)
def _outer(tape: Tape, a: Any, b: Any) -> Any:
    return _tensordot(tape, lift(tape, a).ravel(), lift(tape, b).ravel(), 0)


@follows(np.linalg.multi_dot)
def _multi_dot(tape: Tape, arrays: Any) -> Any:
    return reduce(np.dot, arrays)


@follows(np.kron)
def _kron(tape: Tape, a: Any, b: Any) -> Any:
    left, right = lift(tape, a), lift(tape, b)
    dims = max(left.ndim, right.ndim)
    ours, theirs = ((1,) * (dims - one.ndim) + one.shape for one in (left, right))
    outer = lift(tape, _outer(tape, a, b)).reshape(ours + theirs)
    paired = outer.transpose([axis + shift for axis in range(dims) for shift in (0, dims)])
    return paired.reshape([m * n for m, n in zip(ours, theirs, strict=True)])


@follows(np.cross)
def _cross(tape: Tape, a: Any, b: Any, *, axis: int = -1) -> Any:
    (a0, a1, a2), (b0, b1, b2) = (np.moveaxis(one, axis, 0) for one in (a, b))
    return np.stack((a1 * b2 - a2 * b1, a2 * b0 - a0 * b2, a0 * b1 - a1 * b0), axis)


@follows(np.convolve)
def _convolve(tape: Tape, a: Any, v: Any, mode: str = "full") -> Any:
    taps, signal = sorted((lift(tape, a).raw, lift(tape, v).raw), key=len)
    width = len(taps) - 1
    margins = {"full": (width, width), "same": (width - width // 2, width // 2), "valid": (0, 0)}[mode]
    windows = sliding_window_view(np.pad(signal, margins), len(taps))
    return _dot(tape, Traced(tape, windows), Traced(tape, taps[::-1]))


@follows(np.correlate)
def _correlate(tape: Tape, a: Any, v: Any, mode: str = "valid") -> Any:
    if len(a) < len(v):
        return _convolve(tape, v, a[::-1], mode)[::-1]
    return _convolve(tape, a, v[::-1], mode)
