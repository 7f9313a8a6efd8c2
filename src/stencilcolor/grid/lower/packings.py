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
from stencilcolor.core.search import cpsat
from stencilcolor.graph.cliques import clique_number, largest_clique
from stencilcolor.graph.conflict_graph import graph_from_edges
from stencilcolor.graph.exact.sat import covering_cliques
from stencilcolor.grid.effort import SAT_SECOND, Effort
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.windows import RealRows, as_points
from stencilcolor.grid.standing import Standing

_MOST_POINTS = 300
_SCAN_FROM = 1e7


class Packings:
    def __init__(self, rows: RealRows, conflicts: Conflicts, standing: Standing) -> None:
        self._rows, self._conflicts, self._standing = rows, conflicts, standing
        self._done: set[Point] = set()
        self._tight: list[Packing] = []

    def tighten(self, effort: Effort, work: float, undecided: Iterable[Point]) -> None:
        """Try the whole grid and the `undecided` windows, and with work enough, boxes of every proportion."""
        standing, stop = self._standing, effort.spent + work
        for shape in [self._rows.grid.shape, *undecided, *(self._boxes() if work >= _SCAN_FROM else ())]:
            if standing.settled or effort.over() or effort.spent >= stop:
                break
            if shape not in self._done and prod(shape) * self._rows.grid.num_fields <= _MOST_POINTS:
                self._pack(shape, effort, work / 4)
        self._tight = [packing for packing in self._tight if packing.value == standing.bound.value]
        if self._tight and work >= 2 * _SCAN_FROM and not (standing.settled or effort.over()):
            self._try_quota(self._tight[0], effort, min(4 * work, effort.left))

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

    def _pack(self, shape: Point, effort: Effort, work: float) -> None:
        """A color is a clique of the pairs that do not conflict."""
        graph = self._rows.box(shape).graph
        clash = np.eye(graph.size, dtype=np.bool_)
        clash[np.repeat(np.arange(graph.size), np.diff(graph.start)), graph.neighbors] = True
        most, spent = clique_number(graph_from_edges(graph.size, *np.nonzero(~clash)), effort.budget, work)
        effort.spend(spent + 30 * clash.size)
        if most:
            self._done.add(shape)
            packing = Packing(-(-graph.size // most), self._rows.origin(shape), shape, most)
            self._standing.prove(packing)
            if most > 1 and graph.size % most == 0:
                self._tight.append(packing)

    def _try_quota(self, packing: Packing, effort: Effort, work: float) -> None:
        rows, conflicts = self._rows, self._conflicts
        boxes = tuple(sorted(self._turned(packing.shape)))
        shape = tuple(max(sides) + reach // 2 for *sides, reach in zip(*boxes, conflicts.reach, strict=True))
        margins = zip(shape, rows.stencil.reach, rows.grid.shape, strict=True)
        if not rows.is_small(shape) or any(width + 2 * reach > side for width, reach, side in margins):
            del self._tight[0]  # near an edge, boxes differ from each other
            return
        box = rows.box(packing.shape)
        clique = box.points[largest_clique(box.graph, effort.budget, 1e6)]
        patch, shapes = rows.box(shape), conflicts.images(clique)
        cliques = patch.cliques(shapes)
        anchor = patch.central(cliques)[0]
        places = patch.points[:, :-1] - rows.origin(shape)

        model = cpsat.new_model()
        chosen = np.array([model.new_bool_var("") for _ in patch.points])
        model.add_bool_or([chosen[anchor]])
        for members in covering_cliques(patch.graph, cliques):
            model.add_at_most_one(chosen[members].tolist())
        for sides in boxes:
            for corner in np.ndindex(*(np.subtract(shape, sides) + 1)):
                inside = ((places >= corner) & (places < np.add(corner, sides))).all(axis=1)
                model.add(cpsat.total(chosen[inside].tolist()) == packing.most)
                if effort.budget.expired():
                    return
        possible, solver = cpsat.run(model, effort.budget, work / SAT_SECOND, linearization_level=1)
        effort.spend(
            1000 * len(cliques.members)
            + (work if possible is None else solver.deterministic_time * SAT_SECOND)
        )
        if possible is not None:
            del self._tight[0]
        if possible is False:
            point = tuple(patch.points[anchor].tolist())
            evidence = rows.origin(shape), shape, as_points(shapes), point, boxes, packing.most
            self._standing.prove(Quota(packing.value + 1, *evidence))
