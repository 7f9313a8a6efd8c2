"""Coloring a matrix as the grid that it seems to come from."""

import numpy as np

from stencilcolor.core.arrays import Indices, count_colors
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.greedy.first_fit import color_in_order
from stencilcolor.graph.greedy.orders import natural
from stencilcolor.grid.columns import color_columns_of_grid
from stencilcolor.matrix.columns.standing import Standing
from stencilcolor.matrix.recognition import guess_grids


def color_as_grid(standing: Standing, seconds: float, budget: Budget, n_jobs: int) -> Indices | None:
    """Offer each guess's colors, with the columns that clash in the real pattern colored anew.

    Returns the repaired colors of the guess that promised most, if that was a gain, for local search
    to go on from. The stencil's lower bound is dropped: it may not hold where entries are missing.
    """
    if standing.closed or budget.expired():
        return None
    pattern = standing.pattern
    hint, promise = None, standing.num_colors
    guesses = guess_grids(pattern)
    for stencil, grid in guesses:
        standing.announce(f"Trying a {grid}")
        share = budget.child(seconds / len(guesses))
        colors = color_columns_of_grid(stencil, grid, "auto", share).column_colors
        if count_colors(colors) < promise:
            wanted = np.full(len(standing.colors), -1, dtype=np.int32)
            wanted[: grid.size] = colors
            hint, promise = color_in_order(pattern, natural(pattern), wanted, budget), count_colors(colors)
            fields = f" with {grid.num_fields} fields" * (grid.num_fields > 1)
            standing.offer_colors(hint, f"recognized {grid}{fields}")
        if standing.closed or budget.expired():
            break
    return hint
