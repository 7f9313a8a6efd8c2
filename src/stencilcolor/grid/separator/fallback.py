"""A valid coloring at once, for when the tables give none."""

from math import prod

import numpy as np

from stencilcolor.core.arrays import Colors, Point, count_colors, without_gaps
from stencilcolor.core.limits import require_memory
from stencilcolor.core.problem.unseeded import unseeded_boxes
from stencilcolor.graph.conflict_graph import first_fit
from stencilcolor.grid.separator.repeats import can_repeat, tied_grid
from stencilcolor.grid.separator.subgrids import Problem, Subgrid


def fallback_block(problem: Problem) -> Colors:
    """One period, longer than any conflict reaches: colored greedily, or with a color for each column."""
    blocks = []
    for periods in dict.fromkeys(_periods(problem, times, extra) for times in (1, 2, 3) for extra in (0, 1)):
        if problem.fits(periods):
            leaf = Subgrid(problem.stencil, tied_grid(problem, periods))
            blocks.append(without_gaps(np.append(first_fit(leaf.graph), -1)[leaf.vertices]))
    return min(blocks, key=count_colors) if blocks else _all_different(problem)


def _periods(problem: Problem, times: int, extra: int) -> Point:
    wanted = [times * (width + 1) + extra for width in problem.width]
    return tuple(p if can_repeat(problem, axis, p) else problem.shape[axis] for axis, p in enumerate(wanted))


def _all_different(problem: Problem) -> Colors:
    tied = tied_grid(problem, _periods(problem, 1, 0))
    require_memory(24 * tied.size, "A coloring of this stencil by separators", "Use method='auto'.")
    cell = (*(min(width + 1, side) for width, side in zip(problem.width, tied.shape, strict=True)), -1)
    distinct = np.arange(prod(cell[:-1]) * tied.num_fields).reshape(cell)
    colors = distinct[np.ix_(*(np.arange(side) % n for side, n in zip(tied.shape, cell, strict=False)))]
    for box, field in unseeded_boxes(problem.stencil, tied):
        colors[..., field][tuple(slice(*ends) for ends in box)] = -1
    return without_gaps(colors)
