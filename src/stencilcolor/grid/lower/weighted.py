"""Lower bounds from weights on the points of a box, of which one color can hold only so much.

The best weights give the fractional chromatic number of the box. They come from a linear program with a
constraint for each independent set, and those sets are generated as they are needed.
"""

from fractions import Fraction
from math import lcm
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Flags, Integers
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.rules.rule import Rule
from stencilcolor.core.search.budget import Budget, off_the_clock
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.graph.independent_sets import HeavySetSearch
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.windows import StencilOnGrid
from stencilcolor.grid.lower.sites import SiteBox, site_boxes
from stencilcolor.grid.lower.tally import Tally

_MOST_CELLS = 150
"""Distinct weights. A linear program with more needs thousands of sets."""
_SLICE = 4_000_000
"""Steps between two looks at the clock."""
_FIRST_SLICE = 20_000
"""Steps to look for a set that is too heavy. Each further slice doubles, so a find is used soon."""
_ROUND_STEPS, _STEPS_OF_A_COEFFICIENT, _STEPS_OF_A_PAIR = 100_000, 20, 2
"""One round of the linear program: its Python, its matrix, and the graph that it hands to the search."""
_LARGEST_DENOMINATOR = 10_000
"""Of a weight that is taken for an exact fraction. Doubles tell such fractions apart with digits to spare."""
_FINEST_SCALE = 2**30
"""The weight of a color, where the fractions have no small common denominator. Sums still fit 64 bits."""


class WeightedPackings:
    """Ever larger boxes, each until its weights can show no more than the bound."""

    def __init__(self, rows: StencilOnGrid, conflicts: Conflicts, incumbent: Incumbent[Rule]) -> None:
        self._incumbent = incumbent
        self._programs = (_Program(box, rows.grid) for box in site_boxes(rows, conflicts))
        self._current: _Program | None = None
        self.has_gained = False

    def tighten(self, budget: Budget, work: float) -> None:
        """Each gain earns the same work again."""
        incumbent, stop = self._incumbent, budget.steps_spent + work
        while budget.steps_spent < stop and not (incumbent.settled or budget.used_up()):
            if self._current is None or self._current.exhausted:
                self._current = next(self._programs, None)
                if self._current is None:
                    return
                budget.spend(self._current.setup_steps)
                continue
            bound = incumbent.bound
            self._current.advance(incumbent, budget)
            if incumbent.bound is not bound:
                self.has_gained, stop = True, budget.steps_spent + work


class _Claim(NamedTuple):
    """The weights show `value`, unless the search finds a color that weighs more than `most`."""

    value: int
    most: int
    tally: Tally
    search: HeavySetSearch


class _Program:
    """The column generation for one box. Sites that look alike form a cell, and share one weight."""

    def __init__(self, box: SiteBox, grid: Grid) -> None:
        with off_the_clock():
            from ortools.linear_solver import pywraplp  # type: ignore[import-untyped]

        self._box, self._grid, self._adjacent = box, grid, box.adjacent
        columns = np.array([len(fields) for fields in box.groups])[box.sites[:, -1]]
        self._cell = _cells(self._adjacent, columns)
        sizes = np.bincount(self._cell, weights=columns)
        self.exhausted = not 0 < len(sizes) <= _MOST_CELLS
        self.setup_steps = box.work + _ROUND_STEPS + _STEPS_OF_A_PAIR * self._adjacent.size

        self._solver = pywraplp.Solver.CreateSolver("GLOP")
        self._solver.SetSolverSpecificParametersAsString("use_dual_simplex: true use_preprocessing: false")
        self._shares = [self._solver.NumVar(0, 1, "") for _ in sizes]
        for share, size in zip(self._shares, sizes.tolist(), strict=True):
            self._solver.Objective().SetCoefficient(share, size)
        self._solver.Objective().SetMaximization()
        self._sets = np.eye(len(sizes), dtype=np.int64)  # how many sites of each cell a known set has
        self._claim: _Claim | None = None
        self._slice = _FIRST_SLICE

    def advance(self, incumbent: Incumbent[Rule], budget: Budget) -> None:
        """Choose weights that would raise the bound, or look a while for a color that refutes them."""
        claim = self._claim
        if claim is None or claim.value <= incumbent.bound.value:
            self._claim, self._slice = self._new_claim(max(incumbent.bound.value, 1) + 1), _FIRST_SLICE
            self.exhausted = self._claim is None
            matrices = _STEPS_OF_A_COEFFICIENT * self._sets.size + _STEPS_OF_A_PAIR * self._adjacent.size
            budget.spend(_ROUND_STEPS + matrices)
            return
        budget.spend(claim.search.run(self._slice))
        self._slice = min(2 * self._slice, _SLICE)
        if len(claim.search.heaviest):
            self._forbid(claim.search.heaviest)
            self._claim = None
        elif claim.search.finished:
            incumbent.prove(claim.tally.evidence(self._box.origin, claim.most, claim.value))

    def _new_claim(self, value: int) -> _Claim | None:
        """More sets only lower the optimum, so a box that falls short of `value` now always will."""
        if self._solver.Solve() != self._solver.OPTIMAL:
            return None
        weights = _whole_numbers(np.array([share.solution_value() for share in self._shares]))
        table = np.zeros((*self._box.shape, len(self._box.groups)), dtype=np.int64)
        table[tuple(self._box.sites.T)] = weights[self._cell]
        tally = Tally(table, self._box.groups, self._grid)
        if (most := tally.most_allowed(value)) < (self._sets @ weights).max():
            return None
        return _Claim(value, most, tally, HeavySetSearch.above(self._adjacent, weights[self._cell], most))

    def _forbid(self, members: Integers) -> None:
        """The set is first filled up, since sites without a weight may get one later."""
        counts = np.bincount(self._cell[members], minlength=len(self._shares))
        free: Flags = np.asarray(~self._adjacent[members].any(axis=0))
        free[members] = False
        while free[site := free.argmax()]:
            counts[self._cell[site]] += 1
            free &= ~self._adjacent[site]
            free[site] = False
        self._sets = np.vstack([self._sets, counts])
        constraint = self._solver.Constraint(0, 1)
        for cell in np.flatnonzero(counts).tolist():
            constraint.SetCoefficient(self._shares[cell], int(counts[cell]))


def _cells(adjacent: Flags, labels: Integers) -> Integers:
    """Color refinement: sites of one cell have equally many neighbors in each cell. No orbit is split."""
    cell = np.unique(labels, return_inverse=True)[1]
    while len(cell):
        own, others = np.random.default_rng(0).integers(2**40, size=(2, len(cell)))
        finer = np.unique(own[cell] + adjacent @ others[cell], return_inverse=True)[1]
        if finer.max() <= cell.max():
            break
        cell = finer
    return cell


def _whole_numbers(shares: Array) -> Integers:
    """The same proportions, exactly if they are simple fractions. A torus gains from an exact bound."""
    fractions = (Fraction(share).limit_denominator(_LARGEST_DENOMINATOR) for share in shares[shares > 0])
    scale = min(lcm(*(fraction.denominator for fraction in fractions)), _FINEST_SCALE)
    weights: Integers = np.rint(np.maximum(shares, 0) * scale).astype(np.int64)
    return weights
