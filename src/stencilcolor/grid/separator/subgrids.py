"""Boxes of an open grid, and the conflicts among their columns."""

from collections.abc import Sequence
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Colors, Flags, Indices, Integers, Point
from stencilcolor.core.errors import InputError
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.cliques import largest_clique
from stencilcolor.graph.conflict_graph import Cliques, Graph
from stencilcolor.grid.geometry.windows import StencilOnGrid, WindowGraph

MOST_COLUMNS = 12_000
"""Columns of a box that gets a conflict graph. An exhaustive search has no hope on more."""
_MOST_PAIRS = 30_000_000
"""Pairs of entries in such a box, so that its graph is built in a fraction of a second."""
NEIGHBOR_STEPS = 10
"""Steps for each neighbor, to build a box's graph and list its edges."""
_CLIQUE_STEPS = 1e6
"""Steps to find a clique of a box. It only starts the searches, so any large one will do."""
_MOST_COMPARED = 100_000
"""Pairs of entries at a point, up to which Python sets can tell in a moment whether edges matter."""


class Box(NamedTuple):
    origin: Point
    shape: Point


class Subgrid:
    """The conflict graph of a box. `vertices` has the box's shape and the fields, and -1 at idle columns."""

    def __init__(self, stencil: Stencil, around: Grid, box: Box | None = None) -> None:
        """Without a `box`, it is the whole grid."""
        origin, shape = box or ((0,) * stencil.dims, around.shape)
        shape, corner = (*shape, around.num_fields), np.array((*origin, 0))
        self._window = WindowGraph(
            StencilOnGrid(stencil, around), np.indices(shape).reshape(len(shape), -1).T + corner
        )
        self.graph: Graph = self._window.graph
        self.vertices: Indices = np.full(shape, -1, dtype=np.int32)
        self.vertices[tuple((self._window.points - corner).T)] = np.arange(self.graph.size)
        self.work = self._window.work + NEIGHBOR_STEPS * len(self.graph.neighbors)
        """About what it costs to build."""

    @cached_property
    def cliques(self) -> Cliques:
        return self._window.cliques([])

    @cached_property
    def clique(self) -> Indices:
        """A large clique through the best connected vertices."""
        roots = np.argsort(-np.diff(self.graph.start), kind="stable")[: 2 * self.vertices.shape[-1]]
        return largest_clique(self.graph, Budget(float("inf")), _CLIQUE_STEPS, roots=roots.astype(np.int32))

    @cached_property
    def edges(self) -> tuple[Indices, Indices]:
        """Both ends of every edge, the lower one first."""
        first = self.graph.sources()
        keep = first < self.graph.neighbors
        return first[keep], self.graph.neighbors[keep]

    @cached_property
    def edge_keys(self) -> Integers:
        return np.sort(self._keys(*self.edges))

    def has_edges(self, first: Indices, second: Indices) -> Flags:
        keys = self._keys(np.minimum(first, second), np.maximum(first, second))
        found: Flags = np.append(self.edge_keys, -1)[np.searchsorted(self.edge_keys, keys)] == keys
        return found

    def laid_out(self, colorings: Array) -> Colors:
        """Colorings by vertex, one in each row, as arrays of the box's shape."""
        padded = np.full((len(colorings), self.graph.size + 1), -1, dtype=colorings.dtype)
        padded[:, :-1] = colorings
        return padded.take(self.vertices, axis=1)

    def _keys(self, first: Indices, second: Indices) -> Integers:
        return first.astype(np.int64) * (self.graph.size + 1) + second


