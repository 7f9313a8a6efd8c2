"""Greedy coloring of a whole grid in natural order, which no result may be worse than.

It needs no pattern: each row keeps its colors as bits. It goes one line of the last axis at a time. Lines of
rows that read this line alike are of one kind, and are merged while it is colored, so a column of a 7x7x7 box
looks at 7 rows instead of 343. The pass stops at the first color that is no gain, which for nearly every
stencil comes within a few lines.
"""

from collections import defaultdict
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stencilcolor.core.arrays import Flags, Indices, Integers, without_gaps
from stencilcolor.core.kernels import kernel, trailing_zeros
from stencilcolor.core.rules.blocks import Blocks
from stencilcolor.core.search.budget import Budget
from stencilcolor.grid.geometry.windows import StencilOnGrid

_Words = NDArray[np.uint64]

_MOST_UNKNOWNS = 10**6
"""Unknowns of the grid, whose colors become the table of the rule."""
_MOST_WORDS = 2**25
"""Words of 64 colors in all rows together: 256 MB, of which only the rows that are reached are touched."""
_MOST_READS = 1.5e9
"""Words that a pass may have to read, in about a second. It does not ask the clock."""
_SLICE = 20_000_000
"""Words read in one call of the kernel, after which Ctrl-C gets its turn."""
_LINE_READS = 6
"""What finding a line of rows costs, in words read."""
_BITS = 64


class _Reads(NamedTuple):
    """How the rows read one line of columns, for the fields that are colored together."""

    lines: Integers
    """For each line of rows: its kind, its equation, and its offset along the other axes."""
    entries: Integers
    """For each entry of a kind, sorted: the field, its offset along the line, whether required, the kind."""
    num_kinds: int


class _Pass(NamedTuple):
    shape: Integers
    periodic: Flags
    words: int
    """For one set of colors. A row has that of all its entries, and then that of the required, if fewer."""
    taken: _Words
    """For each line and equation, the words of its rows."""
    colors: Indices
    """By line, place and field."""


