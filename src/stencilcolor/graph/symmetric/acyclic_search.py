"""Local search for acyclic colorings: keep a valid partial one, and fit the other vertices in.

A waiting vertex takes the color that evicts the least weight, once its own weight has grown to match.
"""

from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Indices, Integers
from stencilcolor.core.kernels import kernel
from stencilcolor.graph.symmetric.adjacency import Adjacency
from stencilcolor.graph.symmetric.star_search import draw


class AcyclicSearch(NamedTuple):
    colors: Indices
    num_colors: int
    weights: Indices
    waiting: Indices
    state: Integers
    """The number of waiting vertices, the fewest so far, and the random state."""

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
    """To try a color, walk its trees from the vertex's neighbors, and evict each neighbor that a walk meets.

    `status` is 1 for a neighbor, 2 for one that a walk began at, and 3 for one that is evicted.
    """
    start, neighbors = graph.start, graph.neighbors
    colors, num_colors, weights, waiting, state = search
    status = np.zeros(len(colors), dtype=np.int8)
    left = np.zeros(num_colors + 1, dtype=np.int32)
    stack = np.empty((len(colors), 2), dtype=np.int32)  # a vertex and its parent
    evicted = np.empty(len(colors), dtype=np.int32)
    work = 0
    while state[0] and work < limit:
        slot = draw(state, state[0])
        vertex = waiting[slot]
        near = neighbors[start[vertex] : start[vertex + 1]]
        best, chosen, count = weights[vertex] + 1, -1, 0
        first_color, first_neighbor = draw(state, max(num_colors, 1)), draw(state, len(near))
        work += 20
        for turn in range(num_colors):
            color = (first_color + turn) % num_colors
            left[:] = 0
            price = 0
            for other in near:
                left[colors[other]] += 1
                status[other] = 3 if colors[other] == color else 1
                price += weights[other] * (colors[other] == color)
            work += 10 + 2 * len(near)
            for step in range(len(near)):
                if price >= best:
                    break
                root = near[first_neighbor - step]
                shade = colors[root]
                if shade < 0 or status[root] != 1:
                    continue
                status[root] = 2
                left[shade] -= 1
                stack[0, 0], stack[0, 1], size = root, -1, 1
                while size and left[shade] and price < best:
                    size -= 1
                    node, parent = stack[size, 0], stack[size, 1]
                    wanted = color + shade - colors[node]
                    work += 8 + start[node + 1] - start[node]
                    for entry in range(start[node], start[node + 1]):
                        other = neighbors[entry]
                        if colors[other] != wanted or other == parent:
                            continue
                        if status[other] == 0:
                            stack[size, 0], stack[size, 1] = other, node
                            size += 1
                        elif status[other] == 1:
                            status[other] = 3
                            left[shade] -= 1
                            price += weights[other]
            if price < best:
                best, chosen, count = price, color, 0
                for other in near:
                    if status[other] == 3:
                        evicted[count] = other
                        count += 1
        for other in near:
            status[other] = 0
        weights[vertex] += 1
        if chosen >= 0:
            colors[vertex] = chosen
            state[0] -= 1
            waiting[slot] = waiting[state[0]]
            for other in evicted[:count]:
                colors[other], waiting[state[0]] = -1, other
                state[0] += 1
            state[1] = min(state[0], state[1])
