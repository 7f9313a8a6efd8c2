"""Entries behind a switch, carried over to the rows that have not shown theirs yet.

A state shows each row on one side of its switches, so the last of many rows would take very many
states. Where the pattern is regular, the rows that switched speak for the others.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array

from stencilcolor.core.arrays import Integers

_DIAGONALS_OF_AN_ENTRY = 6
"""A regular pattern has at most this many diagonals for each entry of its longest row: fields and wraps
take some."""
_ROWS_OF_A_DIAGONAL = 4
"""And it has at least this many rows for each diagonal, or else any pattern would pass."""
_ENOUGH_ROWS = 8
"""On one diagonal. With fewer, a common stride or a full run may be chance."""
_FULL = 0.95
"""A diagonal with this share of its run is taken to end where it does, as at the end of a field."""


def widened(known: csr_array[Any], found: csr_array[Any]) -> csr_array[Any]:
    """Both patterns, and on a regular one, the rest of each diagonal on which `found` has new entries."""
    both: csr_array[Any] = csr_array(known + found)
    height, width = both.shape
    present = diagonals_of(both)
    longest = int(np.diff(both.indptr).max())
    if height != width or len(present) > min(_DIAGONALS_OF_AN_ENTRY * longest, height / _ROWS_OF_A_DIAGONAL):
        return both
    entries = both.tocoo()
    offsets = entries.col - entries.row
    wraps = bool(len(present)) and 4 * min(-present[0], present[-1]) > 3 * width
    for diagonal in diagonals_of(csr_array(found > known)):
        rows = _whole_run(entries.row[offsets == diagonal].astype(np.int64), height)
        if 2 * abs(diagonal) > width and wraps:
            continue  # the end of a diagonal that wraps, or of one axis of a grid
        columns = (rows + diagonal) % width if wraps else rows + diagonal
        inside = (columns >= 0) & (columns < width)
        flags = np.ones(inside.sum(), dtype=np.bool_)
        both = csr_array(both + coo_array((flags, (rows[inside], columns[inside])), shape=both.shape))
    return both


def diagonals_of(pattern: csr_array[Any]) -> Integers:
    """Column minus row, for each diagonal that has an entry, in rising order."""
    height = pattern.shape[0]
    offsets = pattern.indices - np.repeat(np.arange(height), np.diff(pattern.indptr))
    return np.flatnonzero(np.bincount(offsets + height)) - height


def _whole_run(rows: Integers, height: int) -> Integers:
    """Every row that is like these. Interleaved fields show as a stride."""
    if len(rows) < _ENOUGH_ROWS:
        return np.arange(height)
    stride = int(np.gcd.reduce(np.diff(rows)))
    if (
        len(rows) >= _FULL * ((rows[-1] - rows[0]) // stride + 1)
        and _ENOUGH_ROWS * len(rows) * stride > height
    ):
        return np.arange(rows[0], rows[-1] + 1, stride)
    return np.arange(rows[0] % stride, height, stride)
