"""From a suspect row to one entry that proves the Jacobian wrong.

A row that disagrees with a random product is only a suspect, since kinks, curvature and rounding do
that too. It is reported once a single entry is found that contradicts the declaration at three step lengths.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array
from stencilcolor.core.problem.couplings import Role
from stencilcolor.derivatives.guard.comparison import Comparison

_LONG_STEP = 8.0
"""In steps. An entry measured over this length stands clear of the rounding in the Jacobian."""
_SHORTER = (0.43, 0.17)
_BOTH_WAYS = (-0.43, 0.17)
"""Shares of the long step at which a slope must repeat. They are in no simple ratio, as rounding is."""
_ENTRIES = 16
"""How many entries of a suspect row are measured one by one, at up to six products each."""


class Finding(NamedTuple):
    kind: Literal["missing", "stale", "unsymmetric", "not analytic"]
    row: int
    column: int
    measured: complex
    expected: complex


def find_fault(comparison: Comparison, suspects: list[int], is_symmetric: bool) -> Finding | None:
    """An entry that proves the full Jacobian wrong, if one of the suspect rows leads to it."""
    inquiry = _Inquiry(comparison)
    with np.errstate(all="ignore"):
        for row in suspects:
            if found := inquiry.undeclared(row):
                return found._replace(row=found.column, column=found.row) if comparison.by_rows else found
        if other := comparison.second_opinion():
            rows = other.worst(other.mismatch(multiple=1.0, tolerance=0.0))[:2]
            if found := next(filter(None, map(_Inquiry(other).contradicted, rows)), None):
                return found
        if is_symmetric:
            return next(filter(None, map(inquiry.unsymmetric, suspects[:2])), None)
    return None


def readers_of(comparison: Comparison, column: int) -> list[int]:
    """The rows that depend most on one column."""
    moved = np.zeros_like(comparison.steps())
    moved[column] = comparison.steps(_LONG_STEP)[column]
    changes = np.abs(comparison.trial(moved))
    return [int(row) for row in np.flatnonzero(changes > changes.max() / 1000)[:100]]


class _Inquiry:
    def __init__(self, comparison: Comparison) -> None:
        self._comparison, self._matrix, self._roles = comparison, comparison.matrix, comparison.roles
        self._trial = comparison.trial

    def undeclared(self, row: int) -> Finding | None:
        """With its variable columns held still, a row must move just as its constants say."""
        part = self._part(row)
        columns, values = self._matrix.indices[part], self._matrix.data[part]
        direction = self._comparison.direction(_LONG_STEP)
        direction[columns[self._roles[part] != Role.KNOWN]] = 0
        floor = self._floor(row, are_held=True)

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
        measured = expected + whole / direction[start].item()
        return Finding("stale" if start in columns else "missing", row, start, measured, expected)

    def unsymmetric(self, row: int) -> Finding | None:
        """Steps of both signs keep a kink from passing for a lack of symmetry."""
        steps, columns = self._comparison.steps(_LONG_STEP), self._matrix.indices[self._part(row)]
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
        steps, part = self._comparison.steps(_LONG_STEP), self._part(row)
        for column, value in islice(
            zip(self._matrix.indices[part], self._matrix.data[part], strict=True), _ENTRIES
        ):
            slope = self._entry(row, column, steps)
            gap = min(abs(slope - value), abs(slope))
            if gap > self._floor(row) / abs(self._comparison.steps()[column]) and all(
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

    def _floor(self, row: int, are_held: bool = False) -> float:
        """The change in a row that rounding and truncation can explain.

        Where its variables are held, their terms stand only for hidden noise, unless that has been measured.
        """
        part = self._part(row)
        terms = np.abs(self._matrix.data[part] * self._comparison.steps()[self._matrix.indices[part]])
        if are_held and len(self._comparison.linearization.rounding().noise):
            terms = terms[self._roles[part] == Role.KNOWN]
        size = terms.sum()
        return float(self._comparison.precision * size + 8 * self._comparison.noise(row))


def _steady(
    slope: complex, slope_at: Callable[[float], complex], lengths: Sequence[float] = _SHORTER
) -> bool:
    """Whether shorter steps give the same slope. Noise would give a steeper one, and curvature a flatter."""
    return all(abs(slope_at(length) - slope) < 0.15 * abs(slope) for length in lengths)
