"""The entries that the products of a coloring reveal, required or not."""

from __future__ import annotations

from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from stencilcolor.core.arrays import Array, Flags
from stencilcolor.core.decompression.direct import readable_by_column, readable_by_row
from stencilcolor.core.decompression.plans import plan_decompression
from stencilcolor.core.decompression.products import Products
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.results.coloring import Coloring


class RevealedEntries:
    """The required and known entries, and the ignored ones that happen to stand alone in a product."""

    def __init__(self, coloring: Coloring) -> None:
        entries, columns, rows = coloring.entries, coloring.column_colors, coloring.row_colors
        alone = readable_by_column(entries, columns)
        alone |= readable_by_row(entries, columns if coloring.partition == "symmetric" else rows)
        wanted = replace(entries, roles=np.where(alone, np.int8(Role.REQUIRED), entries.roles))
        self.flags: Flags = wanted.roles != int(Role.IGNORED)
        self._plan = plan_decompression(wanted, columns, rows, coloring.partition, coloring.recovery)

    def values(self, products: Products, known: csr_array[Any] | None) -> Array:
        """One for each entry of the matrix, in double precision, and 0 where none is revealed.

        `known` has new values for the coloring's known entries.
        """
        data = self._plan.read(
            chain(products.columns.T, products.rows),
            np.ones(self._plan.shape[1]),
            self._plan.known if known is None else known,
        )
        values = np.zeros(len(self.flags), dtype=data.dtype)
        values[self.flags] = data
        return values
