"""A grid folded onto the table of its rule, with one line for each kind of row that the grid has."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from math import prod
from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Colors, Integers, Point
from stencilcolor.core.problem.assembly import merged_couplings
from stencilcolor.core.problem.couplings import Coupling, Role
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.problem.unseeded import unseeded_boxes
from stencilcolor.core.rules.blocks import Blocks
from stencilcolor.core.rules.rule import Rule
from stencilcolor.graph.reveal.annealing import Incidences, evaluate
from stencilcolor.grid.geometry.sublattices import cosets
from stencilcolor.grid.geometry.tables import cuts_of, places_of, representatives, table_of

_ROOMY = 30_000
"""Entries up to which a table is enlarged. More places give more freedom, but annealing must still settle."""
_LARGEST = 2_000_000
"""Entries in any fold, which bounds its memory. A rule with more is judged on a corner."""


class FoldedRule(NamedTuple):
    """The vertices are the places of `rule.table`. An entry is worth its count for each point of the grid."""

    rule: Blocks
    incidences: Incidences

    @property
    def revealed(self) -> float:
        """The potential entries for each point of the grid."""
        return evaluate(self.incidences, self.colors).revealed

    @property
    def colors(self) -> Colors:
        """Flat, and -1 at the places that no seeded column has."""
        return np.where(np.diff(self.incidences.start) > 0, self.rule.table.ravel(), -1)


def seeded_couplings(stencil: Stencil, grid: Grid) -> list[Coupling]:
    """Those that occur on the grid and can spoil or be revealed: not known, and not of an idle field."""
    couplings = [
        coupling
        for coupling in merged_couplings(stencil, grid)
        if coupling.role != Role.KNOWN
        and all(
            wraps or abs(x) < side
            for x, side, wraps in zip(coupling.offset, grid.shape, grid.periodic, strict=True)
        )
    ]
    active = {coupling.field for coupling in couplings if coupling.role == Role.REQUIRED}
    return [coupling for coupling in couplings if coupling.field in active]


def fold_lattice(couplings: Sequence[Coupling], basis: Integers, num_fields: int) -> Incidences:
    """The endless grid modulo a lattice. The vertices are the places of a `Lattice`'s cells."""
    cells = cosets(basis, np.array([coupling.offset for coupling in couplings]))
    vertices = cells * num_fields + np.array([coupling.field for coupling in couplings])
    return _incidences(couplings, (len(cells), num_fields), vertices, np.ones(len(cells)))


def fold_grid(stencil: Stencil, grid: Grid, rule: Rule, enlarge: bool = True) -> FoldedRule | None:
    """The very colors that `rule` gives this grid, edges and seams included. None if that is too large."""
    couplings = seeded_couplings(stencil, grid)
    margins = [2 * reach for reach in stencil.reach]
    for factor in (max(grid.shape), 12, 6, 4, 3, 2, 1) if enlarge else (1,):
        runs = cuts_of(rule, grid.shape, factor)
        kinds = [
            sum(min(run.length, run.period + 2 * margin) for run in axis)
            for axis, margin in zip(runs, margins, strict=True)
        ]
        if prod(kinds) * max(len(couplings), grid.num_fields) <= (_LARGEST if factor == 1 else _ROOMY):
            break
    else:
        return None

    blocks = Blocks(table_of(rule, runs), runs)
    points, shares = zip(*map(representatives, runs, margins), strict=True)
    idle = unseeded_boxes(stencil, grid)
    vertices = np.empty((*kinds, len(couplings)), dtype=np.int64)
    for number, coupling in enumerate(couplings):
        read = [x + step for x, step in zip(points, coupling.offset, strict=True)]
        read = [
            x % side if wraps else x for x, side, wraps in zip(read, grid.shape, grid.periodic, strict=True)
        ]
        seeded = _inside(read, [(0, side) for side in grid.shape])
        for box in (box for box, field in idle if field == coupling.field):
            seeded = seeded & ~_inside(read, box)
        places = (*np.ix_(*map(places_of, runs, read)), np.array(coupling.field))
        vertices[..., number] = np.where(seeded, np.ravel_multi_index(places, blocks.table.shape), -1)
    worth = reduce(np.multiply.outer, shares).ravel()
    return FoldedRule(
        blocks, _incidences(couplings, blocks.table.shape, vertices.reshape(len(worth), -1), worth)
    )


def _incidences(couplings: Sequence[Coupling], shape: Point, vertices: Array, worth: Array) -> Incidences:
    """`vertices` has what each kind of point reads through each coupling, or -1."""
    points, numbers = np.nonzero(vertices >= 0)
    lines = points * shape[-1] + np.array([coupling.equation for coupling in couplings])[numbers]
    required = np.array([coupling.role == Role.REQUIRED for coupling in couplings])[numbers]
    return Incidences.of(
        prod(shape), vertices[points, numbers], lines, np.arange(len(lines)), required, worth[points]
    )


def _inside(coordinates: Sequence[Array], box: Sequence[tuple[int, int]]) -> Array:
    within = [(start <= x) & (x < stop) for x, (start, stop) in zip(coordinates, box, strict=True)]
    return reduce(np.logical_and.outer, within)
