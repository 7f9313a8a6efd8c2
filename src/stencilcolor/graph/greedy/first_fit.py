"""First fit on a pattern, in time that follows its entries rather than its conflicts.

Each row keeps the set of its colors as bits, so a column finds its free colors by joining one word
from each of its rows. A row has one word for the first 64 colors, and one more for every 8 entries.
The rare color beyond those is found by reading the row.
"""

from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Indices, count_colors
from stencilcolor.core.kernels import CACHED, kernel, prefetch, trailing_zeros
from stencilcolor.core.problem.pattern import Pattern
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.conflict_graph import NO_VERTICES

_FULL = np.uint64(2**64 - 1)
_ONE = np.uint64(1)
_SLICE = 4_000_000
"""Steps between two looks at the clock."""
_FREE_STEPS_OF_AN_ENTRY = 16
"""Steps that are taken even if time is up. A pass in linear time needs fewer, and so always finishes."""
_AHEAD = 8
"""How many columns early their data is fetched, so that it has arrived. Their rows follow halfway."""

_ALL, _REQUIRED = range(2)
"""The planes of `_Table`."""


class _Table(NamedTuple):
    """One plane has the colors of all entries. Unless all are required, another has those that are."""

    colors: Indices
    bits: Array
    """(planes, words): the first word of every row, and then the further ones, row by row."""
    first_open: Indices
    """(planes, rows): the row's words before this one are full."""


def color_in_order(
    pattern: Pattern, order: Indices, wanted: Indices | None = None, budget: Budget | None = None
) -> Indices:
    """Give each column of `order` the first color that is free. All others get -1.

    With `wanted`, a column gets the color named there if that is free and not -1, and is
    otherwise put off until the end.

    Long rows that overlap leave gaps in each other's colors, and searching those takes quadratic time.
    Only then is `budget` asked, and once it has run out, the gaps are skipped.
    """
    num_rows, num_entries = len(pattern.row_start) - 1, len(pattern.row_columns)
    planes = 1 if pattern.row_required.all() else 2
    table = _Table(
        colors=np.full(len(pattern.column_start) - 1, -1, dtype=np.int32),
        bits=np.zeros((planes, num_rows + num_entries // 8), dtype=np.uint64),
        first_open=np.zeros((planes, num_rows), dtype=np.int32),
    )
    passes = [(order, NO_VERTICES)]
    if wanted is not None:
        passes.insert(0, (order[wanted[order] >= 0], wanted))
    free_steps, skipped = _FREE_STEPS_OF_AN_ENTRY * num_entries + _SLICE, 0
    for columns, wishes in passes:
        while len(columns):
            if free_steps < 0 and budget and budget.expired():
                skipped = count_colors(table.colors) // 64
            columns = columns[_first_fit(pattern, columns, wishes, table, skipped) :]
            free_steps -= _SLICE
    return table.colors


@kernel
def _first_fit(pattern: Pattern, order: Indices, wanted: Indices, table: _Table, skipped: int) -> int:
    """Color a slice of `order`, and return its length.

    Unless `skipped` is 0, it follows the highest word in use, and only that and the first are searched.
    """
    row_start, row_columns, row_required, column_start, column_rows, column_required = pattern
    colors, bits, first_open = table
    partial = len(bits) == 2
    work = 0
    for done, column in enumerate(order):
        if work > _SLICE:
            return done
        if len(colors) > CACHED and done + _AHEAD < len(order):
            prefetch(column_start, order[done + _AHEAD])
            prefetch(colors, order[done + _AHEAD])
            prefetch(column_rows, column_start[order[done + _AHEAD // 2]])
        if colors[column] >= 0:
            continue
        # Unsigned indices skip numba's test for negative ones.
        places = range(np.uint64(column_start[column]), np.uint64(column_start[column + 1]))
        word, barred = 0, np.uint64(0)
        if len(wanted):
            word, barred = wanted[column] >> 6, ~(_ONE << np.uint64(wanted[column] & 63))
        while True:
            taken = barred
            work += len(places)
            for place in places:
                row, plane = np.uint32(column_rows[place]), np.uint32(partial and not column_required[place])
                kept = _slot(row_start, row, word)
                if kept >= 0:
                    taken |= bits[plane, np.uint64(kept)]
                    continue
                work += row_start[row + _ONE] - row_start[row]
                for entry in range(np.uint64(row_start[row]), np.uint64(row_start[row + _ONE])):
                    color = colors[np.uint32(row_columns[entry])]
                    if color >> 6 == word and (plane == _ALL or row_required[entry]):
                        taken |= _ONE << np.uint64(color & 63)
            if taken != _FULL or len(wanted):
                break
            word += 1
            if word > 1:  # the leap below is needed only once
                continue
            word = max(word, skipped)
            for place in places:
                row, plane = np.uint32(column_rows[place]), np.uint32(partial and not column_required[place])
                while bits[plane, _slot(row_start, row, first_open[plane, row])] == _FULL:
                    first_open[plane, row] += 1
                word = max(word, first_open[plane, row])
        if taken == _FULL:
            continue
        if skipped:
            skipped = max(skipped, word)
        bit = trailing_zeros(~taken)
        colors[column] = 64 * word + np.int64(bit)
        for place in places:
            kept = _slot(row_start, np.uint32(column_rows[place]), word)
            if kept >= 0:
                bits[_ALL, np.uint64(kept)] |= _ONE << bit
                if partial and column_required[place]:
                    bits[_REQUIRED, np.uint64(kept)] |= _ONE << bit
    return len(order)


@kernel
def _slot(row_start: Indices, row: np.uint32, word: int) -> int:
    """Where that word of the row is kept, or -1."""
    if word == 0:
        return int(row)
    further = (row_start[row] >> 3) + word
    return int(len(row_start) - 2 + further) if further <= row_start[row + _ONE] >> 3 else -1
