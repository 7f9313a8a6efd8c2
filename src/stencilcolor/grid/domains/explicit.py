"""Searches on the matrix of a domain, for one that is too small, thin or ragged for the box's answer."""

import numpy as np

from stencilcolor.core.arrays import Array, Indices, count_colors, without_gaps
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.problem.pattern import pattern_of
from stencilcolor.core.results.grid_bounds import Bound
from stencilcolor.core.results.matrix_bounds import Clique, Core
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.graph.cliques import largest_clique
from stencilcolor.graph.conflict_graph import Graph, conflict_graph, graph_within, row_cliques
from stencilcolor.graph.exact.backtracking import Backtracking
from stencilcolor.graph.greedy.first_fit import color_in_order
from stencilcolor.graph.greedy.orders import ORDERS, degeneracy
from stencilcolor.graph.local.conflict_optimizer import ConflictOptimizer
from stencilcolor.graph.symmetric import search as symmetric
from stencilcolor.graph.symmetric.adjacency import symmetric_adjacency
from stencilcolor.graph.symmetric.bounds import clique_bound, counting_bound, window_bound

_FIRST_WORK = 1e6
"""Steps in the first turn: a few milliseconds, which settle a small domain."""
_CLIQUE_WORK = 3e7
"""Steps for the largest clique, about a tenth of a second."""
_MOST_NEIGHBORS = 10**8
"""In a conflict graph, which then takes 400 MB."""
_MOST_COLUMNS = 1000
"""In a ball that is searched exhaustively. A larger one is seldom refuted, unless it is a whole component."""
_MOST_IN_A_COMPONENT = 200_000
"""Columns. As evidence they are some megabytes in a saved result."""


def search_symmetric(
    entries: Entries, incumbent: Incumbent[Indices], substitution: bool, improves: bool, budget: Budget
) -> None:
    """Unless it `improves` the colors, it only raises the bound."""
    graph = symmetric_adjacency(entries)
    incumbent.prove(counting_bound(graph, budget))
    incumbent.prove(clique_bound(graph, incumbent.bound, incumbent.num_colors, budget))
    if incumbent.settled:
        return
    colors = symmetric.best_greedy(graph, substitution, incumbent.bound.value, budget)
    enough = incumbent.num_colors
    exact, bound = window_bound(graph, colors, incumbent.bound, substitution, budget, enough=enough)
    incumbent.prove(bound)
    incumbent.offer(exact, count_colors(exact), "direct")
    if improves and not incumbent.settled and not budget.expired():
        colors = symmetric.search(graph, colors, substitution, bound.value, budget, scale=0.5)
        incumbent.offer(colors, count_colors(colors), "local search")


class ExplicitColumns:
    """Greedy orders, and then turns of local and exhaustive search on the columns that are hard to color."""

    def __init__(self, entries: Entries, incumbent: Incumbent[Indices], budget: Budget) -> None:
        self._pattern, self._incumbent, self._budget = pattern_of(entries), incumbent, budget
        self._order, self._earlier = degeneracy(self._pattern, budget)
        self._colors = color_in_order(self._pattern, self._order, budget=budget)
        self._offer(self._colors, "smallest-last")

    def search(self, start: Array | None, longest: float) -> None:
        """`start` is a valid coloring. The search ends once a turn of `longest` steps brings nothing."""
        incumbent, budget, pattern = self._incumbent, self._budget, self._pattern
        incumbent.prove(Bound(min(len(self._order), 1)))
        if self._is_open():
            self._offer(color_in_order(pattern, ORDERS["dsatur"](pattern, budget), budget=budget), "dsatur")
        if start is not None and count_colors(start) <= count_colors(self._colors):
            self._colors = start.astype(np.int32)
        work, seed, formed_for = _FIRST_WORK, 0, -1
        while self._is_open() and work <= max(longest, _FIRST_WORK):
            if formed_for < incumbent.bound.value:
                formed_for, columns = incumbent.bound.value, self._hard_columns()
                if (graph := graph_within(pattern, columns, _MOST_NEIGHBORS, budget)) is None:
                    return
                clique = columns[largest_clique(graph, budget, _CLIQUE_WORK, enough=self._count)]
                incumbent.prove(Clique(len(clique), tuple(clique.tolist())))
                continue
            assert graph
            seed, gap = seed + 1, self._count - incumbent.bound.value
            self._recolor(graph, columns, self._count - 1, seed, work)
            if self._is_open():
                self._decide_bound(graph, columns, seed, work)
            if self._count - incumbent.bound.value == gap:
                work *= 2

    @property
    def _count(self) -> int:
        return count_colors(self._colors)

    def _is_open(self) -> bool:
        incumbent = self._incumbent
        return incumbent.bound.value < min(self._count, incumbent.num_colors) and not self._budget.expired()

    def _offer(self, colors: Indices, method: str) -> None:
        colors = without_gaps(colors).astype(np.int32)
        self._colors = min(colors, self._colors, key=count_colors)
        self._incumbent.offer(colors, count_colors(colors), method)

    def _hard_columns(self) -> Indices:
        """A column with fewer earlier neighbors than the bound never costs a color, if it comes last."""
        hard = np.flatnonzero(self._earlier[self._order] >= self._incumbent.bound.value)
        return np.sort(self._order[: hard.max(initial=0) + 1])

    def _extend(self, columns: Indices, colors: Indices, method: str) -> None:
        wanted = np.full(len(self._colors), -1, dtype=np.int32)
        wanted[columns] = colors
        self._offer(color_in_order(self._pattern, self._order, wanted, self._budget), method)

    def _recolor(self, graph: Graph, columns: Indices, count: int, seed: int, work: float) -> Array | None:
        """Unless local search finds `count` colors, how much trouble each vertex gave it."""
        search = ConflictOptimizer(graph, count, self._colors[columns], seed, 0.5 if seed % 2 else 0.1)
        if (colors := search.find(self._budget, work)) is None:
            return search.waits
        self._extend(columns, colors, "local search")
        return None

    def _decide_bound(self, graph: Graph, columns: Indices, seed: int, work: float) -> None:
        """Search ever larger balls around the place where as few colors as the bound fail most."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import breadth_first_order

        count, budget = self._incumbent.bound.value, self._budget
        if (trouble := self._recolor(graph, columns, count, seed, work / 4)) is None:
            return
        edges = np.ones(len(graph.neighbors)), graph.neighbors, graph.start
        matrix = csr_array(edges, shape=(graph.size, graph.size))
        ball = columns[breadth_first_order(matrix, int(trouble.argmax()), return_predecessors=False)]
        sizes = [min(2 * count, len(ball))]
        while sizes[-1] < min(len(ball), _MOST_COLUMNS):
            sizes.append(min(sizes[-1] * 3 // 2, len(ball)))
        if sizes[-1] < len(ball) <= min(_MOST_IN_A_COMPONENT, work / (4 * count)):
            sizes.append(len(ball))  # colors that force each other can fail only once they go around a ring
        for size in sizes:
            chosen = np.sort(ball[:size])
            part = conflict_graph(self._pattern, chosen)
            clique = largest_clique(part, budget, work / 8)
            outcome = Backtracking(part, count, clique, row_cliques(self._pattern, chosen)).find(budget, work)
            if outcome.impossible:
                self._incumbent.prove(Core(count + 1, tuple(chosen.tolist()), tuple(chosen[clique].tolist())))
            if outcome.colors is None:
                return
            if size >= len(ball):
                merged = self._colors.copy()  # the ball is a whole component, so the others keep their colors
                merged[chosen] = outcome.colors
                self._extend(columns, merged[columns], "exhaustive search")
                return
