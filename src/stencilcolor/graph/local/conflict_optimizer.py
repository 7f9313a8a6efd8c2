"""Local search among colorings that have no clash, but leave some vertices waiting.

A waiting vertex takes the color whose holders among its neighbors weigh least, and they wait in its
place. A vertex grows heavier each time it waits, so the hard ones settle first. This is the conflict
optimizer of Crombez, da Fonseca, Gerard and Gonzalez-Lorenzo. A move reads one list of neighbors, and
there is no table of vertices by colors, which suits large graphs.
"""

from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Indices, Integers
from stencilcolor.core.kernels import kernel
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.conflict_graph import Graph
from stencilcolor.graph.local.generator import DRAWS, draw, first_state, next_state

_SLICE = 20_000_000
"""Steps between two looks at the clock."""
_STEPS_OF_A_MOVE = 20
"""What a move costs apart from its loops."""
_GROWTH = 1 / 32
"""Weight that a vertex gains each time it waits. A power of two, so that `waits` is exact."""

_HEAD, _WAITING, _RANDOM = range(3)
"""The places of `registers`: the head of the queue, its length, and the random state."""


class _OptimizerState(NamedTuple):
    colors: Indices
    """A waiting vertex has the first color out of range."""
    weights: Array
    queue: Indices
    cost: Array
    registers: Integers


class ConflictOptimizer:
    """A search that can be resumed. `start` has no clash, and its colors out of range wait.

    `noise` is the largest share by which chance raises the price of a color. Each vertex begins with
    `weight`, and the more that is, the less the search strays from `start`.
    """

    def __init__(
        self,
        graph: Graph,
        num_colors: int,
        start: Indices,
        seed: int = 0,
        noise: float = 0.5,
        weight: float = 1,
    ) -> None:
        self.work = 0
        self._graph, self._noise, self._weight = graph, noise, weight
        waiting = (start < 0) | (start >= num_colors)
        self._state = _OptimizerState(
            colors=np.where(waiting, num_colors, start).astype(np.int32),
            weights=np.full(graph.size, weight, dtype=np.float32),
            queue=np.argsort(~waiting, kind="stable").astype(np.int32),
            cost=np.zeros(num_colors + 1, dtype=np.float32),
            registers=np.array([0, np.count_nonzero(waiting), first_state(seed)], dtype=np.int64),
        )

    @property
    def waiting(self) -> int:
        """How many vertices have no color now."""
        return int(self._state.registers[_WAITING])

    @property
    def waits(self) -> Array:
        """How often each vertex has been made to wait."""
        waits: Array = (self._state.weights - self._weight) / _GROWTH
        return waits

    def find(self, budget: Budget, work: float) -> Indices | None:
        """Go on for `work` more steps of a few nanoseconds each."""
        registers, end = self._state.registers, self.work + work
        while registers[_WAITING] and self.work < end and not budget.expired():
            self.work += _move(self._graph, self._state, self._noise, int(min(end - self.work, _SLICE)) + 1)
        return None if registers[_WAITING] else self._state.colors.copy()


@kernel
def _move(graph: Graph, state: _OptimizerState, noise: float, limit: int) -> int:
    colors, weights, queue, cost, registers = state
    head, count, random = registers
    num_colors = len(cost) - 1
    work = 0
    while count and work < limit:
        vertex = queue[head]
        head, count = (head + 1) % len(queue), count - 1
        edges = range(np.uint64(graph.start[vertex]), np.uint64(graph.start[vertex + 1]))
        cost[:] = 1e-3  # not 0, so that chance also picks among the free colors
        for edge in edges:
            other = np.uint32(graph.neighbors[edge])
            cost[np.uint32(colors[other])] += weights[other]
        color, least = 0, np.inf
        for candidate in range(num_colors):
            random = next_state(random)
            price = np.float64(cost[candidate]) * (1 + noise / DRAWS * draw(random))
            if price < least:
                color, least = candidate, price
        for edge in edges:
            other = np.uint32(graph.neighbors[edge])
            if colors[other] == color:
                colors[other] = num_colors
                weights[other] += _GROWTH
                queue[(head + count) % len(queue)] = other
                count += 1
        colors[vertex] = color
        work += _STEPS_OF_A_MOVE + len(edges) + num_colors
    registers[_HEAD], registers[_WAITING], registers[_RANDOM] = head, count, random
    return work