class Problem:
    """A stencil on an open grid, and the subgrids built for it so far."""

    def __init__(self, stencil: Stencil, grid: Grid) -> None:
        if any(grid.periodic):
            raise InputError(
                f"The separator solver needs an open grid, not a {grid}. Use method='auto' for periodic axes."
            )
        if stencil.dims > 3:
            raise InputError(
                f"The separator solver works in 1 to 3 dimensions, not {stencil.dims}. Use method='auto'."
            )
        self.stencil, self.shape, self.num_fields = stencil, grid.shape, grid.num_fields
        couplings = [(c.equation, c.role, c.field, *c.offset) for c in stencil.couplings]
        table = np.array(couplings, dtype=np.int64)
        equations, roles, entries = table[:, 0], table[:, 1], table[:, 2:]
        present = (roles != Role.KNOWN) & (abs(entries[:, 1:]) < self.shape).all(axis=1)
        required = present & (roles == Role.REQUIRED)
        self.rows: list[tuple[Integers, Integers]] = []
        """For each equation, the (field, *offset) of its required entries and of all that can spoil one."""
        for equation in np.unique(equations[required]):
            in_row = equations == equation
            self.rows.append((entries[in_row & required], entries[in_row & present]))
        gaps = [np.maximum(a.max(0) - b.min(0), b.max(0) - a.min(0))[1:] for a, b in self.rows]
        self.width: Point = tuple(np.max([(0,) * stencil.dims, *gaps], axis=0).tolist())
        """The farthest that two conflicting columns lie apart along each axis: a separator's thickness."""
        self._subgrids: dict[tuple[Point, Point, Point], Subgrid] = {}
        self._pairs_per_point = sum(len(row) ** 2 for _, row in self.rows)

    def margins(self, box: Box) -> tuple[Point, Point]:
        """How much grid lies before and after a box, as far as that matters to its conflicts."""
        axes = list(zip(*box, self.shape, self._edge_reach, strict=True))
        return (
            tuple([min(start, reach) for start, _, _, reach in axes]),
            tuple([min(length - start - side, reach) for start, side, length, reach in axes]),
        )

    def fits(self, shape: Sequence[int]) -> bool:
        """Whether a box is small enough for its conflict graph to be built in a moment."""
        axes = zip(shape, self.stencil.reach, self.shape, strict=True)
        rows = prod(min(side + 2 * reach, length) for side, reach, length in axes)
        work = max(prod(shape) * self._pairs_per_point, 10 * rows * len(self.stencil.couplings))
        return prod(shape) * self.num_fields <= MOST_COLUMNS and work <= _MOST_PAIRS

    def central(self, shape: Sequence[int]) -> Box:
        sides = tuple(map(min, shape, self.shape))
        return Box(tuple((length - side) // 2 for length, side in zip(self.shape, sides, strict=True)), sides)

    def subgrid(self, box: Box) -> Subgrid:
        """The columns of a box, with every conflict that a real row of the grid causes among them."""
        before, after = self.margins(box)
        if (box.shape, before, after) not in self._subgrids:
            sides = tuple(map(sum, zip(before, box.shape, after, strict=True)))
            around = Grid(sides, (False,) * len(sides), self.num_fields)
            self._subgrids[box.shape, before, after] = Subgrid(self.stencil, around, Box(before, box.shape))
        return self._subgrids[box.shape, before, after]

    @cached_property
    def pairs(self) -> tuple[Integers, Integers]:
        """The (field, *offset) of a required entry and of another in its row, for all such pairs."""
        none = np.zeros((0, 1 + len(self.shape)), dtype=np.int64)
        first = np.concatenate([none, *(own.repeat(len(row), axis=0) for own, row in self.rows)])
        second = np.concatenate([none, *(np.tile(row, (len(own), 1)) for own, row in self.rows)])
        return first, second

    @cached_property
    def _edge_reach(self) -> Point:
        """How far the edges are felt: not at all, if each conflict has a row between its two columns."""
        if self._pairs_per_point > _MOST_COMPARED:
            return self.stencil.reach
        first, second = self.pairs
        between = (first[:, 1:] * second[:, 1:] <= 0).all(axis=1)
        conflicts = np.column_stack([first[:, 0], second[:, 0], first[:, 1:] - second[:, 1:]])
        mirrored = np.column_stack([second[:, 0], first[:, 0], second[:, 1:] - first[:, 1:]])
        safe = set(map(tuple, [*conflicts[between].tolist(), *mirrored[between].tolist()]))
        centered = set(first[~first[:, 1:].any(axis=1), 0].tolist()).issuperset(first[:, 0].tolist())
        if centered and safe.issuperset(map(tuple, conflicts.tolist())):
            return (0,) * len(self.shape)
        return self.stencil.reach
