"""Masks, kept as bits."""

from collections.abc import Sequence
from functools import cached_property
from math import prod

import numpy as np

from stencilcolor.core.arrays import Colors, Flags, Point, frozen

SLAB = 2**17
"""Places that are unpacked at a time, so that they stay in the near caches."""


class Mask:
    """A copy of booleans over a grid, whose last axis has the fields, or one place for them all.

    A second array of the grid's size would cost more than the coloring does, so `flags` waits for a need.
    """

    def __init__(self, flags: Flags) -> None:
        self.shape: Point = flags.shape
        self.count = int(np.count_nonzero(flags))
        self._bits = np.packbits(flags)

    @cached_property
    def flags(self) -> Flags:
        return frozen(self.slab(0, self.shape[0]))

    def slab(self, start: int, stop: int) -> Flags:
        """A new array with that stretch of the first axis."""
        first, end = (place * prod(self.shape[1:]) for place in (start, stop))
        bits = np.unpackbits(self._bits[first // 8 : -(-end // 8)])[first % 8 :][: end - first]
        return bits.view(np.bool_).reshape(stop - start, *self.shape[1:])

    def blank(self, colors: Colors, axes: Sequence[range]) -> None:
        """Write -1, which has every bit set, wherever the window of `axes` is outside the mask."""
        if colors.shape[:-1] != self.shape[:-1]:
            colors |= self.flags[tuple(slice(a.start, a.stop, a.step) for a in axes)].view(np.int8) - 1
            return
        step = max(SLAB // prod(self.shape[1:]), 1)
        for start in range(0, len(colors), step):
            colors[start : start + step] |= self.slab(start, min(start + step, len(colors))).view(np.int8) - 1
