"""Where a search for a column coloring stands: its best colors and its best bound."""

import numpy as np

from stencilcolor.core.arrays import Indices, count_colors, without_gaps
from stencilcolor.core.problem.pattern import Pattern
from stencilcolor.core.results.grid_bounds import Bound
from stencilcolor.core.results.matrix_bounds import Clique, Core
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.progress import report
from stencilcolor.graph.conflict_graph import NO_VERTICES
from stencilcolor.graph.greedy.first_fit import color_in_order
from stencilcolor.matrix.columns.orders import ORDERS, row_clique


class Standing:
    """It starts from one greedy order and the longest row. Only a strict gain replaces either side."""

    def __init__(self, pattern: Pattern, order: str, budget: Budget) -> None:
        self.pattern = pattern
        self.colors = color_in_order(pattern, ORDERS[order](pattern, budget), budget=budget)
        self.num_colors = count_colors(self.colors)
        self.method = order
        self.clique = NO_VERTICES
        self.bound = Bound(min(self.num_colors, 1))
        self.statistics: dict[str, int] = {}
        self.offer_clique(row_clique(pattern))

    @property
    def closed(self) -> bool:
        return self.num_colors == self.bound.value

    def announce(self, stage: str) -> None:
        report(f"{stage}: between {self.bound.value} and {self.num_colors} colors")

    def offer_colors(self, colors: Indices, method: str) -> None:
        colors = without_gaps(colors).astype(colors.dtype)
        if count_colors(colors) < self.num_colors:
            self.colors, self.num_colors, self.method = colors, count_colors(colors), method

    def offer_order(self, order: Indices, method: str, budget: Budget) -> None:
        if not budget.expired():  # an unfinished order is not worth its first fit
            self.offer_colors(color_in_order(self.pattern, order, budget=budget), method)

    def offer_clique(self, columns: Indices) -> None:
        if len(columns) > self.bound.value:
            self.clique = columns
            self.bound = Clique(len(columns), tuple(np.sort(columns).tolist()))

    def offer_core(self, core: Core) -> None:
        if core.value > self.bound.value:
            self.bound = core

    def try_orders(self, orders: tuple[str, ...], budget: Budget) -> None:
        for order in orders:
            if not self.closed and not budget.expired():
                self.announce(f"Trying the {order} order")
                self.offer_order(ORDERS[order](self.pattern, budget), order, budget)
