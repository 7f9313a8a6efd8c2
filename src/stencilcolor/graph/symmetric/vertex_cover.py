"""Which rows and columns a two-sided coloring seeds: Lülfesmann's weighted choice of a vertex cover."""

import numpy as np

from stencilcolor.core.arrays import Indices, count_colors
from stencilcolor.core.kernels import kernel
from stencilcolor.graph.greedy.buckets import Buckets, empty_buckets, first_from, push, push_all, remove
from stencilcolor.graph.symmetric.adjacency import Adjacency

_SLICE = 2_000_000
"""Steps between two looks at the clock."""


def weighted_cover(graph: Adjacency, weight: float, count_ignored: bool = False) -> Indices:
    """Each time, the column with the most required entries left, or a row with over `weight` times that.

    With `count_ignored`, the entries that are not required add to a length, since they cause conflicts
    too. Both sides share one heap, in which the keys of the rows lie above those of the columns.
    """
    bare = graph.required_degrees()
    keys = np.diff(graph.start) if count_ignored else bare.copy()
    gap = int(keys.max(initial=0)) + 1
    keys[graph.num_columns :] += gap
    heap = empty_buckets(keys, 2 * gap)
    push_all(heap, graph.active())
    order = np.empty(graph.size, dtype=np.int32)
    done, left = 0, int(graph.required.sum()) // 2
    while left:
        done, left = _take(graph, heap, gap, float(weight), bare, order, done, left)
    return order[:done]


def pruned(graph: Adjacency, colors: Indices) -> Indices:
    """Without the rows, and then the columns, that no entry has to be read from."""
    colors = colors.astype(np.int32)
    _prune(graph, colors, np.zeros(count_colors(colors) + 1, dtype=np.int32))
    return graph.without_gaps(colors)


@kernel
def _prune(graph: Adjacency, colors: Indices, seen: Indices) -> None:
    """`seen` counts the colors among the neighbors of one vertex, with -1 in its last place."""
    for vertex in range(len(colors) - 1, -1, -1):
        if colors[vertex] < 0:
            continue
        entries = range(graph.start[vertex], graph.start[vertex + 1])
        for entry in entries:
            seen[colors[graph.neighbors[entry]]] += 1
        needed = False
        for entry in entries:
            color = colors[graph.neighbors[entry]]
            needed |= graph.required[entry] and (color < 0 or seen[color] > 1)
        for entry in entries:
            seen[colors[graph.neighbors[entry]]] = 0
        if not needed:
            colors[vertex] = -1


@kernel
def _take(
    graph: Adjacency,
    heap: Buckets,
    gap: int,
    weight: float,
    bare: Indices,
    order: Indices,
    done: int,
    left: int,
) -> tuple[int, int]:
    """`bare` counts each vertex's required entries that `order[:done]` does not cover, and `left` all."""
    column_key, row_key, work = gap - 1, 2 * gap - 1, 0
    while left and work < _SLICE:
        column, row = first_from(heap, column_key, -1), first_from(heap, row_key, -1)
        column_key, row_key = heap[column].key, heap[row].key
        vertex = row if row_key - gap > weight * column_key else column
        remove(heap, vertex)
        bare[vertex], order[done] = 0, vertex
        done += 1
        work += graph.start[vertex + 1] - graph.start[vertex]
        for entry in range(graph.start[vertex], graph.start[vertex + 1]):
            other = np.int64(graph.neighbors[entry])
            if graph.required[entry] and bare[other]:
                left -= 1
                bare[other] -= 1
                remove(heap, other)  # type: ignore[arg-type]
                if bare[other]:
                    push(heap, other, heap[other].key - 1)  # type: ignore[arg-type]
    return done, left
