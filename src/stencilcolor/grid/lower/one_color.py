"""Lower bounds from laying out a single color.

That takes one variable for each point, so it reaches windows in which the model of all colors stalls.
"""

from collections.abc import Iterable, Iterator
from itertools import product
from math import prod
from typing import Any

import numpy as np

from stencilcolor.core.arrays import Array, Integers, Point
from stencilcolor.core.results.grid_bounds import Cover, Packing, Quota
from stencilcolor.core.rules.rule import Rule
from stencilcolor.core.search import cpsat
from stencilcolor.core.search.budget import STEPS_PER_SAT_SECOND, Budget
from stencilcolor.core.search.incumbent import Incumbent
from stencilcolor.graph.cliques import clique_number, largest_clique
from stencilcolor.graph.conflict_graph import graph_from_edges
from stencilcolor.graph.exact.sat import covering_cliques
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.windows import StencilOnGrid, WindowGraph, as_points

_MOST_POINTS = 300
"""Points in a box that is packed. That is a search for a clique, which stalls on larger graphs."""
_SCAN_FROM = 1e7
"""Steps in a turn from which boxes of every proportion are packed. Earlier turns could not finish them."""
_MODEL_STEPS = 1000
"""Steps to hand CP-SAT one variable or one member of a constraint, which happens in Python."""
_PAIR_STEPS = 30
"""Steps for each pair of points, to build the graph of the pairs that do not conflict."""
_CLIQUE_STEPS = 1e6
"""Steps to find a clique of a packed box. It only tightens the model, so any large one will do."""


class Covers:
    """With as many colors as a clique has points, each color meets every such clique exactly once."""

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
        budget.spend(_MODEL_STEPS * (full.size + len(window.points)))
        if not len(full):
            return True
        anchor = window.central(cliques)[count // 2]
        possible = _lay_out_color(window, anchor, (), full, 1, budget, work, **cpsat.PLAIN_SEARCH)
        if possible is False:
            point = tuple(window.points[anchor].tolist())
            self._incumbent.prove(Cover(count + 1, self._rows.origin(shape), shape, as_points(grown), point))
        return possible


class Packings:
    """Bounds from the most points of a small box that one color can take.

    If that leaves no slack, every color must take just that many in every such box. Laying out one color
    under these quotas can then fail, and raise the bound by one more.
    """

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
        clash[graph.sources(), graph.neighbors] = True
        most, spent = clique_number(graph_from_edges(graph.size, *np.nonzero(~clash)), budget, work)
        budget.spend(spent + _PAIR_STEPS * clash.size)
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
        clique = box.points[largest_clique(box.graph, budget, _CLIQUE_STEPS)]
        window, shapes = rows.box(shape), conflicts.images(clique)
        cliques = window.cliques(shapes)
        anchor = window.central(cliques)[0]
        places = window.points[:, :-1] - rows.origin(shape)
        budget.spend(_MODEL_STEPS * len(cliques.members))
        covering, groups = covering_cliques(window.graph, cliques), _box_members(places, shape, boxes)
        possible = _lay_out_color(
            window, anchor, covering, groups, packing.most, budget, work, linearization_level=1
        )
        if possible is not None:
            del self._tight[0]
        if possible is False:
            point = tuple(window.points[anchor].tolist())
            evidence = rows.origin(shape), shape, as_points(shapes), point, boxes, packing.most
            self._incumbent.prove(Quota(packing.value + 1, *evidence))


def _box_members(places: Integers, shape: Point, boxes: Iterable[Point]) -> Iterator[Integers]:
    """The vertices in each translate of each box, within a window whose vertices lie at `places`."""
    for sides in boxes:
        for corner in np.ndindex(*(np.subtract(shape, sides) + 1)):
            yield np.flatnonzero(((places >= corner) & (places < np.add(corner, sides))).all(axis=1))


def _lay_out_color(
    window: WindowGraph,
    anchor: int,
    cliques: Iterable[Any],
    groups: Iterable[Array],
    quota: int,
    budget: Budget,
    work: float,
    **parameters: Any,
) -> bool | None:
    """Whether one color can take `anchor`, at most one vertex of each clique, and `quota` of each group.

    None if `work` steps did not decide it. The `parameters` are CP-SAT's.
    """
    model = cpsat.new_model()
    chosen = np.array([model.new_bool_var("") for _ in window.points])
    model.add_bool_or([chosen[anchor]])
    for members in cliques:
        model.add_at_most_one(chosen[members].tolist())
    for members in groups:
        if budget.expired():
            return None
        if quota == 1:
            model.add_exactly_one(chosen[members].tolist())
        else:
            model.add(cpsat.total(chosen[members].tolist()) == quota)
    possible, solver = cpsat.run(model, budget, work / STEPS_PER_SAT_SECOND, **parameters)
    budget.spend(work if possible is None else solver.deterministic_time * STEPS_PER_SAT_SECOND)
    return possible
