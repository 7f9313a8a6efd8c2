"""The rule of a table whose slices repeat along each axis, with seams between them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Colors, Integers, Point
from stencilcolor.core.rules.fill import Stretch, repeated
from stencilcolor.core.rules.rule import Rule, gather, places_in_cycle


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
        return repeated(gather(self.table, places), [[stretch for stretch, _ in along] for along in pieces])


def _pieces(axis: range, runs: Sequence[Run]) -> Iterator[tuple[Stretch, Integers]]:
    """For each run that `axis` meets: its part of the window, and the table's places until they repeat."""
    start = done = 0
    for run in runs:
        count = len(range(axis.start, min(axis.stop, start + run.length), axis.step))
        if count > done:
            head = run.first + places_in_cycle(axis[done:count], start, run.period)
            yield Stretch(done, len(head), count - done), head
        start, done = start + run.length, max(count, done)
