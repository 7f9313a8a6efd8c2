"""Lower bounds for symmetric colorings from a corner of the grid, taken as a matrix."""

from collections.abc import Iterator
from math import isqrt, prod

import numpy as np

from stencilcolor.core.arrays import Indices, Point, count_colors
from stencilcolor.core.problem.assembly import assemble
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.grid_bounds import Bound
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.results.matrix_bounds import Clique, DenseSubmatrix, SymmetricCore, SymmetricPoints
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.graph.symmetric.adjacency import induced, symmetric_adjacency
from stencilcolor.graph.symmetric.bounds import (
    LARGEST_MODEL,
    clique_bound,
    counting_bound,
    solve_window,
    window_bound,
)
from stencilcolor.graph.symmetric.sat import STEPS_OF_A_LITERAL, STEPS_PER_SOLVER_SECOND
from stencilcolor.graph.symmetric.search import greedy
from stencilcolor.grid.symmetric.counting import clique_rows_bound

MOST_ENTRIES = 200_000
"""Entries in any window or fold that is built, so that building it takes a moment."""
_GROWTH = 1.2
"""The least ratio of one box to the last, so that those before it cost no more than a few like it."""


def bound_by_corner(
    stencil: Stencil, grid: Grid, substitution: bool, incumbent: Incumbent[GridColoring], budget: Budget
) -> None:
    """Counting, a clique, and the windows that are solved in a moment."""
    if (corner := _corner(stencil, grid)) is None:
        return
    known, enough = Bound(incumbent.bound.value), incumbent.num_colors
    graph, shape = symmetric_adjacency(assemble(stencil, corner)), (*corner.shape, corner.num_fields)
    local = max(known, counting_bound(graph, budget), key=lambda each: each.value)
    clique = clique_bound(graph, local if substitution else Bound(0), enough, budget)
    local = max(local, clique, key=lambda each: each.value)
    if local.value < enough:
        colors = greedy(graph, graph.active(), substitution, budget)
        local = window_bound(graph, colors, local, substitution, budget, enough=enough)[1]
    incumbent.prove(on_grid(local, shape))
    if isinstance(clique, Clique) and not substitution:
        incumbent.prove(clique_rows_bound(stencil, grid, _points(clique, shape)))


def bound_by_windows(
    stencil: Stencil, grid: Grid, substitution: bool, incumbent: Incumbent[GridColoring], budget: Budget
) -> Indices | None:
    """Ever larger boxes, up to the first that the steps do not decide. Returns colors for the whole grid.

    A box numbers its points from the middle outwards, which is where the model starts to name the colors.
    """
    for box in _boxes(stencil, grid):
        if incumbent.settled or budget.used_up():
            break
        points = np.indices((*box.shape, box.num_fields)).reshape(stencil.dims + 1, -1).T
        order = np.argsort(((2 * points[:, :-1] + 1 - box.shape) ** 2).sum(axis=1), kind="stable")
        part = induced(symmetric_adjacency(assemble(stencil, box)), order.astype(np.int32))
        seconds = budget.steps_left / STEPS_PER_SOLVER_SECOND
        largest = min(budget.steps_left / STEPS_OF_A_LITERAL / 2, LARGEST_MODEL)
        colors, value = solve_window(
            part, incumbent.bound.value, incumbent.num_colors, substitution, budget, seconds, largest
        )
        incumbent.prove(SymmetricPoints(value, tuple(map(tuple, points[order].tolist()))))
        if box.shape == grid.shape:
            return colors[np.argsort(order)]
        if value < count_colors(colors):
            break
    return None


def on_grid(local: Bound, shape: Point) -> Bound:
    """The evidence for a corner's matrix as evidence for the grid, if any. `shape` has the fields last."""
    if isinstance(local, Clique | DenseSubmatrix | SymmetricCore):
        return SymmetricPoints(local.value, _points(local, shape))
    return Bound(0)


def _points(local: Clique | DenseSubmatrix | SymmetricCore, shape: Point) -> tuple[Point, ...]:
    return tuple(map(tuple, np.transpose(np.unravel_index(local.columns, shape)).tolist()))


def _corner(stencil: Stencil, grid: Grid) -> Grid | None:
    """A corner a few reaches wide, if one is small enough."""
    for reaches in (4, 2, 1):
        corner = _within(grid, [reaches * reach + 3 for reach in stencil.reach])
        if prod(corner.shape) * len(stencil.couplings) <= MOST_ENTRIES:
            return corner
    return None


def _boxes(stencil: Stencil, grid: Grid) -> Iterator[Grid]:
    """In the proportions of the stencil, while the checker would take their models."""
    widest, last = max(*stencil.reach, 1), None
    for scale in range(widest + 1, isqrt(LARGEST_MODEL)):
        box = _within(grid, [-(-scale * reach // widest) or 1 for reach in stencil.reach])
        if box.size**2 > LARGEST_MODEL or prod(box.shape) * len(stencil.couplings) > MOST_ENTRIES:
            return
        if last is None or box.size > _GROWTH * last.size or box.shape == grid.shape:
            yield (last := box)


def _within(grid: Grid, widths: list[int]) -> Grid:
    """An axis wraps only if it is whole."""
    shape = tuple(map(min, grid.shape, widths))
    axes = zip(grid.periodic, shape, grid.shape, strict=True)
    return Grid(shape, tuple(wraps and width == side for wraps, width, side in axes), grid.num_fields)
