"""The separator solver: raise the number of colors until the tables reach the root."""

from collections import Counter
from dataclasses import replace
from functools import cached_property
from math import inf

from stencilcolor.core.arrays import Colors, Point, count_colors
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.problem.unseeded import unseeded_boxes
from stencilcolor.core.results.grid_bounds import PointClique
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.rules.blocks import Blocks
from stencilcolor.core.rules.rule import Rule
from stencilcolor.core.rules.tree import MAX_TREE_COLORS
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.grid.separator.conquer import Pass, conquer, conquer_cutouts, conquer_repeating, most_rows
from stencilcolor.grid.separator.cutouts import cutouts
from stencilcolor.grid.separator.fallback import fallback_block
from stencilcolor.grid.separator.plan import Plan, plan_by_conflicts, plan_by_periods
from stencilcolor.grid.separator.pool import WorkerPool
from stencilcolor.grid.separator.repeats import Repeats
from stencilcolor.grid.separator.subgrids import Problem
from stencilcolor.grid.separator.windows import clique_bound, impossible_window, window_bound

ROUNDS = 8
"""Each has four times the steps and rows of the last. By the end, the tables are at their memory cap."""
_FIRST_WORK = 30_000_000
"""Steps for each search of the first round, about a tenth of a second."""
_FIRST_CAP = 256
"""Rows in each table in the first round: few, since a tight stencil needs no more and a loose one
overflows."""
_FIRST_CUTOUTS = 64
"""Cutouts of each size in the first round. A coloring that is regular enough to join has fewer kinds."""
_FIRST_SURPLUS = 4
"""Separators by which the box that they are cut from is longer than a leaf. With half, many fewer join."""
_LEAST_SHARE = 1 / 8
"""Of a budget's steps, which the tables get even where the searches before them have spent it."""
_STATISTICS = ("subgrid_sizes", "colorings_kept", "joins", "table_hits", "torus_tile_points")


def color_by_separators(stencil: Stencil, grid: Grid, budget: Budget) -> GridColoring:
    """If the tables give no coloring, the result has a greedy one and a method that starts with "fallback".

    Its bound is still the best that was proven. Only the clock and the number of rounds end the search.
    """
    problem = Problem(stencil, grid)
    with WorkerPool(budget.child(steps=inf)) as pool:
        solver = SeparatorSolver(problem, pool)
        incumbent = solver.solve()
    if incumbent.best is None or not incumbent.settled:
        block = fallback_block(problem)
        if incumbent.best is None:  # the fallback may have more colors than a tree can
            incumbent = Incumbent(incumbent.bound)
        incumbent.offer(Blocks.repeating(block, grid.shape), count_colors(block), "fallback (greedy)")
        if incumbent.method != "separator":
            solver.statistics["torus_tile_points"] = 0
    assert incumbent.best
    return GridColoring(
        stencil=stencil,
        grid=grid,
        rule=incumbent.best,
        num_colors=incumbent.num_colors,
        bound=incumbent.bound,
        method=incumbent.method,
        cut_short=budget.cut_short,
        statistics=dict(solver.statistics),
    )


def improve_by_separators(coloring: GridColoring, budget: Budget) -> GridColoring:
    """A column coloring with fewer colors or a higher bound, if the tables give either.

    It ends by steps: those that `budget` has left, or a share of the whole if that is more.
    """
    grid, stencil = coloring.grid, coloring.stencil
    if coloring.optimal or any(grid.periodic) or stencil.dims > 3 or coloring.lower_bound > MAX_TREE_COLORS:
        return coloring
    if budget.expired():
        return replace(coloring, cut_short=budget.cut_short)
    steps = max(budget.steps_left, _LEAST_SHARE * (budget.steps_left + budget.steps_spent))
    with WorkerPool(budget.child(steps=steps)) as pool:
        solver = SeparatorSolver(Problem(stencil, grid), pool, coloring)
        incumbent = solver.solve()
    coloring = replace(coloring, bound=incumbent.bound, cut_short=budget.cut_short)
    if incumbent.best is None:
        return coloring
    return replace(
        coloring,
        rule=incumbent.best,
        num_colors=incumbent.num_colors,
        method=incumbent.method,
        statistics=dict(solver.statistics),
    )


def small_coloring(
    stencil: Stencil, shape: Point, num_colors: int, budget: Budget, work: float
) -> Colors | None:
    """A small open grid colored by the tables, with the fields last, or None after about `work` steps.

    Where the tables are capped it is one that repeats, so it is likely to hold a tile.
    """
    if stencil.dims > 3 or not 0 < num_colors <= MAX_TREE_COLORS:
        return None
    pool = WorkerPool(Budget(inf, n_jobs=1, parent=budget, steps=work))
    solver, outcome = SeparatorSolver(Problem(stencil, Grid.of(stencil, shape)), pool), Pass()
    for number in range(ROUNDS):
        if outcome.tree or outcome.impossible or pool.budget.used_up():
            break
        outcome = solver.attempt(num_colors, number)
    budget.spend(pool.budget.steps_spent)
    return outcome.tree.window([range(side) for side in shape]) if outcome.tree else None


