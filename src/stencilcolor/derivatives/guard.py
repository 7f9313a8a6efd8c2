"""The guard: one more product, to expose a pattern that is too small or constants that are stale.

A row that disagrees with a random product is only a suspect, since kinks, curvature and rounding do
that too. It is reported once a single entry is found that contradicts the declaration at three step lengths.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from stencilcolor.core.arrays import Array, Indices
from stencilcolor.core.decompression.plans import DecompressionPlan
from stencilcolor.core.kernels import kernel
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.results.coloring import Coloring
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.derivatives.linearization import Linearization

_SUSPECTS = 4
"""Rows to look into, both among the largest relative errors and among the largest absolute ones."""
_SHORTER = (0.43, 0.17)
_BOTH_WAYS = (-0.43, 0.17)
_ENTRIES = 16
"""How many entries of a suspect row are measured one by one."""


class Finding(NamedTuple):
    kind: str
    """One of missing, stale, unsymmetric and not analytic."""
    row: int
    column: int
    measured: complex
    expected: complex


def find_fault(
    linearization: Linearization, plan: DecompressionPlan, data: Array, partition: str
) -> Finding | None:
    """An entry that proves the full Jacobian in `data` wrong, if a random product leads to one."""
    matrix, roles = plan.view(data), plan.view(plan.roles)
    by_rows = partition == "row"  # stays in reverse mode, which may be the only one that the function has
    if by_rows:
        matrix, roles = matrix.T.tocsr(), roles.T.tocsr()
    inquiry = _Inquiry(linearization, matrix, roles.data, by_rows)
    with np.errstate(all="ignore"):
        suspects = inquiry.suspects()
        for row in suspects:
            if found := inquiry.undeclared(row):
                return found._replace(row=found.column, column=found.row) if by_rows else found
        if other := linearization.second_opinion():
            second = _Inquiry(other, matrix, roles.data, by_rows)
            if found := next(filter(None, map(second.contradicted, second.suspects()[:2])), None):
                return found
        if partition == "symmetric":
            return next(filter(None, map(inquiry.unsymmetric, suspects[:2])), None)
    return None


def describe(finding: Finding, coloring: Coloring, noun: str) -> str:
    kind, row, column, measured, expected = finding
    entry, declared, remedy = f"the entry ({row}, {column})", "pattern", "Add it to the pattern"
    if isinstance(coloring, GridColoring):
        where, remedy = _on_grid(coloring, row, column)
        entry, declared = f"{entry}, where {where},", "stencil"
    start = f"The {noun} is wrong: {entry} is about {measured:.6g}"
    if kind == "stale":
        return f"{start}, but its known value is {expected:.6g}. Pass the present values as known=."
    if kind == "unsymmetric":
        return f'{start}, but its mirror image is {expected:.6g}. Color with partition="column".'
    if kind == "not analytic":
        return (
            f"{start}, but the complex step gives {expected:.6g}. The function drops imaginary parts, as "
            'abs, real, norm and casts to float do. Use method="central".'
        )
    return f"{start}, but the {declared} lacks it, and maybe others. {remedy}, and color again."


def _on_grid(coloring: GridColoring, row: int, column: int) -> tuple[str, str]:
    grid, names = coloring.grid, coloring.stencil.fields
    output, source = ([int(x) for x in np.unravel_index(place, grid.array_shape)] for place in (row, column))
    reader, read = "the output", "the input"
    if (axis := grid.field_axis) is not None:
        reader, read = f"the equation {names[output.pop(axis)]!r}", f"the field {names[source.pop(axis)]!r}"
    plain = [there - here for here, there in zip(output, source, strict=True)]
    wrapped = [(step + side // 2) % side - side // 2 for step, side in zip(plain, grid.shape, strict=True)]
    offset = tuple(w if wraps else p for p, w, wraps in zip(plain, wrapped, grid.periodic, strict=True))
    remedy = f"Add the offset {offset}"
    if tuple(wrapped) != offset and tuple(wrapped) in coloring.stencil.offsets:
        remedy = f"If the grid wraps around, pass periodic=. Otherwise add the offset {offset}"
    return f"{reader} at {tuple(output)} reads {read} at {tuple(source)}", remedy


class _Inquiry:
    def __init__(
        self, linearization: Linearization, matrix: csr_array[Any], roles: Array, transposed: bool
    ) -> None:
        self._linearization, self._matrix, self._roles = linearization, matrix, roles
        self._transposed = transposed
        self._tolerance = max(30 * linearization.accuracy, 2e-7)  # constants may come in single precision
        self._values, self._epsilon = linearization.rounding()

    def suspects(self) -> list[int]:
        """Rows that disagree with one random product, the worst first."""
        steps = self._steps(long=False)
        errors = self._trial(_random_part(steps))
        if self._matrix.dtype.kind == "c":
            errors = errors.astype(self._matrix.dtype)
        ratios = np.empty(len(errors), dtype=np.float32)
        _compare(
            self._matrix.indptr,
            self._matrix.indices,
            self._matrix.data,
            _random_part(steps),
            self._tolerance,
            self._values,
            16 * self._epsilon,
            errors,
            ratios,
        )
        rows = np.flatnonzero(ratios > 1)
        worst = [
            rows[np.argsort(-np.abs(score[rows]), kind="stable")[:_SUSPECTS]] for score in (errors, ratios)
        ]
        return list(dict.fromkeys(np.column_stack(worst).ravel().tolist()))

    def undeclared(self, row: int) -> Finding | None:
        """With its variable columns held still, a row must move just as its constants say."""
        part = self._part(row)
        columns, values = self._matrix.indices[part], self._matrix.data[part]
        direction = _random_part(self._steps(long=True))
        direction[columns[self._roles[part] != Role.KNOWN]] = 0
        floor = self._floor(row)

        def excess(start: int, stop: int, length: float = 1.0) -> complex:
            moved = np.zeros_like(direction)
            moved[start:stop] = length * direction[start:stop]
            expected = values @ moved[columns]
            return (self._trial(moved)[row] - expected).item() / length  # type: ignore[no-any-return]

        start, stop = 0, len(direction)
        whole = excess(start, stop)
        if not abs(whole) > floor or not _steady(whole, lambda length: excess(0, len(direction), length)):
            return None
        while stop - start > 1:
            middle = (start + stop) // 2
            left = excess(start, middle)
            if abs(left) >= abs(whole - left):
                stop, whole = middle, left
            else:
                start, whole = middle, whole - left
        whole = excess(start, stop)
        if not abs(whole) > floor / 8 or not _steady(whole, lambda length: excess(start, stop, length)):
            return None
        expected = values[columns == start].sum().item()
        kind = "stale" if start in columns else "missing"
        return Finding(kind, row, start, expected + whole / direction[start].item(), expected)

    def unsymmetric(self, row: int) -> Finding | None:
        """Steps of both signs keep a kink from passing for a lack of symmetry."""
        steps, columns = self._steps(long=True), self._matrix.indices[self._part(row)]
        for column in columns[columns != row][:_ENTRIES].tolist():

            def gap(length: float, column: int = column) -> complex:
                return self._entry(row, column, steps, length) - self._entry(column, row, steps, length)

            here, there = self._entry(row, column, steps), self._entry(column, row, steps)
            floor = self._floor(row) / abs(steps[column]) + self._floor(column) / abs(steps[row])
            if abs(here - there) > floor and _steady(here - there, gap, _BOTH_WAYS):
                return Finding("unsymmetric", row, column, here, there)
        return None

    def contradicted(self, row: int) -> Finding | None:
        """An entry at which the function is smooth, and has another slope than the matrix says."""
        steps, part = self._steps(long=True), self._part(row)
        for column, value in islice(
            zip(self._matrix.indices[part], self._matrix.data[part], strict=True), _ENTRIES
        ):
            slope = self._entry(row, column, steps)
            gap = min(abs(slope - value), abs(slope))
            if gap > self._floor(row) / abs(self._steps(long=False)[column]) and all(
                abs(self._entry(row, column, steps, length) - slope) < gap / 50 for length in _BOTH_WAYS
            ):
                return Finding("not analytic", row, int(column), slope, value)
        return None

    def _entry(self, row: int, column: int, steps: Array, length: float = 1.0) -> complex:
        """One entry, from a product in which only its column moves."""
        moved = np.zeros_like(steps)
        moved[column] = step = length * steps[column].item()
        entry: complex = self._trial(moved)[row].item() / step
        return entry

    def _part(self, row: int) -> slice:
        return slice(self._matrix.indptr[row], self._matrix.indptr[row + 1])

    def _floor(self, row: int) -> float:
        """The change in a row that rounding and truncation can explain."""
        part = self._part(row)
        size = np.abs(self._matrix.data[part]) @ np.abs(self._steps(long=False)[self._matrix.indices[part]])
        inherited = 16 * self._epsilon * abs(self._values[row]) if len(self._values) else 0.0
        return float(self._tolerance * size + inherited)

    def _steps(self, long: bool) -> Array:
        if self._transposed:
            return np.ones(self._matrix.shape[1], dtype=self._linearization.steps.dtype)
        return self._linearization.long_steps() if long else self._linearization.steps

    def _trial(self, direction: Array) -> Array:
        try:
            return self._linearization.trial(direction, self._transposed)
        except (ArithmeticError, ValueError):  # the guard's step left the function's domain
            return np.full(self._matrix.shape[0], np.nan, dtype=self._matrix.dtype)


def _random_part(steps: Array) -> Array:
    """Between an eighth and the whole of each step, and the same at every call."""
    shares = np.random.default_rng(0).random(len(steps), dtype=steps.dtype)
    shares *= 7 / 8
    shares += 1 / 8
    shares *= steps
    return shares


def _steady(
    slope: complex, slope_at: Callable[[float], complex], lengths: Sequence[float] = _SHORTER
) -> bool:
    """Whether shorter steps give the same slope. Noise would give a steeper one, and curvature a flatter."""
    return all(abs(slope_at(length) - slope) < 0.15 * abs(slope) for length in lengths)


@kernel
def _compare(
    indptr: Indices,
    indices: Indices,
    data: Array,
    direction: Array,
    tolerance: float,
    values: Array,
    rounding: float,
    product: Array,
    ratios: Array,
) -> None:
    """Subtract the matrix's own product from `product`, and set what is left against the error allowed."""
    for row in range(len(product)):
        allowed = 1e-300 + (rounding * abs(values[row]) if len(values) else 0.0)
        for entry in range(indptr[row], indptr[row + 1]):
            term = data[entry] * direction[indices[entry]]
            product[row] -= term
            allowed += tolerance * abs(term)
        ratios[row] = min(abs(product[row]) / allowed, 1e30)
