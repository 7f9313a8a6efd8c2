"""Entries behind a switch, carried over to the rows that have not shown theirs yet.

A state shows each row on one side of its switches, so the last of many rows would take very many
states. Where the pattern is regular, the rows that switched speak for the others.
"""

from __future__ import annotations

from math import isqrt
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
"""At each place within a period, on average. With fewer, a place without any may be chance."""
_MOST_FIELDS = 12
"""A short diagonal is taken to serve at least one row in this many."""
_CLOSE = 1.5
"""The factor by which a guess may raise the entries."""
_MOST_PATHS = 30
"""Of two steps, for each entry. With more, the guess cannot be close, and would take long to form."""
_FULL = 0.95
"""A diagonal with this share of its run is taken to end where it does, as at the end of a field."""


def widened(known: csr_array[Any], found: csr_array[Any], least: int = 1) -> csr_array[Any]:
    """Both patterns, and on a regular one, the rest of each diagonal on which `found` has new entries.

    A diagonal with fewer than `least` entries is left as it is.
    """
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
        seen = entries.row[offsets == diagonal].astype(np.int64)
        if len(seen) < least or (wraps and 2 * abs(diagonal) > width):  # the end of a diagonal that wraps
            continue
        rows = _whole_run(seen, int(diagonal), height)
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


def closed(pattern: csr_array[Any], usual: csr_array[Any]) -> csr_array[Any]:
    """For a pattern on a mesh that still grows: with what it seems to grow toward, if that is close.

    A row that reads a neighbor is read by it too at some state, and a limiter reaches the neighbors of the
    `usual` neighbors.
    """
    if pattern.shape[0] != pattern.shape[1]:
        return pattern
    guesses = [csr_array(pattern.T)]
    neighbors = csr_array(usual + usual.T)
    if (np.diff(neighbors.indptr).astype(np.int64) ** 2).sum() <= _MOST_PATHS * pattern.nnz:
        guesses.append(neighbors @ neighbors)
    for guess in guesses:
        both = csr_array(pattern + guess)
        if both.nnz <= _CLOSE * pattern.nnz:
            pattern = both
    return pattern


def _whole_run(rows: Integers, diagonal: int, height: int) -> Integers:
    """Every row that is like these. Interleaved fields and the ends of a grid's lines show as a period."""
    every = np.arange(height)
    if len(rows) < _ENOUGH_ROWS:
        return every
    small = np.flatnonzero(height % every[1 : isqrt(height) + 1] == 0) + 1
    least = 1 / _MOST_FIELDS if abs(diagonal) <= _MOST_FIELDS else 0.0  # a front may line up by chance
    best = np.ones(1, dtype=np.bool_)
    for period in np.union1d(small, height // small):
        seen = np.bincount(rows % period, minlength=period) > 0
        if len(rows) >= _ENOUGH_ROWS * seen.sum() and least <= seen.mean() < best.mean():
            best = seen
    run = every[best[every % len(best)]]
    between = run[(run >= rows[0]) & (run <= rows[-1])]
    return between if len(rows) >= max(_FULL * len(between), len(run) / _MOST_FIELDS) else run
