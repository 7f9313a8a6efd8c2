"""Rules for a domain: a box's rule with the colors that the domain meets, and tables for a part of it."""

from dataclasses import replace
from itertools import accumulate, product

import numpy as np

from stencilcolor.core.arrays import Array, Colors, Flags, Point, count_colors, without_gaps
from stencilcolor.core.problem.domain import GridDomain
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.rules.blocks import Blocks, Run
from stencilcolor.core.rules.lattice import Lattice

_FIRST_EXTENT = 8
"""Points along each axis of the first corner in which colors are sought. It usually shows them all."""


def restricted(box: GridColoring, domain: GridDomain) -> GridColoring:
    """The same classes on the domain. Colors that it never meets come last, and are not counted."""
    coloring, rule = replace(box, domain=domain), box.rule
    met = _colors_met(coloring)
    count = int(met.sum())
    if count == box.num_colors:
        return coloring
    if not isinstance(rule, Lattice | Blocks):
        whole = without_gaps(coloring.window(list(map(range, box.grid.shape))))
        return replace(coloring, rule=Blocks.repeating(whole, box.grid.shape), num_colors=count)
    table = rule.cells if isinstance(rule, Lattice) else rule.table
    names = np.append(np.arange(max(count_colors(table), len(met))), -1)
    names[np.argsort(~met, kind="stable")] = np.arange(len(met))
    table = names[table].astype(table.dtype)
    rule = Lattice(rule.basis, table) if isinstance(rule, Lattice) else Blocks(table, rule.runs)
    return replace(coloring, rule=rule, num_colors=count)


def table_rule(table: Colors, origin: Point, grid: Grid) -> Blocks:
    """A rule with these colors in the box at `origin`, which may lie across the end of a periodic axis."""
    cuts = []
    for start, width, side in zip(origin, table.shape, grid.shape, strict=False):
        past = max(start + width - side, 0)
        runs = [
            Run(past, width - past, past),
            Run(start - past, 0, 1),
            Run(width - past, 0, width - past),
            Run(side - start - width, 0, 1),
        ]
        cuts.append(tuple(run for run in runs if run.length > 0))
    return Blocks(table, tuple(cuts))


def as_table(colors: Array, domain: GridDomain) -> Colors:
    """The colors of the unknowns as an array over the grid, with the fields last and without gaps."""
    grid, colors = domain.grid, without_gaps(colors)
    table = np.full(grid.array_shape, -1, dtype=colors.dtype)
    table[domain.to_array()] = colors
    return table[..., None] if grid.field_axis is None else np.moveaxis(table, grid.field_axis, -1).copy()


def _colors_met(coloring: GridColoring) -> Flags:
    """Without a mask, the start of each run shows all that the run has, since all fields start together."""
    rule, grid, domain = coloring.rule, coloring.grid, coloring.domain
    assert domain
    runs: list[tuple[Run, ...]] = [(Run(side, 0, side),) for side in grid.shape]
    if domain.mask is None and isinstance(rule, Blocks):
        runs = list(rule.runs)
    elif domain.mask is None and isinstance(rule, Lattice):
        runs = [(Run(side, 0, period),) for side, period in zip(grid.shape, rule.period, strict=True)]
    heads = [
        [
            range(start, start + min(run.length, run.period + reach))
            for start, run in zip(accumulate((run.length for run in cut), initial=0), cut, strict=False)
        ]
        for cut, reach in zip(runs, coloring.stencil.reach, strict=True)
    ]
    met = np.zeros(coloring.num_colors + 1, dtype=np.bool_)  # the color -1 lands in the last place
    extent, is_complete = _FIRST_EXTENT, False
    while not (is_complete or met[:-1].all()):
        for axes in product(*heads):
            met[coloring.window([axis[:extent] for axis in axes])] = True
        extent, is_complete = 2 * extent, all(len(head) <= extent for along in heads for head in along)
    return met[:-1]
