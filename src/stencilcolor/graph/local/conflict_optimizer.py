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

_SLICE = 20_000_000
_GROWTH = 1 / 32


class _OptimizerState(NamedTuple):
    colors: Indices
    """A waiting vertex has the first color out of range."""
    weights: Array
    queue: Indices
    cost: Array
    registers: Integers
    """The head of the queue, its length, and the random state."""


class ConflictOptimizer:
    """A search that can be resumed. `start` has no clash, and its colors out of range wait.

    `noise` is the largest share by which chance raises the price of a color.
    """

    def __init__(
        self, graph: Graph, num_colors: int, start: Indices, seed: int = 0, noise: float = 0.5
    ) -> None:
        self._graph, self._noise = graph, noise
        waiting = (start < 0) | (start >= num_colors)
        self._state = _OptimizerState(
            colors=np.where(waiting, num_colors, start).astype(np.int32),
            weights=np.ones(graph.size, dtype=np.float32),
            queue=np.argsort(~waiting, kind="stable").astype(np.int32),
            cost=np.zeros(num_colors + 1, dtype=np.float32),
            registers=np.array([0, np.count_nonzero(waiting), 12345 + 7919 * seed], dtype=np.int64),
        )

    @property
    def waits(self) -> Array:
        """How often each vertex has been made to wait."""
        waits: Array = (self._state.weights - 1) / _GROWTH
        return waits

    def find(self, budget: Budget, work: float) -> Indices | None:
        """Go on for `work` more steps of a few nanoseconds each."""
        registers = self._state.registers
        while registers[1] and work > 0 and not budget.expired():
            work -= _move(self._graph, self._state, self._noise, int(min(work, _SLICE)) + 1)
        return None if registers[1] else self._state.colors.copy()


@kernel
def _move(graph: Graph, state: _OptimizerState, noise: float, limit: int) -> int:
    colors, weights, queue, cost, saved = state
    head, count, random = saved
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
            random = random * 6364136223846793005 + 1442695040888963407
            price = cost[candidate] * (1 + noise / 0x1000000 * ((random >> 40) & 0xFFFFFF))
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
        work += 20 + len(edges) + num_colors
    saved[0], saved[1], saved[2] = head, count, random
    return work
