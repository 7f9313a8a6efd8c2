"""Lower bounds from windows of the grid that have no coloring."""

from collections.abc import Iterator
from math import prod

import numpy as np

from stencilcolor.core.arrays import Indices, Point, count_colors, without_gaps
from stencilcolor.core.results.grid_bounds import Window
from stencilcolor.core.rules.blocks import Blocks
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.grid.effort import Effort
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.strips import closed_period
from stencilcolor.grid.geometry.windows import RealRows
from stencilcolor.grid.lower.covers import Covers
from stencilcolor.grid.lower.packings import Packings
from stencilcolor.grid.lower.repetitions import Repetitions
from stencilcolor.grid.lower.trials import SAT_FROM, Trial
from stencilcolor.grid.standing import Standing

_QUICK_TO_RECHECK = 120
"""Evidence with more points is cut down, if a part of it suffices."""


class Witnesses:
    """Ever larger windows, each tried with as many colors as the bound allows.

    A window that has such a coloring is passed for good. Besides boxes in the proportions of the
    stencil, there are rings around each periodic axis. With `offers`, a window's coloring is handed in
    where it serves the whole grid.
    """

    def __init__(self, rows: RealRows, conflicts: Conflicts, standing: Standing, offers: bool) -> None:
        self._rows, self._conflicts, self._standing, self._offers = rows, conflicts, standing, offers
        rings = [axis for axis, wraps in enumerate(rows.grid.periodic) if wraps]
        self._families = [list(self._shapes(ring)) for ring in (None, *rings)]
        self._covers = Covers(rows, conflicts, standing, self._families[0].copy())
        self._repetitions = Repetitions(rows, conflicts, standing) if rings else None
        self._passed: set[Point] = set()
        self._packings = Packings(rows, conflicts, standing)
        self._open: dict[Point, Trial] = {}

    @property
    def exhausted(self) -> bool:
        return not any(self._families)

    def tighten(self, effort: Effort, work: float) -> None:
        standing, stop = self._standing, effort.spent + work
        moving = self._families.copy()
        while (moving := [shapes for shapes in moving if shapes]) and not (standing.settled or effort.over()):
            shapes = min(moving, key=lambda shapes: prod(shapes[0]))
            bound, left = standing.bound, stop - effort.spent
            if shapes[0] not in self._passed and left > self._rows.pairs(shapes[0]):
                self._try(shapes[0], effort, left / min(len(moving), 2))
            if shapes[0] in self._passed:
                del shapes[0]
            elif standing.bound is bound:
                moving = [others for others in moving if others is not shapes]
        self._packings.tighten(effort, work / 2, list(self._open))
        if self._repetitions:
            self._repetitions.tighten(effort, work)
        if work >= SAT_FROM:
            self._covers.tighten(effort, work, self._passed)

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

    def _try(self, shape: Point, effort: Effort, work: float) -> None:
        """Raise the bound or pass the window, if `work` suffices."""
        standing, count = self._standing, self._standing.bound.value
        if shape not in self._open or self._open[shape].num_colors != count:
            self._open[shape] = Trial(self._rows, self._conflicts, shape, count, effort)
        trial = self._open[shape]
        outcome = trial.run(effort, work)
        if outcome.impossible:
            trial = self._cut_down(trial, effort)
            standing.prove(Window(count + 1, trial.origin, trial.shape, trial.hints))
        elif outcome.colors is not None:
            self._passed.add(shape)
            del self._open[shape]
            if self._offers:
                self._offer(trial, outcome.colors, effort)

    def _offer(self, trial: Trial, colors: Indices, effort: Effort) -> None:
        """The window may be the whole grid, or a piece of a strip that closes into a period."""
        grid, shape = self._rows.grid, trial.shape
        long = [axis for axis, side in enumerate(grid.shape) if shape[axis] < side]
        if not long:
            table = trial.patch.table(colors, shape)
            self._standing.offer(Blocks.repeating(table, shape), count_colors(table), "direct")
        elif len(long) == 1 and not grid.periodic[axis := long[0]]:
            margin, reach = self._rows.stencil.reach[axis], self._conflicts.reach[axis]
            if not (8 * reach <= shape[axis] <= grid.shape[axis] - 2 * margin):  # with all its rows
                return
            effort.spend(10_000 * shape[axis])
            period = closed_period(np.moveaxis(trial.patch.table(colors, shape), axis, 0), reach)
            if period is not None:
                table = without_gaps(np.ascontiguousarray(np.moveaxis(period, 0, axis)))
                rule = (
                    Blocks.repeating(table, grid.shape)
                    if len(shape) > 1
                    else Lattice(np.array([[len(table)]]), table)
                )
                self._standing.offer(rule, count_colors(table), "search")

    def _cut_down(self, trial: Trial, effort: Effort) -> Trial:
        """A thinner window that fails as well, one axis after the other."""
        work = min(2 * trial.search.work + 1e6, SAT_FROM / 4)
        for axis in range(len(trial.shape)):
            side = 1
            while (
                len(trial.patch.points) > _QUICK_TO_RECHECK
                and side < min(trial.shape[axis], 40)
                and not effort.over()
            ):
                shape = (*trial.shape[:axis], side, *trial.shape[axis + 1 :])
                thinner = Trial(self._rows, self._conflicts, shape, trial.num_colors, effort)
                if thinner.run(effort, work).impossible:
                    trial = thinner
                side += 1 + side // 2
        return trial
