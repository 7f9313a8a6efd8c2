"""From weights on a box to a number of colors: all the weight, over the most that one color can hold."""

from itertools import permutations
from math import prod

import numpy as np

from stencilcolor.core.arrays import Integers, Point
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.results.grid_bounds import WeightedPacking

Groups = tuple[tuple[int, ...], ...]


class Tally:
    """Weights with an axis for each of the grid's, and a last one for the `groups` of fields.

    The box is moved around the periodic axes in the order that rounds away the most. See `WeightedPacking`.
    """

    def __init__(self, weights: Integers, groups: Groups, grid: Grid) -> None:
        self._weights, self._groups, self._sides = weights, groups, grid.shape
        self._rings = [axis for axis, wraps in enumerate(grid.periodic) if wraps]
        in_box = int((weights * [len(group) for group in groups]).sum())
        self._total = in_box * prod(grid.shape[axis] for axis in self._rings)
        self._units: dict[frozenset[int], int] = {}

    def most_allowed(self, value: int) -> int:
        """The most that a color may weigh in the box, if `value - 1` colors are to fall short."""
        return max(self._most_allowed(value, order) for order in permutations(self._rings))

    def evidence(self, origin: Point, most: int, value: int) -> WeightedPacking:
        """The best bound from knowing that no color outweighs `most`, which must show at least `value`."""
        while most <= self.most_allowed(value + 1):
            value += 1
        order = max(permutations(self._rings), key=lambda order: self._most_allowed(value, order))
        axes = order if (value - 1) * most * prod(self._sides[axis] for axis in order) >= self._total else ()
        weights = tuple(self._weights.ravel().tolist())
        return WeightedPacking(value, origin, self._weights.shape[:-1], self._groups, weights, most, axes)

    def _most_allowed(self, value: int, order: Point) -> int:
        """Undo the roundings, from the last axis back."""
        most = (self._total - 1) // (value - 1)
        for count in range(len(order), 0, -1):
            unit = self._unit(order[:count])
            most = ((most // unit + 1) * unit - 1) // self._sides[order[count - 1]]
        return most

    def _unit(self, axes: Point) -> int:
        """What divides the weight of every column, once the box has been around these axes."""
        if (key := frozenset(axes)) not in self._units:
            self._units[key] = int(np.gcd.reduce(self._weights.sum(axis=axes), axis=None))
        return self._units[key]
