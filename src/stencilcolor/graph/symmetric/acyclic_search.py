"""Local search for acyclic colorings: keep a valid partial one, and fit the other vertices in.

A waiting vertex takes the color that evicts the least weight, once its own weight has grown to match.
"""

from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Indices, Integers
from stencilcolor.core.kernels import kernel
from stencilcolor.graph.symmetric.adjacency import Adjacency
from stencilcolor.graph.symmetric.star_search import FAULTS, FEWEST_FAULTS, random_below

_STEPS_OF_A_MOVE, _STEPS_OF_A_COLOR, _STEPS_OF_A_NODE = 20, 10, 8
"""What each costs apart from its loops."""

_FAR, _NEIGHBOR, _ROOT, _EVICTED = range(4)
"""The `status` of a vertex. A root is a neighbor that a walk began at."""
_NODE, _PARENT = range(2)
"""The places of a row of `stack`."""


class AcyclicSearch(NamedTuple):
    colors: Indices
    num_colors: int
    weights: Indices
    waiting: Indices
    state: Integers
    """A fault is a waiting vertex."""

    @classmethod
    def of(cls, graph: Adjacency, colors: Indices, palettes: list[int], seed: int) -> "AcyclicSearch":
        bare = np.flatnonzero((colors < 0) & (np.diff(graph.start) > 0))
        waiting = np.zeros_like(colors)
        waiting[: len(bare)] = bare
        return cls(
            colors,
            palettes[0],
            np.ones_like(colors),
            waiting,
            np.array([len(bare), len(bare), seed], np.int64),
        )

    def run(self, graph: Adjacency, work: int) -> None:
        _search(graph, self, work)


@kernel
def _search(graph: Adjacency, search: AcyclicSearch, limit: int) -> None:
    """To try a color, walk its trees from the vertex's neighbors, and evict each neighbor that is met."""
    start, neighbors = graph.start, graph.neighbors
    colors, num_colors, weights, waiting, state = search
    status = np.zeros(len(colors), dtype=np.int8)
    left = np.zeros(num_colors + 1, dtype=np.int32)
    stack = np.empty((len(colors), 2), dtype=np.int32)
    evicted = np.empty(len(colors), dtype=np.int32)
    work = 0
    while state[FAULTS] and work < limit:
        slot = random_below(state, state[FAULTS])
        vertex = waiting[slot]
        near = neighbors[start[vertex] : start[vertex + 1]]
        best, chosen, count = weights[vertex] + 1, -1, 0
        first_color, first_neighbor = random_below(state, max(num_colors, 1)), random_below(state, len(near))
        work += _STEPS_OF_A_MOVE
        for turn in range(num_colors):
            color = (first_color + turn) % num_colors
            left[:] = 0
            price = 0
            for other in near:
                left[colors[other]] += 1
                status[other] = _EVICTED if colors[other] == color else _NEIGHBOR
                price += weights[other] * (colors[other] == color)
            work += _STEPS_OF_A_COLOR + 2 * len(near)
            for step in range(len(near)):
                if price >= best:
                    break
                root = near[first_neighbor - step]
                shade = colors[root]
                if shade < 0 or status[root] != _NEIGHBOR:
                    continue
                status[root] = _ROOT
                left[shade] -= 1
                stack[0, _NODE], stack[0, _PARENT], size = root, -1, 1
                while size and left[shade] and price < best:
                    size -= 1
                    node, parent = stack[size, _NODE], stack[size, _PARENT]
                    wanted = color + shade - colors[node]
                    work += _STEPS_OF_A_NODE + start[node + 1] - start[node]
                    for entry in range(start[node], start[node + 1]):
                        other = neighbors[entry]
                        if colors[other] != wanted or other == parent:
                            continue
                        if status[other] == _FAR:
                            stack[size, _NODE], stack[size, _PARENT] = other, node
                            size += 1
                        elif status[other] == _NEIGHBOR:
                            status[other] = _EVICTED
                            left[shade] -= 1
                            price += weights[other]
            if price < best:
                best, chosen, count = price, color, 0
                for other in near:
                    if status[other] == _EVICTED:
                        evicted[count] = other
                        count += 1
        for other in near:
            status[other] = _FAR
        weights[vertex] += 1
        if chosen >= 0:
            colors[vertex] = chosen
            state[FAULTS] -= 1
            waiting[slot] = waiting[state[FAULTS]]
            for other in evicted[:count]:
                colors[other], waiting[state[FAULTS]] = -1, other
                state[FAULTS] += 1
            state[FEWEST_FAULTS] = min(state[FAULTS], state[FEWEST_FAULTS])
