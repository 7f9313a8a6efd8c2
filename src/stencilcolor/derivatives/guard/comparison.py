"""A computed Jacobian, set against products of the function along one random direction."""

from __future__ import annotations

from copy import copy
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from stencilcolor.core.arrays import Array, Indices
from stencilcolor.core.decompression.plans import DecompressionPlan
from stencilcolor.core.kernels import kernel_or
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import row_blocks
from stencilcolor.derivatives.differences.formulas import Blend
from stencilcolor.derivatives.linearization import Linearization, Rounding

_SUSPECTS = 4
"""Rows to look into, both among the largest relative errors and among the largest absolute ones."""
_LEAST_SHARE = 0.25
"""Of its step, for any input in the random direction. A smaller share would hide the input's entries."""
_MOST_MAGNIFIED = 20.0
"""In steps. Along a longer move, the noise in an entry is no excuse any more: it is what is looked for."""
_KNOWN = int(Role.KNOWN)


class Mismatch(NamedTuple):
    """By row: a product less the matrix's own, and its size over what is allowed. NaN where f is."""

    errors: Array
    ratios: NDArray[np.float32]
    blur: NDArray[np.float32]
    """The error that rounding and noise put into the row's entries, as a share of the largest."""


class _Allowance(NamedTuple):
    of_sum: float
    """A share of the sum of a row's terms."""
    of_largest: float
    """A share of a row's largest entry, times its shortest move or `longest_move` if that is shorter."""
    longest_move: float
    of_noise: float
    """A multiple of a row's noise."""


class Comparison:
    """With a row partition, all is transposed: reverse mode may be the only one that the function has."""

    def __init__(
        self, linearization: Linearization, plan: DecompressionPlan, data: Array, by_rows: bool, seed: int
    ) -> None:
        matrix, roles = plan.view(data), plan.view(plan.roles)
        if by_rows:
            matrix, roles = matrix.T.tocsr(), roles.T.tocsr()
        self.matrix: csr_array[Any] = matrix
        self.linearization, self.roles, self.by_rows, self._seed = linearization, roles.data, by_rows, seed

    @property
    def precision(self) -> float:
        """The share of a row that truncation can explain. Constants may come in single precision."""
        return max(30 * self.linearization.accuracy, 2e-7)

    def second_opinion(self) -> Comparison | None:
        if (linearization := self.linearization.second_opinion()) is None:
            return None
        other = copy(self)
        other.linearization = linearization
        return other

    def steps(self, multiple: float = 1.0) -> Array:
        if self.by_rows:
            return np.ones(self.matrix.shape[1], dtype=self.linearization.steps.dtype)
        return self.linearization.long_steps(multiple)

    def random_part(self, steps: Array) -> Array:
        """A new vector with a share of each step. The shares are the same throughout one comparison."""
        shares = self.linearization.shares(self._seed, len(steps))
        shares *= 1 - _LEAST_SHARE
        shares += _LEAST_SHARE
        shares *= steps
        return shares

    def direction(self, multiple: float) -> Array:
        return self.random_part(self.steps(multiple))

    def trial(self, direction: Array) -> Array:
        """The function's product, which may change `direction`."""
        product = self.linearization.safe_trial(direction, self.matrix.shape[0], self.by_rows)
        return product.astype(np.result_type(product, self.matrix.dtype), copy=False)

    def noise(self, row: int) -> float:
        epsilon, x, value, noise = self.linearization.rounding()
        if not len(value):
            return 0.0
        if len(noise):  # it was measured, which a wrong entry cannot inflate
            return float(epsilon * abs(value[row]) + 2 * noise[row])
        part = slice(self.matrix.indptr[row], self.matrix.indptr[row + 1])
        terms = abs(value[row]) + np.abs(self.matrix.data[part]) @ np.abs(x[self.matrix.indices[part]])
        return float(epsilon * terms)

    def mismatch(self, multiple: float, tolerance: float) -> Mismatch:
        """Along a multiple of the steps. `tolerance` is the share of a row by which an entry may be off."""
        product = self.trial(self.direction(multiple))  # the direction is drawn twice, to save its memory
        direction = self.steps(multiple)
        shortest = float(np.abs(direction).min(initial=np.inf))
        direction = self.random_part(direction)
        of_sum = self.precision if multiple == 1 else min(8 * self.precision, 1e-4)
        return self._compared(direction, product, _Allowance(of_sum, tolerance, shortest, 2.0), True)

    def mismatch_with(self, blend: Blend, multiple: float, tolerance: float) -> Mismatch:
        """The same for a partial Jacobian, against the products from which it was read."""
        direction = self.steps(multiple) * blend.shares
        errors = self.trial(direction.copy()) - multiple * blend.product
        allowance = _Allowance(min(8 * self.precision, 1e-4), tolerance, np.inf, 4 * multiple)
        return self._compared(direction, errors, allowance, False)

    def along(self, direction: Array, tolerance: float) -> Mismatch:
        allowance = _Allowance(tolerance, tolerance, np.inf, 8.0)
        return self._compared(direction, self.trial(direction.copy()), allowance, True)

    def ratios(self, errors: Array, direction: Array, tolerance: float, of_noise: float) -> Array:
        """Errors of a product along `direction`, over what `tolerance` and a multiple of the noise allow."""
        allowance = _Allowance(min(8 * self.precision, 1e-4), tolerance, np.inf, of_noise)
        return self._compared(direction, errors, allowance, False).ratios

    def worst(self, mismatch: Mismatch) -> list[int]:
        """A few rows that err by more than they may, the worst first."""
        rows = np.flatnonzero(mismatch.ratios > 1)
        scores = (mismatch.errors, mismatch.ratios)
        worst = [rows[np.argsort(-np.abs(score[rows]), kind="stable")[:_SUSPECTS]] for score in scores]
        return list(dict.fromkeys(np.column_stack(worst).ravel().tolist()))

    def _compared(self, direction: Array, product: Array, allowance: _Allowance, subtracts: bool) -> Mismatch:
        ratios, blur = np.empty((2, len(product)), dtype=np.float32)
        result, matrix = Mismatch(product, ratios, blur), self.matrix
        arrays = (matrix.indptr, matrix.indices, matrix.data, self.roles, self.steps(), direction)
        _compare(*arrays, self.linearization.rounding(), allowance, subtracts, result)
        return result


