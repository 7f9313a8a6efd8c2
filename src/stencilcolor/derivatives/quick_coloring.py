"""Colorings for a user who waits for a Jacobian: a short search, which the clock never stops."""

from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.coloring import MatrixColoring
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.types import Layout, MatrixLike, Periodic, Shape
from stencilcolor.grid.columns import color_columns_of_grid
from stencilcolor.matrix.columns.solve import color_columns

_LEAST_SECONDS, _MOST_SECONDS = 0.3, 5.0
"""What a search is planned for, in seconds' worth of steps."""
_SECONDS_OF_AN_ENTRY = 4e-7
"""A color less saves a call in every Jacobian, and calls cost in proportion to the entries."""


class _StepsOnly(Budget):
    """The steps of a budget of these seconds, however long they take."""

    def remaining(self) -> float:
        return 0.0 if self.expired() else float("inf")

    def expired(self) -> bool:
        return self._cancelled or (self._parent is not None and self._parent.expired())

    def child(self, seconds: float = float("inf"), steps: float | None = None) -> Budget:
        return _StepsOnly(seconds, self.n_jobs, self, steps)


def _budget(num_entries: int) -> Budget:
    return _StepsOnly(min(_LEAST_SECONDS + _SECONDS_OF_AN_ENTRY * num_entries, _MOST_SECONDS))


def color_quickly(pattern: MatrixLike, *, symmetric: bool) -> MatrixColoring:
    entries = Entries.of(pattern)
    budget = _budget(len(entries.indices))
    if symmetric:
        from stencilcolor.matrix.symmetric import color_symmetric

        return color_symmetric(entries, "auto", "direct", budget)
    return color_columns(entries, "auto", budget)


def color_grid_quickly(
    stencil: Stencil, shape: Shape, periodic: Periodic, layout: Layout, *, symmetric: bool
) -> GridColoring:
    grid = Grid.of(stencil, shape, periodic, layout)
    budget = _budget(len(stencil.couplings) * grid.size // grid.num_fields)
    if symmetric:
        from stencilcolor.grid.symmetric.search import color_symmetric_grid

        return color_symmetric_grid(stencil, grid, "auto", "direct", budget)
    return color_columns_of_grid(stencil, grid, "auto", budget)


def color_both_quickly(pattern: MatrixLike) -> MatrixColoring:
    from stencilcolor.matrix.two_sided import color_both

    entries = Entries.of(pattern)
    return color_both(entries, "auto", _budget(len(entries.indices)))
