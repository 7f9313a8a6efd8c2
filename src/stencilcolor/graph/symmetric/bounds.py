"""Symmetric and two-sided colorings from below: counting, cliques, and windows that are solved exactly.

Colors that serve a matrix serve each of its submatrices, so a part's minimum bounds the whole.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Indices, count_colors
from stencilcolor.core.results.grid_bounds import Bound
from stencilcolor.core.results.matrix_bounds import Clique, DenseSubmatrix, SymmetricCore
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.progress import report
from stencilcolor.graph.cliques import largest_clique
from stencilcolor.graph.conflict_graph import graph_from_edges
from stencilcolor.graph.symmetric.adjacency import Adjacency, edges_within, induced, peeling_order
from stencilcolor.graph.symmetric.greedy import acyclic_coloring, star_coloring
from stencilcolor.graph.symmetric.sat import model_size, sat_recovery
from stencilcolor.graph.symmetric.search import descend

QUICK_VERTICES = 64
"""The largest window, unless the search is exact."""
MOST_CLIQUE_ENTRIES = 2_000_000
"""Past this many entries no clique is sought, since the clock cannot stop the sort that builds its graph."""
CLIQUE_STEPS = 3e7
"""About a tenth of a second, for a bound that is only one of several."""

_FIRST_VERTICES = 8
"""In the first window, whose model is solved at once. Each next one is half as large again."""
_MOST_VERTICES = 2000
"""In a window of the exact search. The model of a larger one would exceed `LARGEST_MODEL`."""
_QUICK_MODEL = 60_000
"""Literals. A larger model takes longer to build than a quick search may run."""
LARGEST_MODEL = 3_000_000
"""Literals: the most that the checker takes."""
_QUICK_SAT_SECONDS = 0.1
"""For one window, unless the search is exact. The next window would be harder still."""
_WINDOW_SCALE = 0.02
"""Of a full descent. It spares CP-SAT the counts that are easy to reach."""
_MOST_SCANNED = 256
"""Entries of one row that a growing window looks at, so that a dense row costs little."""


class Tightened(NamedTuple):
    colors: Indices
    lower_bound: int
    core: Indices | None
    """The vertices that prove `lower_bound`, columns first, or None if it did not rise."""


def fewest_by_counting(unknowns: Array, sizes: Array) -> Array:
    """The least k with nk - k(k - 1)/2 >= unknowns, for symmetric matrices of n = `sizes` columns."""
    root = np.sqrt((2.0 * sizes + 1) ** 2 - 8.0 * unknowns)
    count: Array = np.maximum((4 * unknowns / (2 * sizes + 1 + root)).astype(np.int64) - 1, 0)
    for _ in range(3):  # the root is only a guess
        count = np.where(count * sizes - count * (count - 1) // 2 < unknowns, count + 1, count)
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
    if bound.value >= enough or len(graph.neighbors) > MOST_CLIQUE_ENTRIES or budget.expired():
        return bound
    sources = graph.sources()
    diagonal = np.zeros(graph.size, dtype=np.bool_)
    diagonal[sources[graph.required & (sources == graph.neighbors)]] = True
    edges = diagonal[sources] & diagonal[graph.neighbors] & (sources < graph.neighbors)
    conflicts = graph_from_edges(graph.size, sources[edges], graph.neighbors[edges])
    clique = largest_clique(conflicts, budget, work=CLIQUE_STEPS, enough=enough)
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
    inner = np.bincount(graph.sources(), weights=degrees[graph.neighbors], minlength=graph.size)[seeds]
    colors, value, core = tighten(
        graph, colors, bound.value, int(seeds[inner.argmax()]), substitution, budget, exact, enough
    )
    return colors, bound if core is None else SymmetricCore(value, tuple(core.tolist()))


def tighten(
    graph: Adjacency,
    colors: Indices,
    lower_bound: int,
    seed: int,
    substitution: bool,
    budget: Budget,
    exact: bool = False,
    enough: int = 2**30,
) -> Tightened:
    """Solve ever larger windows around the vertex `seed`. One that is the whole graph can improve `colors`.

    The first model that takes long ends this, unless the search is `exact`. So does a bound of `enough`.
    """
    count, core, total = min(graph.cost(colors).total, enough), None, len(graph.active())
    growth = _growth(graph, seed, min(total, _MOST_VERTICES if exact else QUICK_VERTICES))
    size = _FIRST_VERTICES
    while lower_bound < count and not budget.expired():
        window = growth[:size]
        window = window[np.argsort(window >= graph.num_columns, kind="stable")]
        part = induced(graph, window)
        seconds = np.inf if exact else _QUICK_SAT_SECONDS
        largest = LARGEST_MODEL if exact else _QUICK_MODEL
        found, value = solve_window(part, lower_bound, count, substitution, budget, seconds, largest)
        if value > lower_bound:
            lower_bound, core = value, window
        if value < min(part.cost(found).total, count):
            break
        if len(window) == total and part.cost(found).total < count:
            colors = np.full_like(colors, -1)
            colors[window] = found
        if size >= len(growth):
            break
        size += size // 2
    return Tightened(colors, lower_bound, core)


def solve_window(
    part: Adjacency,
    lower_bound: int,
    enough: int,
    substitution: bool,
    budget: Budget,
    sat_seconds: float,
    largest_model: float,
) -> tuple[Indices, int]:
    """Colors, and the bound raised to their number or to `enough`. It stays lower if a model is too hard."""
    greedy = (acyclic_coloring if substitution else star_coloring)(part, part.active(), budget)
    found = descend(part, greedy, substitution, lower_bound, budget, scale=_WINDOW_SCALE)
    while (
        lower_bound < min(part.cost(found).total, enough) and model_size(part, lower_bound) <= largest_model
    ):
        report(f"Deciding whether {part.size} rows and columns can do with {lower_bound} colors")
        outcome = sat_recovery(part, lower_bound, substitution, budget, sat_seconds)
        if outcome.colors is not None:
            found = outcome.colors
        elif outcome.impossible:
            lower_bound += 1
        else:
            break
    return found, lower_bound


def _growth(graph: Adjacency, seed: int, size: int) -> Indices:
    """Next comes the vertex with the most edges into the window, and among equals the one met first."""
    chosen: dict[int, None] = {}
    pull = Counter({seed: 1})
    others = iter(graph.active()[: 2 * size].tolist())
    while len(chosen) < size:
        vertex = max(pull, key=pull.__getitem__) if pull else next(v for v in others if v not in chosen)
        chosen[vertex] = None
        del pull[vertex]
        entries = slice(
            graph.start[vertex], min(graph.start[vertex + 1], graph.start[vertex] + _MOST_SCANNED)
        )
        for other, required in zip(
            graph.neighbors[entries].tolist(), graph.required[entries].tolist(), strict=True
        ):
            if other not in chosen:
                pull[other] += 2 if required else 1
    return np.array(list(chosen), dtype=np.int32)
