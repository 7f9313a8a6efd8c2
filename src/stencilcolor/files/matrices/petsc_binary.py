"""The binary files of PETSc's `MatView`: big-endian sizes, row lengths, columns and values."""

from __future__ import annotations

from gzip import GzipFile
from io import BufferedReader
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from stencilcolor.core.arrays import Array
from stencilcolor.core.errors import InputError, plural
from stencilcolor.files.matrices.assembly import DAMAGED, assembled, uncompressed
from stencilcolor.files.matrices.formats import PETSC_MATRIX
from stencilcolor.files.matrices.limits import require_plausible_size
from stencilcolor.files.matrices.petsc_values import VALUE_BYTES, decoded

_CLASS_IDS = range(1211211, 1211226)
"""What may follow a matrix: another one, a vector, an index set and so on."""


def read_petsc(file: BufferedReader | GzipFile, size: int) -> csr_array[Any]:
    """The first matrix of a file of `size` bytes."""
    width = 4 if file.read(4) == PETSC_MATRIX.to_bytes(4) else 8
    file.seek(width)
    integer = np.dtype(f">i{width}")

    def take(count: int, kind: np.dtype[Any]) -> Array:
        if count * kind.itemsize > size - file.tell():
            raise InputError("The PETSc file is cut off. Copy or write it again.")
        return np.frombuffer(file.read(count * kind.itemsize), kind).astype(kind.newbyteorder("="))

    height, columns, stored = take(3, integer).tolist()
    if stored == -1:
        raise InputError(
            "The file holds a matrix in PETSc's native dense format, which is not read. "
            "Write it without PETSC_VIEWER_NATIVE."
        )
    if min(height, columns, stored) < 0:
        raise InputError(f"The matrix has a negative size. {DAMAGED}")
    require_plausible_size((height, columns), stored)
    pointers = np.append(0, np.cumsum(take(height, integer), dtype=np.int64))
    places = uncompressed(pointers, take(stored, integer), height, columns)
    first = file.tell()
    for length in VALUE_BYTES:  # the file does not say how PETSc was built, so see where the values end
        end = first + stored * length
        if end == size or (end < size and file.seek(end) and int.from_bytes(file.read(width)) in _CLASS_IDS):
            file.seek(first)
            return assembled(*places, decoded(file.read(end - first), length), (height, columns))
    raise InputError(
        f"The PETSc file has {size - first:,} bytes for {plural(stored, 'value')}, which fits no type of "
        "number. It is cut off or damaged: copy or write it again."
    )
