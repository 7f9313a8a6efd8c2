"""From the arrays that a file holds to a matrix, with every index checked."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array

from stencilcolor.core.arrays import Array, Indices
from stencilcolor.core.errors import InputError

DAMAGED = "The file is damaged: copy or write it again."


def uncompressed(pointers: Array, indices: Array, lines: int, side: int) -> tuple[Indices, Indices]:
    """The line and the place of each entry of a compressed matrix, all counted from 0."""
    is_rising = len(pointers) == lines + 1 and pointers[0] == 0 and (pointers[:-1] <= pointers[1:]).all()
    if not is_rising or pointers[-1] != len(indices):
        raise InputError(f"The lengths of the rows or columns do not add up to the entries. {DAMAGED}")
    if len(indices) and not 0 <= indices.min() <= indices.max() < side:
        raise InputError(f"An index lies outside the matrix. {DAMAGED}")
    lengths: Array = np.diff(pointers.astype(np.int64))
    return np.repeat(np.arange(lines, dtype=np.int32), lengths), indices.astype(np.int32)


def assembled(
    rows: Array, columns: Array, values: Array | None, shape: tuple[int, int], symmetry: str = "general"
) -> csr_array[Any]:
    """Duplicates are summed. Without `values`, every entry is 1. `symmetry` is a word of Matrix Market."""
    data = np.ones(len(rows)) if values is None else values
    if symmetry != "general":
        if values is not None:
            _require_one_triangle(rows, columns, shape[0], symmetry)
        off = rows != columns
        images = data[off]
        if symmetry != "symmetric":
            images = images.conj() if symmetry == "hermitian" else -images
        rows, columns = np.concatenate([rows, columns[off]]), np.concatenate([columns, rows[off]])
        data = np.concatenate([data, images])
    matrix = csr_array(coo_array((data, (rows, columns)), shape=shape))
    if values is None:
        matrix.data[:] = 1
    return matrix


def _require_one_triangle(rows: Array, columns: Array, size: int, symmetry: str) -> None:
    """Either triangle may hold an entry, but one that both held would count twice."""
    above, below, side = rows < columns, rows > columns, np.int64(size)
    if above.any() and below.any():
        twice = np.intersect1d(rows[below] * side + columns[below], columns[above] * side + rows[above])
        if len(twice):
            row, column = (int(index) + 1 for index in divmod(twice[0], side))
            raise InputError(
                f"The header says {symmetry}, but both ({row}, {column}) and ({column}, {row}) are "
                "stored. Keep one triangle, or declare a general matrix in the header."
            )
