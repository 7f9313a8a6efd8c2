"""Tiles cut out of colored grids (Lülfesmann's Algorithm 3.4, in any dimension)."""

from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stencilcolor.core.arguments import as_array, seconds
from stencilcolor.core.arrays import Array, Indices, Integers, Point, count_colors
from stencilcolor.core.errors import InputError, brief
from stencilcolor.core.kernels import kernel
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil, as_stencil
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.results.tile import Tile
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.rules.rule import Rule
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.graph.exact.backtracking import Backtracking
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.windows import StencilOnGrid
from stencilcolor.grid.lower.cliques import grow_clique, row_bound
from stencilcolor.grid.lower.schedule import LowerBounds
from stencilcolor.grid.separator.solve import small_coloring

_SLICE = 5_000_000
"""Steps in one call of the kernel, after which the clock and Ctrl-C get their turn."""
_CALL_STEPS = 5_000
"""Steps that preparing and calling the kernel costs."""
_BOUND_STEPS = 5e7
"""Steps to prove an extracted tile minimal: just enough for CP-SAT to join in."""
_CORNER_BITS = 22
"""A rule is searched on a corner of 2 to this power points, since its grid may not fit in memory."""


def extract_tile(stencil: Stencil, colors: ArrayLike, *, time_limit: float | None = 5.0) -> Tile | None:
    """Find the smallest block of a colored grid whose opposite borders agree, and that is valid as a torus.

    Parameters
    ----------
    stencil : Stencil
        What each output reads, and which of those entries are required.
    colors : array_like or GridColoring
        Whole numbers in the shape of a grid, with the fields last.
    time_limit : float or None, default 5.0
        Seconds after which to give up. None means no limit.

    Returns
    -------
    Tile or None
        None if there is no such block, or time ran out.

    Raises
    ------
    InputError
        If `colors` is no array of whole numbers with the axes that the stencil needs.

    Examples
    --------
    >>> import stencilcolor as sc
    >>> tile = sc.extract_tile(sc.star(1), [3, 0, 1, 2, 0, 1, 2, 0, 1])
    >>> tile.period, tile.num_colors
    ((3,), 3)
    """
    stencil, budget = as_stencil(stencil), Budget(seconds(time_limit))
    conflicts = Conflicts(stencil)
    rule = smallest_block(conflicts, _color_table(stencil, colors), budget)
    if rule is None:
        return None
    rows = StencilOnGrid(stencil, Grid.endless(stencil))
    incumbent: Incumbent[Rule] = Incumbent(row_bound(rows, conflicts), count_colors(rule.cells), rule)
    if not incumbent.settled:
        grow_clique(conflicts, budget)
        incumbent.prove(row_bound(rows, conflicts))
        LowerBounds(rows, conflicts, incumbent, offers=False).tighten(budget, _BOUND_STEPS)
    facts = {"num_colors": incumbent.num_colors, "bound": incumbent.bound, "cut_short": budget.cut_short}
    return Tile(stencil=stencil, rule=rule, method="extract", **facts)  # type: ignore[arg-type]


def smallest_block(conflicts: Conflicts, table: Array, budget: Budget) -> Lattice | None:
    """`table` has the fields last, even if there is only one."""
    colors = np.ascontiguousarray(table[..., conflicts.fields], dtype=np.int32)
    shape = np.array(colors.shape[:-1])
    reach = np.array(conflicts.reach)
    pairs = np.column_stack([conflicts.steps, conflicts.first, conflicts.second])
    for period in _by_area(tuple((shape - reach).tolist())):
        corners = shape - reach - period + 1
        corner, found = 0, False
        while corner < corners.prod() and not found:
            if budget.used_up():
                return None
            corner, found, work = _find_block(
                colors.reshape(shape.prod(), -1), shape, np.array(period), reach, pairs, corner, _SLICE
            )
            budget.spend(work + _CALL_STEPS)
        if found:
            block = tuple(
                slice(x, x + side) for x, side in zip(np.unravel_index(corner, corners), period, strict=True)
            )
            return Lattice(
                np.diag(np.array(period, dtype=np.int64)), conflicts.table(_ranks(colors[block]), period)
            )
    return None


