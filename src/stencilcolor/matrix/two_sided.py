"""Two-sided colorings: some entries are read from column products, and the others from row products."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real

import numpy as np

from stencilcolor.core.arrays import Indices
from stencilcolor.core.errors import InputError, brief
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.results.coloring import MatrixColoring
from stencilcolor.core.results.grid_bounds import Bound
from stencilcolor.core.results.matrix_bounds import BlockCore
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.progress import report
from stencilcolor.core.search.threads import run_in_order
from stencilcolor.graph.symmetric.adjacency import Adjacency, bipartite_adjacency
from stencilcolor.graph.symmetric.bounds import tighten
from stencilcolor.graph.symmetric.descent import descend
from stencilcolor.graph.symmetric.greedy import star_coloring
from stencilcolor.graph.symmetric.vertex_cover import pruned, weighted_cover
from stencilcolor.matrix.columns.solve import color_columns
from stencilcolor.matrix.two_sided_bounds import (
    dense_block,
    is_transversal,
    transversal_bound,
    transversal_of,
)

METHODS = ("auto", "exact", "star-bicoloring")

_WEIGHTS = (1.0, 1.5, 1 / 1.5, 2.0, 0.5, 4.0, 0.25)
_LARGE = 500_000
"""Past this many entries, trying every weight would take time from the one-sided search."""


def color_both(
    entries: Entries, method: str, budget: Budget, n_jobs: int, weight: float | None = None
) -> MatrixColoring:
    """The greedy pass seeds a row only if it has over `weight` times the entries left of any column."""
    if weight is not None and (
        isinstance(weight, bool) or not isinstance(weight, Real) or not 0 < weight < 1e300
    ):
        raise InputError(f"weight must be a positive number, such as 1.5, not {brief(weight)}.")
    graph = bipartite_adjacency(entries)
    if method == "star-bicoloring":
        colors = star_coloring(graph, weighted_cover(graph, weight or 1.0), budget, cautious=True)
        colors, bound = pruned(graph, colors), dense_block(graph, budget)
        if budget.cut_short:  # the pass may have left many vertices a color of their own
            plain = _one_side(entries, "column", "natural", budget, n_jobs)
            colors, method = min((colors, method), plain, key=lambda found: graph.cost(found[0]))
    elif is_transversal(graph):
        one_side = color_columns(entries, method, budget, n_jobs)
        return replace(one_side, partition="both", bound=transversal_of(entries, one_side.bound))
    else:
        weights = _WEIGHTS if weight is None else (weight,)
        colors, bound, method = _search(entries, graph, weights, method == "exact", budget, n_jobs)
    columns, rows = graph.sides(colors)
    return MatrixColoring.of(
        entries, columns, rows, bound=bound, method=method, partition="both", cut_short=budget.cut_short
    )


def _search(
    entries: Entries, graph: Adjacency, weights: tuple[float, ...], exact: bool, budget: Budget, n_jobs: int
) -> tuple[Indices, Bound, str]:
    """The one-sided searches come before all long two-sided work, so that the clock cuts the latter."""
    found: dict[tuple[int, int], tuple[Indices, str]] = {}  # the first coloring of each cost, and its method

    is_large = len(entries.indices) > _LARGE

    def lowest() -> tuple[int, int]:
        return min(found, default=(graph.size + 1, 0))

    def offer(colorings: Iterable[Indices], method: str) -> None:
        for colors in colorings:
            found.setdefault(graph.cost(colors), (colors, method))

    def run(tasks: Sequence[Callable[[Budget], Indices]], method: str, floor: int) -> None:
        if floor < lowest()[0] and not ((found or is_large) and budget.expired()):
            offer(
                run_in_order(tasks, budget, n_jobs, lambda c: graph.cost(c)[0] <= floor or budget.expired()),
                method,
            )

    report("Covering the entries with rows and columns")
    ways = (False,) if graph.required.all() else (True, False)
    passes = [partial(_greedy, graph, weight, way) for weight in weights for way in ways]
    early = 1 if is_large else len(passes)
    run(passes[:early], "star-bicoloring", 1)
    for side, least in _sides(graph):
        if (least, least * (side == "row")) < lowest():
            colors, method = _one_side(entries, side, "auto", budget, n_jobs)
            offer([colors], method)
            if budget.expired() or _equals_its_transpose(entries):
                break

    bound = dense_block(graph, budget)
    run(passes[early:], "star-bicoloring", bound.value)
    if bound.value < lowest()[0]:
        bound = transversal_bound(entries, bound, lowest()[0], budget)
    report("Searching for a two-sided coloring with fewer colors")
    starts = [found[cost][0] for cost in _promising(found)]
    run(
        [partial(_descend, graph, start, bound.value) for start in starts],
        "local search",
        bound.value,
    )

    if bound.value < lowest()[0] and not budget.expired():
        seed = int(graph.required_degrees().argmax())
        colors, value, core = tighten(graph, found[lowest()][0], bound.value, seed, False, budget, exact)
        offer([pruned(graph, colors)], "exact")
        if core is not None:
            rows, columns = (
                core[core >= graph.num_columns] - graph.num_columns,
                core[core < graph.num_columns],
            )
            bound = BlockCore(value, tuple(rows.tolist()), tuple(columns.tolist()))
    colors, method = found[lowest()]
    return colors, bound, method


def _descend(graph: Adjacency, colors: Indices, floor: int, budget: Budget) -> Indices:
    return pruned(graph, descend(graph, colors, False, floor, budget))


def _promising(costs: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    """The lowest cost, and the next that uses both sides."""
    first, *others = sorted(costs)
    return [first, *[cost for cost in others if 0 < cost[1] < cost[0]][:1]]


def _sides(graph: Adjacency) -> list[tuple[str, int]]:
    """The one-sided partitions, each with a bound on its count, the more promising first."""
    longest_column, longest_row = (int(part.max()) for part in graph.sides(graph.required_degrees()))
    return sorted([("column", longest_row), ("row", longest_column)], key=lambda side: side[1])


def _equals_its_transpose(entries: Entries) -> bool:
    mirrored = entries.transposed()
    parts = ("shape", "indptr", "indices", "roles")
    return all(np.array_equal(getattr(entries, part), getattr(mirrored, part)) for part in parts)


def _greedy(graph: Adjacency, weight: float, count_ignored: bool, budget: Budget) -> Indices:
    """Color one cover in the order it was chosen in, and by falling length."""
    cover = weighted_cover(graph, weight, count_ignored)
    colors = pruned(graph, star_coloring(graph, cover, budget, cautious=True))
    if budget.expired():
        return colors
    longest_first = cover[np.argsort(-np.diff(graph.start)[cover], kind="stable")]
    return min(colors, pruned(graph, star_coloring(graph, longest_first, budget)), key=graph.cost)


def _one_side(entries: Entries, side: str, method: str, budget: Budget, n_jobs: int) -> tuple[Indices, str]:
    """The colors of the columns and then the rows, one side of them all -1, and the name of the method."""
    result = color_columns(entries.transposed() if side == "row" else entries, method, budget, n_jobs)
    parts = (result.rows, result.columns) if side == "row" else (result.columns, result.rows)
    return np.concatenate(parts).astype(np.int32), f"{result.method}, on {side}s alone"
