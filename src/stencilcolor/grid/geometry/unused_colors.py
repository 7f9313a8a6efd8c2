"""Dropping the colors of a rule that a small or thin grid never reaches."""

from dataclasses import replace
from itertools import product

import numpy as np

from stencilcolor.core.arrays import Array, color_type
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.rules.blocks import Blocks
from stencilcolor.core.rules.lattice import Lattice


def without_unused_colors(coloring: GridColoring) -> GridColoring:
    rule, grid = coloring.rule, coloring.grid
    if not isinstance(rule, Lattice | Blocks):
        return coloring
    widths = rule.period if isinstance(rule, Lattice) else rule.table.shape[:-1]
    whole = [width + 2 * reach for width, reach in zip(widths, coloring.stencil.reach, strict=True)]
    if all(
        wraps or side >= enough for side, wraps, enough in zip(grid.shape, grid.periodic, whole, strict=True)
    ):
        return coloring
    extent = 4
    while (
        len(used := _colors_in_corners(coloring, [min(extent, side) for side in whole])) < coloring.num_colors
    ):
        if extent >= max(whole):  # the corners hold a whole period, and so every color that there is
            break
        extent *= 2
    else:
        return coloring
    if isinstance(rule, Lattice):
        rule = Blocks.repeating(rule.window(list(map(range, map(min, grid.shape, widths)))), grid.shape)
    table = np.where(np.isin(rule.table, used), np.searchsorted(used, rule.table), -1)
    return replace(
        coloring, rule=Blocks(table.astype(color_type(len(used))), rule.runs), num_colors=len(used)
    )


def _colors_in_corners(coloring: GridColoring, extent: list[int]) -> Array:
    """Along a periodic axis the far end counts too, since a seam lies there."""
    ends = [
        [range(width), range(side - width, side)] if wraps and side > width else [range(min(side, width))]
        for side, wraps, width in zip(coloring.grid.shape, coloring.grid.periodic, extent, strict=True)
    ]
    seen = np.zeros(coloring.num_colors + 1, dtype=np.bool_)  # the color -1 lands in the last place
    for axes in product(*ends):
        seen[coloring.window(axes)] = True
    return np.flatnonzero(seen[:-1])
