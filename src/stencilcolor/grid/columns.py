"""Closing the gap between a rule and a bound, the cheapest stage first."""

from collections.abc import Iterator
from itertools import compress
from math import prod
from typing import Protocol

import numpy as np

from stencilcolor.core.arrays import count_colors
from stencilcolor.core.errors import InputError
from stencilcolor.core.limits import MAX_CONFLICTS
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.grid_bounds import Bound
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.rules.blocks import Blocks
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.rules.rule import Rule
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.short_axes import Folding
from stencilcolor.grid.geometry.sublattices import periods_of
from stencilcolor.grid.geometry.unused_colors import without_unused_colors
from stencilcolor.grid.geometry.windows import StencilOnGrid
from stencilcolor.grid.lower.cliques import grow_clique, has_interior, row_bound, small_grid_bound
from stencilcolor.grid.lower.schedule import LowerBounds
from stencilcolor.grid.upper.extract import Extraction
from stencilcolor.grid.upper.formulas import FormulaSearch
from stencilcolor.grid.upper.portfolio import Portfolio
from stencilcolor.grid.upper.quotients import MOST_EDGES, WholeGrid, sheared_tiles
from stencilcolor.grid.upper.rotations import Rotations
from stencilcolor.grid.upper.seams import product_rule, seam_tables

_FIRST_TURN = 1e6
"""Steps in the first turn: a few milliseconds, so that an easy stencil is done at once."""
_MOST_TURNS = 24
"""Turns, which ends a search without a time limit. The last would take years."""
_MOST_FOLDED_ENTRIES = 20_000
"""Couplings of a stencil whose short axes are folded. They are built one by one in Python."""
_MOST_PERIODIC_INDEX = 4096
"""Colors up to which the method "lattice" looks for a formula on a torus, where there may be none."""
_BEST_AS_A_WHOLE = 300
"""Unknowns of a grid that is mostly edge, so that searching it whole beats any tile."""
_MOST_FORMS = 2_000_000
"""Conflicts times fields, which is the size of the matrix that the search for rotations builds."""
_BOUNDS_DIVISOR = 2.5
"""The bounds get the steps left divided by this. They may take a turn's work twice, and must leave some."""
_COUNTS_AT_ONCE = 8
"""Numbers of colors that share a turn's steps for formulas. With more, none would get far."""
_MINOR_SHARE = 1 / 4
"""Of a turn, for a view of the grid that is less likely to win than another."""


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


class Stage(Protocol):
    """A way to better rules. Each turn brings it four times the work of the last."""

    @property
    def exhausted(self) -> bool: ...

    def improve(self, budget: Budget, work: float, turn: int) -> None: ...


