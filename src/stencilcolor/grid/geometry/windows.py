"""The conflicts among some points of a grid, through its real rows only."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stencilcolor.core.arrays import Array, Colors, Flags, Indices, Integers, Point, without_gaps
from stencilcolor.core.kernels import kernel
from stencilcolor.core.problem.assembly import merged_couplings
from stencilcolor.core.problem.couplings import Coupling, Role
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.pattern import active_columns, pattern_from_rows, transposed
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.graph.conflict_graph import Cliques, Graph, conflict_graph, row_cliques

_MOST_POINTS = 20_000
"""Unknowns in a window. An exhaustive search has no hope on more."""
_MOST_PAIRS = 3e7
"""Pairs of entries in a window, so that its graph is built in a fraction of a second."""
_MOST_TESTS = 2 * 10**8
"""Ordered pairs of points in the translates of cliques, a fifth of a second. Further ones are left out."""


class Reads(NamedTuple):
    """Couplings as arrays, sorted by field."""

    offsets: Integers
    fields: Integers
    equations: Integers
    required: Flags


class StencilOnGrid:
    """A stencil on one grid: rows are missing near an open edge, and entries merge on a short ring."""

    def __init__(self, stencil: Stencil, grid: Grid) -> None:
        self.stencil = stencil
        self.grid = grid

    @cached_property
    def reads(self) -> Reads:
        """The couplings that fit the grid and are not known."""
        rows = sorted((c.field, c.equation, c.role, *c.offset) for c in self._couplings)
        table = np.array(rows, dtype=np.int64).reshape(len(rows), self.stencil.dims + 3)
        fields, equations, roles = table[:, :3].T
        return Reads(table[:, 3:], fields, equations, roles == Role.REQUIRED)

    @cached_property
    def has_required(self) -> bool:
        return any(coupling.role == Role.REQUIRED for coupling in self._couplings)

    @cached_property
    def _couplings(self) -> list[Coupling]:
        stencil, grid = self.stencil, self.grid
        couplings = merged_couplings(stencil, grid) if any(grid.periodic) else stencil.couplings
        for axis, (side, wraps) in enumerate(zip(grid.shape, grid.periodic, strict=True)):
            if side <= stencil.reach[axis] and not wraps:
                couplings = [coupling for coupling in couplings if abs(coupling.offset[axis]) < side]
        return [coupling for coupling in couplings if coupling.role != Role.KNOWN]

    def origin(self, shape: Sequence[int]) -> Point:
        """Where a box has as many of its rows as can be: clear of the near edges, or else in the middle."""
        sides = zip(self.stencil.reach, self.grid.shape, shape, strict=True)
        return tuple(min(reach, (side - width) // 2) for reach, side, width in sides)

    def is_small(self, shape: Point) -> bool:
        """Whether a box is worth searching."""
        return prod(shape) * self.grid.num_fields <= _MOST_POINTS and self.pairs(shape) <= _MOST_PAIRS

    def pairs(self, shape: Point) -> int:
        """About how many pairs of entries share a row within a box."""
        return prod(shape) * self._pairs_per_point

    @cached_property
    def _pairs_per_point(self) -> int:
        return sum(count**2 for count in Counter(c.equation for c in self._couplings).values())

    def box(self, shape: Point) -> "WindowGraph":
        points = np.indices((*shape, self.grid.num_fields)).reshape(len(shape) + 1, -1).T
        return WindowGraph(self, np.add(points, (*self.origin(shape), 0)))


class WindowGraph:
    """Vertex v of the graph is `points[v]`. Given points that need no color are left out."""

    def __init__(self, rows: StencilOnGrid, points: Integers) -> None:
        grid, reads, field = rows.grid, rows.reads, points[:, -1]
        first = np.searchsorted(reads.fields, np.arange(grid.num_fields + 1))
        counts = (first[1:] - first[:-1])[field]
        column = np.repeat(np.arange(len(points)), counts)  # for each entry: its column, and its coupling
        coupling = np.arange(len(column)) + (first[field] + counts - np.cumsum(counts))[column]

        row = reads.equations[coupling]  # grows into a key for the row, by one digit for each axis
        real = np.ones(len(row), dtype=np.bool_)
        for axis, reach in enumerate(rows.stencil.reach):
            x = points[column, axis] - reads.offsets[coupling, axis]
            side, width = grid.shape[axis], int(points[:, axis].max()) + 2 * reach + 1
            if not grid.periodic[axis]:
                real &= (x >= 0) & (x < side)
            row = row * width + (x % min(side, width) if grid.periodic[axis] else x + reach)
        keys, row = np.unique(row[real], return_inverse=True)
        start = np.searchsorted(column[real], np.arange(len(points) + 1)).astype(np.int32)
        required = reads.required[coupling[real]]
        self._pattern = transposed(pattern_from_rows(start, row.astype(np.int32), required, len(keys)))
        self._num_fields = grid.num_fields
        self._active = active_columns(self._pattern)
        self._columns: Indices = np.flatnonzero(self._active).astype(np.int32)
        self.points: Integers = points[self._active]
        self.work = _building_steps(len(points), len(column))

    @cached_property
    def graph(self) -> Graph:
        return conflict_graph(self._pattern, self._columns)

    def vertex(self, point: Point) -> int:
        """-1 for a point that needs no color."""
        return int(np.flatnonzero((self.points == point).all(axis=1)).max(initial=-1))

    def conflict(self, one: Point, other: Point) -> bool:
        vertex = self.vertex(one)
        start, neighbors = self.graph
        return vertex >= 0 and self.vertex(other) in neighbors[start[vertex] : start[vertex + 1]]

    def cliques(self, shapes: Sequence[Integers]) -> Cliques:
        """The rows, and those translates of `shapes` whose points really conflict."""
        rows = row_cliques(self._pattern, self._columns)
        if not shapes or not len(self.points):
            return rows
        joined, tables, pairs = _adjacency_bits(self.graph), [], 0
        for shape in shapes:
            members = self._translates(shape)
            members = members[: (_MOST_TESTS - pairs) // len(shape) ** 2]
            pairs += len(members) * len(shape) ** 2
            tables.append(members[_are_cliques(joined, members)])
        extra = Cliques.of(tables)
        start = np.concatenate([rows.start, rows.start[-1] + extra.start[1:]])
        return Cliques(start, np.concatenate([rows.members, extra.members]))

    def central(self, cliques: Cliques) -> Indices:
        """Of the largest cliques, the one nearest to the middle."""
        sizes = np.diff(cliques.start)
        if not len(sizes):
            return cliques.members
        largest = cliques.of_size(int(sizes.max()))
        places = self.points[:, :-1]
        distance = ((2 * places - places[0] - places[-1]) ** 2).sum(axis=1)
        chosen: Indices = largest[distance[largest].sum(axis=1).argmin()]
        return chosen

    def table(self, colors: Array, shape: Point) -> Colors:
        """The colors of a box as an array with the fields last."""
        table = np.full(len(self._active), -1, dtype=np.int32)
        table[self._columns] = colors
        return without_gaps(table).reshape(*shape, -1)

    def _translates(self, shape: Integers) -> Indices:
        places = self.points - (*self.points[:, :-1].min(axis=0), 0)
        vertex = np.full((*(places[:, :-1].max(axis=0) + 1), self._num_fields), -1, dtype=np.int32)
        vertex[tuple(places.T)] = np.arange(len(places))
        room = np.maximum(np.array(vertex.shape[:-1]) - shape[:, :-1].max(axis=0), 0)
        members = np.stack(
            [vertex[(*map(slice, x[:-1], x[:-1] + room), x[-1])].ravel() for x in shape], axis=1
        )
        return members[(members >= 0).all(axis=1)]


def as_points(shapes: Sequence[Integers]) -> tuple[tuple[Point, ...], ...]:
    """Cliques in the form that evidence keeps."""
    return tuple(tuple(map(tuple, shape.tolist())) for shape in shapes)


def _building_steps(num_points: int, num_entries: int) -> int:
    """The NumPy calls of any window, sorting its entries, and visiting the pairs that share a row."""
    return 30_000 + 60 * num_entries + num_entries**2 // max(num_points, 1)


@kernel
def _adjacency_bits(graph: Graph) -> NDArray[np.uint8]:
    """The adjacency matrix, eight columns to a byte."""
    size = len(graph.start) - 1
    bits = np.zeros((size, size // 8 + 1), dtype=np.uint8)
    for vertex in range(size):
        for other in graph.neighbors[graph.start[vertex] : graph.start[vertex + 1]]:
            bits[vertex, other >> 3] |= 1 << (other & 7)
    return bits


@kernel
def _are_cliques(joined: NDArray[np.uint8], members: Indices) -> Flags:
    whole = np.ones(len(members), dtype=np.bool_)
    for row in range(len(members)):
        for place in range(members.shape[1]):
            for earlier in range(place if whole[row] else 0):
                other = members[row, earlier]
                if not joined[members[row, place], other >> 3] >> (other & 7) & 1:
                    whole[row] = False
    return whole
