"""Dense rows and columns, such as a constraint and its parameter, and the matrix that is left without them.

The rest is colored on its own, where a grid can be recognized, and the border is added to its colors.
"""

from dataclasses import dataclass
from functools import cached_property
from math import isqrt

import numpy as np

from stencilcolor.core.arrays import Array, Flags, Indices, Integers
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import Entries

SHARE_OF_THE_REST = 0.5
"""Of the time limit, for coloring the rest. The search on the whole matrix goes on from there."""
_GAP = 3
"""A dense line is this many times as long as every line of the rest."""
_SHORTEST = 24
"""Entries of a dense line. A shorter one does little harm to any search."""


@dataclass(frozen=True, eq=False)
class Border:
    """The rest has no entry of a dense line, and no known entry.

    A dense line may be an extra one or a replaced one. It is taken for an extra one, and left out of the
    numbering, unless that would make a square matrix oblong.
    """

    entries: Entries
    dense_rows: Flags
    dense_columns: Flags

    @classmethod
    def of(cls, entries: Entries) -> "Border | None":
        """None if no line is dense, even if known entries are counted: those hide a grid just as well."""
        lengths = np.diff(entries.indptr), np.bincount(entries.indices, minlength=entries.shape[1])
        rows, columns = map(_is_dense, lengths)
        return cls(entries, rows, columns) if rows.any() or columns.any() else None

    @cached_property
    def kept(self) -> tuple[Integers, Integers]:
        """The rows and the columns of the rest, by their numbers in the whole."""
        height, width = self.entries.shape
        if height == width and self.dense_rows.sum() != self.dense_columns.sum():
            return np.arange(height), np.arange(width)
        return np.flatnonzero(~self.dense_rows), np.flatnonzero(~self.dense_columns)

    @cached_property
    def rest(self) -> Entries:
        entries, (rows, columns) = self.entries, self.kept
        keep = np.repeat(~self.dense_rows, np.diff(entries.indptr)) & ~self.dense_columns[entries.indices]
        keep &= entries.roles != Role.KNOWN
        number = np.zeros(entries.shape[1], dtype=np.int32)
        number[columns] = np.arange(len(columns))
        before = np.zeros(len(keep) + 1, dtype=np.int32)
        np.cumsum(keep, out=before[1:])
        indptr = np.append(before[entries.indptr[rows]], before[-1])
        indices, roles = number[entries.indices[keep]], entries.roles[keep]
        return Entries((len(rows), len(columns)), indptr, indices, roles, entries.constants[:0])

    def spread(self, columns: Array, rows: Array) -> tuple[Indices, Indices]:
        """The rest's colors at their places in the whole, where the dense lines have -1."""
        by_column, by_row = (np.full(size, -1, dtype=np.int32) for size in self.entries.shape[::-1])
        by_row[self.kept[0]], by_column[self.kept[1]] = rows, columns
        return by_column, by_row


def _is_dense(lengths: Array) -> Flags:
    """The lines above the lowest wide gap in the lengths that only a few of them pass."""
    if lengths.max(initial=0) < _SHORTEST:
        return np.zeros(len(lengths), dtype=np.bool_)
    counts = np.bincount(lengths)
    sizes = np.flatnonzero(counts)
    longer = len(lengths) - np.cumsum(counts[sizes])[:-1]
    is_gap = (sizes[1:] >= np.maximum(_GAP * sizes[:-1], _SHORTEST)) & (longer <= isqrt(len(lengths)))
    dense: Flags = lengths > sizes[:-1][is_gap & (sizes[:-1] > 0)].min(initial=sizes[-1])
    return dense
