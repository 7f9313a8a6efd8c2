"""Entries that can join the factors without causing fill: the two rules of Lülfesmann's chapter 4."""

from __future__ import annotations

import numpy as np

from stencilcolor.core.arrays import Flags, Indices
from stencilcolor.core.errors import InputError
from stencilcolor.core.kernels import kernel
from stencilcolor.core.limits import MAX_INDEX
from stencilcolor.preconditioning.symbolic import SLICE, Rows


def with_additional(filled: Rows, candidates: Rows, order: Indices, cautious: bool) -> Rows:
    """The pattern `filled`, and those candidates that cause no fill. They are tried in `order`.

    In the elimination, an entry (i, j) below the diagonal multiplies each (j, l) above it and lands
    on (i, l). The cautious rule takes an entry that multiplies nothing. The other takes one whose
    products all land in the pattern, and tries the rest again until no more can join.
    """
    by_row, present, waiting = _merged(filled, candidates)
    by_column, row_places = _transposed(by_row)
    waiting, rows = waiting[order], by_row.rows()
    while True:
        done = 0
        while done < len(waiting):
            done = _admit(by_row, by_column, row_places, rows, waiting, done, cautious, present)
        left = waiting[~present[waiting]]
        if cautious or len(left) == len(waiting):
            return by_row.select(present)
        waiting = left


def _merged(filled: Rows, candidates: Rows) -> tuple[Rows, Flags, Indices]:
    """The union of both patterns, which of its entries `filled` has, and the places of the candidates."""
    room = len(filled.columns) + len(candidates.columns)
    if room > MAX_INDEX:
        raise InputError(f"The factors would have more than {MAX_INDEX:,} entries. Choose a lower level.")
    union = Rows(np.zeros_like(filled.start), np.empty(room, dtype=np.int32))
    present, places = np.zeros(room, dtype=np.bool_), np.empty_like(candidates.columns)
    _merge(filled, candidates, union, present, places)
    count = union.start[-1]
    return Rows(union.start, union.columns[:count]), present[:count], places


def _transposed(pattern: Rows) -> tuple[Rows, Indices]:
    """The transpose, and for each of its entries the place in `pattern`."""
    from scipy.sparse import csr_array

    places = np.arange(len(pattern.columns), dtype=np.int32)
    mirror = csr_array((places, pattern.columns, pattern.start), shape=(pattern.size,) * 2).tocsc()
    start, rows = (part.astype(np.int32, copy=False) for part in (mirror.indptr, mirror.indices))
    return Rows(start, rows), mirror.data


@kernel
def _merge(filled: Rows, candidates: Rows, union: Rows, present: Flags, places: Indices) -> None:
    size, place = len(union.start) - 1, 0
    for row in range(size):
        old, new = filled.start[row], candidates.start[row]
        while old < filled.start[row + 1] or new < candidates.start[row + 1]:
            stored = filled.columns[old] if old < filled.start[row + 1] else size
            offered = candidates.columns[new] if new < candidates.start[row + 1] else size
            union.columns[place] = min(stored, offered)
            if stored <= offered:
                present[place] = True
                old += 1
            if offered <= stored:
                places[new] = place
                new += 1
            place += 1
        union.start[row + 1] = place


@kernel
def _admit(
    by_row: Rows,
    by_column: Rows,
    row_places: Indices,
    rows: Indices,
    waiting: Indices,
    done: int,
    cautious: bool,
    present: Flags,
) -> int:
    """Try `waiting[done:]` for one slice of work, and return how many have been tried.

    An entry above the diagonal is one below it in the transpose. `row_places` leads back from there.
    """
    work = 0
    while done < len(waiting) and work < SLICE:
        place = waiting[done]
        row, column = rows[place], by_row.columns[place]
        below = row > column
        start, others = by_row if below else by_column
        line, pivot = max(row, column), min(row, column)
        fits = True
        factor = start[pivot + 1] - 1
        while fits and others[factor] > pivot:
            if present[factor if below else row_places[factor]]:
                target, stop = start[line], start[line + 1] - 1
                while target < stop:
                    middle = (target + stop) // 2
                    target, stop = (middle + 1, stop) if others[middle] < others[factor] else (target, middle)
                lands = others[target] == others[factor] and present[target if below else row_places[target]]
                fits = lands and not cautious
            factor, work = factor - 1, work + 4
        present[place] |= fits
        done, work = done + 1, work + 4
    return done
