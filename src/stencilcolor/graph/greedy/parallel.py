"""First fit on threads, with the same colors for any number of them.

The columns are cut into blocks by the pattern alone. Each block is transposed and colored as if there were
no others, which also keeps it in the cache. Then the columns that clash across a cut are colored anew.
"""

import numpy as np

from stencilcolor.core.arrays import Flags, Indices
from stencilcolor.core.kernels import kernel
from stencilcolor.core.problem.pattern import Pattern, pattern_from_rows
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.workers import share_out
from stencilcolor.graph.greedy.first_fit import color_in_order
from stencilcolor.graph.greedy.orders import natural

BLOCK_ENTRIES = 400_000
"""Entries in a block, at least: milliseconds of work, beside which the calls that hold the GIL are short."""
_MOST_CUT = 0.15
"""The share of the entries in rows that a cut crosses. With more, the serial repair would eat the gain."""
_GROWTH = 4
"""The factor by which the blocks then widen, until one holds all columns."""

ByRows = tuple[Indices, Indices, Flags]
"""The first three arrays of a `Pattern`."""


def color_in_blocks(rows: ByRows, num_columns: int, budget: Budget) -> Indices:
    """A color for each column that has a required entry, and -1 for the others."""
    width, runs = _blocks(rows, num_columns)
    if len(runs) < 2:
        pattern = pattern_from_rows(*rows, num_columns)
        return color_in_order(pattern, natural(pattern), budget=budget)
    colors, at_a_cut = np.empty(num_columns, dtype=np.int32), np.zeros(num_columns, dtype=np.bool_)
    near_a_cut = np.zeros(len(rows[0]) - 1, dtype=np.bool_)

    def color(block: int) -> None:
        first, stop = block * width, min((block + 1) * width, num_columns)
        chosen = _rows_of(runs[block])
        pattern = _part(rows, chosen, first, stop)
        colors[first:stop] = color_in_order(pattern, natural(pattern), budget=budget)
        _mark_cuts(rows[0], chosen, pattern, at_a_cut[first:stop], near_a_cut)

    share_out(color, range(len(runs)), budget.n_jobs)
    seams = _part(rows, np.flatnonzero(near_a_cut).astype(np.int32), 0, num_columns)
    present = np.flatnonzero((seams.column_start[1:] > seams.column_start[:-1]) & (colors >= 0))
    # The seams have only some rows of the other columns, so those must come first and keep their colors.
    order = present[np.argsort(at_a_cut[present], kind="stable")].astype(np.int32)
    colors[order] = color_in_order(seams, order, colors, budget)[order]
    return colors


def _blocks(rows: ByRows, num_columns: int) -> tuple[int, list[Indices]]:
    """The width of a block, and the runs of rows that meet each. A single block is not listed.

    First fit repeats along a full band with the length of its rows. So at a multiple of that, none clash.
    """
    start, columns, _ = rows
    if len(columns) < 2 * BLOCK_ENTRIES:
        return num_columns, []
    period = max(int(start[len(start) // 2] - start[len(start) // 2 - 1]), 1)
    width = -(-BLOCK_ENTRIES * num_columns // (len(columns) * period)) * period
    most_cut = int(_MOST_CUT * len(columns))
    runs = np.empty((len(start) + most_cut, 3), dtype=np.int32)
    while width < num_columns:
        last_run = np.full(-(-num_columns // width), -1, dtype=np.int32)
        if (count := _find_runs(rows, width, most_cut, last_run, runs)) >= 0:
            runs = runs[np.argsort(runs[:count, 0], kind="stable")]
            return width, np.split(runs[:, 1:], np.searchsorted(runs[:, 0], np.arange(1, len(last_run))))
        width *= _GROWTH
    return num_columns, []


def _rows_of(runs: Indices) -> Indices:
    lengths = runs[:, 1] - runs[:, 0]
    firsts: Indices = np.repeat(runs[:, 1] - np.cumsum(lengths, dtype=np.int32), lengths)
    firsts += np.arange(len(firsts), dtype=np.int32)
    return firsts


def _part(rows: ByRows, chosen: Indices, first: int, stop: int) -> Pattern:
    return pattern_from_rows(*_cut_out(rows, chosen, first, stop), stop - first)


@kernel
def _find_runs(rows: ByRows, width: int, most_cut: int, last_run: Indices, runs: Indices) -> int:
    """List the runs of rows that meet a block, each as (block, first row, last row + 1), and count them.

    Returns -1 once the rows that meet several blocks have more than `most_cut` entries.
    """
    start, columns, _ = rows
    count = block = 0
    for row in range(len(start) - 1):
        entry, end = start[row], start[row + 1]
        while entry < end:
            if not 0 <= columns[entry] - block * width < width:
                block = columns[entry] // width
            if last_run[block] < 0 or runs[last_run[block], 2] != row:
                runs[count, 0], runs[count, 1] = block, row
                last_run[block] = count
                count += 1
            runs[last_run[block], 2] = row + 1
            if columns[end - 1] < (block + 1) * width:
                break
            if entry == start[row]:
                most_cut -= end - entry
                if most_cut < 0:
                    return -1
            while columns[entry] < (block + 1) * width:
                entry += 1
    return count


@kernel
def _cut_out(rows: ByRows, chosen: Indices, first: int, stop: int) -> ByRows:
    """The chosen rows, each with some entry from column `first` to `stop`. Both are numbered from 0."""
    start, columns, required = rows
    new_start, lows = np.zeros(len(chosen) + 1, dtype=np.int32), np.empty(len(chosen), dtype=np.int32)
    for number, row in enumerate(chosen):
        low, high = start[row], start[row + 1]
        while columns[low] < first:
            low += 1
        while columns[high - 1] >= stop:
            high -= 1
        lows[number], new_start[number + 1] = low, new_start[number] + high - low
    new_columns, new_required = np.empty(new_start[-1], np.int32), np.empty(new_start[-1], np.bool_)
    begun = 0
    for number in range(1, len(chosen) + 1):  # rows that adjoin in memory are copied as one
        if number == len(chosen) or lows[number] - new_start[number] != lows[begun] - new_start[begun]:
            source, target = np.uint64(lows[begun]), np.uint64(new_start[begun])
            for entry in range(np.uint64(new_start[number] - new_start[begun])):
                new_columns[target + entry] = columns[source + entry] - first
                new_required[target + entry] = required[source + entry]
            begun = number
    return new_start, new_columns, new_required


@kernel
def _mark_cuts(start: Indices, chosen: Indices, part: Pattern, at_a_cut: Flags, near_a_cut: Flags) -> None:
    """Mark the block's columns in the rows that go on outside it, and all rows of those columns."""
    for number, row in enumerate(chosen):
        first, stop = part.row_start[number], part.row_start[number + 1]
        if stop - first < start[row + 1] - start[row]:
            for column in part.row_columns[first:stop]:
                if not at_a_cut[column]:
                    at_a_cut[column] = True
                    for place in range(part.column_start[column], part.column_start[column + 1]):
                        near_a_cut[chosen[part.column_rows[place]]] = True