def _compare_blocks(
    indptr: Indices,
    indices: Indices,
    data: Array,
    roles: Array,
    steps: Array,
    direction: Array,
    rounding: Rounding,
    allowance: _Allowance,
    subtracts: bool,
    result: Mismatch,
) -> None:
    epsilon, x, value, measured = rounding
    errors, ratios, blur = result
    for rows, entries, starts in row_blocks(indptr):
        columns = indices[entries]
        by_row = partial(_by_row, np.arange(len(starts) - 1).repeat(np.diff(starts)), len(starts) - 1)
        move = direction.take(columns)
        if subtracts:
            errors[rows] -= by_row(np.add, data[entries] * move, 0.0)
        size, move = np.abs(data[entries]), np.abs(move)
        total, largest = by_row(np.add, size * move, 0.0), by_row(np.fmax, size, 0.0)
        shortest_move = by_row(np.minimum, np.where(move > 0, move, np.inf), allowance.longest_move)
        noise, copies, shortest_step = np.zeros(1), np.ones(1), np.full(1, np.inf)
        if len(value):
            noise = epsilon * (by_row(np.add, size * np.abs(x.take(columns)), 0.0) + np.abs(value[rows]))
            del size  # the guard sets the peak memory of a first Jacobian
            step = np.abs(steps.take(columns))
            step[roles[entries] == _KNOWN] = np.inf
            shortest_step = by_row(np.minimum, step, np.inf)
            if subtracts:
                move /= step
                copies = by_row(np.add, np.where(move < _MOST_MAGNIFIED, move**2, 0), 1.0)
            del step
        if len(measured):
            noise = noise + 2 * measured[rows]
        allowed = 1e-300 + allowance.of_sum * total + allowance.of_noise * noise * np.sqrt(copies)
        allowed += np.where(shortest_move < np.inf, allowance.of_largest * largest * shortest_move, 0)
        ratios[rows] = np.minimum(np.abs(errors[rows]) / allowed, 1e30)
        blur[rows] = np.minimum(noise / shortest_step / (largest + 1e-300), 1e30)


def _by_row(rows: Array, height: int, operation: np.ufunc, values: Array, initial: float) -> Array:
    """Reduce the values of each row, in double precision."""
    result = np.full(height, initial, dtype=np.result_type(values, np.float64))
    operation.at(result, rows, values.astype(result.dtype, copy=False))
    return result


@kernel_or(_compare_blocks)
def _compare(
    indptr: Indices,
    indices: Indices,
    data: Array,
    roles: Array,
    steps: Array,
    direction: Array,
    rounding: Rounding,
    allowance: _Allowance,
    subtracts: bool,
    result: Mismatch,
) -> None:
    """The matrix's own product has the noise of f once for each entry, scaled from its step to its move."""
    epsilon, x, value, measured = rounding
    errors, ratios, blur = result
    for row in range(len(errors)):
        total, largest, terms, copies = 0.0, 0.0, 0.0, 1.0
        shortest_move, shortest_step = allowance.longest_move, np.inf
        for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            column = np.uint32(indices[entry])  # unsigned indices spare numba its tests for negative ones
            size, move = abs(data[entry]), abs(direction[column])
            if subtracts:
                errors[row] -= data[entry] * direction[column]
            total += size * move
            largest = max(largest, size)
            shortest_move = min(shortest_move, move) if move else shortest_move
            if len(value):
                terms += size * abs(x[column])
                if roles[entry] != _KNOWN:
                    step = abs(steps[column])
                    shortest_step = min(shortest_step, step)
                    if subtracts and move < _MOST_MAGNIFIED * step:
                        copies += np.divide(move, step) ** 2
        noise = epsilon * (terms + abs(value[row])) if len(value) else 0.0
        noise += 2 * measured[row] if len(measured) else 0.0
        allowed = 1e-300 + allowance.of_sum * total + allowance.of_noise * noise * np.sqrt(copies)
        if shortest_move < np.inf:
            allowed += allowance.of_largest * largest * shortest_move
        ratio = abs(errors[row]) / allowed
        ratios[row] = 1e30 if ratio > 1e30 else ratio
        blur[row] = min(noise / shortest_step / (largest + 1e-300), 1e30)
