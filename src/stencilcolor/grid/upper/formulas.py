"""Lattice formulas: one color for each coset of a lattice that holds no conflict (Goldfarb and Toint).

With several fields, the field is one more coordinate, placed first in the basis.
"""

from collections.abc import Iterator
from itertools import count
from math import gcd, isqrt, prod

import numpy as np

from stencilcolor.core.arrays import Integers, Point
from stencilcolor.core.rules.formula import Digit, Formula
from stencilcolor.core.rules.lattice import Lattice, lattice_period
from stencilcolor.core.search.budget import Budget
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.sublattices import Sublattices

_COMPARED = 24
"""Lattices of the winning index, among which the smallest period is kept. That only shortens a table."""
_FIRST_TRIES = 1e7
"""Steps to search for a first formula, before the greedy one that needs no search is taken."""
_MOMENT = 1e5
"""Steps that nobody notices. A search goes on this long after a find, and ignores the clock for less."""


class FormulaSearch:
    """Each index is searched once, in installments. `periods` has each periodic side, and else 0."""

    def __init__(self, conflicts: Conflicts, periods: Point) -> None:
        self._conflicts = conflicts
        self._periods = periods
        self._coupled = len(conflicts.fields) > 1
        self._first_axis = 1 if self._coupled else 0
        steps = conflicts.steps
        if self._coupled:
            steps, periods = np.column_stack([conflicts.second - conflicts.first, steps]), (0, *periods)
        self._lattices = Sublattices(steps, periods)
        self._walks: dict[int, Iterator[tuple[Integers, int]] | None] = {}

    def with_colors(self, index: int, budget: Budget, work: float) -> Lattice | None:
        """Go on looking for a formula with `index` colors, for `work` more steps."""
        walk = self._walks.setdefault(index, self._lattices.batches(index))
        found: list[list[list[int]]] = []
        while walk and work > 0 and len(found) < _COMPARED:
            if (batch := next(walk, None)) is None:
                walk = self._walks[index] = None
                break
            bases, steps = batch
            budget.spend(steps)
            work -= steps
            if len(bases) and not (self._coupled and bases[0, 0, 0] > len(self._conflicts.fields)):
                found += bases[:4].tolist()
                work = min(work, _MOMENT)
            if steps > _MOMENT and budget.expired():
                break
        return self._rule(min(found, key=self._area)) if found else None

    def is_ruled_out(self, index: int) -> bool:
        return index in self._walks and self._walks[index] is None

    def any_formula(self, least: int, budget: Budget) -> Lattice:
        """Some formula for an open grid, even once time is up. At worst, a color for each point of a box."""
        sides = [reach + 1 for reach in self._conflicts.reach]
        if self._coupled:
            sides.insert(0, len(self._conflicts.fields))
        index, stop = max(least, 1), budget.steps_spent + _FIRST_TRIES
        while index < prod(sides):
            if budget.steps_spent < stop and not budget.used_up():
                if rule := self.with_colors(index, budget, _glance_steps(self._conflicts)):
                    return rule
            else:
                index = next(
                    n for n in count(index + 1) if all(n % factor for factor in range(2, isqrt(n) + 1))
                )
                if index < prod(sides) and (basis := self._lattices.greedy(index)) is not None:
                    return self._rule(basis.tolist())
            index += 1 + index // 16
        return self._rule(np.diag(sides).tolist())

    def _area(self, basis: list[list[int]]) -> int:
        return prod(lattice_period(basis)[self._first_axis :])

    def _rule(self, basis: list[list[int]]) -> Lattice:
        conflicts = self._conflicts
        digits = [Digit((*w[1:], w[0]) if self._coupled else (*w, 0), m) for w, m in characters(basis)]
        formula = Formula(tuple(map(_simplest, digits)))
        spatial = np.array(basis, dtype=np.int64)[self._first_axis :, self._first_axis :]
        shape = tuple(spatial.diagonal().tolist())
        colors = formula(np.indices((*shape, len(conflicts.fields)), sparse=True))
        every_field = len(conflicts.fields) == len(conflicts.stencil.fields)
        return Lattice(spatial, conflicts.table(colors, shape), formula if every_field else None)


def _glance_steps(conflicts: Conflicts) -> float:
    """A short look at one index: a few calls, and testing a few lattices against every conflict."""
    return 2e4 + 20 * len(conflicts.steps)


def characters(basis: list[list[int]]) -> list[tuple[list[int], int]]:
    """Weights and moduli whose sums all vanish on the lattice alone: its quotient as a product of cycles.

    Operations on rows and columns make the basis diagonal, and the weights are the columns that did it.
    """
    size = len(basis)
    rows = [list(row) for row in basis]
    weights = [[int(row == column) for row in range(size)] for column in range(size)]
    for pivot in range(size):
        while any(rows[pivot][pivot + 1 :]) or any(row[pivot] for row in rows[pivot + 1 :]):
            for other in range(pivot + 1, size):
                while rows[pivot][other]:
                    times = rows[pivot][other] // rows[pivot][pivot]
                    for row in rows:
                        row[other] -= times * row[pivot]
                    weights[other] = [
                        a - times * b for a, b in zip(weights[other], weights[pivot], strict=True)
                    ]
                    if rows[pivot][other]:
                        weights[pivot], weights[other] = weights[other], weights[pivot]
                        for row in rows:
                            row[pivot], row[other] = row[other], row[pivot]
            for other in range(pivot + 1, size):
                while rows[other][pivot]:
                    times = rows[other][pivot] // rows[pivot][pivot]
                    rows[other] = [a - times * b for a, b in zip(rows[other], rows[pivot], strict=True)]
                    if rows[other][pivot]:
                        rows[pivot], rows[other] = rows[other], rows[pivot]

    cycles: list[tuple[list[int], int]] = []
    for pivot, column in enumerate(weights):
        modulus = abs(rows[pivot][pivot])
        partner = next((cycle for cycle in cycles if gcd(cycle[1], modulus) == 1), None)
        if partner:  # cycles of coprime lengths are one cycle
            cycles.remove(partner)
            column = [a * partner[1] + b * modulus for a, b in zip(column, partner[0], strict=True)]
            modulus *= partner[1]
        if modulus > 1:
            cycles.append((column, modulus))
    return cycles


def _simplest(digit: Digit) -> Digit:
    """The same classes under the names that make the weights smallest, from the left."""
    weights, modulus = digit
    leading = next(weight for weight in weights if weight % modulus)
    common = gcd(leading, modulus)
    units = range(pow(leading // common, -1, modulus // common), modulus, modulus // common)
    scaled = (tuple(unit * w % modulus for w in weights) for unit in units if gcd(unit, modulus) == 1)
    return Digit(min(scaled), modulus)