def greedy_rule(rows: StencilOnGrid, below: int, budget: Budget) -> Blocks | None:
    """The greedy coloring if it has fewer than `below` colors, and the grid is small enough."""
    grid = rows.grid
    if grid.size > _MOST_UNKNOWNS:
        return None
    num_lines, length, num_fields = prod(grid.shape[:-1]), grid.shape[-1], grid.num_fields
    words = min(max(below - 2, 0) // _BITS + 1, _MOST_WORDS // grid.size)
    width = length * words * (1 if rows.reads.required.all() else 2)
    together = 1 if grid.layout == "blocked" else num_fields
    sweeps = [_reads_of(rows, field, field + together) for field in range(0, num_fields, together)]
    costs = [
        len(reads.lines) * (_LINE_READS + width) + len(reads.entries) * length * (3 + words // 2)
        for reads in sweeps
    ]
    if num_lines * sum(costs) > _MOST_READS:
        return None

    taken = np.zeros((num_lines * num_fields, width), dtype=np.uint64)
    colors = np.full((num_lines, length, num_fields), -1, dtype=np.int32)
    state = _Pass(np.array(grid.shape, dtype=np.int64), np.array(grid.periodic), words, taken, colors)
    for reads, cost in zip(sweeps, costs, strict=True):
        at_once = _SLICE // (cost + 1) + 1
        for start in range(0, num_lines, at_once):
            stop = min(start + at_once, num_lines)
            if not _color_lines(reads, state, start, stop, min(below - 1, _BITS * words)):
                return None
            budget.spend((stop - start) * cost / 2)
    return Blocks.repeating(without_gaps(colors).reshape(*grid.shape, -1), grid.shape)


def _reads_of(rows: StencilOnGrid, first_field: int, stop_field: int) -> _Reads:
    grid, chosen = rows.grid, slice(*np.searchsorted(rows.reads.fields, [first_field, stop_field]))
    offsets, *rest = (column[chosen] for column in rows.reads)
    offsets = np.where(grid.periodic, offsets % grid.shape, offsets)
    patterns = defaultdict(list)
    for (*across, along), field, equation, required in zip(
        *(column.tolist() for column in (offsets, *rest)), strict=True
    ):
        patterns[(equation, *across)].append((field, along, required))
    kinds: dict[frozenset[tuple[int, int, bool]], int] = {}
    lines = [(kinds.setdefault(frozenset(pattern), len(kinds)), *line) for line, pattern in patterns.items()]
    entries = sorted((*entry, kind) for pattern, kind in kinds.items() for entry in pattern)
    return _Reads(
        np.array(lines, dtype=np.int64).reshape(-1, len(grid.shape) + 1),
        np.array(entries, dtype=np.int64).reshape(-1, 4),
        len(kinds),
    )


@kernel
def _color_lines(reads: _Reads, state: _Pass, start: int, stop: int, most: int) -> bool:
    """False if `most` colors do not suffice."""
    taken, width = state.taken, state.taken.shape[1]
    merged = np.empty((reads.num_kinds, width), dtype=np.uint64)
    added = np.empty((reads.num_kinds, width), dtype=np.uint64)
    exists, sources = np.empty(reads.num_kinds, dtype=np.bool_), np.empty(len(reads.lines), dtype=np.int64)
    for line in range(start, stop):
        merged[:], added[:], exists[:] = 0, 0, False
        _find_sources(reads, state, line, sources)
        for number, source in enumerate(sources):
            if source >= 0:
                kind = reads.lines[number, 0]
                exists[kind] = True
                for word in range(width):
                    merged[kind, word] |= taken[source, word]
        if not _first_fit(reads.entries, state, line, exists, merged, added, most):
            return False
        for number, source in enumerate(sources):
            if source >= 0:
                kind = reads.lines[number, 0]
                for word in range(width):
                    taken[source, word] |= added[kind, word]
    return True


@kernel
def _find_sources(reads: _Reads, state: _Pass, line: int, sources: Integers) -> None:
    """For each line of rows that reads this one, its place in `taken`, or -1 beyond an open edge."""
    sources[:], stride = reads.lines[:, 1], state.colors.shape[2]
    for axis in range(len(state.shape) - 2, -1, -1):
        side, wraps = state.shape[axis], state.periodic[axis]
        line, place = divmod(line, side)
        for number in range(len(sources)):
            x = place - reads.lines[number, 2 + axis]
            x += side if wraps and x < 0 else 0
            sources[number] = sources[number] + stride * x if sources[number] >= 0 and 0 <= x < side else -1
        stride *= side


@kernel
def _first_fit(
    entries: Integers, state: _Pass, line: int, exists: Flags, merged: _Words, added: _Words, most: int
) -> bool:
    """Color one line against the `merged` rows of each kind, and note in `added` what they gain."""
    length, wraps, width = state.shape[-1], state.periodic[-1], merged.shape[1]
    row_words = width // length
    by_required = row_words - state.words
    seen, gained = merged.reshape(-1), added.reshape(-1)
    rows, required = np.empty(len(entries), dtype=np.uint64), np.empty(len(entries), dtype=np.bool_)
    for place in range(length):
        entry = 0
        while entry < len(entries):
            field, count, active = entries[entry, 0], 0, False
            while entry < len(entries) and entries[entry, 0] == field:
                x, kind = place - entries[entry, 1], entries[entry, 3]
                x += length if wraps and x < 0 else 0
                if exists[kind] and 0 <= x < length:
                    rows[count], required[count] = kind * width + x * row_words, entries[entry, 2]
                    active, count = active | required[count], count + 1
                entry += 1
            if not active:
                continue

            color = most
            for word in range(state.words):
                bits = np.uint64(0)
                for n in range(count):
                    bits |= seen[rows[n] + np.uint64(word if required[n] else by_required + word)]
                if ~bits:
                    color = _BITS * word + int(np.int64(trailing_zeros(~bits)))
                    break
            if color >= most:
                return False

            state.colors[line, place, field] = color
            bit = np.uint64(1) << np.uint64(color % _BITS)
            for n in range(count):
                among_all = rows[n] + np.uint64(color // _BITS)
                among_own = among_all + np.uint64(by_required if required[n] else 0)
                for slot in (among_all, among_own):
                    seen[slot] |= bit
                    gained[slot] |= bit
    return True
