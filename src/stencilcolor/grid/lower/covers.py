"""Lower bounds from laying out a single color.

With as many colors as a clique has points, each color meets every such clique exactly once. That exact
cover has one variable for each point, so it reaches windows in which the full model stalls.
"""

import numpy as np

from stencilcolor.core.arrays import Point
from stencilcolor.core.results.grid_bounds import Cover
from stencilcolor.core.rules.rule import Rule
from stencilcolor.core.search import cpsat
from stencilcolor.core.search.budget import STEPS_PER_SAT_SECOND, Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.windows import StencilOnGrid, as_points


class Covers:
    def __init__(
        self, rows: StencilOnGrid, conflicts: Conflicts, incumbent: Incumbent[Rule], shapes: list[Point]
    ) -> None:
        self._rows, self._conflicts, self._incumbent, self._shapes = rows, conflicts, incumbent, shapes

    def tighten(self, budget: Budget, work: float, colorable: set[Point]) -> None:
        """Try the windows in order, while the bound is still the size of the largest clique."""
        incumbent, shapes, stop = self._incumbent, self._shapes, budget.steps_spent + work
        while shapes and incumbent.bound.value == len(self._conflicts.cliques[0]):
            left = min(stop - budget.steps_spent, budget.steps_left)
            if incumbent.settled or budget.used_up() or left < self._rows.pairs(shapes[0]):
                return
            if shapes[0] not in colorable and not self._has_cover(shapes[0], budget, left):
                return
            del shapes[0]

    def _has_cover(self, shape: Point, budget: Budget, work: float) -> bool | None:
        count, grown = self._incumbent.bound.value, self._conflicts.grown
        window = self._rows.box(shape)
        cliques = window.cliques(grown)
        full = cliques.of_size(count)
        budget.spend(1000 * (full.size + len(window.points)))
        if not len(full):
            return True
        anchor = window.central(cliques)[count // 2]
        model = cpsat.new_model()
        chosen = np.array([model.new_bool_var("") for _ in window.points])
        model.add_bool_or([chosen[anchor]])
        for clique in full:
            model.add_exactly_one(chosen[clique].tolist())
        possible, solver = cpsat.run(model, budget, work / STEPS_PER_SAT_SECOND, **cpsat.PLAIN_SEARCH)
        budget.spend(work if possible is None else solver.deterministic_time * STEPS_PER_SAT_SECOND)
        if possible is False:
            point = tuple(window.points[anchor].tolist())
            self._incumbent.prove(Cover(count + 1, self._rows.origin(shape), shape, as_points(grown), point))
        return possible
