"""Leighton's recursive largest first order, which completes one color before it starts the next.

A color starts with the column that has the most uncolored neighbors. Those neighbors are shut out,
and the next member is the candidate with the most neighbors among the columns shut out so far.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Indices, Integers
from stencilcolor.core.kernels import kernel
from stencilcolor.core.problem.pattern import Pattern
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.greedy.buckets import Buckets, first_from, push, remove, shift
from stencilcolor.graph.greedy.neighbors import (
    GONE,
    SLICE,
    STEPS,
    Scan,
    blank_heap,
    degrees,
    in_slices,
    neighbors,
    new_scan,
    order_gone,
)

_SHUT_OUT = -1
"""The key of a column that is no candidate."""
_CANDIDATES, _PENDING = range(2)
"""The places of `_Round.sizes`."""


class _Round(NamedTuple):
    """The color in the making."""

    degree: Array
    pending: Indices
    """Columns that are shut out, but not yet counted in the candidates' keys."""
    sizes: Integers
    """How many candidates and how many pending columns there are."""


def recursive_largest_first(pattern: Pattern, budget: Budget) -> Indices:
    scan = new_scan(pattern)
    state = _Round(degrees(pattern, scan, budget), np.empty_like(scan.found), np.zeros(2, dtype=np.int64))
    in_slices(partial(_grow, pattern, scan, blank_heap(scan), state), scan.size, scan, budget)
    return order_gone(scan)


@kernel
def _grow(pattern: Pattern, scan: Scan, heap: Buckets, state: _Round, done: int) -> int:
    degree, pending, sizes = state
    candidates, waiting = sizes
    key = len(scan.found)
    while done < scan.size and scan.clock[STEPS] < SLICE:
        if waiting and candidates > 1:
            waiting -= 1
            near = neighbors(pattern, scan, pending[waiting])
            count = 0
            for other in near:
                near[count] = other
                count += heap[np.uint32(other)].key != _SHUT_OUT
            shift(heap, near[:count], 1)
            key += 1
            continue
        if candidates:
            column = first_from(heap, key, -1)
            key = heap[column].key
        else:
            column, candidates, key = _start_color(scan, heap, degree), scan.size - done, 0
        scan.stamp[column] = GONE + done
        remove(heap, column)
        waiting = 0
        for other in neighbors(pattern, scan, column):
            degree[other] -= 1
            if heap[other].key != _SHUT_OUT:
                remove(heap, other)
                heap[other].key = _SHUT_OUT
                pending[waiting] = other
                waiting += 1
        candidates -= 1 + waiting
        done += 1
    sizes[_CANDIDATES], sizes[_PENDING] = candidates, waiting
    return done


@kernel
def _start_color(scan: Scan, heap: Buckets, degree: Array) -> int:
    """Make every uncolored column a candidate, and return the one with the most neighbors."""
    first = -1
    for column in range(len(scan.stamp) - 1, -1, -1):
        if scan.stamp[column] < GONE:
            push(heap, column, 0)
            if first < 0 or degree[column] >= degree[first]:
                first = column
    scan.clock[STEPS] += len(scan.stamp)
    return first
