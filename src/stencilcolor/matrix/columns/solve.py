"""Column colorings of a matrix, by the method asked for."""

from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.problem.pattern import pattern_of
from stencilcolor.core.results.coloring import MatrixColoring
from stencilcolor.core.search.budget import Budget
from stencilcolor.matrix.columns.auto import solve_automatically
from stencilcolor.matrix.columns.exact import solve_exactly
from stencilcolor.matrix.columns.orders import ORDERS
from stencilcolor.matrix.columns.standing import Standing

METHODS = ("auto", "exact", *ORDERS)


def color_columns(entries: Entries, method: str, budget: Budget, n_jobs: int) -> MatrixColoring:
    standing = Standing(pattern_of(entries), method if method in ORDERS else "natural", budget)
    if method == "auto":
        solve_automatically(standing, budget, n_jobs)
    elif method == "exact":
        solve_exactly(standing, budget, n_jobs)
    return MatrixColoring.of(
        entries,
        standing.colors,
        bound=standing.bound,
        method=standing.method,
        cut_short=budget.cut_short,
        statistics=standing.statistics,
    )
