"""Lower bounds from the most points of a small box that one color can take.

If that leaves no slack, every color must take just that many in every such box. Laying out one color
under these quotas can then fail, and raise the bound by one more.
"""

from collections.abc import Iterable
from itertools import product
from math import prod

import numpy as np

from stencilcolor.core.arrays import Point
from stencilcolor.core.results.grid_bounds import Packing, Quota
from stencilcolor.core.rules.rule import Rule
from stencilcolor.core.search import cpsat
from stencilcolor.core.search.budget import STEPS_PER_SAT_SECOND, Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.graph.cliques import clique_number, largest_clique
from stencilcolor.graph.conflict_graph import graph_from_edges
from stencilcolor.graph.exact.sat import covering_cliques
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.windows import StencilOnGrid, as_points

_MOST_POINTS = 300
_SCAN_FROM = 1e7


class Packings:
    def __init__(self, rows: StencilOnGrid, conflicts: Conflicts, incumbent: Incumbent[Rule]) -> None:
        self._rows, self._conflicts, self._incumbent = rows, conflicts, incumbent
        self._done: set[Point] = set()
        self._tight: list[Packing] = []

    def tighten(self, budget: Budget, work: float, undecided: Iterable[Point]) -> None:
        """Try the whole grid and the `undecided` windows, and with work enough, boxes of every proportion."""
        incumbent, stop = self._incumbent, budget.steps_spent + work
        for shape in [self._rows.grid.shape, *undecided, *(self._boxes() if work >= _SCAN_FROM else ())]:
            if incumbent.settled or budget.used_up() or budget.steps_spent >= stop:
                break
            if shape not in self._done and prod(shape) * self._rows.grid.num_fields <= _MOST_POINTS:
                self._pack(shape, budget, work / 4)
        self._tight = [packing for packing in self._tight if packing.value == incumbent.bound.value]
        if self._tight and work >= 2 * _SCAN_FROM and not (incumbent.settled or budget.used_up()):
            self._try_quota(self._tight[0], budget, min(4 * work, budget.steps_left))

    def _boxes(self) -> list[Point]:
        """Around half the reach of the conflicts to all of it, the smallest first, and one of each image."""
        axes = zip(self._conflicts.reach, self._rows.grid.shape, strict=True)
        sides = [
            range(min(reach // 2 + 1, side), min(reach + 1, side, reach // 2 + 6) + 1) for reach, side in axes
        ]
        return sorted(
            {min(self._turned(shape)) for shape in product(*sides) if prod(shape) <= _MOST_POINTS},
            key=lambda shape: (prod(shape), shape),
        )

    def _turned(self, shape: Point) -> set[Point]:
        """The box in every orientation that keeps the conflicts and fits the grid."""
        images = (abs(shape @ matrix) for matrix in self._conflicts.symmetries)
        return {shape, *(tuple(image.tolist()) for image in images if (image <= self._rows.grid.shape).all())}

    def _pack(self, shape: Point, budget: Budget, work: float) -> None:
        """A color is a clique of the pairs that do not conflict."""
        graph = self._rows.box(shape).graph
        clash = np.eye(graph.size, dtype=np.bool_)
        clash[np.repeat(np.arange(graph.size), np.diff(graph.start)), graph.neighbors] = True
        most, spent = clique_number(graph_from_edges(graph.size, *np.nonzero(~clash)), budget, work)
        budget.spend(spent + 30 * clash.size)
        if most:
            self._done.add(shape)
            packing = Packing(-(-graph.size // most), self._rows.origin(shape), shape, most)
            self._incumbent.prove(packing)
            if most > 1 and graph.size % most == 0:
                self._tight.append(packing)

    def _try_quota(self, packing: Packing, budget: Budget, work: float) -> None:
        rows, conflicts = self._rows, self._conflicts
        boxes = tuple(sorted(self._turned(packing.shape)))
        shape = tuple(max(sides) + reach // 2 for *sides, reach in zip(*boxes, conflicts.reach, strict=True))
        margins = zip(shape, rows.stencil.reach, rows.grid.shape, strict=True)
        if not rows.is_small(shape) or any(width + 2 * reach > side for width, reach, side in margins):
            del self._tight[0]  # near an edge, boxes differ from each other
            return
        box = rows.box(packing.shape)
        clique = box.points[largest_clique(box.graph, budget, 1e6)]
        window, shapes = rows.box(shape), conflicts.images(clique)
        cliques = window.cliques(shapes)
        anchor = window.central(cliques)[0]
        places = window.points[:, :-1] - rows.origin(shape)

        model = cpsat.new_model()
        chosen = np.array([model.new_bool_var("") for _ in window.points])
        model.add_bool_or([chosen[anchor]])
        for members in covering_cliques(window.graph, cliques):
            model.add_at_most_one(chosen[members].tolist())
        for sides in boxes:
            for corner in np.ndindex(*(np.subtract(shape, sides) + 1)):
                inside = ((places >= corner) & (places < np.add(corner, sides))).all(axis=1)
                model.add(cpsat.total(chosen[inside].tolist()) == packing.most)
                if budget.expired():
                    return
        possible, solver = cpsat.run(model, budget, work / STEPS_PER_SAT_SECOND, linearization_level=1)
        budget.spend(
            1000 * len(cliques.members)
            + (work if possible is None else solver.deterministic_time * STEPS_PER_SAT_SECOND)
        )
        if possible is not None:
            del self._tight[0]
        if possible is False:
            point = tuple(window.points[anchor].tolist())
            evidence = rows.origin(shape), shape, as_points(shapes), point, boxes, packing.most
            self._incumbent.prove(Quota(packing.value + 1, *evidence))