class SeparatorSolver:
    """Works in rounds, each with more work and larger tables than the last.

    A round starts at the lower bound and raises it while that can be proven. Where a number of colors
    stays undecided it tries more, so that a good coloring is at hand whenever time runs out.
    """

    def __init__(self, problem: Problem, pool: WorkerPool, to_beat: GridColoring | None = None) -> None:
        self.problem, self.pool = problem, pool
        bound, too_many = clique_bound(problem, pool.budget), MAX_TREE_COLORS + 1
        self._clique_size = bound.value if isinstance(bound, PointClique) else 1
        if to_beat is not None:
            too_many = min(too_many, to_beat.num_colors)
            if to_beat.bound.value >= bound.value:
                bound = to_beat.bound
        self._incumbent: Incumbent[Rule] = Incumbent(bound, too_many)
        self.statistics = Counter(dict.fromkeys(_STATISTICS, 0))
        self._plans: dict[int, Plan | None] = {}
        self._overflowed: set[tuple[int, int, int]] = set()

    def solve(self) -> Incumbent[Rule]:
        incumbent = self._incumbent
        for turn in range(ROUNDS):
            while not self._finished() and self._try(incumbent.bound.value, turn):
                pass
            undecided, step = incumbent.bound.value, 1
            while not self._finished():
                num_colors = incumbent.num_colors - 1
                if incumbent.best is None:
                    num_colors = min(undecided + step, num_colors)
                if num_colors <= max(undecided, incumbent.bound.value - 1):
                    break
                if not self._try(num_colors, turn):
                    undecided, step = num_colors, 2 * step
        return incumbent

    def attempt(self, num_colors: int, turn: int) -> Pass:
        """Small windows come first, because theirs is the proof that is quickest to check."""
        problem, pool = self.problem, self.pool
        if not problem.fits([width + 1 for width in problem.width]):
            return Pass()
        work = min(_FIRST_WORK * 4**turn, pool.budget.steps_left)
        largest = tuple((width + 1 << turn) + 1 for width in problem.width)
        if box := impossible_window(problem, num_colors, largest, work / 8, pool):
            return Pass(impossible=box)

        for scale in (1, 0, 2)[: turn + 1]:
            outcome = self._fill_tables(num_colors, scale, _FIRST_CAP * 4**turn, work)
            if outcome.impossible:
                box = impossible_window(problem, num_colors, outcome.impossible.shape, work / 8, pool)
                return Pass(impossible=box or outcome.impossible)
            if outcome.tree or pool.budget.used_up():
                return outcome

        if (outcome := self._join_cutouts(num_colors, turn, work)).tree or pool.budget.used_up():
            return outcome
        block = self._repeats.find(num_colors, self._clique_size, 2 * work, pool)
        if block is None:
            return Pass()
        return conquer_repeating(plan_by_periods(problem, block.shape[:-1]), block, pool, self.statistics)

    def _finished(self) -> bool:
        return self._incumbent.settled or self.pool.budget.used_up()

    def _try(self, num_colors: int, turn: int) -> bool:
        """Whether either bound moved."""
        outcome = self.attempt(max(num_colors, 1), turn)
        if outcome.impossible:
            self._incumbent.prove(window_bound(outcome.impossible, num_colors, self._incumbent.bound))
        elif outcome.tree and outcome.root is not None:
            self._incumbent.offer(outcome.tree, int(outcome.root.used.min()), "separator")
            self.statistics["torus_tile_points"] = outcome.tile_points
        return bool(outcome.impossible or outcome.tree)

    def _fill_tables(self, num_colors: int, scale: int, cap: int, work: float) -> Pass:
        """Large leaves suit tight stencils, whose colorings die out with size, and small ones suit loose."""
        if scale not in self._plans:
            plan = plan_by_conflicts(self.problem, scale, self.pool)
            self._plans[scale] = None if plan in self._plans.values() else plan
        if (plan := self._plans[scale]) is None:
            return Pass()
        cap = min(cap, most_rows(self.problem, plan, num_colors))
        if (num_colors, scale, cap) in self._overflowed:
            return Pass()
        outcome = conquer(self.problem, plan, num_colors, cap, work, self.pool, self.statistics)
        if outcome.capped:
            self._overflowed.add((num_colors, scale, cap))
        return outcome

    def _join_cutouts(self, num_colors: int, turn: int, work: float) -> Pass:
        """A color of a cutout may fall on idle columns alone, which only the lower bound rules out."""
        problem, pool, cap = self.problem, self.pool, _FIRST_CUTOUTS * 4**turn
        if num_colors > self._incumbent.bound.value and self._has_idle_columns:
            return Pass()
        plan = plan_by_periods(problem, (1,) * len(problem.shape))
        leaves = cutouts(problem, plan, num_colors, _FIRST_SURPLUS + 2 * turn, cap, work / 8, pool.budget)
        if leaves is None:
            return Pass()
        return conquer_cutouts(
            plan, leaves, num_colors, min(cap, most_rows(problem, plan, num_colors)), pool, self.statistics
        )

    @cached_property
    def _has_idle_columns(self) -> bool:
        return bool(unseeded_boxes(self.problem.stencil, Grid.of(self.problem.stencil, self.problem.shape)))

    @cached_property
    def _repeats(self) -> Repeats:
        return Repeats(self.problem)
