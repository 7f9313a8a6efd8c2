"""Symmetric colorings of a grid: formulas, plain column colorings, folded grids and tori, with bounds."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from math import inf, prod

import numpy as np

from stencilcolor.core.arrays import Indices, count_colors
from stencilcolor.core.errors import InputError, shape_text
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.problem.symmetry import requires_only_diagonal, with_mirrors_required
from stencilcolor.core.problem.unseeded import unseeded_boxes
from stencilcolor.core.results.grid_bounds import Bound
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.rules.rule import Rule
from stencilcolor.core.search.budget import STEPS_PER_SECOND, Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.core.search.progress import report
from stencilcolor.graph.symmetric import search as symmetric
from stencilcolor.graph.symmetric.adjacency import Adjacency
from stencilcolor.graph.symmetric.bounds import QUICK_VERTICES, counting_bound, window_bound
from stencilcolor.grid.columns import color_columns_of_grid
from stencilcolor.grid.symmetric.corners import MOST_ENTRIES, bound_by_corner, bound_by_windows, on_grid
from stencilcolor.grid.symmetric.counting import unknowns_bound
from stencilcolor.grid.symmetric.folds import FoldedGrid
from stencilcolor.grid.symmetric.formulas import chain_formula
from stencilcolor.grid.symmetric.tori import sheared_tori

_FOLDS = 10
"""Sizes of block that are tried. Each is one point wider than the last, so most small periods divide one."""
_SCALE_PER_FOLD, _SCALE_FOR_WHOLE = 0.08, 0.5
"""Shares of a matrix's local search. All folds together get less than one."""
_COLUMNS_SHARE = 0.7
"""Of the time, for the plain column coloring. It is often the best there is, but folds need the rest."""
_SECONDS_WITHOUT_A_LIMIT = 60
"""Seconds' worth of steps for the turns where there is no time limit. Tori and windows never run out."""
_FIRST_TURN = 8e7
"""Steps for the tori of the first turn. Each later turn has four times as many."""
_FOLDS_WORK, _WINDOWS_WORK = 1 / 2, 5
"""Their steps in a turn, against those for the tori. A window that shows anything new takes a second."""
_TURNS_SHARE = 0.8
"""Of the steps that are left. The rest is a margin, so that the steps end before the clock does."""
_WINDOWS_SHARE = 2 / 3
"""The most that the windows get of the steps that are left."""
_SCALE_PER_TORUS = 0.06
"""Of a matrix's patience, in the first turn. A small torus then takes as long to search as to build."""
_GRAPH_STEPS, _STEPS_OF_AN_ENTRY, _STEPS_OF_A_GREEDY_ENTRY = 500_000, 100, 1000
"""To build a graph: SciPy's calls, sorting its entries, and for a fold the greedy passes too."""
_MOST_TURNS = 12
"""Turns, which ends a search that has neither tori nor folds. The last would take days."""
_SEEDS_APART = 1000
"""From one turn to the next. A descent adds its number of colors to the seed."""


def color_symmetric_grid(
    stencil: Stencil, grid: Grid, method: str, recovery: str, budget: Budget, rules_only: bool = False
) -> GridColoring:
    """`rules_only` never searches the whole grid, and leaves most of the time to the matrix that asks.

    A formula helps substitution alone: where it repeats a color in a row, it does so in the mirror row too.
    """
    mirrored = with_mirrors_required(stencil)
    if requires_only_diagonal(stencil):
        coloring = color_columns_of_grid(stencil, grid, method, budget)
        return replace(coloring, partition="symmetric", recovery=recovery)

    search = _SymmetricSearch(stencil, mirrored, grid, recovery == "substitution", budget)
    incumbent, has_folds = search.incumbent, method in ("auto", "search")
    if recovery != "substitution":
        search.try_columns(method, _COLUMNS_SHARE * budget.seconds if has_folds else inf)
    elif method in ("auto", "lattice") and incumbent.bound.value:
        search.try_formula()
    if incumbent.bound.value and not incumbent.settled:
        search.try_corner()
    for number, fold in enumerate(_folds(mirrored, grid, rules_only) if has_folds else ()):
        if incumbent.settled or (number and budget.expired()):  # the first is quick
            break
        search.try_fold(fold)
    if recovery == "substitution" and _longest_row(stencil) < incumbent.num_colors and not incumbent.settled:
        try:
            search.try_columns(method, inf)
        except InputError:  # no formula for plain columns fits this torus
            if incumbent.best is None:
                raise
    if has_folds and not incumbent.settled:
        search.take_turns(briefly=rules_only)
    assert incumbent.best
    return replace(
        incumbent.best,
        bound=incumbent.bound,
        partition="symmetric",
        recovery=recovery,
        cut_short=budget.cut_short,
    )


