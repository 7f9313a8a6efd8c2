"""Symmetric colorings of a grid: formulas, plain column colorings and folded grids, with bounds."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from math import inf, prod

import numpy as np

from stencilcolor.core.arrays import Point, count_colors
from stencilcolor.core.errors import InputError, shape_text
from stencilcolor.core.problem.assembly import assemble, merged_couplings
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.problem.symmetry import requires_only_diagonal, with_mirrors_required
from stencilcolor.core.problem.unseeded import unseeded_boxes
from stencilcolor.core.results.grid_bounds import Bound
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.results.matrix_bounds import (
    Clique,
    DenseGrid,
    DenseSubmatrix,
    SymmetricCore,
    SymmetricPoints,
)
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.rules.rule import Rule
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.core.search.progress import report
from stencilcolor.graph.symmetric import search as symmetric
from stencilcolor.graph.symmetric.adjacency import symmetric_adjacency
from stencilcolor.graph.symmetric.bounds import QUICK_VERTICES, clique_bound, counting_bound, window_bound
from stencilcolor.grid.columns import color_columns_of_grid
from stencilcolor.grid.symmetric.folds import FoldedGrid
from stencilcolor.grid.symmetric.formulas import chain_formula

_MOST_ENTRIES = 200_000
"""Entries in any window or fold that is built, so that building it takes a moment."""
_FOLDS = 10
"""Sizes of block that are tried. Each is one point wider than the last, so most small periods divide one."""
_SCALE_PER_FOLD, _SCALE_FOR_WHOLE = 0.08, 0.5
"""Shares of a matrix's local search. All folds together get less than one."""
_COLUMNS_SHARE = 0.7
"""Of the time, for the plain column coloring. It is often the best there is, but folds need the rest."""


def color_symmetric_grid(
    stencil: Stencil, grid: Grid, method: str, recovery: str, budget: Budget, rules_only: bool = False
) -> GridColoring:
    """`rules_only` never searches the whole grid.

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
        search.bound_by_corner()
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
        self.incumbent: Incumbent[GridColoring] = Incumbent(_counting_bound(mirrored, grid))

    def try_columns(self, method: str, seconds: float) -> None:
        self._offer(color_columns_of_grid(self._stencil, self._grid, method, self._budget.child(seconds)))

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
        is_whole = fold.model.shape == grid.shape and fold.model.periodic == grid.periodic
        colors = symmetric.best_greedy(graph, substitution, floor, budget)
        scale = _SCALE_FOR_WHOLE if is_whole else _SCALE_PER_FOLD
        colors = symmetric.search(graph, colors, substitution, floor, budget, scale)
        self._offer(self._coloring(fold.rule(colors), count_colors(colors), "local search"))
        if is_whole and graph.size <= QUICK_VERTICES and not incumbent.settled:
            known = Bound(incumbent.bound.value)
            colors, local = window_bound(graph, colors, known, substitution, budget)
            self._prove(local, fold.shape)
            self._offer(self._coloring(fold.rule(colors), count_colors(colors), "exact"))

    def bound_by_corner(self) -> None:
        """The bounds for a matrix, on a corner of the grid."""
        if (corner := _corner(self._mirrored, self._grid)) is None:
            return
        budget, substitution = self._budget.child(self._budget.seconds / 2), self._substitution
        known, enough = Bound(self.incumbent.bound.value), self.incumbent.num_colors
        graph = symmetric_adjacency(assemble(self._mirrored, corner))
        local = max(known, counting_bound(graph, budget), key=lambda each: each.value)
        local = clique_bound(graph, local, enough, budget)
        if local.value < enough:
            colors = symmetric.greedy(graph, graph.active(), substitution, budget)
            local = window_bound(graph, colors, local, substitution, budget, enough=enough)[1]
        self._prove(local, (*corner.shape, corner.num_fields))

    def _coloring(self, rule: Rule, num_colors: int, method: str) -> GridColoring:
        bound = self.incumbent.bound
        return GridColoring(
            stencil=self._owner, grid=self._grid, rule=rule, num_colors=num_colors, bound=bound, method=method
        )

    def _offer(self, coloring: GridColoring) -> None:
        self.incumbent.offer(coloring, coloring.num_colors, coloring.method)

    def _prove(self, local: Bound, shape: Point) -> None:
        """Take over the evidence for a corner's matrix, if it has any. `shape` has the fields last."""
        if isinstance(local, Clique | DenseSubmatrix | SymmetricCore):
            points = np.transpose(np.unravel_index(local.columns, shape))
            self.incumbent.prove(SymmetricPoints(local.value, tuple(map(tuple, points.tolist()))))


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
    if prod(map(len, corner)) > _MOST_ENTRIES:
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
        if prod(fold.model.shape) * len(stencil.couplings) <= _MOST_ENTRIES:
            yield fold


def _counting_bound(stencil: Stencil, grid: Grid) -> Bound:
    """The grid's unknowns against the numbers in its products: for all fields, and for each alone."""
    axes = list(zip(grid.shape, grid.periodic, strict=True))
    twice: dict[tuple[int, int], int] = {}
    for equation, field, offset, role, _ in merged_couplings(stencil, grid):
        steps = [
            (side, 0 if wraps else abs(x), x % side) for (side, wraps), x in zip(axes, offset, strict=True)
        ]
        count = prod(max(side - cut, 0) for side, cut, _ in steps)
        if role == Role.REQUIRED and count:
            is_diagonal = equation == field and not any(shift for _, _, shift in steps)
            twice[equation, field] = twice.get((equation, field), 0) + (2 * count if is_diagonal else count)
    active = tuple(sorted({field for _, field in twice}))

    def fewest(fields: tuple[int, ...]) -> DenseGrid:
        size = prod(grid.shape) * len(fields)
        needed = sum(twice.get((equation, field), 0) for equation in fields for field in fields)
        counts = range(min(size, 2 * len(stencil.couplings)) + 1)
        return DenseGrid(bisect_left(counts, needed, key=lambda k: 2 * size * k - k * (k - 1)), fields)

    best = max(map(fewest, [active, *((field,) for field in active)]), key=lambda bound: bound.value)
    return best if best.value > 1 else Bound(best.value)


def _corner(stencil: Stencil, grid: Grid) -> Grid | None:
    """A corner a few reaches wide, if one is small enough. An axis wraps only if it is whole."""
    for reaches in (4, 2, 1):
        shape = tuple(
            min(side, reaches * reach + 3) for side, reach in zip(grid.shape, stencil.reach, strict=True)
        )
        if prod(shape) * len(stencil.couplings) <= _MOST_ENTRIES:
            axes = zip(grid.periodic, shape, grid.shape, strict=True)
            return Grid(shape, tuple(wraps and width == side for wraps, width, side in axes), grid.num_fields)
    return None
