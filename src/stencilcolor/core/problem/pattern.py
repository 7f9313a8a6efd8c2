"""Patterns as the solvers see them: by rows and by columns, without known entries."""

from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Flags, Indices
from stencilcolor.core.kernels import CACHED, kernel, prefetch
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import Entries

_AHEAD = np.uint64(16)
"""Entries between a prefetch and the write that it serves, to cover the wait for memory."""


class Pattern(NamedTuple):
    """A bipartite graph, in a form that kernels take whole. Each row and each column is sorted.

    Two columns conflict when one row holds both, at least one of the two entries is required,
    and each column has a required entry somewhere. A column without one gets the color -1.
    """

    row_start: Indices
    row_columns: Indices
    row_required: Flags
    column_start: Indices
    column_rows: Indices
    column_required: Flags


def pattern_of(entries: Entries) -> Pattern:
    start, columns, roles = entries.indptr, entries.indices, entries.roles
    if len(entries.constants):
        variable = roles != Role.KNOWN
        start = np.concatenate(([0], np.cumsum(variable)))[start].astype(np.int32)
        columns, roles = columns[variable], roles[variable]
    # What is left is IGNORED or REQUIRED, 0 or 1.
    return pattern_from_rows(start, columns, roles.view(np.bool_), entries.shape[1])


def pattern_from_rows(start: Indices, columns: Indices, required: Flags, num_columns: int) -> Pattern:
    column_start, rows = np.zeros(num_columns + 2, dtype=np.int32), np.empty(len(columns), dtype=np.int32)
    partial = not required.all()
    flags = np.empty(len(columns) if partial else 0, dtype=np.bool_)
    _transpose(start, columns, required, column_start, rows, flags)
    return Pattern(start, columns, required, column_start[:-1], rows, flags if partial else required)


def transposed(pattern: Pattern) -> Pattern:
    return Pattern(*pattern[3:], *pattern[:3])


def active_columns(pattern: Pattern) -> Flags:
    """The columns that have a required entry, and so need a color."""
    if pattern.row_required.all():
        return pattern.column_start[1:] > pattern.column_start[:-1]
    active = np.zeros(len(pattern.column_start) - 1, dtype=np.bool_)
    active[pattern.row_columns[pattern.row_required]] = True
    return active


def longest_row(pattern: Pattern) -> Indices:
    """The columns of the first row that no other outdoes."""
    start, columns = pattern.row_start, pattern.row_columns
    if not len(columns):
        return columns
    row = np.diff(start).argmax()
    return columns[start[row] : start[row + 1]]


@kernel
def _transpose(
    start: Indices, columns: Indices, required: Flags, new_start: Indices, rows: Indices, new_required: Flags
) -> None:
    """A counting sort. `new_start` has one spare place, so that it serves as its own cursor.

    `new_required` may be empty. Unsigned indices skip numba's test for negative ones.
    """
    counts, cursor = new_start[2:], new_start[1:]
    for column in columns:
        counts[np.uint32(column)] += 1
    for column in range(2, len(new_start)):
        new_start[column] += new_start[column - 1]
    for row in range(len(start) - 1):
        for entry in range(np.uint64(start[row]), np.uint64(start[row + 1])):
            if len(cursor) > CACHED and entry + _AHEAD < len(columns):
                prefetch(rows, cursor[np.uint32(columns[entry + _AHEAD])])
            place = np.uint32(cursor[np.uint32(columns[entry])])
            cursor[np.uint32(columns[entry])] = place + 1
            rows[place] = row
            if len(new_required):
                new_required[place] = required[entry]
