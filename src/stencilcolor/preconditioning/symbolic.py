"""Where the entries of an incomplete LU factorization lie."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Flags, Indices
from stencilcolor.core.errors import InputError
from stencilcolor.core.kernels import kernel
from stencilcolor.core.limits import MAX_INDEX, require_memory

SLICE = 10_000_000
"""Steps after which a kernel returns, so that Ctrl-C gets a turn."""


class Rows(NamedTuple):
    """The pattern of a square matrix, each row sorted."""

    start: Indices
    columns: Indices

    @property
    def size(self) -> int:
        return len(self.start) - 1

    def rows(self) -> Indices:
        """The row of each entry."""
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.start))

    def diagonal(self) -> Flags:
        """Which entries lie on it."""
        flags = np.zeros(len(self.columns), dtype=np.bool_)
        _mark_diagonal(self, flags)
        return flags

    def select(self, keep: Flags) -> Rows:
        if keep.all():
            return self
        part = Rows(np.zeros_like(self.start), np.empty(np.count_nonzero(keep), dtype=np.int32))
        _compress(self, keep, part)
        return part


def with_fill(pattern: Rows, level: int | None) -> Rows:
    """The pattern, the whole diagonal, and the fill of at most `level`. None sets no limit.

    An entry has level 0. Fill has the levels of its two factors plus 1, at the least over all pivots.
    """
    size = pattern.size
    limit = size if level is None else min(level, size)
    start = np.zeros(size + 1, dtype=np.int32)
    columns = np.empty(len(pattern.columns) * (1 + min(limit, 2)) + 2 * size, dtype=np.int32)
    levels = np.empty(len(columns), dtype=np.uint8 if limit < 256 else np.int32)
    upper, following = np.empty(size, dtype=np.int32), np.empty(size + 1, dtype=np.int32)
    level_of = np.empty(size, dtype=np.int32)
    row = 0
    while row < size:
        if int(start[row]) + size > len(columns):
            columns, levels = _grown(columns, start[row], size), _grown(levels, start[row], size)
        row = _fill_rows(pattern, limit, row, Rows(start, columns), levels, upper, following, level_of)
    return Rows(start, columns[: start[size]])


def places_in(whole: Rows, part: Rows) -> Indices:
    """For each entry of `part`, its place in `whole`, or -1."""
    places = np.empty(len(part.columns), dtype=np.int32)
    _match(whole, part, places)
    return places


def _grown(array: Array, used: int, size: int) -> Array:
    room = min(len(array) * 3 // 2 + size, MAX_INDEX)
    remedy = "Choose a lower level or a smaller block_size."
    if int(used) + size > room:
        raise InputError(f"The factors would have more than {MAX_INDEX:,} entries. {remedy}")
    require_memory(24 * room, "The factors", remedy)
    larger = np.empty(room, dtype=array.dtype)
    larger[:used] = array[:used]
    return larger


@kernel
def _fill_rows(
    pattern: Rows,
    limit: int,
    row: int,
    filled: Rows,
    levels: Array,
    upper: Indices,
    following: Indices,
    level_of: Indices,
) -> int:
    """Go on from `row` until the slice or the room is used up, and return the next row.

    The row at hand is a sorted list linked by `following`, which starts and ends at `size`.
    `upper` is where each finished row passes its diagonal.
    """
    size = len(upper)
    start, columns = filled
    work = 0
    while row < size and work < SLICE and start[row] + size <= len(columns):
        last = size
        for entry in range(pattern.start[row], pattern.start[row + 1] + 1):
            column = pattern.columns[entry] if entry < pattern.start[row + 1] else size
            if column > row and (last == size or last < row):
                following[last], level_of[row], last = row, 0, row
            following[last], last = column, column
            if column < size:
                level_of[column] = 0

        pivot = following[size]
        while pivot < row:
            if level_of[pivot] < limit:
                last = pivot
                for entry in range(upper[pivot], start[pivot + 1]):
                    level = level_of[pivot] + levels[entry] + 1
                    if level > limit:
                        continue
                    column = columns[entry]
                    while following[last] < column:
                        last = following[last]
                        work += 1
                    if following[last] == column:
                        level_of[column] = min(level_of[column], level)
                    else:
                        following[column], following[last], level_of[column] = following[last], column, level
                    last = column
                work += start[pivot + 1] - upper[pivot]
            pivot = following[pivot]

        stored, column = start[row], following[size]
        while column < size:
            columns[stored], levels[stored] = column, level_of[column]
            stored += 1
            if column == row:
                upper[row] = stored
            column = following[column]
        work += stored - start[row]
        row += 1
        start[row] = stored
    return row


@kernel
def _match(whole: Rows, part: Rows, places: Indices) -> None:
    for row in range(len(part.start) - 1):
        place, stop = whole.start[row], whole.start[row + 1]
        for entry in range(part.start[row], part.start[row + 1]):
            while place < stop and whole.columns[place] < part.columns[entry]:
                place += 1
            places[entry] = place if place < stop and whole.columns[place] == part.columns[entry] else -1


@kernel
def _mark_diagonal(pattern: Rows, flags: Flags) -> None:
    for row in range(len(pattern.start) - 1):
        for entry in range(pattern.start[row], pattern.start[row + 1]):
            flags[entry] = pattern.columns[entry] == row


@kernel
def _compress(whole: Rows, keep: Flags, part: Rows) -> None:
    count = 0
    for row in range(len(whole.start) - 1):
        for entry in range(whole.start[row], whole.start[row + 1]):
            if keep[entry]:
                part.columns[count] = whole.columns[entry]
                count += 1
        part.start[row + 1] = count
