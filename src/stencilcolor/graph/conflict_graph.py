"""Explicit conflict graphs, for the searches that visit each edge many times."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Indices, distinct
from stencilcolor.core.kernels import kernel
from stencilcolor.core.limits import MAX_INDEX
from stencilcolor.core.problem.pattern import Pattern
from stencilcolor.core.search.budget import Budget

_SLICE = 4_000_000
"""Steps between two looks at the clock."""
_STEPS_OF_A_ROW = 16
"""What the jump to a row costs, apart from its entries: it usually misses the cache."""


class Graph(NamedTuple):
    """The neighbors of v are `neighbors[start[v]:start[v + 1]]`, without repeats and without v."""

    start: Indices
    neighbors: Indices

    @property
    def size(self) -> int:
        return len(self.start) - 1

    def sources(self) -> Indices:
        """For each place in `neighbors`, the vertex whose neighbor it is."""
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.start))


class Cliques(NamedTuple):
    """Sets of vertices that conflict pairwise, packed like the rows of a `Graph`."""

    start: Indices
    members: Indices

    @classmethod
    def of(cls, tables: Sequence[Array]) -> "Cliques":
        """From 2D arrays with one clique in each row. A negative member is left out."""
        sizes = np.concatenate([[0], *((table >= 0).sum(axis=1) for table in tables)])
        members = np.concatenate([sizes[:0], *(table[table >= 0] for table in tables)])
        return cls(np.cumsum(sizes).astype(np.int32), members.astype(np.int32))

    def of_size(self, size: int) -> Indices:
        """Those with exactly `size` members, one in each row."""
        chosen: Indices = self.members[self.start[:-1][np.diff(self.start) == size, None] + np.arange(size)]
        return chosen


class Outcome(NamedTuple):
    """A search found `colors`, or proved them `impossible`, or ran out of work with neither."""

    colors: Indices | None = None
    impossible: bool = False

    @property
    def decided(self) -> bool:
        return self.impossible or self.colors is not None


NO_CLIQUES = Cliques.of([])
NO_VERTICES: Indices = np.zeros(0, dtype=np.int32)


def conflict_graph(pattern: Pattern, columns: Indices) -> Graph:
    """The conflicts among `columns`, which must all be active. Vertex v is `columns[v]`.

    Its size can reach the sum of the squared row lengths.
    """
    graph = graph_within(pattern, columns, MAX_INDEX, Budget(np.inf))
    if graph is None:
        raise MemoryError(f"A conflict graph can list at most {MAX_INDEX:,} neighbors.")
    return graph


def graph_within(pattern: Pattern, columns: Indices, most: int, budget: Budget) -> Graph | None:
    """`conflict_graph`, or None if it would list more than `most` neighbors or time runs out."""
    columns = columns.astype(np.int32)
    vertex_of = _numbering(columns, len(pattern.column_start) - 1)
    start = np.zeros(len(columns) + 1, dtype=np.int32)

    def fill(neighbors: Indices) -> bool:
        done, seen_by = 0, np.full(len(columns), -1, dtype=np.int32)
        while 0 <= done < len(columns) and not budget.expired():
            done = _list_conflicts(pattern, columns, vertex_of, seen_by, Graph(start, neighbors), most, done)
        return done == len(columns)

    if not fill(NO_VERTICES):
        return None
    graph = Graph(start, np.empty(start[-1], dtype=np.int32))
    return graph if fill(graph.neighbors) else None


def row_cliques(pattern: Pattern, columns: Indices) -> Cliques:
    """For each row, its required entries among `columns` and one that is not required."""
    vertices = _numbering(columns, len(pattern.column_start) - 1)[pattern.row_columns]
    rows = np.repeat(np.arange(len(pattern.row_start) - 1), np.diff(pattern.row_start))
    keep = (vertices >= 0) & pattern.row_required
    spare = np.flatnonzero((vertices >= 0) & ~pattern.row_required)
    keep[spare[np.diff(rows[spare], prepend=-1) > 0]] = True
    sizes = np.bincount(rows[keep], minlength=len(pattern.row_start) - 1)
    start = np.concatenate(([0], np.cumsum(sizes[sizes > 1])))
    return Cliques(start.astype(np.int32), vertices[keep & (sizes > 1)[rows]])


def graph_from_edges(size: int, first: Array, second: Array) -> Graph:
    """Edges may repeat and come in either direction, but none may be a loop."""
    first, second = first.astype(np.int64), second.astype(np.int64)
    keys = distinct(np.concatenate([first * size + second, second * size + first]))
    start = np.searchsorted(keys, np.arange(size + 1) * size)
    return Graph(start.astype(np.int32), (keys % max(size, 1)).astype(np.int32))


def subgraph(graph: Graph, vertices: Indices) -> Graph:
    """The graph among `vertices`, numbered in that order."""
    number = _numbering(vertices, graph.size)
    first, second = number[graph.sources()], number[graph.neighbors]
    keep = (first >= 0) & (first < second)
    return graph_from_edges(len(vertices), first[keep], second[keep])


def first_fit(graph: Graph) -> Indices:
    """The greedy coloring in the order of the vertices."""
    colors = np.full(graph.size, -1, dtype=np.int32)
    _first_fit(graph, colors, np.full(graph.size + 1, -1, dtype=np.int32))
    return colors


def _numbering(chosen: Indices, size: int) -> Indices:
    number = np.full(size, -1, dtype=np.int32)
    number[chosen] = np.arange(len(chosen))
    return number


@kernel
def _first_fit(graph: Graph, colors: Indices, seen_by: Indices) -> None:
    """`seen_by[c] == vertex` marks color c as taken, and the color -1 lands in its spare last place."""
    for vertex in range(len(colors)):
        for edge in range(graph.start[vertex], graph.start[vertex + 1]):
            seen_by[colors[graph.neighbors[edge]]] = vertex
        color = 0
        while seen_by[color] == vertex:
            color += 1
        colors[vertex] = color


@kernel
def _list_conflicts(
    pattern: Pattern,
    columns: Indices,
    vertex_of: Indices,
    seen_by: Indices,
    graph: Graph,
    most: int,
    vertex: int,
) -> int:
    """Go on from `vertex` for a slice. Returns the next one, or -1 past `most` neighbors.

    With no room in `graph.neighbors`, this only counts them.
    """
    row_start, row_columns, row_required, column_start, column_rows, column_required = pattern
    start, neighbors = graph
    count, work = np.int64(start[vertex]), 0
    while vertex < len(columns) and work < _SLICE:
        seen_by[vertex] = vertex
        for place in range(column_start[columns[vertex]], column_start[columns[vertex] + 1]):
            row, required = column_rows[place], column_required[place]
            work += _STEPS_OF_A_ROW + row_start[row + 1] - row_start[row]
            for entry in range(np.uint64(row_start[row]), np.uint64(row_start[row + 1])):
                other = vertex_of[np.uint32(row_columns[entry])]
                if other >= 0 and seen_by[np.uint32(other)] != vertex and (required or row_required[entry]):
                    seen_by[np.uint32(other)] = vertex
                    if len(neighbors):
                        neighbors[np.uint64(count)] = other
                    count += 1
        if count > most:
            return -1
        vertex += 1
        start[vertex] = count
    return vertex
