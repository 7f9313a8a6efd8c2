"""The separator solver: raise the number of colors until the tables reach the root."""

from collections import Counter
from dataclasses import replace
from functools import cached_property

from stencilcolor.core.arrays import Colors, Point, count_colors
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.grid_bounds import Bound, PointClique
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.rules.blocks import Blocks
from stencilcolor.core.rules.rule import Rule
from stencilcolor.core.rules.tree import MAX_TREE_COLORS, SeparatorTree
from stencilcolor.core.search.budget import Budget
from stencilcolor.grid.effort import Effort
from stencilcolor.grid.separator.conquer import Pass, conquer, conquer_repeating, most_rows
from stencilcolor.grid.separator.fallback import fallback_block
from stencilcolor.grid.separator.plan import Plan, plan_by_conflicts, plan_by_periods
from stencilcolor.grid.separator.pool import Pool
from stencilcolor.grid.separator.repeats import Repeats
from stencilcolor.grid.separator.subgrids import Problem
from stencilcolor.grid.separator.windows import clique_bound, impossible_window, window_bound

ROUNDS = 8
_FIRST_WORK = 30_000_000
_FIRST_CAP = 256
_LEAST_SHARE = 1 / 8
_STATISTICS = ("subgrid_sizes", "colorings_kept", "joins", "table_hits")


def color_by_separators(stencil: Stencil, grid: Grid, budget: Budget, n_jobs: int) -> GridColoring:
    """If the tables give no coloring, the result has a greedy one and a method that starts with "fallback".

    Its bound is still the best that was proven.
    """
    problem = Problem(stencil, grid)
    with Pool(budget, n_jobs) as pool:
        solver = Solver(problem, pool, None, None)
        solver.run()
    rule: Rule | None = solver.tree
    num_colors, method = solver.upper, "separator"
    if rule is None or num_colors > solver.bound.value:
        block = fallback_block(problem)
        if rule is None or count_colors(block) < num_colors:
            rule, num_colors = Blocks.repeating(block, grid.shape), count_colors(block)
            method = "fallback (greedy)"
    return GridColoring(
        stencil=stencil,
        grid=grid,
        rule=rule,
        num_colors=num_colors,
        bound=solver.bound,
        method=method,
        cut_short=budget.cut_short,
        statistics={name: solver.statistics[name] for name in _STATISTICS},
    )


def improve_by_separators(coloring: GridColoring, effort: Effort) -> GridColoring:
    """A column coloring with fewer colors or a higher bound, if the tables give either.

    It ends by work: what `effort` has left, or a share of the whole if that is more.
    """
    grid, stencil, budget = coloring.grid, coloring.stencil, effort.budget
    if coloring.optimal or any(grid.periodic) or stencil.dims > 3 or coloring.lower_bound > MAX_TREE_COLORS:
        return coloring
    if budget.expired():
        return replace(coloring, cut_short=budget.cut_short)
    work = max(effort.left, _LEAST_SHARE * (effort.left + effort.spent))
    with Pool(budget, effort.n_jobs, work) as pool:
        solver = Solver(Problem(stencil, grid), pool, coloring.bound, coloring.num_colors)
        solver.run()
    coloring = replace(coloring, bound=solver.bound, cut_short=budget.cut_short)
    if solver.tree is None:
        return coloring
    statistics = {name: solver.statistics[name] for name in _STATISTICS}
    return replace(
        coloring, rule=solver.tree, num_colors=solver.upper, method="separator", statistics=statistics
    )


def small_coloring(
    stencil: Stencil, shape: Point, num_colors: int, effort: Effort, work: float
) -> Colors | None:
    """A small open grid colored by the tables, with the fields last, or None after about `work` steps.

    Where the tables are capped it is one that repeats, so it is likely to hold a tile.
    """
    if stencil.dims > 3 or not 0 < num_colors <= MAX_TREE_COLORS:
        return None
    pool = Pool(effort.budget, 1, work)
    solver, outcome = Solver(Problem(stencil, Grid.of(stencil, shape)), pool, None, None), Pass()
    for number in range(ROUNDS):
        if outcome.tree or outcome.impossible or pool.over():
            break
        outcome = solver.attempt(num_colors, number)
    effort.spend(pool.spent)
    return outcome.tree.window([range(side) for side in shape]) if outcome.tree else None


