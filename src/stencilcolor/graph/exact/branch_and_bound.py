"""Khan's exact coloring: Brélaz's branch and bound on a bucket heap, with four rules for ties.

The search always branches on a vertex whose neighbors show the most colors. "simple" takes the
newest of those. The other rules take the one that shares the most free colors with its uncolored
neighbors: with all of them ("sewell"), with those that are just as saturated ("pass", by San
Segundo), or with those that see at least one color ("khan").
"""

from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Indices, Integers
from stencilcolor.core.kernels import kernel
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.conflict_graph import Graph, Outcome
from stencilcolor.graph.greedy.buckets import Buckets, empty_buckets, first_from, push, push_all, remove

TIE_RULES = ("simple", "sewell", "pass", "khan")

_SIMPLE, _SEWELL, _PASS, _KHAN = range(4)
_PAUSED, _FOUND, _EXHAUSTED = range(3)
_SLICE = 10_000_000
"""Steps between two looks at the clock."""
_MOST_TIES = 64
"""Vertices that a rule compares. Without a cap, each choice could cost a pass over the graph."""

_DEPTH, _BACKING, _SUBPROBLEMS = range(3)
"""The places of `registers`: the depth, whether the search is backing up, and the subproblems so far."""


class _BranchingState(NamedTuple):
    colors: Indices
    holders: Indices
    """(vertices, colors): the neighbors that had the color before the vertex got its own."""
    path: Indices
    """The vertex at each depth."""
    used: Indices
    """How many colors are in use above each depth."""
    registers: Integers


class BranchAndBound:
    """A search that can be resumed, for ever fewer colors. `clique` is precolored."""

    def __init__(self, graph: Graph, num_colors: int, clique: Indices, rule: str) -> None:
        size = graph.size
        self._graph, self._clique, self._rule = graph, clique, TIE_RULES.index(rule)
        self._state = _BranchingState(
            colors=np.full(size, -1, dtype=np.int32),
            holders=np.zeros((size, num_colors), dtype=np.int32),
            path=np.empty(size, dtype=np.int32),
            used=np.zeros(size + 1, dtype=np.int32),
            registers=np.zeros(3, dtype=np.int64),
        )
        self._heap = empty_buckets(np.zeros(size, dtype=np.int32), num_colors)
        push_all(self._heap, np.argsort(-np.diff(graph.start), kind="stable").astype(np.int32))

    @property
    def subproblems(self) -> int:
        return int(self._state.registers[_SUBPROBLEMS])

    def find(self, num_colors: int, budget: Budget, work: float) -> Outcome:
        """Go on for `work` more steps. `num_colors` may fall between calls, and must after a find."""
        while work > 0 and not budget.expired():
            limit = int(min(work, _SLICE)) + 1
            status = _advance(
                self._graph, self._state, self._heap, self._clique, self._rule, num_colors, limit
            )
            if status != _PAUSED:
                return Outcome(self._state.colors.copy()) if status == _FOUND else Outcome(impossible=True)
            work -= limit
        return Outcome()


@kernel
def _advance(
    graph: Graph,
    state: _BranchingState,
    heap: Buckets,
    clique: Indices,
    rule: int,
    num_colors: int,
    limit: int,
) -> int:
    colors, holders, path, used, registers = state
    depth, backing, subproblems = registers
    status, work = _PAUSED, 0
    while work < limit:
        if backing or used[depth] > num_colors:
            if depth <= len(clique):
                status = _EXHAUSTED
                break
            depth -= 1
            vertex = path[depth]
            color = colors[vertex] + 1
            _count(graph, state, heap, vertex, -1)
            colors[vertex] = -1
        elif depth == len(path):
            status = _FOUND
            break
        else:
            if depth < len(clique):
                vertex = clique[depth]
            else:
                vertex, spent = _select(graph, state, heap, rule, num_colors)
                work += spent
            path[depth], color = vertex, 0
            remove(heap, vertex)

        end = min(used[depth] + 1, num_colors) if used[depth] <= num_colors else 0
        while color < end and holders[vertex, color]:
            color += 1
        backing = color >= end
        if backing:
            push(heap, vertex, heap[vertex].key)
        else:
            colors[vertex] = color
            _count(graph, state, heap, vertex, 1)
            used[depth + 1] = max(used[depth], color + 1)
            depth, subproblems = depth + 1, subproblems + 1
        work += num_colors + 2 * (graph.start[vertex + 1] - graph.start[vertex])
    registers[_DEPTH], registers[_BACKING], registers[_SUBPROBLEMS] = depth, backing, subproblems
    return status


@kernel
def _count(graph: Graph, state: _BranchingState, heap: Buckets, vertex: int, change: int) -> None:
    """Show the vertex's color to its uncolored neighbors, or with a `change` of -1 take it back."""
    colors, holders = state.colors, state.holders
    color = colors[vertex]
    for edge in range(graph.start[vertex], graph.start[vertex + 1]):
        other = graph.neighbors[edge]
        if colors[other] < 0:
            holders[other, color] += change
            if holders[other, color] == max(change, 0):
                remove(heap, other)
                push(heap, other, heap[other].key + change)


@kernel
def _select(
    graph: Graph, state: _BranchingState, heap: Buckets, rule: int, num_colors: int
) -> tuple[int, int]:
    """The next vertex, and the work that it took to choose it."""
    colors, holders = state.colors, state.holders
    best = vertex = first_from(heap, holders.shape[1], -1)
    if rule == _SIMPLE or heap[vertex].after == len(colors):
        return best, 0
    if rule == _PASS:
        least = heap[vertex].key
    elif rule == _KHAN:
        least = 1
    else:
        least = 0
    most, work = -1, 0
    for _ in range(_MOST_TIES):
        shared = 0
        for edge in range(graph.start[vertex], graph.start[vertex + 1]):
            other = graph.neighbors[edge]
            work += 1
            if colors[other] < 0 and heap[other].key >= least:
                for color in range(num_colors):
                    shared += (holders[vertex, color] | holders[other, color]) == 0
                work += 2 + num_colors // 4
        if shared > most:
            best, most = vertex, shared
        vertex = heap[vertex].after
        if vertex == len(colors):
            break
    return best, work
