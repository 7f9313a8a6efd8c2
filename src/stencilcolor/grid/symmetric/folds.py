"""A grid folded onto a small table of points, so that colors for the table serve the whole grid.

An axis repeats one block. If it wraps and the block does not divide it, a second block closes the seam,
and the points next to the seam take on their neighbors from both places.
"""

from math import prod
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Indices, Point, without_gaps
from stencilcolor.core.problem.assembly import assemble
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.rules.blocks import Blocks
from stencilcolor.graph.symmetric.adjacency import Adjacency, symmetric_adjacency
from stencilcolor.grid.geometry.tables import Cut, cells_at, cut_axis, places_of, table_shape


class FoldedGrid(NamedTuple):
    cuts: tuple[Cut, ...]
    model: Grid
    """The smallest grid that has every pair of neighbors of the real one."""

    @classmethod
    def of(cls, grid: Grid, blocks: Point) -> "FoldedGrid":
        """Each block must be longer than twice the stencil's reach. An axis that is short stays whole."""
        cuts, sides, periodic = zip(*map(_fold_axis, grid.shape, grid.periodic, blocks), strict=True)
        return cls(cuts, Grid(sides, periodic, grid.num_fields))

    @property
    def shape(self) -> Point:
        return (*table_shape(self.cuts), self.model.num_fields)

    def graph(self, stencil: Stencil) -> Adjacency:
        places = [
            places_of(_shortened(cut, side), np.arange(side))
            for cut, side in zip(self.cuts, self.model.shape, strict=True)
        ]
        cell = cells_at(self.shape, [*places, np.arange(self.model.num_fields)])
        entries = assemble(stencil, self.model)
        return merged_graph(cell[entries.rows()], cell[entries.indices], entries.roles, prod(self.shape))

    def rule(self, colors: Indices) -> Blocks:
        return Blocks(without_gaps(colors).reshape(self.shape), self.cuts)


def merged_graph(rows: Array, columns: Array, roles: Array, size: int) -> Adjacency:
    """Entries that land on one place are one entry, which is required if any of them is."""
    from scipy.sparse import csr_array

    variable, required = (
        csr_array((np.ones(keep.sum()), (rows[keep], columns[keep])), shape=(size, size))
        for keep in (roles != Role.KNOWN, roles == Role.REQUIRED)
    )
    return symmetric_adjacency(Entries.of(variable, required))


def _shortened(cut: Cut, side: int) -> Cut:
    """The same block and seam on an axis of this length."""
    bulk, *seam = cut
    return cut_axis(side, bulk.period, sum(run.length for run in seam))


def _fold_axis(side: int, wraps: bool, block: int) -> tuple[Cut, int, bool]:
    """The cut, and the length of the model's axis and whether it wraps."""
    seam = block + side % block if wraps and side % block else 0
    if side < 2 * block + seam:
        return cut_axis(side, side), side, wraps
    if not seam:
        return cut_axis(side, block), block, True
    return cut_axis(side, block, seam), 2 * block + seam, True
