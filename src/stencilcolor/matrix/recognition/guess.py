"""What recognition hands on."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Indices, Integers
from stencilcolor.core.limits import MAX_SIDE
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.grid_coloring import GridColoring

MOST_COUPLINGS = 1500
"""In a stencil. With more, solving the grid is no longer a shortcut."""
MOST_REACH = 8
"""Points along an axis. A longer step is taken for a step along another axis."""
FEWEST_POINTS = 24
"""A smaller grid is mostly edge, and shows no stencil."""
OFTEN_REQUIRED = 0.25
"""A coupling is required if this share of its entries is: a spare conflict harms less than a missed one."""
_SMALL_BOX = 2000
"""Unknowns of a box that is quicker to search as a whole than to find a tile for."""


class Guess(NamedTuple):
    """It only has to be right for most rows: what it gets wrong is mended, or costs some time."""

    stencil: Stencil
    grid: Grid
    explained: float
    """The share of the matrix that it accounts for."""
    places: Integers | None = None
    """Each column's number on the grid, or -1. None if the first columns are the grid's, in its order."""

    @property
    def grid_to_color(self) -> Grid:
        """The edges of a box around a domain are not the domain's, so no search should spend time on them.

        Only a small box, and a thin axis, keep their lengths, which may save colors.
        """
        if self.places is None or self.grid.size <= _SMALL_BOX:
            return self.grid
        axes = zip(self.grid.shape, self.grid.periodic, self.stencil.span, strict=True)
        shape = tuple(side if wraps or side <= span + 1 else MAX_SIDE for side, wraps, span in axes)
        return replace(self.grid, shape=shape)

    def wishes(self, coloring: GridColoring, num_columns: int) -> Indices:
        """The colors of `grid_to_color` for the columns of the matrix, and -1 for those not on it."""
        if self.places is None:
            colors = coloring.column_colors
        else:
            box = coloring.window([range(side) for side in self.grid.shape])
            colors = np.append(box, np.int8(-1))[self.places]
        wishes = np.full(num_columns, -1, dtype=np.int32)
        wishes[: len(colors)] = colors
        return wishes

    def __str__(self) -> str:
        fields = f" with {self.grid.num_fields} fields" if self.grid.num_fields > 1 else ""
        return f"{'' if self.places is None else 'part of a '}{self.grid}{fields}"


def group_by(*traits: Array) -> tuple[Integers, Integers, Integers]:
    """Group the items that agree in all traits: an example of each group, each item's group, and sizes."""
    key = np.zeros(len(traits[0]), dtype=np.int64)
    for trait in traits:
        low = trait.min(initial=0)
        key = key * (trait.max(initial=0) - low + 1) + trait - low
    return np.unique(key, return_index=True, return_inverse=True, return_counts=True)[1:]
