"""Lower bounds from windows of the grid that have no coloring."""

from collections.abc import Iterator
from math import prod

import numpy as np

from stencilcolor.core.arrays import Indices, Point, count_colors, without_gaps
from stencilcolor.core.results.grid_bounds import Window
from stencilcolor.core.rules.blocks import Blocks
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.rules.rule import Rule
from stencilcolor.core.search.budget import STEPS_PER_SAT_SECOND, Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.graph.cliques import largest_clique
from stencilcolor.graph.conflict_graph import Graph, Outcome, graph_from_edges
from stencilcolor.graph.exact.backtracking import Backtracking
from stencilcolor.graph.exact.sat import sat_coloring
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.short_axes import closed_period
from stencilcolor.grid.geometry.windows import StencilOnGrid, as_points

SAT_FROM = 3e7
"""Steps for one window from which CP-SAT joins in. With fewer, importing it and building a model eat them."""
_TINY = 24
"""Points in a window that is searched sooner than the translates of a clique are listed."""
_QUICK_TO_RECHECK = 120
"""Points in evidence that the checker repeats at once. A larger window is cut down, if a part suffices."""
_WIDEST_CUT = 40
"""Points along an axis, up to which thinner windows are tried. Wider ones would be no quicker to check."""
_CLIQUE_STEPS = 1e5
"""Steps to look for a clique beyond the rows. It only starts the search, so it gets a moment."""
_SPARE_STEPS = 1e6
"""Steps that a thinner window gets on top of twice those of the window it is cut from."""
_BAND_STEPS = 10_000
"""Steps to compare one band of a strip with the earlier ones, a few NumPy calls."""
_STRIP_REACHES = 8
"""The length of a strip, in reaches, from which two of its bands are likely to agree."""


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
            self._clique = largest_clique(
                window.graph, budget, _CLIQUE_STEPS, self._clique, enough=num_colors + 1
            )
            if len(self._clique) > before:
                found = window.points[self._clique]
                shapes = [found - (*found[:, :-1].min(axis=0), 0), *shapes]
                if len(found) == num_colors and window.graph.size > _TINY:
                    self._cliques = window.cliques(shapes)
        self.hints = as_points(shapes)
        self._graph = window.graph if apart is None else self._joined(*apart)
        self.backtracking = Backtracking(self._graph, num_colors, self._clique, self._cliques)
        budget.spend(window.work + _setup_steps(self._graph.size, len(shapes), num_colors))

    def run(self, budget: Budget, work: float) -> Outcome:
        """Exhaustive search, and where there is work enough, half of it for CP-SAT."""
        before = self.backtracking.work
        outcome = self.backtracking.find(
            budget, min(work / 2 if work >= SAT_FROM else work, budget.steps_left)
        )
        budget.spend(self.backtracking.work - before)
        share = min(work / 2, budget.steps_left)
        building = _model_steps(self._graph.size, len(self._cliques.members), self.num_colors)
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
        return graph_from_edges(
            graph.size, np.append(graph.sources(), first), np.append(graph.neighbors, second)
        )


