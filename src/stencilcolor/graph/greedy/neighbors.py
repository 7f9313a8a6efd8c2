"""What the orders share: a column's neighbors, read off the pattern, and the columns still to be placed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stencilcolor.core.arrays import Array, Indices, Integers
from stencilcolor.core.kernels import CACHED, kernel, prefetch
from stencilcolor.core.problem.pattern import Pattern, active_columns, longest_row
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.greedy.buckets import Buckets, empty_buckets, push, shift

GONE = 2**31
"""A column with a stamp from here on is nobody's neighbor. The excess is its place in the order."""
SLICE = 4_000_000
"""Steps that a kernel takes before it returns. Reading an entry is one."""

_LAST_STAMP, STEPS = range(2)
"""The places of `Scan.clock`: the last stamp, and the steps of this slice."""

_NEVER = 2**32 - 1
"""The stamp of a column that needs no color."""
_STEPS_OF_A_ROW = 16
"""What the jump to a row costs, apart from its entries: it usually misses the cache."""


class Scan(NamedTuple):
    """Scratch space for the `size` columns that need a color."""

    size: int
    stamp: NDArray[np.uint32]
    found: Indices
    """Longer than any column's list of neighbors."""
    clock: Integers


def new_scan(pattern: Pattern) -> Scan:
    active = active_columns(pattern)
    size = int(np.count_nonzero(active))
    found = np.empty(min(_longest_reach(pattern), size) + 1, dtype=np.int32)
    return Scan(size, np.where(active, np.uint32(0), np.uint32(_NEVER)), found, np.zeros(2, dtype=np.int64))


def in_slices(advance: Callable[[int], int], total: int, scan: Scan, budget: Budget) -> None:
    """Call `advance(done)` until it returns `total` or time runs out."""
    done = 0
    while done < total and not budget.expired():
        scan.clock[STEPS] = 0
        if scan.clock[_LAST_STAMP] > GONE - 2 * SLICE:
            scan.clock[_LAST_STAMP] = 0
            scan.stamp[scan.stamp < GONE] = 0
        done = advance(done)


def degrees(pattern: Pattern, scan: Scan, budget: Budget) -> Array:
    """How many neighbors each column has. Those that time left no room for get 0."""
    counts = np.zeros(len(scan.stamp), dtype=np.uint16 if len(scan.found) <= 2**16 else np.int32)
    in_slices(lambda done: _count(pattern, scan, counts, done), len(counts) if scan.size else 0, scan, budget)
    return counts


def heap_from_longest_row(pattern: Pattern, scan: Scan) -> Buckets:
    """All keys are 0, and a column of the longest row comes first."""
    longest = longest_row(pattern)
    heap = blank_heap(scan)
    push_columns(scan, heap)
    shift(heap, longest[scan.stamp[longest] < GONE], 0)
    return heap


def blank_heap(scan: Scan) -> Buckets:
    """Room for any count of neighbors, with all keys 0 and no column listed."""
    return empty_buckets(np.broadcast_to(np.int32(0), len(scan.stamp)), len(scan.found))


@kernel
def push_columns(scan: Scan, heap: Buckets) -> None:
    for column in range(len(scan.stamp) - 1, -1, -1):
        if scan.stamp[column] < GONE:
            push(heap, column, heap[column].key)


@kernel
def order_gone(scan: Scan) -> Indices:
    """The columns by their places. Those that are not gone yet follow as they come."""
    order, end = np.empty(scan.size, dtype=np.int32), scan.size
    for column in range(len(scan.stamp) - 1, -1, -1):
        if scan.stamp[column] < GONE:
            end -= 1
            order[end] = column
        elif scan.stamp[column] != _NEVER:
            order[scan.stamp[column] - GONE] = column
    return order


@kernel
def neighbors(pattern: Pattern, scan: Scan, column: int) -> Indices:
    """Each neighbor once, in a view that the next call overwrites."""
    row_start, row_columns, row_required, column_start, column_rows, column_required = pattern
    _, stamp, found, clock = scan
    clock[_LAST_STAMP] += 1
    now = np.uint32(clock[_LAST_STAMP])
    stamp[column] = max(stamp[column], now)
    # Unsigned indices skip numba's test for negative ones.
    places = range(np.uint64(column_start[column]), np.uint64(column_start[column + 1]))
    count, work = np.uint64(0), 1
    for place in places:
        row = np.uint32(column_rows[place])
        first, end = row_start[row], row_start[row + np.uint32(1)]
        prefetch(row_columns, first)
        prefetch(row_columns, end - 1)
        work += _STEPS_OF_A_ROW + end - first
    for place in places:
        row, required = np.uint32(column_rows[place]), column_required[place]
        for entry in range(np.uint64(row_start[row]), np.uint64(row_start[row + np.uint32(1)])):
            other = np.uint32(row_columns[entry])
            if stamp[other] < now and (required or row_required[entry]):
                found[count] = other
                count += np.uint64(1)
                stamp[other] = now
    clock[STEPS] += work
    return found[:count]


@kernel
def _count(pattern: Pattern, scan: Scan, counts: Array, column: int) -> int:
    """On a large pattern, the rows of the next two columns are fetched ahead, in two steps."""
    row_start, row_columns, _, column_start, column_rows, _ = pattern
    while column < len(counts) and scan.clock[STEPS] < SLICE:
        if len(counts) > CACHED and column + 3 < len(counts):
            for place in range(column_start[column + 2], column_start[column + 3]):
                prefetch(row_start, column_rows[np.uint32(place)])
            for place in range(column_start[column + 1], column_start[column + 2]):
                prefetch(row_columns, row_start[np.uint32(column_rows[np.uint32(place)])])
        if scan.stamp[column] < GONE:
            counts[column] = len(neighbors(pattern, scan, column))
        column += 1
    return column


@kernel
def _longest_reach(pattern: Pattern) -> int:
    """The most entries in the rows of one column."""
    longest = 0
    for column in range(len(pattern.column_start) - 1):
        reach = 0
        for place in range(pattern.column_start[column], pattern.column_start[column + 1]):
            row = np.uint64(pattern.column_rows[np.uint64(place)])
            reach += pattern.row_start[row + np.uint64(1)] - pattern.row_start[row]
        longest = max(longest, reach)
    return longest
