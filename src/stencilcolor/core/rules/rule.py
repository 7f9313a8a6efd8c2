"""Rules that give the colors of any window of a grid, at the cost of that window alone."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from math import gcd

import numpy as np

from stencilcolor.core.arrays import Colors, Integers


class Rule(ABC):
    @abstractmethod
    def window(self, axes: Sequence[range]) -> Colors:
        """A new C-ordered array of shape `(*map(len, axes), fields)`.

        Each range rises, is not empty and lies inside the grid. A rule may color columns that have no
        required entry because an edge is near: `GridColoring` sets those to -1.
        """


def places_in_cycle(axis: range, origin: int, period: int) -> Integers:
    """The places of `axis` in a cycle that starts at `origin`, until they repeat."""
    count = min(len(axis), period // gcd(axis.step, period))
    first, step = (axis.start - origin) % period, axis.step % period or period
    return np.arange(first, first + count * step, step) % period


def gather(table: Colors, places: Sequence[Integers]) -> Colors:
    for axis, chosen in enumerate(places):
        table = table.take(chosen, axis)
    return table
