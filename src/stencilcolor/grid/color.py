"""`find_tile` and `color_grid`: checking the arguments, and choosing the solver."""

from dataclasses import replace
from typing import Any

from stencilcolor.core.arguments import choice, recovery_option, reveal_option, seconds, worker_count
from stencilcolor.core.errors import InputError
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil, as_stencil
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.results.tile import Tile
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.types import Recovery
from stencilcolor.grid.columns import ColumnSolver, color_columns_of_grid

TILE_METHODS = ("auto", "lattice", "search", "extract")
GRID_METHODS = (*TILE_METHODS, "separator")


def find_tile(
    stencil: Stencil, *, method: str = "auto", time_limit: float | None = 5.0, n_jobs: int = 1
) -> Tile:
    """A periodic column coloring with as few colors as can be found, valid on an open grid of any size.

    `method` is "lattice" for a formula, "search" for a sheared tile, or "extract" for a block of a small
    colored grid. "auto" runs the cheapest first and prefers a formula when it ties.
    """
    stencil, method = as_stencil(stencil), choice("method", method, TILE_METHODS)
    budget = Budget(seconds(time_limit), worker_count(n_jobs))
    incumbent = ColumnSolver(stencil, Grid.endless(stencil), method, budget).solve()
    assert isinstance(incumbent.best, Lattice)
    return Tile(
        stencil=stencil,
        rule=incumbent.best,
        num_colors=incumbent.num_colors,
        bound=incumbent.bound,
        method=incumbent.method,
        cut_short=budget.cut_short,
    )


def color_grid(
    stencil: Stencil,
    shape: Any,
    periodic: Any = False,
    layout: str = "interleaved",
    *,
    partition: str = "column",
    recovery: Recovery = "direct",
    reveal: bool | int = False,
    method: str = "auto",
    time_limit: float | None = 5.0,
    n_jobs: int = 1,
) -> GridColoring:
    """The fewest colors that can be found for the stencil on this grid, as a rule that builds no array.

    `periodic` is one bool, or one for each axis. `partition` is "column", "row" or "symmetric", and the
    last may use `recovery="substitution"`. `reveal=True` recolors to expose the most entries beyond the
    required ones, and a number lets it spend up to that many colors. Besides the methods of `find_tile`
    there is "separator".
    """
    stencil = as_stencil(stencil)
    grid = Grid.of(stencil, shape, periodic, layout)
    if isinstance(partition, str) and partition.lower() == "both":
        raise InputError(
            'Two sides are for matrices. Use color_matrix(stencil.pattern(shape), partition="both").'
        )
    partition = choice("partition", partition, ("column", "row", "symmetric"))
    recovery = recovery_option(recovery, partition)
    method, reveal = choice("method", method, GRID_METHODS), reveal_option(reveal, partition)
    budget = Budget(seconds(time_limit), worker_count(n_jobs))

    if partition == "symmetric":
        from stencilcolor.grid.symmetric.search import color_symmetric_grid

        return color_symmetric_grid(stencil, grid, method, recovery, budget)

    share = budget if reveal is False else budget.child(budget.seconds / 2)
    if partition == "row":
        coloring = color_columns_of_grid(stencil.transposed(), grid, method, share)
        coloring = replace(coloring, stencil=stencil, partition="row")
    else:
        coloring = color_columns_of_grid(stencil, grid, method, share)
    if reveal is False:
        return coloring
    from stencilcolor.grid.reveal.search import reveal_grid

    return reveal_grid(coloring, reveal, budget)
