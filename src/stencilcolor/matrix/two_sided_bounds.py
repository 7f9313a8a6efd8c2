"""Lower bounds for two-sided colorings. A row's length is none: one row product shows the whole row."""

import numpy as np

from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.results.grid_bounds import Bound
from stencilcolor.core.results.matrix_bounds import Clique, Core, DenseBlock, Transversal
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.cliques import largest_clique
from stencilcolor.graph.conflict_graph import graph_from_edges
from stencilcolor.graph.symmetric.adjacency import Adjacency, edges_within, peeling_order
from stencilcolor.graph.symmetric.bounds import CLIQUE_STEPS, MOST_CLIQUE_ENTRIES


def dense_block(graph: Adjacency, budget: Budget) -> Bound:
    """The best square of the first rows and the first columns in smallest-last order."""
    order = peeling_order(graph, budget)
    if not len(order):
        return Bound(int(graph.required.any()))
    columns, rows = order[order < graph.num_columns], order[order >= graph.num_columns]
    rank = np.zeros(graph.size, dtype=np.int64)
    rank[columns], rank[rows] = np.arange(len(columns)), np.arange(len(rows))
    sizes = np.arange(1, max(len(rows), len(columns)) + 1)
    values = -(-edges_within(graph, rank, len(sizes)) // sizes)
    size = int(values.argmax()) + 1
    if values[size - 1] < 2:
        return Bound(1)
    rows = rows[:size] - graph.num_columns
    return DenseBlock(
        int(values[size - 1]), tuple(np.sort(rows).tolist()), tuple(np.sort(columns[:size]).tolist())
    )


def is_transversal(graph: Adjacency) -> bool:
    """Whether no two required entries share a row or a column. Then two sides cannot beat one."""
    return bool(graph.required_degrees().max(initial=0) <= 1)


def transversal_of(entries: Entries, bound: Bound) -> Bound:
    """A bound for the columns of such entries, as one for both sides."""
    if bound.value < 2 or not isinstance(bound, Clique | Core):
        return Bound(min(bound.value, 1))
    required = entries.roles == Role.REQUIRED
    row_of = np.zeros(entries.shape[1], dtype=np.int64)
    row_of[entries.indices[required]] = entries.rows()[required]
    place = {column: index for index, column in enumerate(bound.columns)}
    clique = tuple(place[column] for column in bound.clique) if isinstance(bound, Core) else ()
    return Transversal(bound.value, tuple((int(row_of[column]), column) for column in bound.columns), clique)


def transversal_bound(entries: Entries, bound: Bound, enough: int, budget: Budget) -> Bound:
    """A clique in one maximum matching of the required entries, if it beats `bound`."""
    from scipy.sparse.csgraph import maximum_bipartite_matching

    if len(entries.indices) > MOST_CLIQUE_ENTRIES or budget.expired():
        return bound
    column_of = maximum_bipartite_matching(entries.pattern(Role.REQUIRED), perm_type="column")
    rows = np.flatnonzero(column_of >= 0)
    first, second = entries.pattern(Role.REQUIRED, Role.IGNORED)[rows][:, column_of[rows]].nonzero()
    conflicts = graph_from_edges(len(rows), first[first != second], second[first != second])
    rows = rows[largest_clique(conflicts, budget, work=CLIQUE_STEPS, enough=enough)]
    if len(rows) <= bound.value:
        return bound
    return Transversal(len(rows), tuple(zip(rows.tolist(), column_of[rows].tolist(), strict=True)))
