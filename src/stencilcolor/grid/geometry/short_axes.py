"""Folding short axes into the fields, which turns a strip into a coupled problem of lower dimension."""

from itertools import product
from math import prod

import numpy as np

from stencilcolor.core.arrays import Point
from stencilcolor.core.problem.assembly import merged_couplings
from stencilcolor.core.problem.couplings import Coupling, Role
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.rules.blocks import Blocks, Run
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.grid.geometry.conflicts import Conflicts


class Folding:
    """The grid with the axes in `short` taken as they really are, and the others as endless or periodic."""

    def __init__(self, stencil: Stencil, grid: Grid, short: tuple[int, ...], conflicts: Conflicts) -> None:
        self._grid, self._short = grid, short
        self._long = [axis for axis in range(stencil.dims) if axis not in short]
        self.shape: Point = tuple(grid.shape[axis] for axis in self._long)
        self.periods: Point = tuple(grid.shape[axis] * grid.periodic[axis] for axis in self._long)
        self.conflicts = Conflicts(self._folded(stencil)) if short else conflicts

    def unfolded(self, rule: Lattice | Blocks) -> Lattice | Blocks:
        """A rule of the folded problem as one of the grid."""
        if not self._short:
            return rule
        if isinstance(rule, Lattice):
            rule = Blocks.repeating(
                rule.window([range(min(pair)) for pair in zip(rule.period, self.shape, strict=True)]),
                self.shape,
            )
        sides = [self._grid.shape[axis] for axis in self._short]
        table = rule.table.reshape(*rule.table.shape[: len(self._long)], *sides, -1)
        runs = [*rule.runs[: len(self._long)], *((Run(side, 0, side),) for side in sides)]
        order = np.argsort([*self._long, *self._short]).tolist()
        return Blocks(np.ascontiguousarray(table.transpose(*order, -1)), tuple(runs[axis] for axis in order))

    def _folded(self, stencil: Stencil) -> Stencil:
        grid, fields = self._grid, self._grid.num_fields
        wraps = tuple(wraps and axis in self._short for axis, wraps in enumerate(grid.periodic))
        couplings = merged_couplings(stencil, Grid(grid.shape, wraps, fields))
        sides = [grid.shape[axis] for axis in self._short]
        number = {point: fields * place for place, point in enumerate(product(*map(range, sides)))}
        folded = []
        for equation, field, offset, role, _ in couplings:
            rest = tuple(offset[axis] for axis in self._long)
            moves = [
                [(x + offset[axis]) % side if wraps[axis] else x + offset[axis] for x in range(side)]
                for axis, side in zip(self._short, sides, strict=True)
            ]
            for source, target in zip(number.values(), product(*moves), strict=True):
                if target in number:
                    folded.append(Coupling(source + equation, number[target] + field, rest, role))
        names = [str(field) for field in range(prod(sides) * fields)]
        return Stencil.from_couplings(folded or [Coupling(0, 0, (0,) * len(self.shape), Role.IGNORED)], names)
