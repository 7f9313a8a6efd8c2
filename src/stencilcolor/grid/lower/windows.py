"""Lower bounds from windows of the grid that have no coloring."""

from collections.abc import Iterator
from math import prod

import numpy as np

from stencilcolor.core.arrays import Indices, Point, count_colors, without_gaps
from stencilcolor.core.results.grid_bounds import Window
from stencilcolor.core.rules.blocks import Blocks
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.rules.rule import Rule
from stencilcolor.core.search.budget import Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.strips import closed_period
from stencilcolor.grid.geometry.windows import StencilOnGrid
from stencilcolor.grid.lower.covers import Covers
from stencilcolor.grid.lower.packings import Packings
from stencilcolor.grid.lower.repetitions import Repetitions
from stencilcolor.grid.lower.trials import SAT_FROM, WindowSearch

_QUICK_TO_RECHECK = 120
"""Evidence with more points is cut down, if a part of it suffices."""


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
        self._covers = Covers(rows, conflicts, incumbent, self._families[0].copy())
        self._repetitions = Repetitions(rows, conflicts, incumbent) if rings else None
        self._passed: set[Point] = set()
        self._packings = Packings(rows, conflicts, incumbent)
        self._open: dict[Point, WindowSearch] = {}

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
            if shapes[0] not in self._passed and left > self._rows.pairs(shapes[0]):
                self._try(shapes[0], budget, left / min(len(moving), 2))
            if shapes[0] in self._passed:
                del shapes[0]
            elif incumbent.bound is bound:
                moving = [others for others in moving if others is not shapes]
        self._packings.tighten(budget, work / 2, list(self._open))
        if self._repetitions:
            self._repetitions.tighten(budget, work)
        if work >= SAT_FROM:
            self._covers.tighten(budget, work, self._passed)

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
        if shape not in self._open or self._open[shape].num_colors != count:
            self._open[shape] = WindowSearch(self._rows, self._conflicts, shape, count, budget)
        trial = self._open[shape]
        outcome = trial.run(budget, work)
        if outcome.impossible:
            trial = self._cut_down(trial, budget)
            incumbent.prove(Window(count + 1, trial.origin, trial.shape, trial.hints))
        elif outcome.colors is not None:
            self._passed.add(shape)
            del self._open[shape]
            if self._offers:
                self._offer(trial, outcome.colors, budget)

    def _offer(self, trial: WindowSearch, colors: Indices, budget: Budget) -> None:
        """The window may be the whole grid, or a piece of a strip that closes into a period."""
        grid, shape = self._rows.grid, trial.shape
        long = [axis for axis, side in enumerate(grid.shape) if shape[axis] < side]
        if not long:
            table = trial.window.table(colors, shape)
            self._incumbent.offer(Blocks.repeating(table, shape), count_colors(table), "direct")
        elif len(long) == 1 and not grid.periodic[axis := long[0]]:
            margin, reach = self._rows.stencil.reach[axis], self._conflicts.reach[axis]
            if not (8 * reach <= shape[axis] <= grid.shape[axis] - 2 * margin):  # with all its rows
                return
            budget.spend(10_000 * shape[axis])
            period = closed_period(np.moveaxis(trial.window.table(colors, shape), axis, 0), reach)
            if period is not None:
                table = without_gaps(np.ascontiguousarray(np.moveaxis(period, 0, axis)))
                rule = (
                    Blocks.repeating(table, grid.shape)
                    if len(shape) > 1
                    else Lattice(np.array([[len(table)]]), table)
                )
                self._incumbent.offer(rule, count_colors(table), "search")

    def _cut_down(self, trial: WindowSearch, budget: Budget) -> WindowSearch:
        """A thinner window that fails as well, one axis after the other."""
        work = min(2 * trial.search.work + 1e6, SAT_FROM / 4)
        for axis in range(len(trial.shape)):
            side = 1
            while (
                len(trial.window.points) > _QUICK_TO_RECHECK
                and side < min(trial.shape[axis], 40)
                and not budget.used_up()
            ):
                shape = (*trial.shape[:axis], side, *trial.shape[axis + 1 :])
                thinner = WindowSearch(self._rows, self._conflicts, shape, trial.num_colors, budget)
                if thinner.run(budget, work).impossible:
                    trial = thinner
                side += 1 + side // 2
        return trial
