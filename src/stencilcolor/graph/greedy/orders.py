"""The table of greedy orders, and those that follow from counts of neighbors alone.

An order lists the columns that need a color, as first fit should take them. If time runs out, those
that it has not placed yet keep their natural order.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from stencilcolor.core.arrays import Array, Indices
from stencilcolor.core.kernels import kernel
from stencilcolor.core.problem.pattern import Pattern, active_columns
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.greedy.buckets import Buckets, empty_buckets, first_from, remove, shift
from stencilcolor.graph.greedy.dsatur import saturation_degree
from stencilcolor.graph.greedy.neighbors import (
    GONE,
    SLICE,
    STEPS,
    Scan,
    degrees,
    heap_from_longest_row,
    in_slices,
    neighbors,
    new_scan,
    order_gone,
    push_columns,
)
from stencilcolor.graph.greedy.rlf import recursive_largest_first

Order = Callable[[Pattern, Budget], Indices]


def natural(pattern: Pattern, budget: Budget | None = None) -> Indices:
    return np.flatnonzero(active_columns(pattern)).astype(np.int32)


def largest_first(pattern: Pattern, budget: Budget) -> Indices:
    """By falling number of neighbors."""
    columns = natural(pattern)
    keys = degrees(pattern, new_scan(pattern), budget)[columns]
    most = keys.max(initial=0)
    keys = (most - keys).astype(np.min_scalar_type(most))  # NumPy sorts small types in linear time
    return columns[np.argsort(keys, kind="stable")]


def smallest_last(pattern: Pattern, budget: Budget) -> Indices:
    """The last column has the fewest neighbors, the one before it the fewest among the rest, and so on."""
    return degeneracy(pattern, budget)[0]


def degeneracy(pattern: Pattern, budget: Budget) -> tuple[Indices, Array]:
    """The smallest-last order, and by column the number of neighbors that come before it."""
    scan = new_scan(pattern)
    heap = empty_buckets(degrees(pattern, scan, budget), len(scan.found))
    push_columns(scan, heap)
    in_slices(partial(_peel, pattern, scan, heap, -1), scan.size, scan, budget)
    earlier = heap["key"][: len(scan.stamp)].astype(np.min_scalar_type(len(scan.found)))
    del heap  # it makes room for the order
    return order_gone(scan)[::-1].copy(), earlier


def incidence_degree(pattern: Pattern, budget: Budget) -> Indices:
    """Next comes the column with the most neighbors among those before it."""
    scan = new_scan(pattern)
    in_slices(partial(_peel, pattern, scan, heap_from_longest_row(pattern, scan), 1), scan.size, scan, budget)
    return order_gone(scan)


ORDERS: dict[str, Order] = {
    "natural": natural,
    "largest-first": largest_first,
    "smallest-last": smallest_last,
    "incidence-degree": incidence_degree,
    "dsatur": saturation_degree,
    "rlf": recursive_largest_first,
}
"""Each name is a `method` of `color_matrix`. A new order needs a function and a line here."""


@kernel
def _peel(pattern: Pattern, scan: Scan, heap: Buckets, change: int, done: int) -> int:
    """Take out one column after another, and add `change` to its neighbors' keys.

    The lowest key goes first if keys fall, and the highest if they rise.
    """
    key = 0 if change < 0 else len(scan.found)
    while done < scan.size and scan.clock[STEPS] < SLICE:
        column = first_from(heap, key, -change)
        key = heap[column].key + change
        remove(heap, column)
        scan.stamp[column] = GONE + done
        shift(heap, neighbors(pattern, scan, column), change)
        done += 1
    return done
