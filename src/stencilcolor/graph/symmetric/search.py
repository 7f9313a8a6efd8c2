"""The search for a symmetric coloring of a graph, and the bounds that come from counting."""

from collections.abc import Callable
from functools import partial

import numpy as np

from stencilcolor.core.arrays import Array, Indices, count_colors
from stencilcolor.core.problem.pattern import Pattern
from stencilcolor.core.results.grid_bounds import Bound
from stencilcolor.core.results.matrix_bounds import Clique, DenseSubmatrix, SymmetricCore
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.threads import run_in_order
from stencilcolor.graph.cliques import largest_clique
from stencilcolor.graph.conflict_graph import graph_from_edges
from stencilcolor.graph.greedy.orders import incidence_degree, largest_first, natural, smallest_last
from stencilcolor.graph.symmetric.adjacency import Adjacency, edge_pattern, edges_within, peeling_order
from stencilcolor.graph.symmetric.bounds import tighten
from stencilcolor.graph.symmetric.descent import descend
from stencilcolor.graph.symmetric.greedy import acyclic_coloring, star_coloring

Order = Callable[[Pattern, Budget], Indices]

ORDERS: dict[str, Order] = {
    "natural": natural,
    "largest-first": largest_first,
    "smallest-last": smallest_last,
    "incidence-degree": incidence_degree,
}

_MOST_PATHS = 3e7
"""Orders by distance two walk every path of two edges."""
_MOST_CLIQUE_ENTRIES = 2_000_000


def greedy(graph: Adjacency, order: Indices, substitution: bool, budget: Budget) -> Indices:
    if substitution:
        return acyclic_coloring(graph, order, budget)
    colors = star_coloring(graph, order, budget)
    # Beside a dense row, the cautious pass would give every neighbor a color of its own, and slowly.
    if (
        count_colors(colors) > 2
        and _num_paths(graph) <= max(_MOST_PATHS, 50 * len(graph.neighbors))
        and not budget.expired()
    ):
        return min(colors, star_coloring(graph, order, budget, cautious=True), key=count_colors)
    return colors


def best_greedy(graph: Adjacency, substitution: bool, floor: int, budget: Budget, n_jobs: int = 1) -> Indices:
    """The best of all orders, by the degrees in the graph and by those at distance two."""
    patterns = [edge_pattern(graph)]
    if _num_paths(graph) <= _MOST_PATHS:
        rows = graph.start, graph.neighbors, np.ones(len(graph.neighbors), dtype=np.bool_)
        patterns.append(Pattern(*rows, *rows))

    def attempt(order: Order, pattern: Pattern, budget: Budget) -> Indices:
        return greedy(graph, order(pattern, budget), substitution, budget)

    tasks = [partial(attempt, natural, patterns[0])]
    tasks += [
        partial(attempt, order, p) for p in patterns for order in ORDERS.values() if order is not natural
    ]
    found = run_in_order(tasks, budget, n_jobs, lambda c: count_colors(c) <= floor or budget.expired())
    return min(found, key=count_colors)


def search(
    graph: Adjacency,
    colors: Indices,
    substitution: bool,
    floor: int,
    budget: Budget,
    scale: float = 1.0,
) -> Indices:
    """Local search from `colors`, which must be an acyclic coloring for `substitution`."""
    colors = descend(graph, colors, substitution, floor, budget, scale)
    if substitution and count_colors(colors) > floor and not _is_full(graph) and not budget.expired():
        # An acyclic coloring solves for every entry and keeps all neighbors apart, which is more than needed.
        direct = best_greedy(graph, False, floor, budget)
        colors = min(colors, descend(graph, direct, False, floor, budget, scale / 2), key=count_colors)
    return colors


def fewest_by_counting(unknowns: Array, sizes: Array) -> Array:
    """The least k with nk - k(k - 1)/2 >= unknowns, for symmetric matrices of n = `sizes` columns."""
    root = np.sqrt((2.0 * sizes + 1) ** 2 - 8.0 * unknowns)
    count: Array = np.maximum((4 * unknowns / (2 * sizes + 1 + root)).astype(np.int64) - 1, 0)
    for _ in range(3):  # the root is only a guess
        count += count * sizes - count * (count - 1) // 2 < unknowns
    return count


def counting_bound(graph: Adjacency, budget: Budget) -> Bound:
    """The best of the dense submatrices that are left as the vertices of least degree are peeled off."""
    order = peeling_order(graph, budget)
    if not len(order):
        return Bound(int(graph.required.any()))
    rank = np.zeros(graph.size, dtype=np.int64)
    rank[order] = np.arange(len(order))
    values = fewest_by_counting(edges_within(graph, rank, len(order)), np.arange(1, len(order) + 1))
    size = int(values.argmax()) + 1
    return (
        DenseSubmatrix(int(values[size - 1]), tuple(order[:size].tolist())) if values.max() > 1 else Bound(1)
    )


def clique_bound(graph: Adjacency, bound: Bound, enough: int, budget: Budget) -> Bound:
    """A clique among the required diagonal entries, if it beats `bound`."""
    if bound.value >= enough or len(graph.neighbors) > _MOST_CLIQUE_ENTRIES or budget.expired():
        return bound
    owners = graph.owners()
    diagonal = np.zeros(graph.size, dtype=np.bool_)
    diagonal[owners[graph.required & (owners == graph.neighbors)]] = True
    edges = diagonal[owners] & diagonal[graph.neighbors] & (owners < graph.neighbors)
    conflicts = graph_from_edges(graph.size, owners[edges], graph.neighbors[edges])
    clique = largest_clique(conflicts, budget, work=3e7, enough=enough)
    return Clique(len(clique), tuple(clique.tolist())) if len(clique) > max(bound.value, 1) else bound


def window_bound(
    graph: Adjacency,
    colors: Indices,
    bound: Bound,
    substitution: bool,
    budget: Budget,
    exact: bool = False,
    enough: int = 2**30,
) -> tuple[Indices, Bound]:
    """Exact search around the evidence for `bound`. It improves the colors if the graph is small."""
    if bound.value >= count_colors(colors) or budget.expired():
        return colors, bound
    seeds = np.array(bound.columns) if isinstance(bound, Clique | DenseSubmatrix) else graph.active()
    degrees = np.diff(graph.start)
    seeds = seeds[degrees[seeds] == degrees[seeds].max()]
    inner = np.bincount(graph.owners(), weights=degrees[graph.neighbors], minlength=graph.size)[seeds]
    colors, value, core = tighten(
        graph, colors, bound.value, int(seeds[inner.argmax()]), substitution, budget, exact, enough
    )
    return colors, bound if core is None else SymmetricCore(value, tuple(core.tolist()))


def _num_paths(graph: Adjacency) -> float:
    return float(np.square(np.diff(graph.start), dtype=np.float64).sum())


def _is_full(graph: Adjacency) -> bool:
    loops = np.count_nonzero(graph.owners() == graph.neighbors)
    return bool(graph.required.all()) and loops == len(graph.active())
