"""`verify`: picks the check that fits the result."""

from typing import Any

from stencilcolor.checker.report import Report
from stencilcolor.core.errors import InputError, brief


def verify(
    coloring: Any,
    pattern: Any = None,
    *,
    required: Any = None,
    known: Any = None,
    partition: str | None = None,
    recovery: str | None = None,
    row_colors: Any = None,
    time_limit: float | None = 30.0,
) -> Report:
    """Check a result and the evidence for its bound, or anyone's colors against a `pattern`.

    Raises `InvalidColoring` if an entry is lost or the bound is false. `time_limit` applies to the
    bound alone: past it, the report calls the bound unchecked.
    """
    # The package imports this module at once, and these would bring in numba.
    from stencilcolor.core.arguments import seconds
    from stencilcolor.core.results.coloring import Coloring, MatrixColoring
    from stencilcolor.core.results.grid_coloring import GridColoring
    from stencilcolor.core.results.result import Result
    from stencilcolor.core.results.tile import Tile
    from stencilcolor.core.search.budget import Budget

    budget = Budget(seconds(time_limit))
    if pattern is not None:
        from stencilcolor.checker.matrix.colors import check_colors

        if isinstance(coloring, Coloring) and required is None and known is None:
            required, known = _own_roles(coloring, pattern)
        return check_colors(coloring, pattern, required, known, partition, recovery, row_colors)
    if not isinstance(coloring, Result):
        raise InputError(f"To verify bare colors such as {brief(coloring)}, pass their matrix as pattern=.")
    if any(option is not None for option in (required, known, partition, recovery, row_colors)):
        raise InputError("A result carries its own problem. To check it against another, pass pattern= too.")
    if isinstance(coloring, Tile | GridColoring):
        from stencilcolor.checker.grid.rules import check_grid

        confirmed = check_grid(coloring, budget)
    else:
        from stencilcolor.checker.matrix.colors import check_matrix

        assert isinstance(coloring, MatrixColoring)
        confirmed = check_matrix(coloring, budget)
    return Report(coloring.num_colors, coloring.lower_bound, "confirmed" if confirmed else "unchecked")


def _own_roles(coloring: Any, pattern: Any) -> tuple[Any, Any]:
    """A partial coloring is asked for the entries that it was made for, where the pattern has them."""
    from stencilcolor.core.problem.couplings import Role
    from stencilcolor.core.problem.entries import Entries

    own, other = coloring.entries, Entries.of(pattern).pattern()
    if own.shape != other.shape:
        return None, None
    required = own.pattern(Role.REQUIRED).multiply(other) if (own.roles == Role.IGNORED).any() else None
    return required, own.pattern(Role.KNOWN).multiply(other)
