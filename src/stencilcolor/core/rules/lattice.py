"""The rule of a tile: colors that repeat under a lattice of translations."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import gcd, prod

import numpy as np

from stencilcolor.core.arrays import Array, Colors, Integers, Point
from stencilcolor.core.rules.fill import Stretch, repeated
from stencilcolor.core.rules.formula import AXIS_NAMES, Formula
from stencilcolor.core.rules.rule import Rule, gather, places_in_cycle

_CACHED_POINTS = 2**16
"""Points of a period that is kept whole, and of one step in a larger one: both stay in the near caches."""


@dataclass(frozen=True, eq=False)
class Lattice(Rule):
    """Colors that repeat under a lattice of translations, valid on the endless grid.

    The rows of `basis` generate the lattice. It is upper triangular, and its diagonal is the shape of
    `cells`, which holds one point of each coset and has the fields last.
    """

    basis: Integers
    cells: Colors
    formula: Formula | None = None

    @cached_property
    def period(self) -> Point:
        """The shortest translation along each axis that lies in the lattice."""
        return lattice_period(self.basis.tolist())

    @property
    def expression(self) -> str | None:
        """The formula in Python, in i, j, k, l and the field f."""
        return self.formula.text([*AXIS_NAMES[: len(self.basis)], "f"]) if self.formula else None

    def at(self, coordinates: Sequence[Array], field: Array | slice = slice(None)) -> Colors:
        """The colors at coordinates that broadcast together. By default the fields are one more axis."""
        point = [x % period for x, period in zip(coordinates, self.period, strict=True)]
        for axis, row in enumerate(self.basis.tolist()):
            steps, point[axis] = np.divmod(point[axis], row[axis])
            for later in range(axis + 1, len(row)):
                if row[later]:
                    point[later] = point[later] - steps * row[later]
        colors: Colors = self.cells[(*point, field)]
        return colors

    def window(self, axes: Sequence[range]) -> Colors:
        heads = self._heads(axes)
        return repeated(
            heads, [[Stretch(0, n, len(axis))] for n, axis in zip(heads.shape, axes, strict=False)]
        )

    def _heads(self, axes: Sequence[range]) -> Colors:
        """The window's corner, up to where it repeats."""
        small = prod(self.period) <= _CACHED_POINTS
        if small and all(
            axis[:period] == range(period) for axis, period in zip(axes, self.period, strict=True)
        ):
            return self._one_period
        places = [places_in_cycle(axis, 0, period) for axis, period in zip(axes, self.period, strict=True)]
        if small:
            return gather(self._one_period, places)
        heads = np.empty((*map(len, places), self.cells.shape[-1]), dtype=self.cells.dtype)
        step = max(_CACHED_POINTS // prod(heads.shape[1:]), 1)  # bounds the 64-bit temporaries
        for start in range(0, len(heads), step):
            heads[start : start + step] = self.at(np.ix_(places[0][start : start + step], *places[1:]))
        return heads

    @cached_property
    def _one_period(self) -> Colors:
        return self.at(np.ix_(*(np.arange(period) for period in self.period)))


def lattice_period(basis: Sequence[Sequence[int]]) -> Point:
    """For each axis, the order of its unit step in the quotient by an upper triangular basis."""
    periods = []
    for axis in range(len(basis)):
        vector = [int(other == axis) for other in range(len(basis))]
        period = 1
        for later, row in enumerate(basis):
            factor = row[later] // gcd(vector[later], row[later])
            steps = vector[later] * factor // row[later]
            vector = [x * factor - steps * y for x, y in zip(vector, row, strict=True)]
            period *= factor
        periods.append(period)
    return tuple(periods)