class Extraction:
    """Colors ever larger grids with as few colors as the bound allows, and looks for a tile in each."""

    def __init__(self, conflicts: Conflicts, incumbent: Incumbent[Rule]) -> None:
        self._conflicts, self._incumbent = conflicts, incumbent
        self._rows = StencilOnGrid(conflicts.stencil, Grid.endless(conflicts.stencil))
        self.exhausted = False

    def improve(self, budget: Budget, work: float, turn: int) -> None:
        incumbent = self._incumbent
        for num_colors in range(
            incumbent.bound.value, min(incumbent.num_colors, incumbent.bound.value + 1 + turn // 2)
        ):
            stop = budget.steps_spent + work
            for shape in self._shapes():
                if budget.used_up() or budget.steps_spent + self._rows.pairs(shape) > stop:
                    break
                for table in islice(self._colorings(shape, num_colors, budget, work / 4), 4 * 2**turn):
                    if rule := smallest_block(self._conflicts, table, budget):
                        incumbent.offer(rule, count_colors(rule.cells), "extract")
                        return
                    if budget.steps_spent > stop:
                        break

    def _shapes(self) -> Iterator[Point]:
        """Sides of 9, 14, 19 and so on for a stencil of the usual reach."""
        reach = self._conflicts.reach
        side = 2 * max(reach) + 5
        while self._rows.is_small(shape := tuple(side if far else 1 for far in reach)):
            yield shape
            side += max(5, side // 4)
            if not any(reach):
                return

    def _colorings(self, shape: Point, num_colors: int, budget: Budget, work: float) -> Iterator[Array]:
        """The one from the separator solver's tables, then those of an exhaustive search."""
        if (table := small_coloring(self._rows.stencil, shape, num_colors, budget, work)) is not None:
            yield table
        window = self._rows.box(shape)
        cliques = window.cliques([])
        search = Backtracking(window.graph, num_colors, window.central(cliques), cliques)
        budget.spend(window.work)
        while search.work < work:
            before = search.work
            colors = search.find(budget, work - search.work).colors
            budget.spend(search.work - before)
            if colors is None:
                return
            yield window.table(colors, shape)


def _color_table(stencil: Stencil, colors: Any) -> Array:
    """A user's colors with a field axis, as ranks that fit the kernel."""
    fields = len(stencil.fields)
    if (
        isinstance(colors, GridColoring)
        and len(colors.grid.shape) == stencil.dims
        and colors.grid.num_fields == fields
    ):
        most = int(2 ** (_CORNER_BITS / stencil.dims))
        return colors.window([range(min(side, most)) for side in colors.grid.shape])
    array = as_array(colors, "The colors")
    if array.dtype.kind not in "iuf" or (array.dtype.kind == "f" and not (array == np.floor(array)).all()):
        raise InputError(f"Colors must be whole numbers, not {brief(colors)}.")
    table = array[..., None] if fields == 1 else array
    if table.ndim != stencil.dims + 1 or table.shape[-1] != fields:
        wanted = f"{stencil.dims} axes"
        if fields > 1:
            wanted += f" and then one of {fields} fields"
        raise InputError(f"The colors have the shape {array.shape}, but {stencil} needs {wanted}.")
    return (
        table
        if table.dtype.kind != "f" and table.max(initial=0) < 2**31
        else np.where(table < 0, -1, _ranks(table))
    )


def _ranks(colors: Array) -> Array:
    return np.unique(colors, return_inverse=True)[1].reshape(colors.shape)


def _by_area(largest: Point) -> Iterator[Point]:
    """Every shape up to `largest`, the smallest first."""
    heap = [(1, (1,) * len(largest))] if min(largest) > 0 else []
    while heap:
        area, shape = heappop(heap)
        yield shape
        for axis, side in enumerate(shape):
            if side < largest[axis]:
                heappush(heap, (area // side * (side + 1), (*shape[:axis], side + 1, *shape[axis + 1 :])))
            if side > 1:
                break


@kernel
def _find_block(
    colors: Indices,
    shape: Integers,
    period: Integers,
    reach: Integers,
    pairs: Integers,
    corner: int,
    limit: int,
) -> tuple[int, bool, int]:
    """Try the corners from number `corner` on. `colors` has a row for each point.

    The block and a border of `reach` past it must repeat with `period`, and no conflict in `pairs`, which
    holds (*step, field, other field), may join two points of one color. Those lie in the block once wrapped.
    """
    dims = len(shape)
    origin, point = np.empty(dims, dtype=np.int64), np.empty(dims, dtype=np.int64)
    corners = area = 1
    for axis in range(dims):
        corners *= shape[axis] - reach[axis] - period[axis] + 1
        area *= period[axis] + reach[axis]
    work = 0
    while corner < corners and work < limit:
        rest = corner
        for axis in range(dims - 1, -1, -1):
            rest, origin[axis] = divmod(rest, shape[axis] - reach[axis] - period[axis] + 1)
        good = True
        for test in range(-1, len(pairs)):  # the first round compares each point with its own image
            for number in range(area - 1, -1, -1):
                rest = number
                for axis in range(dims - 1, -1, -1):
                    rest, point[axis] = divmod(rest, period[axis] + reach[axis])
                here = there = 0
                for axis in range(dims):
                    step = pairs[test, axis] if test >= 0 else 0
                    here = here * shape[axis] + origin[axis] + point[axis]
                    there = there * shape[axis] + origin[axis] + (point[axis] + step) % period[axis]
                work += 3 * dims
                if test >= 0:
                    good = colors[here, pairs[test, dims]] != colors[there, pairs[test, dims + 1]]
                else:
                    for field in range(colors.shape[1]):
                        good = good and 0 <= colors[here, field] == colors[there, field]
                if not good:
                    break
            if not good:
                break
        if good:
            return corner, True, work
        corner += 1
    return corner, False, work
