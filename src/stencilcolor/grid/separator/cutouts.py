"""Leaf colorings cut out of one larger colored box, for tables that are too large to list.

Most colorings of a leaf differ only at its rim and extend no further, so the first few hundred that a search
lists seldom join. A cutout is known to extend on every side, and its partners are cutouts too.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stencilcolor.core.arrays import Colors, Point
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.exact.backtracking import Backtracking
from stencilcolor.grid.separator.plan import Plan
from stencilcolor.grid.separator.subgrids import Problem
from stencilcolor.grid.separator.tables import by_first_appearance


def cutouts(
    problem: Problem, plan: Plan, num_colors: int, surplus: int, cap: int, work: float, budget: Budget
) -> list[Colors] | None:
    """Up to `cap` colorings of each leaf, from a box that is `surplus` separators longer than any of them."""
    if (shape := _source_shape(problem, plan, surplus)) is None:
        return None
    source = problem.subgrid(problem.central(shape))
    search = Backtracking(source.graph, num_colors, source.clique, source.cliques)
    colors = search.find(budget, work).colors
    budget.spend(source.work + search.work)
    if colors is None:
        return None
    whole = source.laid_out(colors.astype(np.int8)[None])[0]
    return [_central_windows(whole, leaf.shape, cap, num_colors) for leaf in plan.leaves]


def _source_shape(problem: Problem, plan: Plan, surplus: int) -> Point | None:
    """Along an axis that is split, the box keeps clear of the edges, so that its cutouts hold anywhere."""
    longest = np.max([leaf.shape for leaf in plan.leaves], axis=0).tolist()
    axes = zip(longest, problem.shape, problem.width, problem.stencil.reach, strict=True)
    shape = tuple(
        side if leaf == side else min(leaf + surplus * width, side - 2 * reach)
        for leaf, side, width, reach in axes
    )
    return shape if np.greater_equal(shape, longest).all() and problem.fits(shape) else None


def _central_windows(whole: Colors, shape: Point, cap: int, num_colors: int) -> Colors:
    """Those nearest to the middle, where a coloring has had the least freedom. Each names its colors anew."""
    windows = sliding_window_view(whole, (*shape, whole.shape[-1]))
    counts = windows.shape[: whole.ndim]
    corners = np.indices(counts).reshape(whole.ndim, -1).T
    nearest = corners[np.argsort(((2 * corners + 1 - counts) ** 2).sum(axis=1), kind="stable")[:cap]]
    chosen = windows[tuple(nearest.T)]
    return by_first_appearance(chosen.reshape(len(chosen), 1, -1), num_colors)[0].reshape(chosen.shape)
