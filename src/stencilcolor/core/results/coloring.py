"""Colorings of the columns or rows of a matrix, and their use."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from stencilcolor.core.arguments import choice
from stencilcolor.core.arrays import Array, Colors, Integers, count_colors, frozen, without_gaps
from stencilcolor.core.decompression.direct import (
    checked_products,
    direct_sources,
    seed_matrix,
    with_constants,
)
from stencilcolor.core.errors import shape_text
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.results.result import Result

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from stencilcolor.core.decompression.substitution import Substitution


class Coloring(Result):
    """Column and row colors each count from 0, and `num_colors` is the sum of both counts."""

    @property
    @abstractmethod
    def entries(self) -> Entries:
        """The pattern that was colored, with the role of each entry."""

    @property
    @abstractmethod
    def column_colors(self) -> Colors:
        """Flat and read-only. -1 marks a column that is in no seed."""

    @property
    @abstractmethod
    def row_colors(self) -> Colors:
        """Flat and read-only. -1 marks a row that is in no seed."""

    def seed(self, side: str = "column") -> Array:
        """The dense seed: (columns, colors) for `J @ seed`, or (colors, rows) for `seed @ J`."""
        if choice("side", side, ("column", "row")) == "row":
            return seed_matrix(self.row_colors).T
        return seed_matrix(self.column_colors)

    def decompress(self, columns: Any = None, rows: Any = None) -> csr_array[Any]:
        """The required and known entries, from `J @ seed()` and, with row colors, `seed("row") @ J`."""
        if self.partition == "row" and rows is None:
            columns, rows = None, columns
        products = checked_products(self.entries, self.column_colors, self.row_colors, columns, rows)
        if self.recovery == "substitution":
            values = self._substitution.values(products.columns)
        elif products.rows.size:
            values = np.concatenate([products.columns.ravel(), products.rows.ravel()])[self._sources]
        else:
            values = products.columns.ravel()[self._sources]
        return with_constants(self.entries, self.entries.roles == Role.REQUIRED, values)

    @cached_property
    def _sources(self) -> Integers:
        required = self.entries.roles == Role.REQUIRED
        symmetric = self.partition == "symmetric"
        return direct_sources(self.entries, self.column_colors, self.row_colors, required, symmetric)

    @cached_property
    def _substitution(self) -> Substitution:
        from stencilcolor.core.decompression.substitution import Substitution

        return Substitution(self.entries, self.column_colors)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MatrixColoring(Coloring):
    problem: Entries
    columns: Colors
    rows: Colors

    @classmethod
    def of(
        cls, problem: Entries, columns: Array | None, rows: Array | None = None, **facts: Any
    ) -> MatrixColoring:
        """Close any gaps in the colors and count them. None is an unused side."""
        by_column, by_row = (
            np.full(size, -1, dtype=np.int8) if colors is None else without_gaps(colors)
            for colors, size in ((columns, problem.shape[1]), (rows, problem.shape[0]))
        )
        count = count_colors(by_column) + count_colors(by_row)
        return cls(problem=problem, columns=by_column, rows=by_row, num_colors=count, **facts)

    @property
    def entries(self) -> Entries:
        return self.problem

    @property
    def column_colors(self) -> Colors:
        return frozen(self.columns)

    @property
    def row_colors(self) -> Colors:
        return frozen(self.rows)

    @property
    def subject(self) -> str:
        return f"{shape_text(self.problem.shape)} matrix"

    def details(self) -> dict[str, str]:
        lines = super().details()
        if self.partition == "both":
            lines["partition"] = (
                f"both: {count_colors(self.columns)} for columns, {count_colors(self.rows)} for rows"
            )
        return lines
