"""The corner of the grid that the page shows: its colors, its rows and its conflicts."""

from dataclasses import replace
from itertools import pairwise, product
from math import prod

import numpy as np

from stencilcolor.core.arrays import Integers, Point
from stencilcolor.core.problem.assembly import assemble
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.web.messages import Message

_USUAL = {1: (20,), 2: (11, 16), 3: (4, 6, 6)}
_USUAL_WITH_FIELDS = {1: (20,), 2: (7, 7), 3: (3, 4, 4)}
_LARGEST = {1: (32,), 2: (18, 26), 3: (9, 9, 9)}
"""Points along each axis, by dimension, at which the numbers on the colors are still legible."""
_MOST_UNKNOWNS = 750
"""In view. The matrix beside them is a few hundred pixels high."""


def extent_of(coloring: GridColoring, wanted: list[Point]) -> Point:
    """The sides of the corner, grown to hold each of the `wanted` boxes that is not too large."""
    grid = coloring.grid
    dims = len(grid.shape)
    extent = np.minimum((_USUAL if grid.num_fields == 1 else _USUAL_WITH_FIELDS)[dims], grid.shape)
    for box in wanted:
        grown = np.minimum(np.maximum(extent, [min(side, 10**6) for side in box]), grid.shape)
        if (grown <= _LARGEST[dims]).all() and prod(grown) * grid.num_fields <= _MOST_UNKNOWNS:
            extent = grown
    return tuple(extent.tolist())


def describe_corner(coloring: GridColoring, extent: Point) -> Message:
    """Unknowns in view are numbered in C order, fields last. An entry is [column or -1, color, role].

    The rows come from a small grid that agrees with the real one as far as anything in the corner reaches.
    """
    grid, reach = coloring.grid, coloring.stencil.reach
    sides = tuple(min(side, n + 2 * r) for side, n, r in zip(grid.shape, extent, reach, strict=True))
    small = replace(grid, shape=sides)
    entries = assemble(coloring.stencil, small)
    colors = _colors_around(coloring, extent, sides).ravel()
    shown = np.arange(small.size).reshape(*sides, -1)[tuple(map(slice, extent))].ravel()
    place = np.full(small.size, -1)
    place[shown] = np.arange(len(shown))

    rows = []
    for row in shown:
        span = slice(entries.indptr[row], entries.indptr[row + 1])
        columns = entries.indices[span]
        rows.append(np.column_stack([place[columns], colors[columns], entries.roles[span]]).tolist())

    required = entries.pattern(Role.REQUIRED)[:, shown]
    meets = (required.T @ entries.pattern(Role.REQUIRED, Role.IGNORED)[:, shown]).toarray() > 0
    seeded = colors[shown] >= 0
    conflicts = (meets | meets.T) & np.outer(seeded, seeded) & ~np.eye(len(shown), dtype=bool)
    return {
        "extent": extent,
        "isWhole": extent == grid.shape,
        "colors": colors[shown].tolist(),
        "rows": rows,
        "conflicts": [np.flatnonzero(line).tolist() for line in conflicts],
    }


def _colors_around(coloring: GridColoring, extent: Point, sides: Point) -> Integers:
    """The real colors on the small grid. The end of a periodic axis stands for that of the real one."""
    grid = coloring.grid
    pieces = []
    for axis, side in enumerate(sides):
        cut = min(side, extent[axis] + coloring.stencil.reach[axis]) if grid.periodic[axis] else side
        shifts = (0, grid.shape[axis] - side)
        pieces.append(
            [
                (slice(start, stop), range(start + shift, stop + shift))
                for (start, stop), shift in zip(pairwise((0, cut, side)), shifts, strict=True)
            ]
        )
    colors = np.empty((*sides, grid.num_fields), dtype=np.int64)
    for block in product(*pieces):
        places, ranges = zip(*block, strict=True)
        colors[places] = coloring.window(ranges)
    return colors
