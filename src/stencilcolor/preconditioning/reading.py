"""Which entries the products of a coloring reveal, required or not, and their values."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Flags, Indices
from stencilcolor.core.decompression.direct import (
    Products,
    checked_products,
    readable_by_column,
    readable_by_row,
)
from stencilcolor.core.errors import InvalidColoring
from stencilcolor.core.kernels import kernel
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.results.coloring import Coloring
from stencilcolor.preconditioning.symbolic import Rows


class Sample(NamedTuple):
    """All that is known of one matrix: its products with the seeds, and the values of its known entries."""

    products: Products
    constants: Array


class Reading:
    """Reads any of the entries in `revealed`, among which are the required and the known ones."""

    def __init__(self, coloring: Coloring) -> None:
        self._coloring, entries = coloring, coloring.entries
        mirrored = coloring.partition == "symmetric"
        self._column_colors = coloring.column_colors.astype(np.int32)
        self._row_colors = self._column_colors if mirrored else coloring.row_colors.astype(np.int32)
        self._by_column = readable_by_column(entries, self._column_colors)
        self._direct = self._by_column | readable_by_row(entries, self._row_colors)
        self.revealed: Flags = self._direct | (entries.roles != int(Role.IGNORED))
        self._substitution = None
        if coloring.recovery == "substitution":
            from stencilcolor.core.decompression.substitution import Substitution

            self._substitution = Substitution(entries, coloring.column_colors)
        elif len(lost := np.flatnonzero((entries.roles == int(Role.REQUIRED)) & ~self._direct)):
            row, column = entries.rows()[lost[0]], entries.indices[lost[0]]
            raise InvalidColoring(f"The entry ({row}, {column}) is in no product on its own.")

    def values(self, sample: Sample, wanted: Flags) -> Array:
        """In CSR order, and in double precision."""
        coloring = self._coloring
        entries = replace(coloring.entries, constants=sample.constants)
        columns, rows = checked_products(
            entries, coloring.column_colors, coloring.row_colors, *sample.products
        )
        kind = np.complex128 if columns.dtype.kind == "c" else np.float64
        rows = columns.T if coloring.partition == "symmetric" else rows
        values = np.zeros(np.count_nonzero(wanted), dtype=kind)
        _gather(
            Rows(entries.indptr, entries.indices),
            wanted,
            self._by_column,
            self._direct,
            self._column_colors,
            self._row_colors,
            Products(np.ascontiguousarray(columns, dtype=kind), np.ascontiguousarray(rows, dtype=kind)),
            values,
        )
        if len(sample.constants):
            known = entries.roles == int(Role.KNOWN)
            values[known[wanted]] = sample.constants[wanted[known]]
        if self._substitution:
            required = entries.roles == int(Role.REQUIRED)
            values[required[wanted]] = self._substitution.values(columns)[wanted[required]]
        return values


@kernel
def _gather(
    matrix: Rows,
    wanted: Flags,
    by_column: Flags,
    direct: Flags,
    column_colors: Indices,
    row_colors: Indices,
    products: Products,
    values: Array,
) -> None:
    count = 0
    for row in range(len(matrix.start) - 1):
        for entry in range(matrix.start[row], matrix.start[row + 1]):
            if wanted[entry]:
                column = matrix.columns[entry]
                if by_column[entry]:
                    values[count] = products.columns[row, column_colors[column]]
                elif direct[entry]:
                    values[count] = products.rows[row_colors[row], column]
                count += 1