class Solver:
    """Works in rounds, each with more work and larger tables than the last.

    A round starts at the lower bound and raises it while that can be proven. Where a number of colors
    stays undecided it tries more, so that a good coloring is at hand whenever time runs out.
    """

    def __init__(self, problem: Problem, pool: Pool, bound: Bound | None, below: int | None) -> None:
        self.problem, self.pool = problem, pool
        self.bound = clique_bound(problem, pool.budget)
        self._clique_size = self.bound.value if isinstance(self.bound, PointClique) else 1
        if bound is not None and bound.value >= self.bound.value:
            self.bound = bound
        self.tree: SeparatorTree | None = None
        self.upper = MAX_TREE_COLORS + 1 if below is None else min(below, MAX_TREE_COLORS + 1)
        """The colors of `tree`, or until there is one, the first number that is not worth trying."""
        self.statistics: Counter[str] = Counter()
        self._plans: dict[int, Plan | None] = {}
        self._spent: set[tuple[int, int, int]] = set()

    def run(self) -> None:
        for turn in range(ROUNDS):
            while not self._finished() and self._try(self.bound.value, turn):
                pass
            undecided, step = self.bound.value, 1
            while not self._finished():
                num_colors = self.upper - 1 if self.tree else min(undecided + step, self.upper - 1)
                if num_colors <= max(undecided, self.bound.value - 1):
                    break
                if not self._try(num_colors, turn):
                    undecided, step = num_colors, 2 * step

    def attempt(self, num_colors: int, turn: int) -> Pass:
        """Small windows come first, because theirs is the proof that is quickest to check."""
        problem, pool = self.problem, self.pool
        if not problem.fits([width + 1 for width in problem.width]):
            return Pass()
        work = min(_FIRST_WORK * 4**turn, pool.left)
        largest = tuple((width + 1 << turn) + 1 for width in problem.width)
        if box := impossible_window(problem, num_colors, largest, work / 8, pool):
            return Pass(impossible=box)

        for scale in (1, 0, 2)[: turn + 1]:
            outcome = self._fill_tables(num_colors, scale, _FIRST_CAP * 4**turn, work)
            if outcome.impossible:
                box = impossible_window(problem, num_colors, outcome.impossible.shape, work / 8, pool)
                return Pass(impossible=box or outcome.impossible)
            if outcome.tree or pool.over():
                return outcome

        block = self._repeats.find(num_colors, self._clique_size, 2 * work, pool)
        if block is None:
            return Pass()
        return conquer_repeating(plan_by_periods(problem, block.shape[:-1]), block, pool, self.statistics)

    def _finished(self) -> bool:
        return self.bound.value >= self.upper or self.pool.over()

    def _try(self, num_colors: int, turn: int) -> bool:
        """Whether either bound moved."""
        outcome = self.attempt(max(num_colors, 1), turn)
        if outcome.impossible:
            self.bound = window_bound(outcome.impossible, num_colors, self.bound)
        elif outcome.root is not None:
            self.tree, self.upper = outcome.tree, int(outcome.root.used.min())
        return bool(outcome.impossible or outcome.tree)

    def _fill_tables(self, num_colors: int, scale: int, cap: int, work: float) -> Pass:
        """Large leaves suit tight stencils, whose colorings die out with size, and small ones suit loose."""
        if scale not in self._plans:
            plan = plan_by_conflicts(self.problem, scale, self.pool)
            self._plans[scale] = None if plan in self._plans.values() else plan
        if (plan := self._plans[scale]) is None:
            return Pass()
        cap = min(cap, most_rows(self.problem, plan, num_colors))
        if (num_colors, scale, cap) in self._spent:
            return Pass()
        outcome = conquer(self.problem, plan, num_colors, cap, work, self.pool, self.statistics)
        if outcome.capped:
            self._spent.add((num_colors, scale, cap))
        return outcome

    @cached_property
    def _repeats(self) -> Repeats:
        return Repeats(self.problem)
