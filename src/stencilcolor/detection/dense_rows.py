"""Rows that read a large share of the inputs: finding them in a few calls, and naming them."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from stencilcolor.core.arrays import Flags, Integers
from stencilcolor.core.errors import InputError, plural
from stencilcolor.detection.group_testing import Candidates
from stencilcolor.detection.states import State

_FEW_COLUMNS = 100
"""Up to here, a call for each column is cheap, and no row counts as dense."""
_DENSE_SHARE = 1 / 4
"""Of the columns. A row that reads more leaves a column coloring little to save."""
_TESTS, _TESTED_INPUTS = 12, 16
"""A row is dense if each of so many random sets changes it. One that reads a quarter of the inputs passes
nine times in ten, and one that reads a twentieth once in a thousand."""
_SINGLE_COLUMNS = 512
"""Up to this many inputs, dense rows get their exact entries, by one call for each."""
_BLOCKS = 64
"""With more, a dense row gets the whole of each of these blocks in which it reads anything."""
_MOST_ENTRIES = 20_000_000
"""In all dense rows together, unless they are few. More would take gigabytes to color and to fill."""
_FEW_ROWS = 10
"""Dense rows that take no more room than the rest of a usual pattern."""
_NAMED = 5
"""Rows that a message lists."""


def find_dense_rows(state: State, random: np.random.Generator) -> Flags:
    size = len(state.base)
    dense, passed = np.full(len(state.value), size > _FEW_COLUMNS), 0
    for _ in range(_TESTS):
        if not dense.any():
            break
        group = np.zeros(size, dtype=np.bool_)
        group[random.choice(size, _TESTED_INPUTS, replace=False)] = True
        if (rows := next(state.changes([group]))) is not None:
            dense &= rows
            passed += 1
    return dense if 2 * passed > _TESTS else np.zeros_like(dense)


def dense_entries(state: State, rows: Flags) -> csr_array[Any]:
    """A pattern that holds every entry of these rows."""
    size, count = len(state.base), int(rows.sum())
    if count > _FEW_ROWS and count * size > _MOST_ENTRIES:
        raise InputError(
            f"{named(np.flatnonzero(rows))} much of x, which makes up to {count * size:,} entries. Sums over "
            "all inputs, FFTs and inner solves do that. Leave such terms out of f, give each sum an unknown "
            "of its own, or use a solver that needs only products with the Jacobian."
        )
    candidates = Candidates.everything(rows, size, size if size <= _SINGLE_COLUMNS else _BLOCKS)
    candidates.test(state, np.arange(candidates.num_blocks, dtype=np.int32))
    return candidates.matrix()


def dense_rows_of(pattern: csr_array[Any]) -> Integers:
    width = pattern.shape[1]
    return np.flatnonzero((np.diff(pattern.indptr) > _DENSE_SHARE * width) & (width > _FEW_COLUMNS))


def named(rows: Integers) -> str:
    """The start of a sentence: these rows read ..."""
    if len(rows) == 1:
        return f"Row {rows[0]} reads"
    if len(rows) <= _NAMED:
        return f"Rows {', '.join(map(str, rows[:-1]))} and {rows[-1]} read"
    return f"Rows {', '.join(map(str, rows[:_NAMED]))} and {plural(len(rows) - _NAMED, 'other')} read"