class ColumnSolver:
    """One search for the columns of a stencil on a grid. A tile's grid is the largest open one."""

    def __init__(self, stencil: Stencil, grid: Grid, method: str, budget: Budget) -> None:
        self._grid, self._method, self._budget = grid, method, budget
        self._rows = StencilOnGrid(stencil, grid)
        self._conflicts = Conflicts(stencil)
        self._periods = periods_of(grid)
        self._formulas = FormulaSearch(self._conflicts, self._periods)
        self._has_interior = has_interior(self._rows)
        if not self._rows.has_required:
            bound = Bound(0)
        elif self._has_interior:
            bound = row_bound(self._rows, self._conflicts)
        else:
            bound = small_grid_bound(self._rows, budget)
        self._incumbent: Incumbent[Rule] = Incumbent(bound)

    def solve(self) -> Incumbent[Rule]:
        incumbent, budget, conflicts = self._incumbent, self._budget, self._conflicts
        if not self._rows.has_required:
            nothing = np.full((*[1] * conflicts.dims, self._grid.num_fields), -1, dtype=np.int8)
            if conflicts.fields:
                incumbent.offer(Blocks.repeating(nothing, self._grid.shape), 0, "direct")
            else:
                incumbent.offer(Lattice(np.eye(conflicts.dims, dtype=np.int64), nothing), 0, "lattice")
            return incumbent
        self._try_formula(incumbent.bound.value, _FIRST_TURN)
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

        if incumbent.best is None and self._method == "lattice":
            raise InputError(
                f"Found no lattice formula for open grids whose periods divide the {self._grid}. "
                'Use method "auto", which serves every size.'
            )
        if incumbent.best is None:
            incumbent.offer(fallback, count, f"fallback ({name})")
        elif incumbent.method != "lattice":
            self._try_formula(incumbent.num_colors, _FIRST_TURN)
        return incumbent

    def _fallback(self) -> tuple[Lattice | Blocks, str]:
        if any(self._periods):
            return product_rule(self._conflicts, self._grid.shape, self._periods), "blocks"
        least = max(self._incumbent.bound.value, len(self._conflicts.cliques[0]))
        return self._formulas.any_formula(least, self._budget), "lattice"

    def _take_turns(self) -> None:
        incumbent, budget = self._incumbent, self._budget
        searches = self._method in ("auto", "search")
        bounds = LowerBounds(self._rows, self._conflicts, incumbent, offers=searches)
        stages: list[tuple[Stage, float]] | None = None
        for turn in range(_MOST_TURNS):
            work = _FIRST_TURN * 4**turn
            formulas_left = self._try_formulas(work)
            if turn or len(self._conflicts.fields) == 1:  # coupled fields more often lack a tile than a proof
                bounds.tighten(budget, min(work, budget.steps_left / _BOUNDS_DIVISOR))
            if incumbent.settled or budget.used_up():
                return
            if stages is None:
                stages = list(self._stages())
            stages = [(stage, share) for stage, share in stages if not stage.exhausted]
            for place, (stage, share) in enumerate(stages):
                later = sum(share for _, share in stages[place:])
                stage.improve(budget, share * min(work, budget.steps_left / later), turn)
            if incumbent.settled or budget.steps_left < work / 4:
                return
            if bounds.exhausted and not (stages or formulas_left):
                return

    def _try_formulas(self, work: float) -> bool:
        """Share the work among the counts that are still open, and say whether any stays open."""
        if self._method not in ("auto", "lattice"):
            return False
        formulas, incumbent = self._formulas, self._incumbent
        counts = range(max(incumbent.bound.value, len(self._conflicts.cliques[0])), incumbent.num_colors)
        stop = self._budget.steps_spent + work
        for count in counts:
            if (
                count < incumbent.num_colors
                and self._budget.steps_spent < stop
                and not self._budget.used_up()
            ):
                self._try_formula(count, work / min(len(counts), _COUNTS_AT_ONCE))
        return not all(formulas.is_ruled_out(count) for count in counts if count < incumbent.num_colors)

    def _try_formula(self, count: int, work: float) -> None:
        wanted = self._method in ("auto", "lattice") and count >= len(self._conflicts.cliques[0])
        if wanted and (rule := self._formulas.with_colors(count, self._budget, work)):
            self._incumbent.offer(rule, count_colors(rule.cells), "lattice", wins_ties=True)

    def _stages(self) -> Iterator[tuple[Stage, float]]:
        """Each with its share of a turn. Where a grid is thin, views that leave out its edges get little."""
        grid, incumbent = self._grid, self._incumbent
        if self._method == "extract":
            yield Extraction(self._conflicts, incumbent), 1
        if self._method not in ("auto", "search"):
            return
        if any(self._periods) and len(self._conflicts.steps) * len(self._conflicts.fields) <= _MOST_FORMS:
            yield Rotations(self._conflicts, self._periods, incumbent), 1
        if self._rows.pairs(grid.shape) <= MOST_EDGES:
            yield Portfolio(iter([WholeGrid(self._rows)]), incumbent), 1
        share = 1 if grid.size > _BEST_AS_A_WHOLE else _MINOR_SHARE
        for short in self._short_axes():
            view = Folding(self._rows.stencil, grid, short, self._conflicts)
            if not view.conflicts.fields:
                continue
            if short:
                grow_clique(view.conflicts, self._budget)
            families = [sheared_tiles(view.conflicts, view.periods, lambda: incumbent.num_colors)]
            if any(view.periods):
                families.append(seam_tables(view.conflicts, view.shape, view.periods))
            yield from ((Portfolio(family, incumbent, view.unfolded), share) for family in families)
            share = _MINOR_SHARE

    def _short_axes(self) -> list[tuple[int, ...]]:
        """The sets of axes worth folding, the largest first and the empty one last."""
        grid, stencil = self._grid, self._rows.stencil
        limits = [
            2 * span if wraps else _short_open_side(span)
            for span, wraps in zip(stencil.span, grid.periodic, strict=True)
        ]
        axes = sorted(
            (a for a in range(stencil.dims) if grid.shape[a] <= limits[a]), key=grid.shape.__getitem__
        )
        sets = [tuple(sorted(axes[:count])) for count in range(min(len(axes), stencil.dims - 1), 0, -1)]
        sides = [[grid.shape[axis] for axis in short] for short in sets]
        small = [
            prod(along) * len(stencil.couplings) <= _MOST_FOLDED_ENTRIES
            and self._rows.pairs(tuple(along)) <= MAX_CONFLICTS
            for along in sides
        ]
        return [*compress(sets, small), ()]


def _short_open_side(span: int) -> int:
    """The longest open axis whose edges may still save a color. Without any span, none does."""
    return 4 * (span + 1) if span else 0
