"""`verify`: picks the check that fits the result."""

from __future__ import annotations

from numpy.typing import ArrayLike

from stencilcolor.checker.grid.bounds import check_bound
from stencilcolor.checker.grid.domains import check_domain
from stencilcolor.checker.grid.form import check_form
from stencilcolor.checker.grid.rules import check_rule
from stencilcolor.checker.grid.symmetric import check_symmetric_grid
from stencilcolor.checker.matrix.colors import check_colors, check_matrix
from stencilcolor.checker.report import Report
from stencilcolor.core.arguments import seconds
from stencilcolor.core.errors import InputError, brief
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.results.coloring import Coloring, MatrixColoring
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.results.result import Result
from stencilcolor.core.results.tile import Tile
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.types import MatrixLike, Partition, Recovery


def verify(
    coloring: Result | ArrayLike | None,
    pattern: MatrixLike | None = None,
    *,
    required: MatrixLike | None = None,
    known: MatrixLike | None = None,
    partition: Partition | None = None,
    recovery: Recovery | None = None,
    row_colors: ArrayLike | None = None,
    time_limit: float | None = 30.0,
) -> Report:
    """Check a result and the evidence for its bound, or anyone's colors against a pattern.

    The checker shares no search with the solvers. It checks a grid's rule, not its points, so a huge grid
    takes no longer than a small one.

    Parameters
    ----------
    coloring : Tile, GridColoring, MatrixColoring or array_like
        A result, or one whole number for each column, with -1 for a column in no seed. Such bare colors
        may have gaps and any shape, and need `pattern`.
    pattern : sparse matrix or array_like, optional
        The matrix to check the colors against, in place of a result's own problem. No bound is checked
        then. All of the following but `time_limit` need it.
    required : sparse matrix or array_like, optional
        A mask of the entries that must be recovered. By default all, or those that the result was made for.
    known : sparse matrix or array_like, optional
        Constant entries, which spoil no others.
    partition : {"column", "row", "symmetric", "both"}, optional
        What the colors belong to. By default the result's own, or else the sides that have colors.
    recovery : {"direct", "substitution"}, optional
        How entries are read from the products. "substitution" needs ``partition="symmetric"``.
    row_colors : array_like, optional
        One color for each row, beside bare column colors or with ``coloring=None``.
    time_limit : float or None, default 30
        Seconds for the bound, past which the report calls it unchecked. Colors are always checked in full.

    Returns
    -------
    Report
        The count of colors, and whether the bound is confirmed.

    Raises
    ------
    InvalidColoring
        If a required entry is lost, the count is wrong, or the evidence does not show the bound.
    InputError
        If the arguments do not fit each other, or the rule is too large to check.

    Examples
    --------
    >>> import stencilcolor as sc
    >>> print(sc.verify(sc.color_grid(sc.star(2), (1000, 1000))))
    Valid, with 5 colors. The proof that this is the minimum is confirmed.

    Colors from elsewhere are checked against their matrix:

    >>> pattern = [[1, 1, 0], [0, 1, 1]]
    >>> print(sc.verify([0, 1, 0], pattern))
    Valid, with 2 colors.
    >>> try:
    ...     sc.verify([0, 0, 1], pattern)
    ... except sc.InvalidColoring as error:
    ...     print(error)
    The entry (0, 0) cannot be read: in row 0, columns 0 and 1 share a color.
    """
    budget = Budget(seconds(time_limit))
    if pattern is not None:
        if isinstance(coloring, Coloring) and required is None and known is None:
            required, known = _own_roles(coloring, pattern)
        return check_colors(coloring, pattern, required, known, partition, recovery, row_colors)
    if not isinstance(coloring, Result):
        raise InputError(f"To verify bare colors such as {brief(coloring)}, pass their matrix as pattern=.")
    if any(option is not None for option in (required, known, partition, recovery, row_colors)):
        raise InputError("A result carries its own problem. To check it against another, pass pattern= too.")
    confirmed = _check_result(coloring, budget)
    return Report(coloring.num_colors, coloring.lower_bound, "confirmed" if confirmed else "unchecked")


def _check_result(result: Result, budget: Budget) -> bool:
    """Raise if the colors are invalid or the bound is false. True if the bound is confirmed."""
    if isinstance(result, MatrixColoring):
        return check_matrix(result, budget)
    assert isinstance(result, Tile | GridColoring)
    check_form(result)
    if isinstance(result, GridColoring) and result.domain:
        return check_domain(result, budget)
    if isinstance(result, GridColoring) and result.partition == "symmetric":
        return check_symmetric_grid(result, budget)
    check_rule(result)
    if isinstance(result, Tile):
        return check_bound(result.bound, result.stencil, Grid.endless(result.stencil), budget)
    return check_bound(result.bound, result.colored_stencil, result.grid, budget)


def _own_roles(coloring: Coloring, pattern: MatrixLike) -> tuple[MatrixLike | None, MatrixLike | None]:
    """A partial coloring is asked for the entries that it was made for, where the pattern has them."""
    own, other = coloring.entries, Entries.of(pattern).pattern()
    if own.shape != other.shape:
        return None, None
    required = own.pattern(Role.REQUIRED).multiply(other) if (own.roles == Role.IGNORED).any() else None
    return required, own.pattern(Role.KNOWN).multiply(other)
