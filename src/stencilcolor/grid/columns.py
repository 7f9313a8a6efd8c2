"""Closing the gap between a rule and a bound, the cheapest stage first.

A torus is never worse off than its half, nor an open grid than its tile. For that, the rules of each such
grid are searched with steps that depend on that grid alone, and a search repeats those of the simpler grids
that serve it. Only the steps beyond the default limit are free to go where they help most.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from stencilcolor.core.arrays import count_colors
from stencilcolor.core.errors import InputError
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.grid_bounds import Bound
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.rules.blocks import Blocks
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.rules.rule import Rule
from stencilcolor.core.search.budget import STEPS_PER_SECOND, Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.core.search.progress import listening
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.halves import halved, repeated_onto
from stencilcolor.grid.geometry.sublattices import periods_of
from stencilcolor.grid.geometry.unused_colors import without_unused_colors
from stencilcolor.grid.geometry.windows import StencilOnGrid
from stencilcolor.grid.lower.cliques import grow_clique, has_interior, row_bound, small_grid_bound
from stencilcolor.grid.lower.schedule import LowerBounds
from stencilcolor.grid.upper.schedule import RuleSearch
from stencilcolor.grid.upper.seams import product_rule

_FIRST_TURN = 1e6
"""Steps in the first turn: a few milliseconds, so that an easy stencil is done at once."""
_MOST_TURNS = 24
"""Turns, which ends a search without a time limit. The last would take years."""
_CONSTRUCTION_TURN = 2
"""The turn after which come the rules that do not ask the clock: after easy cases, long before a limit."""
_SIMPLER_TURN = 3
"""The first turn after which simpler grids are searched. By then the easy cases are done."""
_MOST_PERIODIC_INDEX = 4096
"""Colors up to which the method "lattice" looks for a formula on a torus, where there may be none."""
_BOUNDS_DIVISOR = 2.5
"""The bounds get their steps left divided by this. They may take a turn's work twice, and must leave some."""

_DEFAULT_STEPS = 5 * STEPS_PER_SECOND
"""Steps in the default time limit. The shares below are of these."""
_RULES_SHARE = 0.65
"""The most that the rules of one grid get of any limit."""
_BOUNDS_SHARE = 0.4
"""What the bounds get of any limit, even if the rules of several grids take more than the rest."""
_OVERDRAFT = 0.4
"""The share of any limit by which simpler grids may exceed its steps. The clock leaves room for that."""
_TILE_SHARE = 0.55
"""For a tile, and for an open grid so large that it is searched like one."""
_SMALL_GRID_SHARE = 0.3
"""For another open grid, before its tile."""
_LAST_HALF_SHARE = 0.35
"""For a torus that has no half, and is not so small that four doublings of it get the most."""
_TORUS_SHARES = ((16, 0.15), (160, 0.2), (320, 0.1), (1024, 0.06), (np.inf, 0.04))
"""For other tori, up to each length of a side. Long ones need only a rotation."""
_LONGEST_HALF = 4096
"""The side of a half that is searched. Beyond it, doubling a side changes nothing but the rounding."""


def color_columns_of_grid(stencil: Stencil, grid: Grid, method: str, budget: Budget) -> GridColoring:
    """The search spends the steps of `budget`, so give it a fresh one."""
    if method in ("extract", "separator") and any(grid.periodic):
        raise InputError(
            f'The method "{method}" serves open grids only. Use "auto" or "search" for a periodic one.'
        )
    if method == "separator":
        from stencilcolor.grid.separator.solve import color_by_separators

        return color_by_separators(stencil, grid, budget)

    incumbent = ColumnSolver(stencil, grid, method, budget).solve()
    assert incumbent.best
    coloring = GridColoring(
        stencil=stencil,
        grid=grid,
        rule=incumbent.best,
        num_colors=incumbent.num_colors,
        bound=incumbent.bound,
        method=incumbent.method,
        cut_short=budget.cut_short,
    )
    if coloring.optimal:
        return coloring
    coloring = without_unused_colors(coloring)
    if method != "auto":
        return coloring
    from stencilcolor.grid.separator.solve import improve_by_separators

    return improve_by_separators(coloring, budget)


