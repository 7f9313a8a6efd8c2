"""A rule for periodic grids of any size: each step along an axis turns a pointer on a dial of colors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stencilcolor.core.arrays import Colors, Integers, Point, color_type
from stencilcolor.core.kernels import kernel
from stencilcolor.core.rules.rule import Rule

_DIAL_BITS = 24
"""Fine enough for thousands of colors, while marks times a 31-bit angle stay within 64 bits."""
DIAL = 1 << _DIAL_BITS
"""Marks on the dial. The colors are equal arcs of it."""


@dataclass(frozen=True, eq=False)
class Rotation(Rule):
    """Along each axis the pointer makes `turns` whole turns in `cycles` steps, so the colors wrap with it.

    A field starts at its mark in `phases`, or has no color where that is -1. Two points differ in color
    wherever their pointers are an arc apart.
    """

    turns: Point
    cycles: Point
    phases: Point
    num_colors: int

    def window(self, axes: Sequence[range]) -> Colors:
        out = np.empty((*map(len, axes), len(self.phases)), dtype=color_type(self.num_colors))
        marks = [_marks(*axis) for axis in zip(axes, self.turns, self.cycles, strict=True)]
        outer = np.zeros(1, dtype=np.int64)
        for along in marks[:-1]:
            outer = (outer[:, None] + along).ravel()
        inner = (marks[-1][:, None] + self.phases).ravel()
        _read_dial(outer, inner, self.num_colors, out.reshape(len(outer), len(inner)))
        out[..., np.array(self.phases) < 0] = -1
        return out


def _marks(axis: range, turns: int, cycle: int) -> Integers:
    places = np.arange(len(axis), dtype=np.int64 if cycle < 2**31 else object) % cycle
    angles = (axis.start * turns % cycle + axis.step * turns % cycle * places) % cycle
    return np.asarray(angles * DIAL // cycle, dtype=np.int64)


@kernel
def _read_dial(outer: Integers, inner: Integers, num_colors: int, out: Colors) -> None:
    for row in range(len(outer)):
        for place in range(len(inner)):
            out[row, place] = ((outer[row] + inner[place]) & (DIAL - 1)) * num_colors >> _DIAL_BITS