class _SymmetricSearch:
    """The ways to improve one incumbent. `mirrored` requires the mirror image of each required entry."""

    def __init__(
        self, stencil: Stencil, mirrored: Stencil, grid: Grid, substitution: bool, budget: Budget
    ) -> None:
        self._stencil, self._mirrored, self._grid = stencil, mirrored, grid
        self._substitution, self._budget = substitution, budget
        # A column without a required entry is in no seed, so the result must require what it reads from one.
        self._owner = stencil if unseeded_boxes(stencil, grid) == unseeded_boxes(mirrored, grid) else mirrored
        self.incumbent: Incumbent[GridColoring] = Incumbent(unknowns_bound(mirrored, grid))
        self._fewest_on: dict[FoldedGrid, int] = {}

    def try_columns(self, method: str, seconds: float) -> None:
        share = self._budget.child(seconds)
        self._offer(color_columns_of_grid(self._stencil, self._grid, method, share))
        self._budget.spend(share.steps_spent)

    def try_formula(self) -> None:
        if rule := chain_formula(self._mirrored, self._grid, self.incumbent.bound.value, self._budget):
            coloring = self._coloring(rule, count_colors(rule.cells), "lattice")
            if _has_every_color(coloring):
                self._offer(coloring)

    def try_fold(self, fold: FoldedGrid) -> None:
        incumbent, grid, substitution, budget = self.incumbent, self._grid, self._substitution, self._budget
        report(f"Coloring a grid folded to {shape_text(fold.shape[:-1])} points")
        graph = fold.graph(self._mirrored)
        floor = max(incumbent.bound.value, counting_bound(graph, budget).value)
        if floor >= incumbent.num_colors:
            return
        is_whole = fold.shape[:-1] == grid.shape  # or else points share a cell, and its bounds are its own
        scale = _SCALE_FOR_WHOLE if is_whole else _SCALE_PER_FOLD
        colors = self._search_fold(fold, graph, budget, scale, floor=floor)
        if is_whole and graph.size <= QUICK_VERTICES and not incumbent.settled:
            known = Bound(incumbent.bound.value)
            colors, local = window_bound(graph, colors, known, substitution, budget)
            incumbent.prove(on_grid(local, fold.shape))
            self._offer(self._coloring(fold.rule(colors), count_colors(colors), "exact"))

    def try_corner(self) -> None:
        share = self._budget.child(self._budget.seconds / 2)
        bound_by_corner(self._mirrored, self._grid, self._substitution, self.incumbent, share)
        self._budget.spend(share.steps_spent)

    def take_turns(self, briefly: bool) -> None:
        """Spend the steps that are left on tori, folds and windows."""
        steps = _TURNS_SHARE * self._budget.steps_left
        if steps == inf:
            steps = _SECONDS_WITHOUT_A_LIMIT * STEPS_PER_SECOND
        budget = self._budget.child(steps=min(steps, _FIRST_TURN) if briefly else steps)
        self._run_turns(budget)
        self._budget.spend(budget.steps_spent)

    def _run_turns(self, budget: Budget) -> None:
        """CP-SAT cannot be resumed, so the windows are tried again only with far more steps than before."""
        for_windows = 0.0
        for turn in range(_MOST_TURNS):
            work = _FIRST_TURN * 4**turn
            self._run(partial(self._try_tori, turn=turn), work, budget)
            self._run(partial(self._retry_folds, turn=turn), _FOLDS_WORK * work, budget)
            steps = min(_WINDOWS_WORK * work, _WINDOWS_SHARE * budget.steps_left)
            if steps > 2 * for_windows:
                self._run(self._try_windows, for_windows := steps, budget)

    def _run(self, stage: Callable[[Budget], None], steps: float, budget: Budget) -> None:
        if not (self.incumbent.settled or budget.used_up()):
            share = budget.child(steps=min(steps, budget.steps_left))
            stage(share)
            budget.spend(share.steps_spent)

    def _try_tori(self, budget: Budget, turn: int) -> None:
        """Each turn searches twice as long on each torus, and so gets to twice as many."""
        incumbent = self.incumbent
        for torus in sheared_tori(self._mirrored, self._grid, incumbent.num_colors - 1, turn, budget):
            graph = torus.graph(self._mirrored)
            budget.spend(_GRAPH_STEPS + _STEPS_OF_AN_ENTRY * len(graph.neighbors))
            while not incumbent.settled:
                goal, scale = incumbent.num_colors - 1, _SCALE_PER_TORUS * 2**turn
                if (
                    colors := symmetric.color_afresh(graph, goal, self._substitution, budget, scale, turn)
                ) is None:
                    break
                coloring = self._coloring(torus.rule(colors), count_colors(colors), "local search")
                if not _has_every_color(coloring):
                    break
                self._offer(coloring)
            if incumbent.settled:
                return

    def _retry_folds(self, budget: Budget, turn: int) -> None:
        """Those that came closest go first, with other draws and twice the patience of the turn before."""
        for fold in sorted(self._fewest_on, key=self._fewest_on.__getitem__):
            if self.incumbent.settled or budget.used_up():
                return
            scale = min(_SCALE_PER_FOLD * 2 ** (turn + 1), budget.steps_left / symmetric.DESCENT_STEPS)
            self._search_fold(fold, fold.graph(self._mirrored), budget, scale, _SEEDS_APART * (turn + 1))

    def _search_fold(
        self, fold: FoldedGrid, graph: Adjacency, budget: Budget, scale: float, seed: int = 0, floor: int = 0
    ) -> Indices:
        floor = max(floor, self.incumbent.bound.value)
        colors = symmetric.best_greedy(graph, self._substitution, floor, budget)
        budget.spend(_GRAPH_STEPS + _STEPS_OF_A_GREEDY_ENTRY * len(graph.neighbors))
        colors = symmetric.search(graph, colors, self._substitution, floor, budget, scale, seed)
        self._fewest_on[fold] = count_colors(colors)
        self._offer(self._coloring(fold.rule(colors), count_colors(colors), "local search"))
        return colors

    def _try_windows(self, budget: Budget) -> None:
        colors = bound_by_windows(self._mirrored, self._grid, self._substitution, self.incumbent, budget)
        if colors is not None:
            whole = FoldedGrid.of(self._grid, self._grid.shape)
            self._offer(self._coloring(whole.rule(colors), count_colors(colors), "exact"))

    def _coloring(self, rule: Rule, num_colors: int, method: str) -> GridColoring:
        bound = self.incumbent.bound
        return GridColoring(
            stencil=self._owner, grid=self._grid, rule=rule, num_colors=num_colors, bound=bound, method=method
        )

    def _offer(self, coloring: GridColoring) -> None:
        self.incumbent.offer(coloring, coloring.num_colors, coloring.method)