class WindowBounds:
    """Ever larger windows, each tried with as many colors as the bound allows.

    A window that has such a coloring is passed for good. Besides boxes in the proportions of the
    stencil, there are rings around each periodic axis. With `offers`, a window's coloring is handed in
    where it serves the whole grid.
    """

    def __init__(
        self, rows: StencilOnGrid, conflicts: Conflicts, incumbent: Incumbent[Rule], offers: bool
    ) -> None:
        self._rows, self._conflicts, self._incumbent, self._offers = rows, conflicts, incumbent, offers
        rings = [axis for axis, wraps in enumerate(rows.grid.periodic) if wraps]
        self._families = [list(self._shapes(ring)) for ring in (None, *rings)]
        self.boxes = self._families[0].copy()
        self.colorable: set[Point] = set()
        self.undecided: dict[Point, WindowSearch] = {}

    @property
    def exhausted(self) -> bool:
        return not any(self._families)

    def tighten(self, budget: Budget, work: float) -> None:
        incumbent, stop = self._incumbent, budget.steps_spent + work
        moving = self._families.copy()
        while (moving := [shapes for shapes in moving if shapes]) and not (
            incumbent.settled or budget.used_up()
        ):
            shapes = min(moving, key=lambda shapes: prod(shapes[0]))
            bound, left = incumbent.bound, stop - budget.steps_spent
            if shapes[0] not in self.colorable and left > self._rows.pairs(shapes[0]):
                self._try(shapes[0], budget, left / min(len(moving), 2))
            if shapes[0] in self.colorable:
                del shapes[0]
            elif incumbent.bound is bound:
                moving = [others for others in moving if others is not shapes]

    def _shapes(self, ring: int | None) -> Iterator[Point]:
        grid, reach = self._rows.grid, self._conflicts.reach
        scale, widest, last = max(reach) // 2 + 2, max(*reach, 1), None
        goal = tuple(side if reach[axis] or axis == ring else 1 for axis, side in enumerate(grid.shape))
        while last != goal:
            wanted = [-(-scale * far // widest) or 1 for far in reach]
            shape = tuple(side if axis == ring else min(side, wanted[axis]) for axis, side in enumerate(goal))
            if not self._rows.is_small(shape):
                return
            if shape != last:
                yield shape
            scale, last = scale + 1 + scale // 8, shape
        if ring is None and goal != grid.shape and self._rows.is_small(grid.shape):
            yield grid.shape

    def _try(self, shape: Point, budget: Budget, work: float) -> None:
        """Raise the bound or pass the window, if `work` suffices."""
        incumbent, count = self._incumbent, self._incumbent.bound.value
        if shape not in self.undecided or self.undecided[shape].num_colors != count:
            self.undecided[shape] = WindowSearch(self._rows, self._conflicts, shape, count, budget)
        search = self.undecided[shape]
        outcome = search.run(budget, work)
        if outcome.impossible:
            search = self._cut_down(search, budget)
            incumbent.prove(Window(count + 1, search.origin, search.shape, search.hints))
        elif outcome.colors is not None:
            self.colorable.add(shape)
            del self.undecided[shape]
            if self._offers:
                self._offer(search, outcome.colors, budget)

    def _offer(self, search: WindowSearch, colors: Indices, budget: Budget) -> None:
        """The window may be the whole grid, or a piece of a strip that closes into a period."""
        grid, shape = self._rows.grid, search.shape
        long = [axis for axis, side in enumerate(grid.shape) if shape[axis] < side]
        if not long:
            table = search.window.table(colors, shape)
            self._incumbent.offer(Blocks.repeating(table, shape), count_colors(table), "direct")
        elif len(long) == 1 and not grid.periodic[axis := long[0]]:
            margin, reach = self._rows.stencil.reach[axis], self._conflicts.reach[axis]
            if not (
                _STRIP_REACHES * reach <= shape[axis] <= grid.shape[axis] - 2 * margin
            ):  # with all its rows
                return
            budget.spend(_BAND_STEPS * shape[axis])
            period = closed_period(np.moveaxis(search.window.table(colors, shape), axis, 0), reach)
            if period is not None:
                table = without_gaps(np.ascontiguousarray(np.moveaxis(period, 0, axis)))
                rule = (
                    Blocks.repeating(table, grid.shape)
                    if len(shape) > 1
                    else Lattice(np.array([[len(table)]]), table)
                )
                self._incumbent.offer(rule, count_colors(table), "search")

    def _cut_down(self, search: WindowSearch, budget: Budget) -> WindowSearch:
        """A thinner window that fails as well, one axis after the other."""
        work = min(2 * search.backtracking.work + _SPARE_STEPS, SAT_FROM / 4)
        for axis in range(len(search.shape)):
            side = 1
            while (
                len(search.window.points) > _QUICK_TO_RECHECK
                and side < min(search.shape[axis], _WIDEST_CUT)
                and not budget.used_up()
            ):
                shape = (*search.shape[:axis], side, *search.shape[axis + 1 :])
                thinner = WindowSearch(self._rows, self._conflicts, shape, search.num_colors, budget)
                if thinner.run(budget, work).impossible:
                    search = thinner
                side += 1 + side // 2
        return search


def _setup_steps(size: int, num_shapes: int, num_colors: int) -> int:
    """To start a search on `size` vertices, and list the translates of each shape of clique."""
    return 50_000 + 100 * size * num_shapes * num_colors


def _model_steps(size: int, clique_members: int, num_colors: int) -> int:
    """To build a CP-SAT model in Python: a literal for each color of each vertex and of each member."""
    return 1500 * num_colors * (clique_members + size)
