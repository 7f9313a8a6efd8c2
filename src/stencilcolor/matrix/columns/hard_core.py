"""The columns of a pattern that decide how many colors it needs.

A column with fewer than k neighbors finds one of k colors whatever they take, so it can be set
aside, and with it others in turn. What stays is a head of the smallest-last order. With the lower
bound for k, the columns set aside never cost a color.
"""

import numpy as np

from stencilcolor.core.arrays import Indices
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.greedy.first_fit import color_in_order
from stencilcolor.graph.greedy.orders import degeneracy
from stencilcolor.matrix.columns.parts import Part
from stencilcolor.matrix.columns.standing import Standing

_CLIQUE_WORK = 1e8


class HardCore:
    """Follows a `Standing`, and shrinks as its bound rises."""

    def __init__(self, standing: Standing, budget: Budget) -> None:
        standing.announce("Trying the smallest-last order")
        self._standing = standing
        self._order, earlier = degeneracy(standing.pattern, budget)
        self._most_earlier = np.maximum.accumulate(earlier[self._order][::-1], dtype=np.int32)
        self._part: Part | None = None
        self._formed_size = 2 * len(self._order)
        standing.offer_order(self._order, "smallest-last", budget)

    def part(self, budget: Budget) -> Part | None:
        """None if there is nothing left to do, no time to do it, or no room."""
        standing = self._standing
        while not standing.closed and not budget.expired():
            size = len(self._order) - int(np.searchsorted(self._most_earlier, standing.bound.value))
            if size > 0.8 * self._formed_size:
                return self._part
            standing.announce("Looking for cliques")
            self._formed_size = size
            self._part = Part.of(standing.pattern, self._order[:size], standing.clique, budget, _CLIQUE_WORK)
            if self._part:
                standing.offer_clique(self._part.columns[self._part.clique])
        return None

    def extended(self, part: Part, colors: Indices, budget: Budget) -> Indices:
        """The colors of the whole pattern."""
        wanted = np.full(len(self._standing.colors), -1, dtype=np.int32)
        wanted[part.columns] = colors
        return color_in_order(self._standing.pattern, self._order, wanted, budget)
