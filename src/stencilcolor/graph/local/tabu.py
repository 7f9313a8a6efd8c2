"""Local search for a coloring with a given number of colors. It can find one, but never rule one out.

Each move recolors a vertex that has a clash, and may not be undone for a while (Hertz and de Werra's
Tabucol).
"""

from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Indices, Integers
from stencilcolor.core.kernels import kernel
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.conflict_graph import Graph
from stencilcolor.graph.local.generator import DRAWS, draw, first_state, next_state

_SLICE = 10_000_000
"""Steps between two looks at the clock."""
_STEPS_OF_A_MOVE = 10
"""What a move costs apart from its loops."""

_CLASHES, _TURN, _RANDOM = range(3)
"""The places of `registers`."""


class _TabuState(NamedTuple):
    colors: Indices
    cost: Indices
    """(vertices, colors): how many neighbors have the color."""
    barred_until: Integers
    clashing: Indices
    """The vertices that have a clash, in the first `registers[_CLASHES]` places."""
    place: Indices
    registers: Integers


class Tabu:
    """A search that can be resumed. It begins at `start`, where colors out of range are chosen anew.

    Work is counted in steps of a few nanoseconds each.
    """

    def __init__(self, graph: Graph, num_colors: int, start: Indices | None = None, seed: int = 0) -> None:
        size = graph.size
        self.work = 0
        self._graph = graph
        self._state = _TabuState(
            colors=np.full(size, -1, np.int32) if start is None else start.astype(np.int32),
            cost=np.zeros((size, num_colors), dtype=np.int32),
            barred_until=np.zeros((size, num_colors), dtype=np.int64),
            clashing=np.empty(size, dtype=np.int32),
            place=np.full(size, -1, dtype=np.int32),
            registers=np.array([0, 0, first_state(seed)], dtype=np.int64),
        )
        self._state.colors[self._state.colors >= num_colors] = -1
        _begin(graph, self._state)

    @property
    def clashes(self) -> int:
        """How many vertices have a clash now."""
        return int(self._state.registers[_CLASHES])

    def find(self, budget: Budget, work: float) -> Indices | None:
        """Go on for `work` more steps."""
        end = self.work + work
        while self.clashes and self.work < end and not budget.expired():
            self.work += _move(self._graph, self._state, int(min(end - self.work, _SLICE)) + 1)
        return None if self.clashes else self._state.colors.copy()


@kernel
def _begin(graph: Graph, state: _TabuState) -> None:
    """Count the given colors first, then give each other vertex its cheapest."""
    colors, cost = state.colors, state.cost
    for choosing in (False, True):
        for vertex in range(len(colors)):
            if (colors[vertex] < 0) != choosing:
                continue
            if choosing:
                colors[vertex] = 0
                for color in range(cost.shape[1]):
                    if cost[vertex, color] < cost[vertex, colors[vertex]]:
                        colors[vertex] = color
            for edge in range(graph.start[vertex], graph.start[vertex + 1]):
                cost[graph.neighbors[edge], colors[vertex]] += 1
    for vertex in range(len(colors)):
        if cost[vertex, colors[vertex]]:
            state.place[vertex] = state.registers[_CLASHES]
            state.clashing[state.registers[_CLASHES]] = vertex
            state.registers[_CLASHES] += 1


@kernel
def _tenure(clashes: int, random: int) -> int:
    """For how many turns a move may not be undone, by Galinier and Hao's rule."""
    return draw(random) % 10 + 3 * clashes // 5


@kernel
def _move(graph: Graph, state: _TabuState, limit: int) -> int:
    colors, cost, barred_until, clashing, place, registers = state
    count, turn, random = registers
    work = 0
    while count and work < limit:
        turn += 1
        vertex, color, gain, ties = -1, 0, -(2**31), 0
        for slot in range(count):
            candidate = clashing[slot]
            now = colors[candidate]
            for other in range(cost.shape[1]):
                change = cost[candidate, now] - cost[candidate, other]
                if change < gain or other == now or barred_until[candidate, other] > turn:
                    continue
                ties = 1 if change > gain else ties + 1
                random = next_state(random)
                if draw(random) * ties < DRAWS:
                    vertex, color, gain = candidate, other, change
        work += _STEPS_OF_A_MOVE + count * cost.shape[1]
        random = next_state(random)
        if vertex < 0:
            continue

        before = colors[vertex]
        colors[vertex] = color
        barred_until[vertex, before] = turn + 1 + _tenure(count, random)
        for edge in range(graph.start[vertex], graph.start[vertex + 1] + 1):
            other = vertex  # the extra round files the vertex itself
            if edge < graph.start[vertex + 1]:
                other = graph.neighbors[edge]
                cost[other, before] -= 1
                cost[other, color] += 1
                if colors[other] != before and colors[other] != color:
                    continue
            if cost[other, colors[other]] and place[other] < 0:
                place[other], clashing[count] = count, other
                count += 1
            elif not cost[other, colors[other]] and place[other] >= 0:
                count -= 1
                clashing[place[other]], place[clashing[count]] = clashing[count], place[other]
                place[other] = -1
        work += 2 * (graph.start[vertex + 1] - graph.start[vertex])
    registers[_CLASHES], registers[_TURN], registers[_RANDOM] = count, turn, random
    return work
