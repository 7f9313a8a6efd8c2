"""Lower bounds from laying out a single color.

With as many colors as a clique has points, each color meets every such clique exactly once. That exact
cover has one variable for each point, so it reaches windows in which the full model stalls.
"""

import numpy as np

from stencilcolor.core.arrays import Point
from stencilcolor.core.results.grid_bounds import Cover
from stencilcolor.core.search import cpsat
from stencilcolor.grid.effort import SAT_SECOND, Effort
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.windows import RealRows, as_points
from stencilcolor.grid.standing import Standing


class Covers:
    def __init__(self, rows: RealRows, conflicts: Conflicts, standing: Standing, shapes: list[Point]) -> None:
        self._rows, self._conflicts, self._standing, self._shapes = rows, conflicts, standing, shapes

    def tighten(self, effort: Effort, work: float, colorable: set[Point]) -> None:
        """Try the windows in order, while the bound is still the size of the largest clique."""
        standing, shapes, stop = self._standing, self._shapes, effort.spent + work
        while shapes and standing.bound.value == len(self._conflicts.cliques[0]):
            left = min(stop - effort.spent, effort.left)
            if standing.settled or effort.over() or left < self._rows.pairs(shapes[0]):
                return
            if shapes[0] not in colorable and not self._has_cover(shapes[0], effort, left):
                return
            del shapes[0]

    def _has_cover(self, shape: Point, effort: Effort, work: float) -> bool | None:
        count, grown = self._standing.bound.value, self._conflicts.grown
        patch = self._rows.box(shape)
        cliques = patch.cliques(grown)
        full = cliques.of_size(count)
        effort.spend(1000 * (full.size + len(patch.points)))
        if not len(full):
            return True
        anchor = patch.central(cliques)[count // 2]
        model = cpsat.new_model()
        chosen = np.array([model.new_bool_var("") for _ in patch.points])
        model.add_bool_or([chosen[anchor]])
        for clique in full:
            model.add_exactly_one(chosen[clique].tolist())
        possible, solver = cpsat.run(model, effort.budget, work / SAT_SECOND, **cpsat.PLAIN_SEARCH)
        effort.spend(work if possible is None else solver.deterministic_time * SAT_SECOND)
        if possible is False:
            point = tuple(patch.points[anchor].tolist())
            self._standing.prove(Cover(count + 1, self._rows.origin(shape), shape, as_points(grown), point))
        return possible
