"""Checks of colors against a matrix: anyone's, or a result with its bound."""

from typing import Any

import numpy as np

from stencilcolor.checker.matrix.bounds import check_evidence
from stencilcolor.checker.matrix.recovery import require_recoverable
from stencilcolor.checker.report import Report
from stencilcolor.core.arguments import as_array, choice, recovery_option
from stencilcolor.core.arrays import Integers, count_colors
from stencilcolor.core.errors import InputError, InvalidColoring, brief, plural
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.results.coloring import Coloring, MatrixColoring
from stencilcolor.core.results.result import Result
from stencilcolor.core.search.budget import Budget


def check_colors(
    colors: Any, pattern: Any, required: Any, known: Any, partition: Any, recovery: Any, row_colors: Any
) -> Report:
    """Colors may have gaps and any shape. With `partition="row"` they are those of the rows."""
    if isinstance(colors, Coloring):
        if row_colors is not None:
            raise InputError("A coloring carries its own row colors. Leave row_colors out.")
        if partition is None:
            partition, recovery = colors.partition, recovery or colors.recovery
        partition = _partition(partition, recovery)[0]
        row_colors = colors.row_colors if partition in ("row", "both") else None
        colors = None if partition == "row" else colors.column_colors
    elif isinstance(colors, Result):
        raise InputError("A tile has no size. Color a grid with color_grid, and check that against a matrix.")
    if partition is None:
        partition = "column" if row_colors is None else "row" if colors is None else "both"
    partition, recovery = _partition(partition, recovery)
    if partition == "row" and row_colors is None:
        colors, row_colors = None, colors
    if partition != "both" and (colors if partition == "row" else row_colors) is not None:
        raise InputError(f'partition="{partition}" takes one set of colors. For two, use partition="both".')
    if partition == "both" and row_colors is None:
        raise InputError('partition="both" needs row_colors too, with -1 for a row that is in no seed.')

    entries = Entries.of(pattern, required, known)
    num_rows, num_columns = entries.shape
    by_column = np.full(num_columns, -1) if partition == "row" else _renumbered(colors, num_columns, "column")
    by_row = (
        _renumbered(row_colors, num_rows, "row") if partition in ("row", "both") else np.full(num_rows, -1)
    )
    require_recoverable(entries, by_column, by_row, partition, recovery)
    return Report(count_colors(by_column) + count_colors(by_row), 0, "unchecked")


def check_matrix(coloring: MatrixColoring, budget: Budget) -> bool:
    """Whether the bound is confirmed. Whatever is false about the result raises `InvalidColoring`."""
    entries = coloring.entries
    if coloring.columns.dtype.kind != "i" or coloring.rows.dtype.kind != "i":
        raise InvalidColoring("The colors of a result must be signed whole numbers.")
    try:
        partition, recovery = _partition(coloring.partition, coloring.recovery)
        by_column = _renumbered(coloring.columns, entries.shape[1], "column")
        by_row = _renumbered(coloring.rows, entries.shape[0], "row")
        if not (np.array_equal(by_column, coloring.columns) and np.array_equal(by_row, coloring.rows)):
            raise InvalidColoring("The colors of a result must count from 0 without gaps.")
        if partition != "both" and count_colors(by_column if partition == "row" else by_row):
            raise InvalidColoring(f'With partition="{partition}", the other side must have no colors.')
        require_recoverable(entries, by_column, by_row, partition, recovery)
    except InputError as error:
        raise InvalidColoring(str(error)) from None
    require_counts(coloring, count_colors(by_column) + count_colors(by_row))
    if partition == "row":
        entries, partition = entries.transposed(), "column"
    return check_evidence(coloring.bound, entries, partition, recovery, budget)


def require_counts(result: Result, count: int) -> None:
    """The result must state the `count` of colors that it has, and a bound that is no higher."""
    if result.num_colors != count:
        raise InvalidColoring(f"The result claims {brief(result.num_colors)} colors, but has {count:,}.")
    bound = result.bound.value
    if not isinstance(bound, int | np.integer) or not 0 <= bound <= count:
        raise InvalidColoring(f"The lower bound {brief(bound)} is false: {plural(count, 'color')} can do.")


def _partition(partition: Any, recovery: Any) -> tuple[str, str]:
    partition = choice("partition", partition, ("column", "row", "both", "symmetric"))
    return partition, recovery_option("direct" if recovery is None else recovery, partition)


def _renumbered(colors: Any, size: int, side: str) -> Integers:
    """Flat and without gaps, in the same order. -1 stays."""
    array = as_array(colors, f"The {side} colors").ravel()
    kind = array.dtype.kind
    if kind not in "biuf" or (kind == "f" and not (np.isfinite(array) & (array == np.floor(array))).all()):
        raise InputError(f"The {side} colors must be whole numbers, not {brief(colors)}.")
    if len(array) != size:
        raise InputError(f"The matrix has {plural(size, side)}, but there are colors for {len(array):,}.")
    if size and array.min() < -1:
        raise InputError(f"A color is 0 or more, or -1 for a {side} in no seed, not {int(array.min())}.")
    names, numbers = np.unique(array, return_inverse=True)
    return numbers - 1 if size and names[0] < 0 else numbers
