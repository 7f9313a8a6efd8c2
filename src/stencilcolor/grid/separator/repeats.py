"""Leaf colorings whose opposite bands agree. A capped table prefers them, since each joins with itself."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from math import prod

import numpy as np

from stencilcolor.core.arrays import Colors, Point, without_gaps
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.progress import report
from stencilcolor.graph.exact.backtracking import Backtracking
from stencilcolor.grid.separator.pool import WorkerPool
from stencilcolor.grid.separator.subgrids import MOST_COLUMNS, NEIGHBOR_STEPS, Problem, Subgrid

_SETUP_WORK = 100_000
"""Steps that building a small leaf and starting its search cost."""
_LONGEST = (512, 64, 32)
"""Points in the longest period, for one, two and three long axes. All their combinations are listed."""
_LONG_AXIS = 16
"""Points along an axis, up to which it adds few combinations."""
_LEAST_TRIED = 16
"""Leaves that the steps must suffice for, so that a hard one does not use them up."""


def tied_grid(problem: Problem, periods: Point) -> Grid:
    """A leaf with each high band tied to its low band. A whole axis keeps its real edges."""
    wraps = tuple(period < length for period, length in zip(periods, problem.shape, strict=True))
    return Grid(periods, wraps, problem.num_fields)


def can_repeat(problem: Problem, axis: int, period: int) -> bool:
    """A whole period must lie clear of the edges, where idle columns could leave a color unused."""
    return period + 2 * problem.stencil.reach[axis] <= problem.shape[axis]


class Repeats:
    """Tries leaves of rising size, and remembers those that have no such coloring."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._ruled_out: dict[Point, int] = {}
        """For each choice of periods, the most colors known to be too few."""
        longest = _LONGEST[max(sum(length > _LONG_AXIS for length in problem.shape) - 1, 0)]
        lengths = [
            [*(p for p in range(1, longest + 1) if can_repeat(problem, axis, p) and p < length), length]
            for axis, length in enumerate(problem.shape)
        ]
        small = (periods for periods in product(*lengths) if prod(periods) <= MOST_COLUMNS)
        self._periods = sorted(small, key=max)
        steps = np.subtract(*problem.pairs)
        self._steps = np.unique(steps[(steps[:, 0] == 0) & steps.any(axis=1), 1:], axis=0)
        """Between two columns of one field that conflict. No period may tie those together."""

    def find(self, num_colors: int, clique_size: int, work: float, pool: WorkerPool) -> Colors | None:
        """One period of a coloring, with the fields last and no gaps among its colors."""
        tasks = (
            partial(
                _search,
                self._problem.stencil,
                tied_grid(self._problem, periods),
                num_colors,
                work / _LEAST_TRIED,
            )
            for periods in self._candidates(num_colors, max(clique_size, 1), pool.budget)
        )
        spent = 0
        for periods, block, impossible, steps in pool.run(tasks, work / _LEAST_TRIED):
            pool.budget.spend(steps + _SETUP_WORK)
            if block is not None:
                return block
            if impossible:
                self._ruled_out[periods] = num_colors
            spent += steps + _SETUP_WORK
            if spent > work:
                break
            report(f"Searching subgrids that repeat with {num_colors} colors", spent / work)
        return None

    def _candidates(self, num_colors: int, clique_size: int, budget: Budget) -> Iterator[Point]:
        """Scarce colors must share a period evenly, so multiples of their number come early."""
        problem = self._problem

        def cost(periods: Point) -> int:
            columns = prod(periods) * problem.num_fields
            return columns if columns % num_colors == 0 else 4 * columns

        for periods in sorted(self._periods, key=cost):
            points, wraps = prod(periods), tied_grid(problem, periods).periodic
            if all(wraps) and problem.num_fields == 1 and points // clique_size * num_colors < points:
                continue  # a color meets each translate of a clique at most once
            if self._ruled_out.get(periods, -1) >= num_colors or not problem.fits(periods):
                continue
            if budget.expired():
                return
            if np.where(wraps, self._steps % periods, self._steps).any(axis=1).all():
                yield periods


def _search(
    stencil: Stencil, tied: Grid, num_colors: int, work: float, budget: Budget
) -> tuple[Point, Colors | None, bool, int]:
    leaf = Subgrid(stencil, tied)
    search = Backtracking(leaf.graph, num_colors, leaf.clique, leaf.cliques)
    colors, impossible = search.find(budget, work)
    block = None if colors is None else without_gaps(leaf.laid_out(colors[None])[0])
    return tied.shape, block, impossible, search.work + NEIGHBOR_STEPS * len(leaf.graph.neighbors)
