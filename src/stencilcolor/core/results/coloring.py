"""Colorings of the columns or rows of a matrix, and their use."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from stencilcolor.core.arguments import choice
from stencilcolor.core.arrays import Array, Colors, count_colors, frozen, without_gaps
from stencilcolor.core.decompression.products import checked_products, seed_matrix
from stencilcolor.core.errors import shape_text
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.results.result import Result
from stencilcolor.core.types import MatrixLike, Side

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from stencilcolor.core.decompression.plans import DecompressionPlan


class Coloring(Result):
    """Colors for the columns or rows of a matrix: what `GridColoring` and `MatrixColoring` share.

    Columns of one color share a product with the matrix. `seed` gives the vectors to multiply by, and
    `decompress` turns the products into the matrix. `Jacobian` does both for a function. Column and row
    colors each count from 0 without gaps, and `num_colors` is the sum of both counts.

    Attributes
    ----------
    num_colors : int
        The colors used. Each costs one product with the matrix, or one evaluation of the function.
    lower_bound : int
        How many colors are proven to be necessary.
    optimal : bool
        Whether the two are equal, for this `partition` and `recovery`.
    reason : str
        Why fewer than `lower_bound` colors cannot do.
    method : str
        What found the colors.
    partition, recovery : str
        As asked for.
    cut_short : bool
        Whether the time limit stopped the search. Only then can a second run give other colors.
    statistics : mapping
        Counts that the method kept, by name.

    Examples
    --------
    >>> import stencilcolor as sc
    >>> J = 3.0 * sc.star(1).pattern(100)
    >>> coloring = sc.color_matrix(J)
    >>> coloring.num_colors, coloring.optimal
    (3, True)
    >>> (coloring.decompress(J @ coloring.seed()) != J).nnz
    0
    """

    @property
    @abstractmethod
    def entries(self) -> Entries:
        """The pattern that was colored, with the role of each entry."""

    @property
    @abstractmethod
    def column_colors(self) -> Colors:
        """The color of each column, flat and read-only. -1 marks a column that is in no seed."""

    @property
    @abstractmethod
    def row_colors(self) -> Colors:
        """The color of each row, flat and read-only. -1 marks a row that is in no seed."""

    def seed(self, side: Side = "column") -> Array:
        """Build the dense matrix of zeros and ones that adds up the columns, or rows, of each color.

        Parameters
        ----------
        side : {"column", "row"}, default "column"
            Which colors to use.

        Returns
        -------
        numpy.ndarray
            Of shape (columns, colors) for ``J @ seed``, or (colors, rows) for ``seed @ J``.

        Raises
        ------
        InputError
            If `side` is unknown, or the seed would not fit in memory.

        Examples
        --------
        >>> import stencilcolor as sc
        >>> coloring = sc.color_grid(sc.star(2), (20, 30))
        >>> coloring.seed().shape
        (600, 5)
        """
        if choice("side", side, ("column", "row")) == "row":
            return seed_matrix(self.row_colors).T
        return seed_matrix(self.column_colors)

    def decompress(self, columns: MatrixLike | None = None, rows: MatrixLike | None = None) -> csr_array[Any]:
        """Recover a matrix from its products with the seeds.

        Parameters
        ----------
        columns : array_like, optional
            ``J @ seed()``. With a row partition, the one product ``seed("row") @ J`` may stand here.
        rows : array_like, optional
            ``seed("row") @ J``, if there are row colors.

        Returns
        -------
        scipy.sparse.csr_array
            The required and the known entries.

        Raises
        ------
        InputError
            If a product is missing, or has the wrong shape.

        Examples
        --------
        >>> import stencilcolor as sc
        >>> J = [[1.0, 2.0, 0.0], [0.0, 3.0, 4.0]]
        >>> coloring = sc.color_matrix(J)
        >>> coloring.decompress(J @ coloring.seed()).toarray()
        array([[1., 2., 0.],
               [0., 3., 4.]])
        """
        if self.partition == "row" and rows is None:
            columns, rows = None, columns
        plan = self.plan
        products = checked_products(plan.shape, self.column_colors, self.row_colors, columns, rows)
        return plan.matrix(plan.read_all(products, plan.known))

    @cached_property
    def plan(self) -> DecompressionPlan:
        """Internal: where each entry is read, worked out once."""
        from stencilcolor.core.decompression.plans import plan_decompression  # it loads SciPy

        return plan_decompression(
            self.entries, self.column_colors, self.row_colors, self.partition, self.recovery
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MatrixColoring(Coloring):
    """A `Coloring` of a matrix, with a stored color for each column and row.

    `color_matrix` returns one. See `Coloring` for the count, the bound and the other attributes.

    Examples
    --------
    >>> import stencilcolor as sc
    >>> coloring = sc.color_matrix([[1, 1, 0], [0, 1, 1]], method="natural")
    >>> coloring
    <MatrixColoring of 2x3 matrix: 2 colors, proven minimal>
    >>> coloring.column_colors.tolist(), coloring.row_colors.tolist()
    ([0, 1, 0], [-1, -1])
    """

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
        """The pattern that was colored, with the role of each entry."""
        return self.problem

    @property
    def column_colors(self) -> Colors:
        """The color of each column, flat and read-only. -1 marks a column that is in no seed."""
        return frozen(self.columns)

    @property
    def row_colors(self) -> Colors:
        """The color of each row, flat and read-only. -1 marks a row that is in no seed."""
        return frozen(self.rows)

    @property
    def subject(self) -> str:
        """What was colored, in a few words."""
        return f"{shape_text(self.problem.shape)} matrix"

    def details(self) -> dict[str, str]:
        """The lines that follow the verdict, by label."""
        lines = super().details()
        if self.partition == "both":
            lines["partition"] = (
                f"both: {count_colors(self.columns)} for columns, {count_colors(self.rows)} for rows"
            )
        return lines
