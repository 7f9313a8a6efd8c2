"""The columns of a pattern that decide how many colors it needs.

A column with fewer than k neighbors finds one of k colors whatever they take, so it can be set
aside, and with it others in turn. What stays is a head of the smallest-last order. With the lower
bound for k, the columns set aside never cost a color.
"""

import numpy as np

from stencilcolor.core.arrays import Indices
from stencilcolor.core.search.budget import STEPS_PER_SECOND, Budget
from stencilcolor.graph.greedy.first_fit import color_in_order
from stencilcolor.graph.greedy.orders import degeneracy
from stencilcolor.matrix.columns.incumbent import ColumnIncumbent
from stencilcolor.matrix.columns.parts import Part

_CLIQUE_WORK = 0.5 * STEPS_PER_SECOND
"""Steps for the clique of each new core. It is ample, since a clique often settles the count."""
_STALE_SHARE = 0.8
"""The graph is formed anew only once the core has shrunk to this share, since that costs a full pass."""


class HardCore:
    """Follows a `ColumnIncumbent`, and shrinks as its bound rises."""

    def __init__(self, incumbent: ColumnIncumbent, budget: Budget) -> None:
        incumbent.announce("Trying the smallest-last order")
        self._incumbent = incumbent
        self._order, earlier = degeneracy(incumbent.pattern, budget)
        self._most_earlier = np.maximum.accumulate(earlier[self._order][::-1], dtype=np.int32)
        self._part: Part | None = None
        self._formed_size = 2 * len(self._order)
        incumbent.offer_order(self._order, "smallest-last", budget)

    def part(self, budget: Budget) -> Part | None:
        """None if there is nothing left to do, no time to do it, or no room."""
        incumbent = self._incumbent
        while not incumbent.settled and not budget.expired():
            size = len(self._order) - int(np.searchsorted(self._most_earlier, incumbent.bound.value))
            if size > _STALE_SHARE * self._formed_size:
                return self._part
            incumbent.announce("Looking for cliques")
            self._formed_size = size
            self._part = Part.of(
                incumbent.pattern, self._order[:size], incumbent.clique, budget, _CLIQUE_WORK
            )
            if self._part:
                incumbent.prove_by_clique(self._part.columns[self._part.clique])
        return None

    def extended(self, part: Part, colors: Indices, budget: Budget) -> Indices:
        """The colors of the whole pattern."""
        wanted = np.full(len(self._incumbent.colors), -1, dtype=np.int32)
        wanted[part.columns] = colors
        return color_in_order(self._incumbent.pattern, self._order, wanted, budget)
