"""A periodic grid with its sides halved. Each of its colorings repeats onto the whole grid."""

from dataclasses import replace
from math import prod

import numpy as np

from stencilcolor.core.problem.assembly import merged_couplings
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.rules.blocks import Blocks, Run
from stencilcolor.core.rules.rule import Rule
from stencilcolor.grid.geometry.tables import Cut, places_of

_MOST_RUNS = 8
"""Runs along one axis, which is all that a saved rule may have."""
_MOST_CELLS = 4_000_000
"""Cells in a table whose runs are written out. A larger rule is slow to check and to store."""


def halved(stencil: Stencil, grid: Grid) -> Grid | None:
    """Every even periodic side is halved, unless two entries of a row would then land on one point."""
    even = [wraps and side % 2 == 0 for side, wraps in zip(grid.shape, grid.periodic, strict=True)]
    roomy = [ok and side > 2 * span for ok, side, span in zip(even, grid.shape, stencil.span, strict=True)]

    def along(axes: list[bool]) -> Grid:
        return replace(
            grid, shape=tuple(side // 2 if ok else side for side, ok in zip(grid.shape, axes, strict=True))
        )

    if even != roomy and len(merged_couplings(stencil, along(even))) == len(merged_couplings(stencil, grid)):
        return along(even)
    return along(roomy) if any(roomy) else None


def repeated_onto(rule: Rule, grid: Grid) -> Rule | None:
    """A rule of a grid whose sides divide this one's. None if its table would be too large."""
    if not isinstance(rule, Blocks):
        return rule
    table = rule.table
    cuts: list[Cut] = []
    for axis, (runs, side) in enumerate(zip(rule.runs, grid.shape, strict=True)):
        period = sum(run.length for run in runs)
        if len(runs) == 1 and period % runs[0].period == 0:
            cuts.append((runs[0]._replace(length=side),))
        elif len(runs) * side <= _MOST_RUNS * period:
            cuts.append(runs * (side // period))
        elif prod(table.shape) // table.shape[axis] * period <= _MOST_CELLS:
            table = table.take(places_of(runs, np.arange(period)), axis)
            cuts.append((Run(side, 0, period),))
        else:
            return None
    return Blocks(table, tuple(cuts))
