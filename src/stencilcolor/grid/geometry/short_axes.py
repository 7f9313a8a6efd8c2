"""Thin grids: folding the short axes into the fields, and closing a piece of a strip into a period."""

from itertools import product
from math import lcm, prod
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Colors, Point, count_colors
from stencilcolor.core.problem.assembly import merged_couplings
from stencilcolor.core.problem.couplings import Coupling, Role
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.rules.blocks import Blocks, Run
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.sublattices import periods_of

_MOST_CELLS = 200_000
"""Cells in the table of a period. A larger rule is slow to check and to store."""


class Folding:
    """A coupled problem of lower dimension, with a field for each field and place along the axes in `short`.

    Those axes are taken as they really are, and the others as endless or periodic.
    """

    def __init__(self, stencil: Stencil, grid: Grid, short: tuple[int, ...], conflicts: Conflicts) -> None:
        self._grid, self._short = grid, short
        self._long = [axis for axis in range(stencil.dims) if axis not in short]
        self.shape: Point = tuple(grid.shape[axis] for axis in self._long)
        self.periods: Point = tuple(periods_of(grid)[axis] for axis in self._long)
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


class _Closure(NamedTuple):
    """A part of a strip that follows itself under `renaming`, which returns after `order` times."""

    part: Colors
    renaming: Colors
    order: int

    @property
    def cells(self) -> int:
        return self.order * self.part.size


def closed_period(piece: Colors, reach: int) -> Colors | None:
    """A table that repeats along the first axis, cut from a valid `piece` of an endless strip.

    Where two bands of width `reach` are equal up to renaming the colors, the part between them can follow
    itself under that renaming, until the renaming comes back to where it began.
    """
    seen: dict[bytes, int] = {}
    best: _Closure | None = None
    for end in range(len(piece) - reach + 1):
        band = piece[end : end + reach].ravel()
        _, first, classes = np.unique(band, return_index=True, return_inverse=True)
        key = np.where(band < 0, -1, first[classes]).tobytes()
        if (start := seen.get(key)) is not None:
            renaming, order = _renaming(piece[start : start + reach].ravel(), band, count_colors(piece))
            closure = _Closure(piece[start:end], renaming, order)
            if best is None or closure.cells < best.cells:
                best = closure
        seen[key] = end
    if best is None or best.cells > _MOST_CELLS:
        return None
    parts = [best.part]
    for _ in range(best.order - 1):
        parts.append(best.renaming[parts[-1]])
    return np.concatenate(parts)


def _renaming(source: Colors, target: Colors, num_colors: int) -> tuple[Colors, int]:
    """A permutation that takes `source` to `target`, with a last place that keeps -1; and its order."""
    renaming = np.full(num_colors + 1, -1, dtype=source.dtype)
    renaming[source] = target
    renaming[np.flatnonzero(renaming[:-1] < 0)] = np.setdiff1d(np.arange(num_colors), target)
    order = 1
    for color in range(num_colors):
        length, image = 1, renaming[color]
        while image != color:
            length, image = length + 1, renaming[image]
        order = lcm(order, length)
    return renaming, order
