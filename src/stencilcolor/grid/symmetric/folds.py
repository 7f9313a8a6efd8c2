"""A grid folded onto a small table of points, so that colors for the table serve the whole grid.

An axis repeats one block. If it wraps and the block does not divide it, a second block closes the seam,
and the points next to the seam take on their neighbors from both places.
"""

from dataclasses import replace
from math import prod
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Indices, Point, without_gaps
from stencilcolor.core.problem.assembly import assemble
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.rules.blocks import Blocks, Run
from stencilcolor.graph.symmetric.adjacency import Adjacency, symmetric_adjacency


class FoldedGrid(NamedTuple):
    runs: tuple[tuple[Run, ...], ...]
    model: Grid
    """The smallest grid that has every pair of neighbors of the real one."""

    @classmethod
    def of(cls, grid: Grid, blocks: Point) -> "FoldedGrid":
        """Each block must be longer than twice the stencil's reach. An axis that is short stays whole."""
        runs, sides, periodic = zip(*map(_fold_axis, grid.shape, grid.periodic, blocks), strict=True)
        return cls(runs, Grid(sides, periodic, grid.num_fields))

    @property
    def shape(self) -> Point:
        return (*(sum(run.period for run in runs) for runs in self.runs), self.model.num_fields)

    def graph(self, stencil: Stencil) -> Adjacency:
        from scipy.sparse import csr_array

        size = prod(self.shape)
        runs = tuple(
            (runs[0]._replace(length=side - sum(run.length for run in runs[1:])), *runs[1:])
            for runs, side in zip(self.runs, self.model.shape, strict=True)
        )
        numbers = replace(self.rule(np.arange(size, dtype=np.int32)), runs=runs)
        cell = numbers.window([range(side) for side in self.model.shape]).ravel()
        entries = assemble(stencil, self.model)
        rows, columns = cell[entries.rows()], cell[entries.indices]
        variable, required = (
            csr_array((np.ones(keep.sum()), (rows[keep], columns[keep])), shape=(size, size))
            for keep in (entries.roles != Role.KNOWN, entries.roles == Role.REQUIRED)
        )
        return symmetric_adjacency(Entries.of(variable, required))

    def rule(self, colors: Indices) -> Blocks:
        return Blocks(without_gaps(colors).reshape(self.shape), self.runs)


def _fold_axis(side: int, wraps: bool, block: int) -> tuple[tuple[Run, ...], int, bool]:
    """The runs, and the length of the model's axis and whether it wraps."""
    seam = block + side % block if wraps and side % block else 0
    if side < 2 * block + seam:
        return (Run(side, 0, side),), side, wraps
    if not seam:
        return (Run(side, 0, block),), block, True
    return (Run(side - seam, 0, block), Run(seam, block, seam)), 2 * block + seam, True