def _longest_row(stencil: Stencil) -> int:
    return int(np.bincount([c.equation for c in stencil.couplings if c.role == Role.REQUIRED]).max())


def _has_every_color(coloring: GridColoring) -> bool:
    """A grid that is thin, or smaller than a period, may miss some."""
    assert isinstance(coloring.rule, Lattice)
    axes = list(
        zip(
            coloring.grid.shape,
            coloring.rule.cells.shape,
            coloring.rule.period,
            coloring.stencil.reach,
            strict=False,
        )
    )
    if all(side >= cells + 2 * reach for side, cells, _, reach in axes):
        return True
    corner = [range(min(side, period + 2 * reach)) for side, _, period, reach in axes]
    if prod(map(len, corner)) > MOST_ENTRIES:
        return False
    return len(np.setdiff1d(coloring.window(corner), [-1])) == coloring.num_colors


def _folds(stencil: Stencil, grid: Grid, rules_only: bool) -> Iterator[FoldedGrid]:
    """Ever larger blocks, and lastly the whole grid, as far as they are small enough."""
    blocks = [
        tuple(2 * r + 1 + extra if r else 1 + extra % 2 for r in stencil.reach) for extra in range(_FOLDS)
    ]
    if not rules_only:
        blocks.append(grid.shape)
    for fold in dict.fromkeys(FoldedGrid.of(grid, block) for block in blocks):
        if prod(fold.model.shape) * len(stencil.couplings) <= MOST_ENTRIES:
            yield fold
