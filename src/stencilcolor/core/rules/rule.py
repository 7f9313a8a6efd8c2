"""Rules that give the colors of any window of a grid, at the cost of that window alone."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import gcd, prod
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Colors, Integers, Point
from stencilcolor.core.rules.fill import Stretch, repeated
from stencilcolor.core.rules.formula import AXIS_NAMES, Formula

_CACHED_POINTS = 2**16


class Rule(ABC):
    @abstractmethod
    def window(self, axes: Sequence[range]) -> Colors:
        """A new C-ordered array of shape `(*map(len, axes), fields)`.

        Each range rises, is not empty and lies inside the grid. A rule may color columns that have no
        required entry because an edge is near: `GridColoring` sets those to -1.
        """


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
        places = [_head(axis, 0, period) for axis, period in zip(axes, self.period, strict=True)]
        if small:
            return _gather(self._one_period, places)
        heads = np.empty((*map(len, places), self.cells.shape[-1]), dtype=self.cells.dtype)
        step = max(_CACHED_POINTS // prod(heads.shape[1:]), 1)  # bounds the 64-bit temporaries
        for start in range(0, len(heads), step):
            heads[start : start + step] = self.at(np.ix_(places[0][start : start + step], *places[1:]))
        return heads

    @cached_property
    def _one_period(self) -> Colors:
        return self.at(np.ix_(*(np.arange(period) for period in self.period)))


class Run(NamedTuple):
    """`length` points of an axis that cycle through the table's places `first .. first + period - 1`."""

    length: int
    first: int
    period: int


@dataclass(frozen=True, eq=False)
class Blocks(Rule):
    """A table of colors, with each axis of the grid cut into runs that repeat a slice of it.

    One run as long as its period is a plain array. Two runs are blocks of two widths that meet at a seam.
    """

    table: Colors
    runs: tuple[tuple[Run, ...], ...]

    @classmethod
    def repeating(cls, table: Colors, shape: Point) -> "Blocks":
        """The whole table, which has the fields last, repeated to fill `shape`."""
        return cls(
            table, tuple((Run(side, 0, width),) for side, width in zip(shape, table.shape, strict=False))
        )

    def window(self, axes: Sequence[range]) -> Colors:
        pieces = [list(_pieces(axis, runs)) for axis, runs in zip(axes, self.runs, strict=True)]
        places = [np.concatenate([head for _, head in along]) for along in pieces]
        return repeated(_gather(self.table, places), [[stretch for stretch, _ in along] for along in pieces])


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


def _pieces(axis: range, runs: Sequence[Run]) -> Iterator[tuple[Stretch, Integers]]:
    """For each run that `axis` meets: its part of the window, and the table's places until they repeat."""
    start = done = 0
    for run in runs:
        count = len(range(axis.start, min(axis.stop, start + run.length), axis.step))
        if count > done:
            head = run.first + _head(axis[done:count], start, run.period)
            yield Stretch(done, len(head), count - done), head
        start, done = start + run.length, max(count, done)


def _head(axis: range, origin: int, period: int) -> Integers:
    """The places of `axis` in a cycle that starts at `origin`, until they repeat."""
    count = min(len(axis), period // gcd(axis.step, period))
    first, step = (axis.start - origin) % period, axis.step % period or period
    return np.arange(first, first + count * step, step) % period


def _gather(table: Colors, places: Sequence[Integers]) -> Colors:
    for axis, chosen in enumerate(places):
        table = table.take(chosen, axis)
    return table
