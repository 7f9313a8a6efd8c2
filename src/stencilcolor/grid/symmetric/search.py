"""Symmetric colorings of a grid: formulas, plain column colorings and folded grids, with bounds."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import replace
from math import prod

import numpy as np

from stencilcolor.core.arrays import Point, count_colors
from stencilcolor.core.errors import InputError, shape_text
from stencilcolor.core.problem.assembly import assemble, merged_couplings
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.problem.symmetry import requires_only_diagonal, with_mirrors_required
from stencilcolor.core.results.grid_bounds import Bound
from stencilcolor.core.results.grid_coloring import GridColoring, unseeded_boxes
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
from stencilcolor.core.search.progress import report
from stencilcolor.graph.symmetric import search as symmetric
from stencilcolor.graph.symmetric.adjacency import symmetric_adjacency
from stencilcolor.graph.symmetric.bounds import QUICK_VERTICES
from stencilcolor.grid.symmetric.folds import Fold
from stencilcolor.grid.symmetric.formulas import chain_formula

_MOST_ENTRIES = 200_000
"""In any window or fold that is built."""
_FOLDS = 10
_EFFORT_PER_FOLD, _EFFORT_FOR_WHOLE = 0.08, 0.5


def color_symmetric_grid(
    stencil: Stencil,
    grid: Grid,
    method: str,
    recovery: str,
    budget: Budget,
    n_jobs: int,
    columns: Callable[[Budget], GridColoring],
    rules_only: bool = False,
) -> GridColoring:
    """`columns` gives the plain column coloring by `method`. `rules_only` never searches the whole grid.

    A formula helps substitution alone: where it repeats a color in a row, it does so in the mirror row too.
    """
    mirrored = with_mirrors_required(stencil)
    if requires_only_diagonal(stencil):
        return replace(columns(budget), partition="symmetric", recovery=recovery)

    # A column without a required entry is in no seed, so the result must require what it reads from one.
    owner = stencil if unseeded_boxes(stencil, grid) == unseeded_boxes(mirrored, grid) else mirrored
    substitution = recovery == "substitution"
    has_folds = method in ("auto", "search")
    bound = _counting_bound(mirrored, grid)
    found: list[GridColoring] = []

    def colored(rule: Rule, count: int, name: str) -> GridColoring:
        return GridColoring(stencil=owner, grid=grid, rule=rule, num_colors=count, bound=bound, method=name)

    def fewest() -> int:
        return min((coloring.num_colors for coloring in found), default=2**30)

    has_formulas = substitution and method in ("auto", "lattice")
    if has_formulas and bound.value and (rule := chain_formula(mirrored, grid, bound.value, budget)):
        found += filter(_has_every_color, [colored(rule, count_colors(rule.cells), "lattice")])
    if not substitution:
        found.append(columns(budget.child(0.7 * budget.seconds) if has_folds else budget))
    if 0 < bound.value < fewest():
        bound = _window_bound(mirrored, grid, bound, fewest(), substitution, budget.child(budget.seconds / 2))
    for number, fold in enumerate(_folds(mirrored, grid, rules_only) if has_folds else ()):
        if fewest() <= bound.value or (number and budget.expired()):  # the first is quick
            break
        report(f"Coloring a grid folded to {shape_text(fold.shape[:-1])} points")
        graph = fold.graph(mirrored)
        floor = max(bound.value, symmetric.counting_bound(graph, budget).value)
        if floor >= fewest():
            continue
        is_whole = fold.model.shape == grid.shape and fold.model.periodic == grid.periodic
        colors = symmetric.best_greedy(graph, substitution, floor, budget, n_jobs)
        effort = _EFFORT_FOR_WHOLE if is_whole else _EFFORT_PER_FOLD
        colors = symmetric.search(graph, colors, substitution, floor, budget, effort)
        found.append(colored(fold.rule(colors), count_colors(colors), "local search"))
        if is_whole and graph.size <= QUICK_VERTICES and bound.value < fewest():
            colors, local = symmetric.window_bound(graph, colors, Bound(bound.value), substitution, budget)
            bound = _on_points(local, fold.shape) or bound
            found.append(colored(fold.rule(colors), count_colors(colors), "exact"))
    if substitution and max(_longest_row(stencil), bound.value) < fewest():
        try:
            found.append(columns(budget))
        except InputError:  # no formula for plain columns fits this torus
            if not found:
                raise
    best = min(found, key=lambda coloring: coloring.num_colors)
    return replace(best, bound=bound, partition="symmetric", recovery=recovery, cut_short=budget.cut_short)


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


def _folds(stencil: Stencil, grid: Grid, rules_only: bool) -> Iterator[Fold]:
    """Ever larger blocks, and lastly the whole grid, as far as they are small enough."""
    blocks = [
        tuple(2 * r + 1 + extra if r else 1 + extra % 2 for r in stencil.reach) for extra in range(_FOLDS)
    ]
    for fold in dict.fromkeys(Fold.of(grid, block) for block in [*blocks, *[grid.shape] * (not rules_only)]):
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
            twice[equation, field] = twice.get((equation, field), 0) + count * (1 + is_diagonal)
    active = tuple(sorted({field for _, field in twice}))

    def fewest(fields: tuple[int, ...]) -> DenseGrid:
        size = prod(grid.shape) * len(fields)
        needed = sum(twice.get((equation, field), 0) for equation in fields for field in fields)
        counts = range(min(size, 2 * len(stencil.couplings)) + 1)
        return DenseGrid(bisect_left(counts, needed, key=lambda k: 2 * size * k - k * (k - 1)), fields)

    best = max(map(fewest, [active, *((field,) for field in active)]), key=lambda bound: bound.value)
    return best if best.value > 1 else Bound(best.value)


def _window_bound(
    stencil: Stencil, grid: Grid, bound: Bound, enough: int, substitution: bool, budget: Budget
) -> Bound:
    """The bounds for a matrix, on a corner of the grid."""
    for scale in (4, 2, 1):
        shape = tuple(
            min(side, scale * reach + 3) for side, reach in zip(grid.shape, stencil.reach, strict=True)
        )
        if prod(shape) * len(stencil.couplings) <= _MOST_ENTRIES:
            break
    else:
        return bound
    periodic = tuple(wraps and a == b for wraps, a, b in zip(grid.periodic, shape, grid.shape, strict=True))
    graph = symmetric_adjacency(assemble(stencil, Grid(shape, periodic, grid.num_fields)))
    local = max(Bound(bound.value), symmetric.counting_bound(graph, budget), key=lambda each: each.value)
    local = symmetric.clique_bound(graph, local, enough, budget)
    if local.value < enough:
        colors = symmetric.greedy(graph, graph.active(), substitution, budget)
        local = symmetric.window_bound(graph, colors, local, substitution, budget, enough=enough)[1]
    return _on_points(local, (*shape, grid.num_fields)) or bound


def _on_points(local: Bound, shape: Point) -> SymmetricPoints | None:
    """The evidence for a corner's matrix, if it has any, as points. `shape` has the fields last."""
    if not isinstance(local, Clique | DenseSubmatrix | SymmetricCore):
        return None
    points = np.transpose(np.unravel_index(local.columns, shape))
    return SymmetricPoints(local.value, tuple(map(tuple, points.tolist())))
