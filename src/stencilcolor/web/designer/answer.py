"""Everything that the designer shows of a coloring."""

from dataclasses import replace

import numpy as np

from stencilcolor.core.arrays import count_colors
from stencilcolor.core.errors import shape_text
from stencilcolor.core.problem.assembly import assemble
from stencilcolor.core.problem.pattern import pattern_of
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.greedy.first_fit import color_in_order
from stencilcolor.graph.greedy.orders import ORDERS
from stencilcolor.web.designer.corner import describe_corner, extent_of
from stencilcolor.web.designer.evidence import evidence_points
from stencilcolor.web.designer.python_call import python_call
from stencilcolor.web.messages import Message

_GREEDY_ORDERS = ("natural", "largest-first", "dsatur")
_GREEDY_STEPS = 4e6
"""Visits to a neighbor in one greedy pass, some hundredths of a second. A larger grid is cut down to it."""
_GREEDY_UNKNOWNS = 20_000
"""The same for a stencil with few offsets."""


def describe(coloring: GridColoring, budget: Budget) -> Message:
    grid = coloring.grid
    points = evidence_points(coloring.bound, grid)
    period = coloring.rule.period if isinstance(coloring.rule, Lattice) else None
    wanted = [tuple(max(axis) + 1 for axis in zip(*points, strict=True))[:-1]] if points else []
    extent = extent_of(coloring, [*wanted, period] if period else wanted)
    in_view = [n for n, point in enumerate(np.ndindex(*extent, grid.num_fields)) if point in points]
    return {
        "subject": coloring.subject,
        "fields": coloring.stencil.fields,
        "numColors": coloring.num_colors,
        "lowerBound": coloring.lower_bound,
        "optimal": coloring.optimal,
        "reason": coloring.reason,
        "method": coloring.method,
        "formula": coloring.formula,
        "period": period and [int(side) for side in period],
        "evidence": {"points": in_view, "isWhole": len(in_view) == len(points)},
        "corner": describe_corner(coloring, extent),
        "greedy": _greedy(coloring, budget),
        "python": python_call(coloring.stencil, grid),
    }


def _greedy(coloring: GridColoring, budget: Budget) -> Message:
    """The colors of first fit in some usual orders, and the smaller grid that it ran on, if any."""
    stencil, grid = coloring.stencil, coloring.grid
    most = min(_GREEDY_UNKNOWNS, _GREEDY_STEPS * (grid.num_fields / len(stencil.couplings)) ** 2)
    small, longest = grid, min(max(grid.shape), int(most))
    while small.size > most:
        small = replace(grid, shape=tuple(min(side, longest) for side in grid.shape))
        longest = longest * 9 // 10
    pattern = pattern_of(assemble(stencil, small))
    counts = {
        name: count_colors(color_in_order(pattern, ORDERS[name](pattern, budget))) for name in _GREEDY_ORDERS
    }
    return {"counts": counts, "shape": None if small == grid else shape_text(small.shape)}
