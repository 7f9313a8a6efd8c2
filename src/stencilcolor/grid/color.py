"""`find_tile` and `color_grid`: checking the arguments, and choosing the solver."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Protocol, runtime_checkable

from numpy.typing import ArrayLike

from stencilcolor.core.arguments import choice, recovery_option, reveal_option, seconds, worker_count
from stencilcolor.core.errors import InputError
from stencilcolor.core.problem.domain import grid_and_domain
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil, as_stencil
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.results.tile import Tile
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.types import GridMethod, GridPartition, Layout, Periodic, Recovery, Shape, TileMethod
from stencilcolor.grid.columns import ColumnSolver, color_columns_of_grid

TILE_METHODS = ("auto", "lattice", "search", "extract")
GRID_METHODS = (*TILE_METHODS, "separator")


@runtime_checkable
class _StencilWithGrid(Protocol):
    """What `detect_stencil` returns."""

    @property
    def stencil(self) -> Stencil: ...
    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def periodic(self) -> tuple[bool, ...]: ...
    @property
    def layout(self) -> Layout: ...


def find_tile(
    stencil: Stencil, *, method: TileMethod = "auto", time_limit: float | None = 5.0, n_jobs: int = 1
) -> Tile:
    """Find a periodic column coloring with the fewest colors, valid on an open grid of any size.

    Parameters
    ----------
    stencil : Stencil
        What each output reads, and which of those entries are required.
    method : {"auto", "lattice", "search", "extract"}, default "auto"
        "lattice" finds a formula, "search" a sheared tile, and "extract" a block of a small colored grid.
        "auto" runs the cheapest first, and prefers a formula when it ties.
    time_limit : float or None, default 5.0
        Seconds after which the best coloring so far comes back. None means no limit. Compiling does
        not count.
    n_jobs : int, default 1
        Workers; -1 is one on each core. They change the result only if the time limit cuts the run short.

    Returns
    -------
    Tile
        The best tile found. It is `optimal` if its count meets its proven `lower_bound`.

    Raises
    ------
    InputError
        If an argument is invalid, or the stencil has too many conflicts to search.

    See Also
    --------
    color_grid : For one grid, which may be small or periodic.

    Examples
    --------
    >>> import stencilcolor as sc
    >>> tile = sc.find_tile(sc.star(2, radius=2))
    >>> tile.num_colors, tile.optimal
    (10, True)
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
    stencil: Stencil | _StencilWithGrid,
    shape: Shape | Mapping[str, Shape] | None = None,
    periodic: Periodic | None = None,
    layout: Layout | None = None,
    *,
    mask: ArrayLike | Mapping[str, ArrayLike] | None = None,
    partition: GridPartition = "column",
    recovery: Recovery = "direct",
    reveal: bool | int = False,
    method: GridMethod = "auto",
    time_limit: float | None = 5.0,
    n_jobs: int = 1,
) -> GridColoring:
    """Color the Jacobian of a stencil on a grid with the fewest colors, and prove a lower bound.

    Columns of one color share one evaluation of the function. The result is a rule, so neither time nor
    memory grows with the grid. The search stops as soon as the count meets the bound.

    Parameters
    ----------
    stencil : Stencil or DetectedStencil
        What each output reads, and which of those entries are required. See `star`, `box`, `Stencil`
        and `load_stencil`. A result of `detect_stencil` brings its own `shape`, `periodic` and `layout`.
    shape : tuple of int, str or dict
        The points along each axis, such as ``(100, 200)`` or ``"100x200"``. Fields have no axis here.
        A dict gives each field its own shape, all starting at the same point: ``{"u": (9, 8), "p": (8, 8)}``.
    periodic : bool or tuple of bool, default False
        Whether the axes wrap: one bool for all, or one for each. Offsets that leave an open axis are dropped.
    layout : {"interleaved", "blocked"}, optional
        Whether arrays have the shape ``(*shape, fields)``, the default, or ``(fields, *shape)``. A scalar
        stencil has no axis for its field, and fields with their own shapes are blocked.
    mask : array_like of bool or dict, optional
        True where there is an unknown: for each point, in the shape of `to_array`, or by field in each one's
        shape. Unknowns and equations are the True places, in C order, and the bound holds for just those.
    partition : {"column", "row", "symmetric"}, default "column"
        Color the columns for differences and forward mode, or the rows for reverse mode. "symmetric" takes
        fewer colors for a matrix that equals its transpose, such as a Hessian.
    recovery : {"direct", "substitution"}, default "direct"
        "substitution" needs a symmetric partition. It takes fewer colors, and finds some entries by
        subtracting others, so that their errors add up.
    reveal : bool or int, default False
        Recolor to expose the most entries beyond the required ones, for `preconditioner`. True keeps the
        number of colors, and a number allows up to that many. Not for a symmetric partition.
    method : {"auto", "lattice", "search", "extract", "separator"}, default "auto"
        "lattice" finds a formula, "search" searches tiles and small grids, "extract" cuts a tile out of a
        colored grid, and "separator" divides and conquers. The last two need open axes. "auto" runs the
        cheapest first and keeps the best.
    time_limit : float or None, default 5.0
        Seconds after which the best coloring so far comes back. Compiling does not count. With None the
        clock stops nothing, and the further searches for a symmetric partition or a mask do the work of a
        60-second limit.
    n_jobs : int, default 1
        Workers; -1 is one on each core. They change the result only if the time limit cuts the run short.

    Returns
    -------
    GridColoring
        The best coloring found. It is `optimal` if `num_colors` meets `lower_bound`, which `reason`
        explains. Index it or call `to_array` for the colors, or pass it to `Jacobian`.

    Raises
    ------
    InputError
        If an argument is invalid or does not suit the stencil, or `method` cannot serve this grid.

    See Also
    --------
    Jacobian : Turns a function and a coloring into the matrix.
    color_matrix : For a pattern that is no stencil.
    verify : Checks the colors and the bound again.

    Examples
    --------
    >>> import stencilcolor as sc
    >>> coloring = sc.color_grid(sc.star(2), (1000, 1000))
    >>> coloring.num_colors, coloring.optimal
    (5, True)
    >>> coloring[:2, :5].tolist()
    [[0, 2, 4, 1, 3], [1, 3, 0, 2, 4]]

    Five products give the whole matrix:

    >>> channel = sc.color_grid(sc.star(2), (20, 30), periodic=(True, False))
    >>> J = 2.0 * sc.star(2).pattern((20, 30), periodic=(True, False))
    >>> products = J @ channel.seed()
    >>> products.shape
    (600, 5)
    >>> (channel.decompress(products) != J).nnz
    0

    A domain that is too thin for five colors gets its own minimum:

    >>> wet = [[True, True, True, True], [False, False, False, True]]
    >>> river = sc.color_grid(sc.star(2), (2, 4), mask=wet)
    >>> river.num_colors, river.optimal, len(river.column_colors)
    (3, True, 5)
    """
    if isinstance(stencil, _StencilWithGrid):
        shape = stencil.shape if shape is None else shape
        periodic = stencil.periodic if periodic is None else periodic
        layout = layout if layout or isinstance(shape, Mapping) else stencil.layout
        stencil = stencil.stencil
    stencil = as_stencil(stencil)
    if shape is None:
        raise InputError("A stencil needs the shape of its grid, as in color_grid(stencil, (100, 200)).")
    grid, domain = grid_and_domain(stencil, shape, False if periodic is None else periodic, layout, mask)
    if isinstance(partition, str) and partition.lower() == "both":
        raise InputError(
            'Two sides are for matrices. Use color_matrix(stencil.pattern(shape), partition="both").'
        )
    partition = choice("partition", partition, ("column", "row", "symmetric"))
    recovery = recovery_option(recovery, partition)
    method, reveal = choice("method", method, GRID_METHODS), reveal_option(reveal, partition)
    budget = Budget(seconds(time_limit), worker_count(n_jobs))

    def color_box(stencil: Stencil, grid: Grid, budget: Budget) -> GridColoring:
        if partition != "symmetric":
            return color_columns_of_grid(stencil, grid, method, budget)
        from stencilcolor.grid.symmetric.search import color_symmetric_grid

        return color_symmetric_grid(stencil, grid, method, recovery, budget)

    share = budget if reveal is False else budget.child(budget.seconds / 2)
    colored = stencil.transposed() if partition == "row" else stencil
    if domain:
        from stencilcolor.grid.domains.solve import DomainSolver

        mirrors = recovery if partition == "symmetric" else None
        solver = DomainSolver(colored, domain, color_box, mirrors, method in ("auto", "search"), share)
        box = solver.color_box()
        coloring = solver.solve(box)
        if reveal is not False:
            from stencilcolor.grid.domains.reveal import reveal_domain

            coloring = reveal_domain(coloring, box, reveal, budget)
    else:
        coloring = color_box(colored, grid, share)
        if reveal is not False:
            from stencilcolor.grid.reveal.search import reveal_grid

            coloring = reveal_grid(coloring, reveal, budget)
    return replace(coloring, stencil=stencil, partition="row") if partition == "row" else coloring