class ColumnSolver:
    """One search for the columns of a stencil on a grid. A tile's grid is the largest open one."""

    def __init__(self, stencil: Stencil, grid: Grid, method: str, budget: Budget) -> None:
        self._grid, self._method, self._budget = grid, method, budget
        self._steps = budget.steps_left
        self._kept_for_bounds = _BOUNDS_SHARE * self._steps
        self._rows = StencilOnGrid(stencil, grid)
        self._conflicts = Conflicts(stencil)
        if not self._rows.has_required:
            bound = Bound(0)
        elif has_interior(self._rows):
            bound = row_bound(self._rows, self._conflicts)
        else:
            bound = small_grid_bound(self._rows, budget)
        self._incumbent: Incumbent[Rule] = Incumbent(bound)
        self._rules = RuleSearch(self._rows, self._conflicts, method, self._incumbent)
        self._serves_another = False

    def solve(self) -> Incumbent[Rule]:
        incumbent, budget, conflicts = self._incumbent, self._budget, self._conflicts
        if not self._rows.has_required:
            nothing = np.full((*[1] * conflicts.dims, self._grid.num_fields), -1, dtype=np.int8)
            if conflicts.fields:
                incumbent.offer(Blocks.repeating(nothing, self._grid.shape), 0, "direct")
            else:
                incumbent.offer(Lattice(np.eye(conflicts.dims, dtype=np.int64), nothing), 0, "lattice")
            return incumbent
        self._rules.try_formula(incumbent.bound.value, budget, _FIRST_TURN)
        if incumbent.settled:
            return incumbent

        grow_clique(conflicts, budget)
        if conflicts.grown:
            incumbent.prove(row_bound(self._rows, conflicts))
        fallback, name = self._fallback()
        count = count_colors(fallback.cells if isinstance(fallback, Lattice) else fallback.table)
        if self._method in ("auto", name):
            incumbent.offer(fallback, count, name)
        elif self._method != "lattice":
            incumbent.num_colors = count + 1
        else:
            incumbent.num_colors = _MOST_PERIODIC_INDEX + 1
        self._take_turns()
        if not (self._serves_another and budget.expired()):
            self._rules.construct(budget)

        if incumbent.best is None and self._method == "lattice":
            raise InputError(
                f"Found no lattice formula for open grids whose periods divide the {self._grid}. "
                'Use method "auto", which serves every size.'
            )
        if incumbent.best is None:
            incumbent.offer(fallback, count, f"fallback ({name})")
        elif incumbent.method != "lattice":
            self._rules.try_formula(incumbent.num_colors, budget, _FIRST_TURN)
        return incumbent

    def _fallback(self) -> tuple[Lattice | Blocks, str]:
        if any(self._grid.periodic):
            return product_rule(self._conflicts, self._grid.shape, periods_of(self._grid)), "blocks"
        least = max(self._incumbent.bound.value, len(self._conflicts.cliques[0]))
        return self._rules.formulas.any_formula(least, self._budget), "lattice"

    def _take_turns(self) -> None:
        incumbent, budget, rules = self._incumbent, self._budget, self._rules
        bounds = LowerBounds(self._rows, self._conflicts, incumbent, offers=self._searches)
        # To repeat a search takes the bounds that its rules learn from, and a torus repeats many.
        shared_turns = 2 if any(self._grid.periodic) else 3
        is_repeatable = self._searches
        rules.allowance = min(self._allowance(), _RULES_SHARE * self._steps)
        rules.catch_up()
        for turn in range(_MOST_TURNS):
            work = _FIRST_TURN * 4**turn
            rules.try_formulas(budget, work)
            bounds_left = (turn < shared_turns or not self._serves_another) and self._tighten(
                bounds, work, turn
            )
            if incumbent.settled or budget.expired():
                return
            if turn < shared_turns or not is_repeatable:
                rules.catch_up()
            rules.take_turn(budget, work, turn)
            if turn == 0:  # this early, only a split that ends the search, so that none steers it
                rules.try_split(incumbent.bound.value + 1)
            if turn == _CONSTRUCTION_TURN and not budget.expired():
                rules.construct(budget)

            if rules.exhausted or rules.allowance < work / 4:
                rules.allowance = 0
                if is_repeatable and not self._serves_another and (turn >= _SIMPLER_TURN or not bounds_left):
                    is_repeatable = False
                    self._search_simpler_grids()
                    rules.allowance = self._spare_steps()
                    rules.catch_up()
            if incumbent.settled or (not bounds_left and (rules.exhausted or not rules.allowance)):
                return

    def _tighten(self, bounds: LowerBounds, work: float, turn: int) -> bool:
        """A turn of the bounds, on the steps that the rules leave. Returns whether another is worthwhile."""
        budget, rules = self._budget, self._rules
        reserved = 0 if rules.exhausted or rules.allowance == np.inf else max(rules.allowance, 0)
        part = budget.child(steps=max(self._kept_for_bounds, budget.steps_left - reserved))
        if turn or len(self._conflicts.fields) == 1:  # coupled fields more often lack a tile than a proof
            bounds.tighten(part, min(work, part.steps_left / _BOUNDS_DIVISOR))
        budget.spend(part.steps_spent)
        self._kept_for_bounds -= part.steps_spent
        return not bounds.exhausted and part.steps_left >= work / 4

    @property
    def _searches(self) -> bool:
        return self._method in ("auto", "search")

    def _allowance(self) -> float:
        """Steps for the rules of this grid, before those of the simpler ones."""
        if not self._searches:
            return np.inf
        if not any(self._grid.periodic):
            return (_SMALL_GRID_SHARE if self._rules.sees_edges else _TILE_SHARE) * _DEFAULT_STEPS
        side = max(periods_of(self._grid))
        if side > _TORUS_SHARES[0][0] and not halved(self._rows.stencil, self._grid):
            return _LAST_HALF_SHARE * _DEFAULT_STEPS
        return next(share for longest, share in _TORUS_SHARES if side <= longest) * _DEFAULT_STEPS

    def _spare_steps(self) -> float:
        """Steps for the rules of this grid, after those of the simpler ones. No other search repeats them."""
        if not any(self._grid.periodic) and self._rules.sees_edges:
            return max(_RULES_SHARE * self._budget.steps_left, 0)
        return max(_RULES_SHARE * (self._steps - _DEFAULT_STEPS), 0)

    def _simpler_grids(self) -> Iterator[Grid]:
        stencil, grid = self._rows.stencil, self._grid
        if not any(grid.periodic) and self._rules.sees_edges:
            yield Grid.endless(stencil)
        while half := halved(stencil, grid):
            grid = half
            if max(periods_of(grid)) <= _LONGEST_HALF:
                yield grid

    def _search_simpler_grids(self) -> None:
        incumbent, budget = self._incumbent, self._budget
        for grid in self._simpler_grids():
            if incumbent.settled or budget.expired():
                return
            part = budget.child(steps=_DEFAULT_STEPS)
            solver = ColumnSolver(self._rows.stencil, grid, self._method, part)
            solver._serves_another = True
            affordable = budget.steps_left + _OVERDRAFT * self._steps
            if solver._incumbent.bound.value < incumbent.num_colors and solver._allowance() <= affordable:
                with listening(lambda *_: None), suppress(InputError):  # its numbers and limits are its own
                    found = solver.solve()
                    if found.best and (rule := repeated_onto(found.best, self._grid)):
                        incumbent.offer(rule, found.num_colors, found.method)
            budget.spend(part.steps_spent)
