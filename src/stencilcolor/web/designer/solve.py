"""Coloring a drawing: a quick answer for each click, and a full search if that leaves a gap."""

from dataclasses import replace
from functools import lru_cache

from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.search.budget import Budget
from stencilcolor.grid.columns import color_columns_of_grid
from stencilcolor.web.designer.drawing import Drawing

SECONDS = {"quick": 0.15, "full": 5.0}
"""A click should feel answered at once. The full search is that of `color_grid` by default."""


def solve(drawing: Drawing, effort: str, budget: Budget) -> GridColoring:
    """The best coloring found so far with at least this effort, so that a download is what the page shows."""
    found = _found(drawing)
    if effort not in found and not any(coloring.optimal for coloring in found.values()):
        coloring = color_columns_of_grid(*drawing, "auto", budget.child(SECONDS[effort]))
        if budget.expired():  # replaced, so it did not get its effort
            return coloring
        found[effort] = coloring
    colorings = list(found.values())
    best = min(colorings, key=lambda coloring: coloring.num_colors)
    bound = max((coloring.bound for coloring in colorings), key=lambda bound: bound.value)
    return replace(best, stencil=drawing.stencil, bound=bound)  # equal stencils may differ in name


@lru_cache(maxsize=64)
def _found(drawing: Drawing) -> dict[str, GridColoring]:
    """The place where a recent drawing keeps its colorings, by effort."""
    return {}
