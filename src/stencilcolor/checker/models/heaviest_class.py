"""The checker's own search for the heaviest class of a color: Östergård's Russian dolls, in whole numbers.

The solvers bound a branch by cliques. Here the bound is the answer for the vertices that come later.
"""

from collections.abc import Collection, Mapping

import numpy as np

from stencilcolor.checker.models.one_sided import Vertex
from stencilcolor.core.arrays import Array, Integers
from stencilcolor.core.kernels import kernel, trailing_zeros
from stencilcolor.core.search.budget import Budget

_SLICE = 2_000_000
"""Branches between two looks at the clock."""


def has_class_above(
    neighbors: Mapping[Vertex, Collection[Vertex]], weights: Mapping[Vertex, int], most: int, budget: Budget
) -> bool | None:
    """Whether vertices that weigh more than `most` can share a color, or None if time ran out.

    All weights together must fit 63 bits. The search is quickest if neighbors lie close in their order.
    """
    place = {vertex: number for number, vertex in enumerate(weights)}
    size, words = len(place), (len(place) + 63) // 64
    later_strangers = np.zeros((size, words), dtype=np.uint64)
    for vertex, number in place.items():
        strangers = (2**size - 2 ** (number + 1)) & ~sum(1 << place[other] for other in neighbors[vertex])
        later_strangers[number] = [strangers >> 64 * word & 2**64 - 1 for word in range(words)]
    weight = np.array(list(weights.values()), dtype=np.int64)
    heaviest_from, carried = np.zeros((2, size + 1), dtype=np.int64)
    left = np.zeros((size + 1, words), dtype=np.uint64)
    for first in reversed(range(size)):
        heaviest_from[first] = max(heaviest_from[first + 1], weight[first])
        left[0], carried[0], depth = later_strangers[first], weight[first], 0
        while depth >= 0:
            if budget.expired():
                return None
            depth = _extend(later_strangers, weight, heaviest_from, left, carried, first, depth)
            if int(heaviest_from[first]) > most:
                return True
    return most < 0


@kernel
def _extend(
    later_strangers: Array,
    weight: Integers,
    heaviest_from: Integers,
    left: Array,
    carried: Integers,
    first: int,
    depth: int,
) -> int:
    """Go on through the classes that begin with `first`. Returns the depth to resume at, or -1 at the end."""
    words = left.shape[1]
    for _ in range(_SLICE):
        if depth < 0:
            break
        vertex = len(weight)
        for word in range(words):
            if left[depth, word]:
                vertex = 64 * word + int(np.int64(trailing_zeros(left[depth, word])))
                left[depth, word] &= left[depth, word] - np.uint64(1)
                break
        if carried[depth] + heaviest_from[vertex] <= heaviest_from[first]:
            depth -= 1
            continue
        for word in range(words):
            left[depth + 1, word] = left[depth, word] & later_strangers[vertex, word]
        carried[depth + 1] = carried[depth] + weight[vertex]
        depth += 1
        heaviest_from[first] = max(heaviest_from[first], carried[depth])
    return depth
