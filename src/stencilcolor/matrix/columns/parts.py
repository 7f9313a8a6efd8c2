"""Some of a pattern's columns with their conflict graph, for the searches that need one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stencilcolor.core.arrays import Flags, Indices, Integers
from stencilcolor.core.problem.pattern import Pattern, pattern_from_rows, transposed
from stencilcolor.core.results.matrix_bounds import Core
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.cliques import largest_clique
from stencilcolor.graph.conflict_graph import Cliques, Graph, graph_within, row_cliques

MOST_EDGES = 200_000_000
"""Past this, counting both directions, no conflict graph is formed."""
MOST_CELLS = 20_000_000
"""Past this many pairs of a column and a color, no search keeps a table of them."""

_ROWS_OF_A_SORTED_ENTRY = 16
"""Sorting one entry costs about as much as passing over this many empty rows."""


@dataclass(frozen=True, eq=False)
class Part:
    """Vertex v is `columns[v]`. `pattern` and `clique` are in terms of vertices."""

    columns: Indices
    pattern: Pattern
    graph: Graph
    clique: Indices

    @classmethod
    def of(
        cls, whole: Pattern, columns: Indices, clique: Indices, budget: Budget, work: float
    ) -> "Part | None":
        """None if there is no room or no time. `work` goes into a clique larger than the one given."""
        columns = np.sort(columns)
        pattern = _restricted(whole, columns)
        if (
            graph := graph_within(pattern, np.arange(len(columns), dtype=np.int32), MOST_EDGES, budget)
        ) is None:
            return None
        inside = np.flatnonzero(np.isin(columns, clique)).astype(np.int32)
        return cls(columns, pattern, graph, largest_clique(graph, budget, work, inside))

    @cached_property
    def rows(self) -> Cliques:
        return row_cliques(self.pattern, np.arange(len(self.columns), dtype=np.int32))

    def refutes(self, num_colors: int) -> Core:
        """The bound, once a search has shown that `num_colors` cannot color this part."""
        return Core(num_colors + 1, tuple(self.columns.tolist()), tuple(self.columns[self.clique].tolist()))


def neighborhood(pattern: Pattern, columns: Indices, active: Flags, most: int) -> Indices:
    """`columns`, the active ones that share a row with them, and so on, until there are `most`."""
    rim = columns
    while len(rim) and len(columns) < most:
        rows = np.unique(pattern.column_rows[places_of(pattern.column_start, rim)[0]])
        reached = np.unique(pattern.row_columns[places_of(pattern.row_start, rows)[0]])
        rim = np.setdiff1d(reached[active[reached]], columns, assume_unique=True)
        columns = np.concatenate([columns, rim])
    return columns[:most]


def places_of(start: Indices, lines: Indices | Integers) -> tuple[Indices, Indices]:
    """Where the entries of some rows or columns are stored, and where each line starts among those."""
    first = start[lines]
    lengths = start[lines + 1] - first
    new_start = np.concatenate(([0], np.cumsum(lengths))).astype(np.int32)
    return np.repeat(first - new_start[:-1], lengths) + np.arange(new_start[-1], dtype=np.int32), new_start


def _restricted(pattern: Pattern, columns: Indices) -> Pattern:
    """The pattern of the sorted `columns` alone, at a cost that follows their entries."""
    if len(columns) == len(pattern.column_start) - 1:
        return pattern
    places, start = places_of(pattern.column_start, columns)
    rows, num_rows = pattern.column_rows[places], len(pattern.row_start) - 1
    if _ROWS_OF_A_SORTED_ENTRY * len(rows) < num_rows:
        rows, num_rows = np.unique(rows, return_inverse=True)[1].astype(np.int32), len(rows)
    return transposed(pattern_from_rows(start, rows, pattern.column_required[places], num_rows))
