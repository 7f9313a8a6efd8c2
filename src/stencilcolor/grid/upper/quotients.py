"""Small graphs whose colorings are rules for a large grid, and the sheared tiles among them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from math import prod
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Indices, Integers, Point
from stencilcolor.core.rules.blocks import Blocks
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.search.budget import Budget
from stencilcolor.graph.conflict_graph import Cliques, Graph, graph_from_edges
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.sublattices import Sublattices, cosets, without_images
from stencilcolor.grid.geometry.windows import StencilOnGrid, WindowGraph
from stencilcolor.grid.lower.cliques import counting_bound

MOST_EDGES = 2_000_000
"""Edges of a quotient. Building one cannot be interrupted, and this takes a fraction of a second."""
_MOST_CELLS = 4096
"""Points in a tile. The lattices grow in number with it, and no search reaches the end of this list."""
_QUICKER_THAN_SYMMETRY = 8
"""Points in a tile that is searched sooner than the stencil's symmetries are found."""
_BASIS_STEPS = 100
"""Steps to compare a lattice with its images under the symmetries."""


class Built(NamedTuple):
    graph: Graph
    clique: Indices
    cliques: Cliques


class Quotient(ABC):
    """Points of the grid that a rule gives one color are one vertex here."""

    method: str
    edges: int
    """About how many edges the graph has."""
    overhead: int
    """The steps that it takes to build the graph and start a search."""
    least: int
    """No coloring of it has fewer colors. Searches raise this."""

    def is_promising(self, num_colors: int, budget: Budget) -> bool:
        """A cheap test of whether a search for that many colors is worth its work."""
        return True

    @abstractmethod
    def build(self) -> Built | None:
        """None if two points that conflict share a vertex."""

    @abstractmethod
    def rule(self, colors: Indices) -> Lattice | Blocks: ...


class WholeGrid(Quotient):
    """A grid that is small enough to be searched as it is."""

    method = "direct"

    def __init__(self, rows: StencilOnGrid) -> None:
        self._rows = rows
        self.edges = rows.pairs(rows.grid.shape) // 2
        self.least = 0
        self.overhead = _whole_grid_steps(self.edges)

    @cached_property
    def _window(self) -> WindowGraph:
        return self._rows.box(self._rows.grid.shape)

    def build(self) -> Built:
        cliques = self._window.cliques([])
        return Built(self._window.graph, self._window.central(cliques), cliques)

    def rule(self, colors: Indices) -> Blocks:
        shape = self._rows.grid.shape
        return Blocks.repeating(self._window.table(colors, shape), shape)


class ShearedTile(Quotient):
    """The grid modulo a lattice."""

    method = "search"

    def __init__(self, conflicts: Conflicts, basis: Integers, least: int) -> None:
        self._conflicts, self._basis = conflicts, basis
        self._shape: Point = tuple(basis.diagonal().tolist())
        self.edges = prod(self._shape) * len(conflicts.steps)
        self.least = least
        self.overhead = _tile_steps(self.edges)

    def build(self) -> Built:
        conflicts, fields = self._conflicts, len(self._conflicts.fields)
        size = prod(self._shape) * fields
        forward = slice(len(conflicts.steps)) if fields > 1 else slice(len(conflicts.steps) // 2)
        targets = cosets(self._basis, conflicts.steps[forward]) * fields + conflicts.second[forward]
        sources = np.arange(0, size, fields)[:, None] + conflicts.first[forward]
        largest = [clique for clique in conflicts.cliques if len(clique) == len(conflicts.cliques[0])]
        points = np.concatenate(largest)
        members = (cosets(self._basis, points[:, :-1]) * fields + points[:, -1]).astype(np.int32).ravel()
        cliques = Cliques(np.arange(0, len(members) + 1, len(largest[0]), dtype=np.int32), members)
        return Built(
            graph_from_edges(size, sources.ravel(), targets.ravel()), members[: len(largest[0])], cliques
        )

    def rule(self, colors: Indices) -> Lattice:
        return Lattice(self._basis, self._conflicts.table(colors, self._shape))


def sheared_tiles(conflicts: Conflicts, periods: Point, below: Callable[[], int]) -> Iterator[Quotient | int]:
    """Tiles that fit the periods and may need fewer colors than `below()`, smallest first.

    A number in between is the work that listing them took.
    """
    lattices = Sublattices(conflicts.steps[conflicts.first == conflicts.second], periods)

    @cache
    def symmetries() -> Integers:
        keeps_periods = [(abs(periods @ matrix) == periods).all() for matrix in conflicts.symmetries]
        return np.compress(keeps_periods, conflicts.symmetries, axis=0)

    for index in range(1, min(_MOST_CELLS, MOST_EDGES // (len(conflicts.steps) + 1)) + 1):
        if all(periods) and prod(periods) % index:
            continue
        least = max(counting_bound(conflicts.cliques[:count], index) for count in (1, 2, 3))
        for bases, work in lattices.batches(index) if least < below() else ():
            yield work + _BASIS_STEPS * len(bases)
            if len(bases) and index > _QUICKER_THAN_SYMMETRY:
                bases = without_images(bases, symmetries())
            yield from (ShearedTile(conflicts, basis, least) for basis in bases)


def _whole_grid_steps(edges: int) -> int:
    """The NumPy calls of a window, and a kernel's pass over the edges."""
    return 100_000 + 5 * edges


def _tile_steps(edges: int) -> int:
    """The NumPy calls of a tile, and sorting its edges."""
    return 40_000 + 20 * edges
