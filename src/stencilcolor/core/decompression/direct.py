"""Direct recovery: which entries stand alone in a product, and where."""

from __future__ import annotations

import numpy as np

from stencilcolor.core.arrays import Colors, Flags, Indices, Integers, count_colors
from stencilcolor.core.errors import InvalidColoring
from stencilcolor.core.kernels import kernel
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import Entries


def readable_by_column(entries: Entries, column_colors: Colors) -> Flags:
    """The entries, known ones aside, whose column's color appears nowhere else in their row."""
    colors = column_colors.astype(np.int32)
    readable = np.zeros(len(entries.indices), dtype=np.bool_)
    seen = np.zeros(count_colors(colors) + 1, dtype=np.int32)
    _mark_unique(entries.indptr, entries.indices, entries.roles != Role.KNOWN, colors, seen, readable)
    return readable


def readable_by_row(entries: Entries, row_colors: Colors) -> Flags:
    """The entries, known ones aside, whose row's color appears nowhere else in their column."""
    readable = np.zeros(len(entries.indices), dtype=np.bool_)
    if count_colors(row_colors):
        readable[entries.transposing_order()] = readable_by_column(entries.transposed(), row_colors)
    return readable


def direct_sources(
    entries: Entries, column_colors: Colors, row_colors: Colors, wanted: Flags, symmetric: bool = False
) -> Integers:
    """Where each wanted entry lies in J @ seed and seed @ J, raveled and joined.

    A symmetric matrix needs no row products: what its row would give is read from its mirror image.
    """
    width = count_colors(column_colors)
    rows, columns = entries.rows()[wanted].astype(np.int64), entries.indices[wanted].astype(np.int64)
    sources = rows * width + column_colors[columns]
    rest = np.flatnonzero(~readable_by_column(entries, column_colors)[wanted])
    if len(rest):
        rows, columns = rows[rest], columns[rest]
        lost = ~readable_by_row(entries, column_colors if symmetric else row_colors)[wanted][rest]
        if lost.any():
            raise InvalidColoring(
                f"The entry ({rows[lost][0]}, {columns[lost][0]}) is in no product on its own."
            )
        if symmetric:
            sources[rest] = columns * width + column_colors[rows]
        else:
            sources[rest] = (
                entries.shape[0] * width + row_colors[rows].astype(np.int64) * entries.shape[1] + columns
            )
    return sources


@kernel
def _mark_unique(
    indptr: Indices, indices: Indices, variable: Flags, colors: Indices, seen: Indices, readable: Flags
) -> None:
    """`seen` counts the colors of one row, with -1 in its last place."""
    for row in range(len(indptr) - 1):
        for entry in range(indptr[row], indptr[row + 1]):
            seen[colors[indices[entry]]] += variable[entry]
        for entry in range(indptr[row], indptr[row + 1]):
            color = colors[indices[entry]]
            readable[entry] = variable[entry] and color >= 0 and seen[color] == 1
        for entry in range(indptr[row], indptr[row + 1]):
            seen[colors[indices[entry]]] = 0
