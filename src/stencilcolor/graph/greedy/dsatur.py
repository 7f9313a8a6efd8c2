"""Brélaz's DSATUR order: next comes the column whose neighbors show the most colors."""

from functools import partial
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Indices
from stencilcolor.core.kernels import kernel
from stencilcolor.core.problem.pattern import Pattern
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.greedy.buckets import Buckets, first_from, remove, shift
from stencilcolor.graph.greedy.neighbors import (
    GONE,
    SLICE,
    STEPS,
    Scan,
    heap_from_longest_row,
    in_slices,
    neighbors,
    new_scan,
    order_gone,
)


class _Palette(NamedTuple):
    """Which colors each column sees.

    `seen[color // 8, column]` has a bit for each of the low colors, as many as the pattern's own size
    pays for. A higher color is rare, so it is found through its members: `newest` has one, and its node
    in the heap leads to the next. The key of a colored column is its color.
    """

    seen: Array
    newest: Indices
    taken_by: Indices
    row_marks: Array


def saturation_degree(pattern: Pattern, budget: Budget) -> Indices:
    scan = new_scan(pattern)
    advance = partial(_saturate, pattern, scan, heap_from_longest_row(pattern, scan), _palette(pattern, scan))
    in_slices(advance, scan.size, scan, budget)
    del advance  # its tables make room for the order
    return order_gone(scan)


def _palette(pattern: Pattern, scan: Scan) -> _Palette:
    size, most = len(scan.stamp), len(scan.found)
    affordable = max(2 * len(pattern.row_columns) // max(size, 1) - 2, 1)  # bytes for each column
    return _Palette(
        seen=np.zeros((min(affordable, most // 8 + 1), size), dtype=np.uint8),
        newest=np.full(most, -1, dtype=np.int32),
        taken_by=np.full(most, -1, dtype=np.int32),
        row_marks=np.zeros(len(pattern.row_start) - 1, dtype=np.int8),
    )


@kernel
def _saturate(pattern: Pattern, scan: Scan, heap: Buckets, palette: _Palette, done: int) -> int:
    seen, newest, _, marks = palette
    low_colors = 8 * len(seen)
    key = len(scan.found)
    while done < scan.size and scan.clock[STEPS] < SLICE:
        column = first_from(heap, key, -1)
        key = heap[column].key + 1
        remove(heap, column)
        near = neighbors(pattern, scan, column)
        color = 0
        while color < low_colors and seen[color >> 3, column] >> (color & 7) & 1:
            color += 1
        if color < low_colors:
            count = 0
            for other in near:
                near[count] = other
                count += 1 - int(seen[color >> 3, np.uint32(other)] >> (color & 7) & 1)
                seen[color >> 3, np.uint32(other)] |= 1 << (color & 7)
        else:
            color = _first_free(pattern, scan, heap, palette.taken_by, column)
            scan.clock[STEPS] += _mark_rows(pattern, heap, newest[color], marks, True)
            count = _keep_unmarked(pattern, marks, near) if newest[color] >= 0 else len(near)
            _mark_rows(pattern, heap, newest[color], marks, False)
            heap[column].after, newest[color] = newest[color], column
        shift(heap, near[:count], 1)
        heap[column].key, scan.stamp[column] = color, GONE + done
        done += 1
    return done


@kernel
def _first_free(pattern: Pattern, scan: Scan, heap: Buckets, taken_by: Indices, column: int) -> int:
    for place in range(pattern.column_start[column], pattern.column_start[column + 1]):
        row, required = pattern.column_rows[place], pattern.column_required[place]
        for entry in range(np.uint64(pattern.row_start[row]), np.uint64(pattern.row_start[row + 1])):
            other = np.uint32(pattern.row_columns[entry])
            if GONE <= scan.stamp[other] < GONE + scan.size and (required or pattern.row_required[entry]):
                taken_by[np.uint32(heap[other].key)] = column
    color = 0
    while taken_by[color] == column:
        color += 1
    return color


@kernel
def _mark_rows(pattern: Pattern, heap: Buckets, member: int, marks: Array, on: bool) -> int:
    """Mark one color's rows with 1, or 2 where its entry is required; or clear them. Returns the work."""
    work = 0
    while member >= 0:
        for place in range(pattern.column_start[member], pattern.column_start[member + 1]):
            marks[pattern.column_rows[place]] = 1 + pattern.column_required[place] if on else 0
            work += 1
        member = heap[member].after
    return work


@kernel
def _keep_unmarked(pattern: Pattern, marks: Array, columns: Indices) -> int:
    """Move the columns that do not yet see the marked color to the front, and count them."""
    count = 0
    for column in columns:
        for place in range(pattern.column_start[column], pattern.column_start[column + 1]):
            if marks[pattern.column_rows[place]] + pattern.column_required[place] >= 2:
                break
        else:
            columns[count] = column
            count += 1
    return count
