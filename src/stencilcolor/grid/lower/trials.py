"""Deciding whether one window has a coloring with one number of colors."""

import numpy as np

from stencilcolor.core.arrays import Point
from stencilcolor.core.search.budget import STEPS_PER_SAT_SECOND, Budget
from stencilcolor.graph.cliques import largest_clique
from stencilcolor.graph.conflict_graph import Graph, Outcome, graph_from_edges
from stencilcolor.graph.exact.backtracking import Backtracking
from stencilcolor.graph.exact.sat import sat_coloring
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.windows import StencilOnGrid, as_points

SAT_FROM = 3e7
"""CP-SAT joins in once a window gets this many steps."""
_TINY = 24
"""A window of this many points is searched sooner than the translates of a clique are listed."""


class WindowSearch:
    """A search that can be resumed. The two points in `apart` must differ in color, conflict or not."""

    def __init__(
        self,
        rows: StencilOnGrid,
        conflicts: Conflicts,
        shape: Point,
        num_colors: int,
        budget: Budget,
        apart: tuple[Point, Point] | None = None,
    ) -> None:
        self.shape, self.num_colors, self.origin = shape, num_colors, rows.origin(shape)
        self.window = window = rows.box(shape)
        shapes = conflicts.grown
        self._cliques = window.cliques(shapes)
        self._clique = window.central(self._cliques)
        if len(self._clique) < min(num_colors, len(conflicts.cliques[0])) or shape == rows.grid.shape:
            before = len(self._clique)
            self._clique = largest_clique(window.graph, budget, 1e5, self._clique, enough=num_colors + 1)
            if len(self._clique) > before:
                found = window.points[self._clique]
                shapes = [found - (*found[:, :-1].min(axis=0), 0), *shapes]
                if len(found) == num_colors and window.graph.size > _TINY:
                    self._cliques = window.cliques(shapes)
        self.hints = as_points(shapes)
        self._graph = window.graph if apart is None else self._joined(*apart)
        self.search = Backtracking(self._graph, num_colors, self._clique, self._cliques)
        budget.spend(window.work + 50_000 + 100 * self._graph.size * len(shapes) * num_colors)

    def run(self, budget: Budget, work: float) -> Outcome:
        """Exhaustive search, and where there is work enough, half of it for CP-SAT."""
        before = self.search.work
        outcome = self.search.find(budget, min(work / 2 if work >= SAT_FROM else work, budget.steps_left))
        budget.spend(self.search.work - before)
        share = min(work / 2, budget.steps_left)
        building = 1500 * self.num_colors * (len(self._cliques.members) + self._graph.size)
        if not outcome.decided and work >= SAT_FROM and building < share:
            seconds = share / STEPS_PER_SAT_SECOND
            outcome = sat_coloring(self._graph, self.num_colors, budget, seconds, self._clique, self._cliques)
            budget.spend(building + share / (4 if outcome.decided else 1))
        return outcome

    def _joined(self, one: Point, other: Point) -> Graph:
        graph = self.window.graph
        first, second = self.window.vertex(one), self.window.vertex(other)
        if first < 0 or second < 0:
            return graph
        sources = np.repeat(np.arange(graph.size), np.diff(graph.start))
        return graph_from_edges(graph.size, np.append(sources, first), np.append(graph.neighbors, second))
