"""Large cliques, by branch and bound on bit sets (after Tomita and Seki, and San Segundo)."""

import numpy as np

from stencilcolor.core.arrays import Flags, Indices
from stencilcolor.core.kernels import kernel, trailing_zeros
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.conflict_graph import NO_VERTICES, Graph

_SLICE = 20_000_000
"""Steps between two looks at the clock."""
_MOST_CANDIDATES = 2048
"""Neighbors of one root that are searched. The tables grow with the square, to about 17 MB."""

_VERTEX, _COLOR = range(2)
"""The places of a row of `queue`."""
_UNCOLORED, _FITTING = -1, -2
"""Two scratch rows of `left`: the candidates that have no color yet, and those that fit the present one."""


def largest_clique(
    graph: Graph,
    budget: Budget,
    work: float = 1e8,
    best: Indices = NO_VERTICES,
    roots: Indices | None = None,
    enough: int = 2**30,
) -> Indices:
    """The largest clique found in `work` steps of a few nanoseconds, or `best` if none is larger.

    Only cliques through one of `roots` are tried, in that order; by default all, the best connected
    first. The search ends early at `enough` vertices.
    """
    return _search(graph, budget, work, best, roots, enough)[0]


def clique_number(graph: Graph, budget: Budget, work: float) -> tuple[int | None, int]:
    """The size of the largest clique, or None if the work does not prove it; and the steps taken."""
    best, complete, spent = _search(graph, budget, work, NO_VERTICES, None, 2**30)
    return len(best) if complete and graph.size <= _MOST_CANDIDATES else None, spent


def _search(
    graph: Graph, budget: Budget, work: float, best: Indices, roots: Indices | None, enough: int
) -> tuple[Indices, bool, int]:
    roots = (np.argsort(-np.diff(graph.start), kind="stable") if roots is None else roots).astype(np.int32)
    done = np.zeros(graph.size, dtype=np.bool_)
    local = np.full(graph.size, -1, dtype=np.int32)
    members = np.empty(_MOST_CANDIDATES + 1, dtype=np.int32)
    complete, spent = True, 0
    while len(roots) and spent < work and len(best) < enough and not budget.expired():
        limit = int(min(work - spent, _SLICE)) + 1
        size, tried, steps, finished = _grow(graph, roots, done, local, members, len(best), enough, limit)
        if size > len(best):
            best = np.sort(members[:size])
        roots, spent, complete = roots[tried:], spent + steps, complete and finished
    return best, complete and not len(roots), spent


@kernel
def _grow(
    graph: Graph,
    roots: Indices,
    done: Flags,
    local: Indices,
    best: Indices,
    size: int,
    enough: int,
    limit: int,
) -> tuple[int, int, int, bool]:
    """Search each root's neighbors that are not `done`. A greedy coloring bounds each branch."""
    one = np.uint64(1)
    names = np.empty(_MOST_CANDIDATES, dtype=np.int32)
    work, tried, finished = 0, 0, True
    while tried < len(roots) and work < limit and size < enough:
        root = roots[tried]
        tried += 1
        done[root] = True
        count = 0
        for edge in range(graph.start[root], graph.start[root + 1]):
            other = graph.neighbors[edge]
            if not done[other] and graph.start[other + 1] - graph.start[other] >= size and count < len(names):
                names[count] = other
                count += 1
        work += 1 + graph.start[root + 1] - graph.start[root]
        if count < size:
            continue

        words = (count + 63) // 64
        adjacent = np.zeros((count, words), dtype=np.uint64)
        left = np.zeros((count + 3, words), dtype=np.uint64)  # the candidates at each depth
        for vertex in range(count):
            local[names[vertex]] = vertex
            left[0, vertex >> 6] |= one << np.uint64(vertex & 63)
        for vertex in range(count):
            for edge in range(graph.start[names[vertex]], graph.start[names[vertex] + 1]):
                other = local[graph.neighbors[edge]]
                if other >= 0:
                    adjacent[vertex, other >> 6] |= one << np.uint64(other & 63)
            work += graph.start[names[vertex] + 1] - graph.start[names[vertex]]
        for vertex in range(count):
            local[names[vertex]] = -1

        queue = np.empty((count * (count + 1) // 2, 2), dtype=np.int32)  # a vertex and its greedy color
        end = np.zeros(count + 2, dtype=np.int32)  # the queue of depth d is end[d]:end[d + 1]
        chosen = np.empty(count + 1, dtype=np.int32)
        depth, fresh, stop = 0, True, work + limit
        while depth >= 0 and work < stop and size < enough:
            if fresh:
                fresh, color = False, 0
                end[depth + 1] = end[depth]
                waiting = False
                for word in range(words):
                    left[_UNCOLORED, word] = left[depth, word]
                    waiting |= left[depth, word] != 0
                if not waiting and depth + 1 > size:
                    size, best[depth] = depth + 1, root
                    for level in range(depth):
                        best[level] = names[chosen[level]]
                while waiting:
                    color, waiting = color + 1, False
                    for word in range(words):
                        left[_FITTING, word] = left[_UNCOLORED, word]
                    for word in range(words):
                        while left[_FITTING, word]:
                            bit = np.uint64(trailing_zeros(left[_FITTING, word]))
                            vertex = 64 * word + int(np.int64(bit))
                            left[_UNCOLORED, word] &= ~(one << bit)
                            left[_FITTING, word] &= ~(one << bit)
                            for later in range(word, words):
                                left[_FITTING, later] &= ~adjacent[vertex, later]
                            queue[end[depth + 1], _VERTEX], queue[end[depth + 1], _COLOR] = vertex, color
                            end[depth + 1] += 1
                            work += 2 + words - word
                        waiting |= left[_UNCOLORED, word] != 0
            if end[depth + 1] == end[depth] or depth + 1 + queue[end[depth + 1] - 1, _COLOR] <= size:
                depth -= 1
                continue
            end[depth + 1] -= 1
            vertex = chosen[depth] = queue[end[depth + 1], _VERTEX]
            left[depth, vertex >> 6] &= ~(one << np.uint64(vertex & 63))
            for word in range(words):
                left[depth + 1, word] = left[depth, word] & adjacent[vertex, word]
            depth, fresh = depth + 1, True
        finished &= depth < 0
    return size, tried, work, finished
