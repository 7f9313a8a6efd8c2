"""The Jacobian of many steps as a running product, in memory that does not grow with their number."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from stencilcolor.core.arrays import Array
from stencilcolor.core.errors import InputError
from stencilcolor.core.limits import MAX_INDEX, require_memory
from stencilcolor.elimination.plan import EliminationPlan, Values

Matrix = Any
"""A `csr_array`, or a dense array once the matrix is full enough."""

_MOST_RUNS = 8
"""Runs of steps that workers can share. It is fixed, so that the numbers do not depend on the workers."""
_DENSE_SHARE = 1 / 16
"""The share of entries from which a dense product is faster than a sparse one."""
_SAMPLED_ROWS = 64
"""Rows from which the size of a product is estimated before it is formed."""
_BYTES = 48
"""Memory for each entry of the result: the pattern, the running product and its successor."""
_FILLS_IN = "Each step widens the pattern. Take fewer steps or fewer unknowns."


class RepeatedPlan:
    """The entries of the Jacobian of `count` steps."""

    def __init__(self, step: EliminationPlan, count: int) -> None:
        if step.shape[0] != step.shape[1]:
            raise InputError(
                f"repeat= feeds each result back in, but the function turns {step.shape[1]:,} numbers "
                f"into {step.shape[0]:,}. Return the whole next state."
            )
        self.step, self.shape, self._count = step, step.shape, count
        pattern = csr_array(_power(self._matrix(np.ones(len(step.indices), dtype=np.float32)), count))
        pattern.sort_indices()
        self.indptr, self.indices = pattern.indptr.astype(np.int32), pattern.indices.astype(np.int32)
        # Joining two runs is a dense product, so a run should be at least as much work as that.
        runs = min(count * len(step.indices) // max(self.shape[0] ** 2, 1), count // 2, _MOST_RUNS)
        self._bounds = [count * run // max(runs, 1) for run in range(max(runs, 1) + 1)]

    def replay(self, values: Values, x: Array, arguments: Array, data: Array, n_jobs: int) -> bool:
        """Write the entries into `data`, and return whether all are finite."""
        with np.errstate(all="ignore"):
            product = _joined(self._pieces(values, x, arguments, n_jobs))
        if len(data):
            data[:] = product[np.repeat(np.arange(self.shape[0]), np.diff(self.indptr)), self.indices]
        return bool(np.isfinite(data).all())

    def _pieces(self, values: Values, x: Array, arguments: Array, n_jobs: int) -> Iterator[Matrix]:
        runs, stop = list(map(range, self._bounds, self._bounds[1:])), Event()
        if n_jobs == 1 or len(runs) == 1:
            for run in runs:
                piece, x = self._accumulate(values, x, arguments, run, stop)
                yield piece
            return
        with ThreadPoolExecutor(n_jobs) as pool:
            try:
                futures = []
                for run in runs:
                    futures.append(pool.submit(self._accumulate, values, x, arguments, run, stop))
                    for _ in run if run is not runs[-1] else ():
                        x = values(x, arguments)
                while futures:
                    yield futures.pop(0).result()[0]
            finally:
                stop.set()

    def _accumulate(
        self, values: Values, x: Array, arguments: Array, run: range, stop: Event
    ) -> tuple[Matrix, Array]:
        """The Jacobian of a run of steps from `x`, and the state after it."""
        jacobian = self._matrix(np.empty(len(self.step.indices)))
        product = None
        for number in run:
            if stop.is_set():
                break
            if not self.step.replay(x, arguments, jacobian.data):
                raise InputError(
                    f"The Jacobian of step {number + 1:,} is not finite. The state has overflowed or left "
                    "the function's domain: take a smaller time step, or start elsewhere."
                )
            product = _densified(jacobian.copy() if product is None else jacobian @ product)
            x = values(x, arguments)
        return product, x

    def _matrix(self, data: Array) -> csr_array[Any]:
        return csr_array((data, self.step.indices.copy(), self.step.indptr.copy()), shape=self.shape)


def _densified(matrix: Matrix) -> Matrix:
    if isinstance(matrix, np.ndarray) or matrix.nnz < _DENSE_SHARE * matrix.shape[0] ** 2:
        return matrix
    require_memory(24 * matrix.shape[0] ** 2, "The Jacobian of the steps", _FILLS_IN)
    return matrix.toarray()


def _joined(pieces: Iterator[Matrix]) -> Matrix:
    """The product of all, the latest on the left, along a balanced tree."""
    stack: list[Matrix] = []
    for number, piece in enumerate(pieces, 1):
        stack.append(piece)
        for _ in range((number & -number).bit_length() - 1):
            stack.append(_densified(stack.pop() @ stack.pop()))
    while len(stack) > 1:
        stack.append(_densified(stack.pop() @ stack.pop()))
    return stack[0]


def _power(pattern: Matrix, count: int) -> Matrix:
    """The pattern of a power, by squaring."""
    result = pattern
    for bit in f"{count:b}"[1:]:
        result = _pattern_product(result, result)
        if bit == "1":
            result = _pattern_product(result, pattern)
    return result


def _pattern_product(left: Matrix, right: Matrix) -> Matrix:
    size = left.shape[0]
    if isinstance(left, np.ndarray) and left.all() and right.sum(axis=0).all():
        return left
    sample = left[:: max(size // _SAMPLED_ROWS, 1)] @ right
    entries = int((sample != 0).sum()) * size // max(sample.shape[0], 1)
    if entries > MAX_INDEX:
        raise InputError(f"The Jacobian of the steps has more than {MAX_INDEX:,} entries. {_FILLS_IN}")
    require_memory(_BYTES * entries, "The Jacobian of the steps", _FILLS_IN)
    return _densified(((left @ right) != 0).astype(np.float32))
