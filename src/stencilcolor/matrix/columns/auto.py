"""`method="auto"`: the cheapest stage first, until the bounds meet."""

import numpy as np

from stencilcolor.core.search.budget import Budget
from stencilcolor.matrix.columns.hard_core import HardCore
from stencilcolor.matrix.columns.obstruction import bound_from_a_patch
from stencilcolor.matrix.columns.search import search_core
from stencilcolor.matrix.columns.standing import Standing
from stencilcolor.matrix.hidden_grids import color_as_grid

# Sizes are in pairs of entries that share a row.
_SMALL = 500_000
"""Up to here, a short local search costs less than solving a grid, and often leaves no need for it."""
_LARGE = 20_000_000
"""From here on, a single order costs more than looking for a grid."""
_RLF_WORK_PER_SECOND = 2e7
_SHORT_TURN = 8e6
_LONGEST_TURN_PER_SECOND = 2.6e7
"""With this, a search that gains nothing ends after about half of the time limit."""
_SECONDS_WITHOUT_A_LIMIT = 60.0


def solve_automatically(standing: Standing, budget: Budget, n_jobs: int) -> None:
    if standing.closed:
        return
    seconds = _SECONDS_WITHOUT_A_LIMIT if budget.seconds == float("inf") else min(budget.seconds, 1e9)
    lengths = np.diff(standing.pattern.row_start).astype(np.int64)
    pairs = int(lengths @ lengths)
    hint = None
    if pairs > _LARGE:
        hint = color_as_grid(standing, seconds / 3, budget, n_jobs)
        bound_from_a_patch(standing, budget)
    standing.try_orders(("largest-first", "dsatur"), budget)
    if standing.closed or budget.expired():
        return
    core = HardCore(standing, budget)
    standing.try_orders(("incidence-degree",), budget)
    core.part(budget)
    if pairs <= _SMALL:
        search_core(standing, core, None, _SHORT_TURN, budget, n_jobs)
    if pairs <= _LARGE:
        hint = color_as_grid(standing, seconds / 3, budget, n_jobs)
    if hint is None and pairs * standing.num_colors < seconds * _RLF_WORK_PER_SECOND:
        standing.try_orders(("rlf",), budget)
    search_core(standing, core, hint, seconds * _LONGEST_TURN_PER_SECOND, budget, n_jobs)
