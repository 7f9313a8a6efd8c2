"""Column colorings of a matrix, by the method asked for. "auto" runs the cheapest stage first."""

import numpy as np

from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.problem.pattern import pattern_of
from stencilcolor.core.results.coloring import MatrixColoring
from stencilcolor.core.search.budget import STEPS_PER_SECOND, Budget
from stencilcolor.graph.greedy.orders import ORDERS
from stencilcolor.matrix.columns.exact import solve_exactly
from stencilcolor.matrix.columns.hard_core import HardCore
from stencilcolor.matrix.columns.incumbent import ColumnIncumbent
from stencilcolor.matrix.columns.obstruction import bound_from_a_patch
from stencilcolor.matrix.columns.search import search_core
from stencilcolor.matrix.hidden_grids import color_as_grid

METHODS = ("auto", "exact", *ORDERS)

_FEW_PAIRS = 500_000
"""Pairs of entries that share a row. Up to here, a short local search costs less than solving a grid, and
often leaves no need for it."""
_MANY_PAIRS = 20_000_000
"""From here on, a single order costs more than looking for a grid."""
_SHORT_TURN = 0.04 * STEPS_PER_SECOND
"""Steps in the longest turn of that short search."""
_RLF_SHARE = 0.1
"""Of all steps. RLF passes over the pairs once for each color, and is left out if that would take more."""
_LONGEST_TURN_SHARE = 0.13
"""Of all steps. With this, a search that gains nothing ends after about half of the time limit."""
_SECONDS_WITHOUT_A_LIMIT = 60.0
"""What the stages are planned for when there is no time limit, so that "auto" still ends."""
_MOST_SECONDS = 1e9
"""A longer limit is planned as this one, which keeps the counts of steps finite."""


def color_columns(entries: Entries, method: str, budget: Budget) -> MatrixColoring:
    incumbent = ColumnIncumbent(pattern_of(entries), method if method in ORDERS else "natural", budget)
    if method == "auto":
        _solve_automatically(incumbent, budget)
    elif method == "exact":
        solve_exactly(incumbent, budget)
    return MatrixColoring.of(
        entries,
        incumbent.colors,
        bound=incumbent.bound,
        method=incumbent.method,
        cut_short=budget.cut_short,
        statistics=incumbent.statistics,
    )


def _solve_automatically(incumbent: ColumnIncumbent, budget: Budget) -> None:
    if incumbent.settled:
        return
    seconds = (
        _SECONDS_WITHOUT_A_LIMIT if budget.seconds == float("inf") else min(budget.seconds, _MOST_SECONDS)
    )
    steps, grid_seconds = seconds * STEPS_PER_SECOND, seconds / 3
    lengths = np.diff(incumbent.pattern.row_start).astype(np.int64)
    pairs = int(lengths @ lengths)
    hint = None
    if pairs > _MANY_PAIRS:
        hint = color_as_grid(incumbent, grid_seconds, budget)
        bound_from_a_patch(incumbent, budget)
    incumbent.try_orders(("largest-first", "dsatur"), budget)
    if incumbent.settled or budget.expired():
        return
    core = HardCore(incumbent, budget)
    incumbent.try_orders(("incidence-degree",), budget)
    core.part(budget)
    if pairs <= _FEW_PAIRS:
        search_core(incumbent, core, None, _SHORT_TURN, budget)
    if pairs <= _MANY_PAIRS:
        hint = color_as_grid(incumbent, grid_seconds, budget)
    if hint is None and pairs * incumbent.num_colors < _RLF_SHARE * steps:
        incumbent.try_orders(("rlf",), budget)
    search_core(incumbent, core, hint, _LONGEST_TURN_SHARE * steps, budget)
