"""Symmetric and two-sided problems as one graph, whose edges are the unknown entries.

A symmetric matrix has a vertex for each column, and a loop for each diagonal entry. A two-sided problem
is the symmetric one of [[0, A'], [A, 0]], in which columns and rows draw on separate palettes.
"""

from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Flags, Indices, Integers, count_colors, without_gaps
from stencilcolor.core.errors import InputError
from stencilcolor.core.limits import MAX_INDEX
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.problem.pattern import Pattern, pattern_from_rows
from stencilcolor.core.problem.symmetry import mirror_places
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.greedy.orders import smallest_last

QUICK_ENTRIES = 500_000
"""A few sweeps over this many entries overrun no time limit by much."""


class Cost(NamedTuple):
    """Costs compare by all colors, and then by those of the rows, since a reverse pass costs more."""

    total: int
    by_rows: int


class Adjacency(NamedTuple):
    """Each edge is an entry in the rows of both its ends, and `mirror` leads from one to the other.

    The entry (u, w) can be read in row u if no other neighbor of u has the color of w. Vertices
    without a required edge need no color, and keep none of their edges.
    """

    start: Indices
    neighbors: Indices
    mirror: Indices
    required: Flags
    num_columns: int
    """The vertices from here on are the rows of a two-sided problem."""

    @property
    def size(self) -> int:
        return len(self.start) - 1

    def sources(self) -> Indices:
        """The vertex in whose row each entry lies."""
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.start))

    def required_degrees(self) -> Indices:
        return np.diff(_starts(self.required)[self.start])

    def active(self) -> Indices:
        return np.flatnonzero(np.diff(self.start)).astype(np.int32)

    def sides(self, colors: Array) -> list[Array]:
        """Views of the columns' part and the rows' part."""
        return np.split(colors, [self.num_columns])

    def cost(self, colors: Array) -> Cost:
        by_columns, by_rows = map(count_colors, self.sides(colors))
        return Cost(by_columns + by_rows, by_rows)

    def without_gaps(self, colors: Array) -> Indices:
        return np.concatenate([without_gaps(side) for side in self.sides(colors)]).astype(np.int32)


def symmetric_adjacency(entries: Entries) -> Adjacency:
    mirror = mirror_places(entries)
    required = entries.roles == Role.REQUIRED
    graph = Adjacency(entries.indptr, entries.indices, mirror, required | required[mirror], entries.shape[0])
    return _trimmed(graph, entries.roles != Role.KNOWN)


def bipartite_adjacency(entries: Entries) -> Adjacency:
    count, width = len(entries.indices), entries.shape[1]
    if max(2 * count, sum(entries.shape)) > MAX_INDEX:
        raise InputError(f"A two-sided coloring takes at most {MAX_INDEX // 2:,} entries. Color one side.")
    order = entries.transposing_order()
    back = np.empty_like(order)
    back[order] = np.arange(count)
    roles = np.concatenate([entries.roles[order], entries.roles])
    graph = Adjacency(
        _starts(np.concatenate([np.bincount(entries.indices, minlength=width), np.diff(entries.indptr)])),
        np.concatenate([entries.rows()[order] + width, entries.indices]),
        np.concatenate([order + count, back]),
        roles == Role.REQUIRED,
        width,
    )
    return _trimmed(graph, roles != Role.KNOWN)


def induced(graph: Adjacency, vertices: Indices) -> Adjacency:
    """The problem among `vertices`, numbered in that order, which must put the columns first."""
    number = np.full(graph.size, -1, dtype=np.int32)
    number[vertices] = np.arange(len(vertices))
    entries = np.concatenate([np.arange(graph.start[v], graph.start[v + 1]) for v in vertices])
    entries = entries[number[graph.neighbors[entries]] >= 0]
    sorter = np.argsort(entries)
    mirror = sorter[np.searchsorted(entries, graph.mirror[entries], sorter=sorter)].astype(np.int32)
    neighbors = number[graph.neighbors[entries]]
    start = _starts(np.bincount(neighbors, minlength=len(vertices)))
    part = Adjacency(
        start, neighbors, mirror, graph.required[entries], int(sum(vertices < graph.num_columns))
    )
    return _trimmed(part, np.ones(len(entries), dtype=np.bool_))


def edge_pattern(graph: Adjacency, keep: Flags | None = None) -> Pattern:
    """One row for each edge, so that the orders for columns see the graph's own degrees."""
    sources = graph.sources()
    chosen = sources <= graph.neighbors
    if keep is not None:
        chosen &= keep
    ends = np.stack([sources[chosen], graph.neighbors[chosen]], axis=1)
    present = np.ones(ends.shape, dtype=np.bool_)
    present[:, 1] = ends[:, 0] != ends[:, 1]
    columns = ends[present]
    return pattern_from_rows(_starts(present[:, 1] + 1), columns, np.ones(len(columns), np.bool_), graph.size)


def peeling_order(graph: Adjacency, budget: Budget) -> Indices:
    """The vertices in smallest-last order by their required edges. Empty if time is up on a large graph."""
    if len(graph.neighbors) > QUICK_ENTRIES and budget.expired():
        return np.zeros(0, dtype=np.int32)
    return smallest_last(edge_pattern(graph, graph.required), budget)


def edges_within(graph: Adjacency, rank: Integers, count: int) -> Integers:
    """For each t below `count`, the required edges among the vertices whose rank is at most t."""
    sources = graph.sources()
    chosen = graph.required & (sources <= graph.neighbors)
    last = np.maximum(rank[sources[chosen]], rank[graph.neighbors[chosen]])
    return np.cumsum(np.bincount(last, minlength=count))


def _trimmed(graph: Adjacency, keep: Flags) -> Adjacency:
    active = graph.required_degrees() > 0
    keep = keep if active.all() else keep & active[graph.neighbors]
    if keep.all():
        return graph
    keep &= keep[graph.mirror]
    place = _starts(keep)
    return Adjacency(
        place[graph.start],
        graph.neighbors[keep],
        place[graph.mirror[keep]],
        graph.required[keep],
        graph.num_columns,
    )


def _starts(counts: Array) -> Indices:
    start = np.zeros(len(counts) + 1, dtype=np.int32)
    np.cumsum(counts, out=start[1:])
    return start
