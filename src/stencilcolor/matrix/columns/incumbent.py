"""The incumbent of a column coloring, which also takes orders and cliques."""

from typing import cast

import numpy as np

from stencilcolor.core.arrays import Flags, Indices, count_colors, without_gaps
from stencilcolor.core.problem.pattern import Pattern
from stencilcolor.core.results.grid_bounds import Bound
from stencilcolor.core.results.matrix_bounds import Clique
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.graph.conflict_graph import NO_VERTICES
from stencilcolor.graph.greedy.first_fit import color_in_order
from stencilcolor.graph.greedy.orders import ORDERS


class ColumnIncumbent(Incumbent[Indices]):
    """It starts from one greedy order and the longest row, so it always has `colors`."""

    def __init__(self, pattern: Pattern, order: str, budget: Budget) -> None:
        colors = color_in_order(pattern, ORDERS[order](pattern, budget), budget=budget)
        num_colors = count_colors(colors)
        super().__init__(Bound(min(num_colors, 1)), num_colors, colors, order)
        self.pattern = pattern
        self.clique = NO_VERTICES
        self.statistics: dict[str, int] = {}
        self.prove_by_clique(row_clique(*pattern[:3], colors))

    @property
    def colors(self) -> Indices:
        return cast(Indices, self.best)

    def offer_colors(self, colors: Indices, method: str) -> None:
        colors = without_gaps(colors).astype(colors.dtype)
        self.offer(colors, count_colors(colors), method)

    def offer_order(self, order: Indices, method: str, budget: Budget) -> None:
        if not budget.expired():  # an unfinished order is not worth its first fit
            self.offer_colors(color_in_order(self.pattern, order, budget=budget), method)

    def try_orders(self, orders: tuple[str, ...], budget: Budget) -> None:
        for order in orders:
            if not self.settled and not budget.expired():
                self.announce(f"Trying the {order} order")
                self.offer_order(ORDERS[order](self.pattern, budget), order, budget)

    def prove_by_clique(self, columns: Indices) -> None:
        """The clique is kept, for exact searches to precolor."""
        if len(columns) > self.bound.value:
            self.clique = columns
            self.prove(Clique(len(columns), tuple(np.sort(columns).tolist())))


def row_clique(start: Indices, columns: Indices, required: Flags, colors: Indices) -> Indices:
    """The largest clique within one row: its required columns, and one other that has a color."""
    if not len(columns):
        return columns
    if required.all():
        row = np.diff(start).argmax()
        return columns[start[row] : start[row + 1]]
    others = (colors >= 0)[columns] & ~required
    filled = np.flatnonzero(start[1:] > start[:-1])
    sizes = np.add.reduceat(required, start[filled], dtype=np.int32)
    row = filled[(sizes + np.logical_or.reduceat(others, start[filled])).argmax()]
    entries = slice(start[row], start[row + 1])
    return np.concatenate([columns[entries][required[entries]], columns[entries][others[entries]][:1]])
