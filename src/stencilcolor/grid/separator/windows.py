"""Lower bounds from boxes in the middle of the grid, small enough for the checker to repeat.

Unlike those of `lower/windows.py`, these boxes keep their graphs from one number of colors to the next, are
shared among the workers, and need no `Conflicts` of the endless grid. That makes a small job quicker.
"""

from collections.abc import Iterator
from functools import partial
from math import prod

import numpy as np

from stencilcolor.core.arrays import Indices, Point
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.results.grid_bounds import Bound, PointClique, Window
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.cliques import largest_clique
from stencilcolor.graph.conflict_graph import Cliques, Graph, Outcome
from stencilcolor.graph.exact.backtracking import Backtracking
from stencilcolor.grid.geometry.windows import StencilOnGrid
from stencilcolor.grid.lower.cliques import small_grid_bound
from stencilcolor.grid.separator.pool import WorkerPool
from stencilcolor.grid.separator.subgrids import Box, Problem, Subgrid

_CLIQUE_STEPS = 2e7
"""Steps to find the first bound: a tenth of a second, since every color it misses costs a pass."""
_MOST_UNDECIDED = 2
"""Windows that may stay undecided. The larger ones after them are harder still."""


def clique_bound(problem: Problem, budget: Budget) -> Bound:
    """Any clique fits in a box one point wider than a separator. Two more give each field room to move."""
    boxes = [problem.central([width + extra for width in problem.width]) for extra in (3, 1)]
    box = next((box for box in boxes if problem.fits(box.shape)), None)
    if box is not None:
        window = problem.subgrid(box)
        clique = largest_clique(window.graph, budget, _CLIQUE_STEPS, best=window.clique)
        if len(clique) > 1:
            return PointClique(len(clique), _points(window, box, clique))
    elif problem.rows:
        grid = Grid.of(problem.stencil, problem.shape)
        return small_grid_bound(StencilOnGrid(problem.stencil, grid), budget.child())
    return Bound(min(len(problem.rows), 1))


def window_bound(box: Box, num_colors: int, below: Bound) -> Window:
    """For a box that has no coloring with `num_colors` colors."""
    cliques = (below.points,) if isinstance(below, PointClique) else getattr(below, "cliques", ())
    return Window(num_colors + 1, box.origin, box.shape, cliques)


def impossible_window(
    problem: Problem, num_colors: int, largest: Point, work: float, pool: WorkerPool
) -> Box | None:
    """The first of some growing boxes, up to the shape `largest`, that has no coloring."""
    boxes = list(_growing(problem, num_colors, largest))
    windows = (problem.subgrid(box) for box in boxes)
    tasks = (partial(_decide, w.graph, w.clique, w.cliques, num_colors, work) for w in windows)
    undecided = 0
    for box, (outcome, steps) in zip(boxes, pool.run(tasks, work), strict=False):
        pool.budget.spend(steps + problem.subgrid(box).work)
        if outcome.impossible:
            return box
        if not outcome.decided:
            undecided += 1
        if undecided == _MOST_UNDECIDED:
            break
    return None


def _growing(problem: Problem, num_colors: int, largest: Point) -> Iterator[Box]:
    extra, last = -(max(problem.width) // 2), None
    while True:
        sides = [
            min(max(width + 1 + extra, 1), most) for width, most in zip(problem.width, largest, strict=True)
        ]
        box = problem.central(sides)
        if not problem.fits(box.shape) or (box == last and extra > 0):
            return
        if box != last and prod(box.shape) * problem.num_fields > num_colors:
            yield box
        extra, last = extra + 1 + max(extra, 0) // 4, box


def _decide(
    graph: Graph, clique: Indices, cliques: Cliques, num_colors: int, work: float, budget: Budget
) -> tuple[Outcome, int]:
    search = Backtracking(graph, num_colors, clique, cliques)
    return search.find(budget, work), search.work


def _points(window: Subgrid, box: Box, vertices: Indices) -> tuple[Point, ...]:
    places = np.argwhere(window.vertices >= 0)[vertices] + (*box.origin, 0)
    return tuple(map(tuple, places.tolist()))
