"""Column colorings of a matrix, by the method asked for. "auto" runs the cheapest stage first."""

import numpy as np

from stencilcolor.core.arrays import Indices
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.problem.pattern import pattern_of
from stencilcolor.core.results.coloring import MatrixColoring
from stencilcolor.core.results.grid_bounds import Bound
from stencilcolor.core.results.matrix_bounds import Clique, Core
from stencilcolor.core.search.budget import STEPS_PER_SECOND, Budget
from stencilcolor.graph.greedy.first_fit import color_in_order
from stencilcolor.graph.greedy.neighbors import neighbors, new_scan
from stencilcolor.graph.greedy.orders import ORDERS, natural
from stencilcolor.matrix.borders import SHARE_OF_THE_REST, Border
from stencilcolor.matrix.columns.exact import solve_exactly
from stencilcolor.matrix.columns.hard_core import HardCore
from stencilcolor.matrix.columns.incumbent import ColumnIncumbent, row_clique
from stencilcolor.matrix.columns.obstruction import bound_from_a_patch
from stencilcolor.matrix.columns.search import search_core
from stencilcolor.matrix.hidden_grids import color_as_grid
from stencilcolor.matrix.start import GIVEN

METHODS = ("auto", "exact", "parallel", *ORDERS)

_FEW_PAIRS = 500_000
"""Pairs of entries that share a row. Up to here, a short local search costs less than solving a grid, and
often leaves no need for it."""
_MANY_PAIRS = 20_000_000
"""From here on, a single order costs more than solving a grid."""
_GLANCE = 0.01 * STEPS_PER_SECOND
"""Steps for a grid between those two sizes, before the orders. They are enough to find a formula."""
_SHORT_TURN = 0.04 * STEPS_PER_SECOND
"""Steps in the longest turn of that short search."""
_UNHURRIED_SECONDS = 5.0
"""With a shorter limit, those sizes and that turn shrink in proportion, so that grids are reached."""
_GRID_SHARE = 1 / 3
"""Of the time, for solving a recognized grid."""
_DOMINANT_ROW = 3
"""Times the longest row of the rest. First fit seldom needs as many colors for that."""
_RLF_SHARE = 0.1
"""Of all steps. RLF passes over the pairs once for each color, and is left out if that would take more."""
_LONGEST_TURN_SHARE = 0.13
"""Of all steps. With this, a search that gains nothing ends after about half of the time limit."""
_SECONDS_WITHOUT_A_LIMIT = 60.0
"""What the stages are planned for when there is no time limit, so that "auto" still ends."""
_MOST_SECONDS = 1e9
"""A longer limit is planned as this one, which keeps the counts of steps finite."""


def color_columns(
    entries: Entries, method: str, budget: Budget, start: Indices | None = None
) -> MatrixColoring:
    """`start` must be valid."""
    if method == "parallel":
        return _color_on_threads(entries, budget)
    incumbent = ColumnIncumbent(pattern_of(entries), method if method in ORDERS else "natural", budget)
    if start is not None:
        incumbent.offer_colors(np.where(incumbent.colors >= 0, start, -1), GIVEN)
    if method == "auto":
        _solve_automatically(incumbent, entries, budget)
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


def _color_on_threads(entries: Entries, budget: Budget) -> MatrixColoring:
    """It does without the whole pattern by columns, which would take one thread as long as the colors."""
    from stencilcolor.graph.greedy.parallel import color_in_blocks

    start, columns, roles = entries.indptr, entries.indices, entries.roles
    if len(entries.constants):
        variable = roles != Role.KNOWN
        kept = entries.select(variable, roles[variable])
        start, columns, roles = kept.indptr, kept.indices, kept.data
    rows = start, columns, roles.view(np.bool_)
    colors = color_in_blocks(rows, entries.shape[1], budget)
    clique = row_clique(*rows, colors)
    bound = Clique(len(clique), tuple(np.sort(clique).tolist())) if len(clique) > 1 else Bound(len(clique))
    return MatrixColoring.of(entries, colors, bound=bound, method="parallel", cut_short=budget.cut_short)


def _solve_automatically(incumbent: ColumnIncumbent, entries: Entries, budget: Budget) -> None:
    if incumbent.settled or budget.expired():
        return
    seconds = (
        _SECONDS_WITHOUT_A_LIMIT if budget.seconds == float("inf") else min(budget.seconds, _MOST_SECONDS)
    )
    lengths = np.diff(incumbent.pattern.row_start).astype(np.int64)
    pairs, haste = int(lengths @ lengths), min(seconds / _UNHURRIED_SECONDS, 1)
    hint, is_small, grid_is_due = None, pairs <= haste * _FEW_PAIRS, pairs <= haste * _MANY_PAIRS
    if (border := Border.of(entries)) and _rest_decides(border, incumbent):
        _color_around(border, incumbent, budget.child(SHARE_OF_THE_REST * budget.seconds))
        seconds, is_small, grid_is_due = (1 - SHARE_OF_THE_REST) * seconds, False, False
    elif not is_small:
        hint = color_as_grid(incumbent, _GRID_SHARE * seconds, budget, _GLANCE if grid_is_due else None)
        if hint is not None or pairs > _MANY_PAIRS:
            bound_from_a_patch(incumbent, budget)
    incumbent.try_orders(("largest-first", "dsatur"), budget)
    if incumbent.settled or budget.expired():
        return
    core = HardCore(incumbent, budget)
    incumbent.try_orders(("incidence-degree",), budget)
    core.part(budget)
    if is_small:
        search_core(incumbent, core, None, haste * _SHORT_TURN, budget)
    if grid_is_due and (better := color_as_grid(incumbent, _GRID_SHARE * seconds, budget)) is not None:
        hint = better
    steps = seconds * STEPS_PER_SECOND
    if hint is None and pairs * incumbent.num_colors < _RLF_SHARE * steps:
        incumbent.try_orders(("rlf",), budget)
    search_core(incumbent, core, hint, _LONGEST_TURN_SHARE * steps, budget)


def _rest_decides(border: Border, incumbent: ColumnIncumbent) -> bool:
    """Not if a dense row needs far more colors than any other. The rest then fits into those."""
    longest = np.diff(border.entries.indptr)[~border.dense_rows].max()
    return bool(incumbent.bound.value <= _DOMINANT_ROW * longest)


def _color_around(border: Border, incumbent: ColumnIncumbent, budget: Budget) -> None:
    """Color the rest and then the border. Each dense column that meets all of the evidence adds to it."""
    pattern, rest = incumbent.pattern, color_columns(border.rest, "auto", budget)
    wishes, _ = border.spread(rest.columns, rest.rows)
    colors = color_in_order(pattern, natural(pattern), wishes, budget)
    incumbent.offer_colors(colors, f"{rest.method}, with a border")
    if incumbent.settled or not isinstance(bound := rest.bound, Clique | Core):
        return
    columns, scan = border.kept[1][list(bound.columns)], new_scan(pattern)
    added: list[int] = []
    for column in np.flatnonzero(border.dense_columns & (colors >= 0)).tolist():
        if np.isin([*columns, *added], neighbors(pattern, scan, column)).all():
            added.append(column)
    if isinstance(bound, Clique):
        incumbent.prove_by_clique(np.append(columns, added).astype(np.int32))
    else:
        clique = border.kept[1][list(bound.clique)].tolist()
        core = sorted(columns.tolist() + added)
        incumbent.prove(Core(bound.value + len(added), tuple(core), tuple(sorted(clique + added))))
