"""Coloring a matrix as the grid that it seems to come from, mended where the real pattern differs.

The stencil's lower bound is dropped: it may not hold where entries are missing.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from stencilcolor.core.arrays import Indices, count_colors
from stencilcolor.core.errors import InputError
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.pattern import Pattern
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.problem.symmetry import with_mirrors_required
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.core.search.progress import report
from stencilcolor.graph.greedy.first_fit import color_in_order
from stencilcolor.graph.greedy.orders import natural
from stencilcolor.graph.symmetric.adjacency import Adjacency
from stencilcolor.graph.symmetric.greedy import acyclic_coloring, star_coloring
from stencilcolor.grid.columns import color_columns_of_grid
from stencilcolor.matrix.columns.incumbent import ColumnIncumbent
from stencilcolor.matrix.recognition import guess_grids


def color_as_grid(incumbent: ColumnIncumbent, seconds: float, budget: Budget) -> Indices | None:
    """Offer each guess's colors, with the columns that clash in the real pattern colored anew.

    Returns the mended colors of the guess that promised most, if that was a gain, for local search
    to go on from.
    """
    if incumbent.settled or budget.expired():
        return None
    pattern = incumbent.pattern
    guesses = guess_grids(pattern)

    def color(stencil: Stencil, grid: Grid) -> GridColoring:
        return color_columns_of_grid(stencil, grid, "auto", budget.child(seconds / len(guesses)))

    hint, promise = None, incumbent.num_colors
    for _, grid, wishes in _colored(guesses, color, pattern, budget):
        if count_colors(wishes) < promise:
            hint, promise = color_in_order(pattern, natural(pattern), wishes, budget), count_colors(wishes)
            fields = f" with {grid.num_fields} fields" if grid.num_fields > 1 else ""
            incumbent.offer_colors(hint, f"recognized {grid}{fields}")
        if incumbent.settled:
            break
    return hint


def color_as_symmetric_grid(
    incumbent: Incumbent[Indices], pattern: Pattern, graph: Adjacency, recovery: str, budget: Budget
) -> None:
    """Offer each symmetric guess's colors, until one is mended without a further color."""
    from stencilcolor.grid.symmetric.search import color_symmetric_grid

    guesses = []
    for stencil, grid in guess_grids(pattern):
        with suppress(InputError):  # the guess is not symmetric
            guesses.append((with_mirrors_required(stencil), grid))

    def color(stencil: Stencil, grid: Grid) -> GridColoring:
        share = budget.child(budget.seconds / 2)
        return color_symmetric_grid(stencil, grid, "auto", recovery, share, rules_only=True)

    mend = acyclic_coloring if recovery == "substitution" else star_coloring
    for stencil, grid, wishes in _colored(guesses, color, pattern, budget):
        colors = mend(graph, graph.active(), budget, wishes=wishes)
        incumbent.offer(colors, count_colors(colors), f"{stencil} on a {grid}")
        if count_colors(colors) <= count_colors(wishes):
            break


def _colored(
    guesses: list[tuple[Stencil, Grid]],
    color: Callable[[Stencil, Grid], GridColoring],
    pattern: Pattern,
    budget: Budget,
) -> Iterator[tuple[Stencil, Grid, Indices]]:
    """Each guess that there is time for, with its colors for the columns, and -1 for those past the grid."""
    for stencil, grid in guesses:
        if budget.expired():
            return
        report(f"Trying a {grid}")
        wishes = np.full(len(pattern.column_start) - 1, -1, dtype=np.int32)
        wishes[: grid.size] = color(stencil, grid).column_colors
        yield stencil, grid, wishes
