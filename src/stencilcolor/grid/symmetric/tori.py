"""Sheared tori: the grid modulo a lattice. Their colorings serve every grid that the lattice fits."""

from collections.abc import Iterator
from math import prod
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Indices, Integers, Point, without_gaps
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.symmetric.adjacency import Adjacency
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.sublattices import Sublattices, cosets, periods_of, without_images
from stencilcolor.grid.symmetric.folds import merged_graph

_MOST_POINTS, _MOST_ENTRIES = 512, 50_000
"""In a torus. Local search seldom finds the rigid colorings of a larger one."""
_TORI_OF_A_SIZE = 48
"""In the first turn. In 3D their number grows with the square of the size, so larger sizes get a sample."""
_UNEVEN_COST = 1.5
"""Sizes that the colors cannot share evenly wait for those that are this many times as large."""
_BASIS_STEPS = 100
"""Steps to compare a lattice with its images under the symmetries."""


class ShearedTorus(NamedTuple):
    basis: Integers
    num_fields: int

    @property
    def shape(self) -> Point:
        return (*self.basis.diagonal().tolist(), self.num_fields)

    def graph(self, stencil: Stencil) -> Adjacency:
        equations, fields, offsets, roles = (np.array([c[n] for c in stencil.couplings]) for n in range(4))
        columns = cosets(self.basis, offsets) * self.num_fields + fields
        rows = np.arange(len(columns))[:, None] * self.num_fields + equations
        return merged_graph(rows.ravel(), columns.ravel(), np.tile(roles, len(rows)), prod(self.shape))

    def rule(self, colors: Indices) -> Lattice:
        return Lattice(self.basis, without_gaps(colors).reshape(self.shape))


def sheared_tori(
    stencil: Stencil, grid: Grid, num_colors: int, turn: int, budget: Budget
) -> Iterator[ShearedTorus]:
    """Tori that fit the grid's periodic axes, the most likely first, until the steps are spent.

    No two entries of a row may land on one column, since their mirror images would too.
    """
    couplings, fields, periods = len(stencil.couplings), grid.num_fields, periods_of(grid)
    if couplings**2 > _MOST_ENTRIES * fields**2:  # the smallest has a point for each offset
        return
    conflicts = Conflicts(stencil)
    lattices = Sublattices(conflicts.steps[conflicts.first == conflicts.second], periods)
    keeps_periods = [(abs(periods @ matrix) == periods).all() for matrix in conflicts.symmetries]
    symmetries = np.compress(keeps_periods, conflicts.symmetries, axis=0)
    sizes = range(1, min(_MOST_POINTS, _MOST_ENTRIES // couplings, prod(grid.shape)) + 1)
    for size in sorted(sizes, key=lambda size: size * (_UNEVEN_COST if size * fields % num_colors else 1)):
        found = [np.zeros((0, stencil.dims, stencil.dims), dtype=np.int64)]
        for bases, work in lattices.batches(size):
            found.append(without_images(bases, symmetries))
            budget.spend(work + _BASIS_STEPS * len(bases))
            if budget.used_up():
                return
        sample = np.random.default_rng(turn).permutation(np.concatenate(found))
        for basis in sample[: _TORI_OF_A_SIZE << turn]:
            if budget.used_up():
                return
            yield ShearedTorus(basis, fields)
