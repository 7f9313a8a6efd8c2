"""One rank's part of the matrix: its own rows, and the columns of its box."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product
from math import prod
from typing import Any

import numpy as np

from stencilcolor.core.arrays import Array, Colors, Flags, Integers, Point
from stencilcolor.core.problem.assembly import assemble
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.results.coloring import MatrixColoring
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.derivatives.function import Space


class RankPart:
    """The box is the rank's own points and a border of the DMDA's width, in C order, with no point twice.

    A vector on the box has one more place at its end, for a spare column that has no entry. Its color is the
    last, so every rank goes through all colors, however few its box has.
    """

    def __init__(self, da: Any, coloring: GridColoring, rank: int) -> None:
        self.coloring, grid = coloring, coloring.grid
        counts = [np.asarray(line, dtype=np.int64) for line in da.getOwnershipRanges()[::-1]]
        seat = [int(place) for place in np.unravel_index(rank, [len(line) for line in counts])]
        lines, own, is_whole = [], [], []
        for line, place, side, wraps in zip(counts, seat, grid.shape, grid.periodic, strict=True):
            start, length, width = int(line[:place].sum()), int(line[place]), da.getStencilWidth()
            first, stop = start - width, start + length + width
            is_whole.append(wraps and stop - first >= side)
            if is_whole[-1]:
                first, stop = 0, side
            elif not wraps:
                first, stop = max(first, 0), min(stop, side)
            lines.append(np.arange(first, stop) % side)
            own.append(slice(start - first, start - first + length))
        box = Grid(tuple(map(len, lines)), tuple(is_whole), grid.num_fields)
        self._shape, self._own = (*box.shape, box.num_fields), tuple(own)
        is_own = np.zeros(box.size + 1, dtype=np.bool_)
        self.own(is_own)[...] = True
        self.ghosts = np.flatnonzero(~is_own[:-1])

        self.natural = _natural_numbers(lines, grid)
        """For each column, its number in C order on the whole grid."""
        self.numbers = _petsc_numbers(lines, counts, grid.num_fields)
        """For each column but the spare one, PETSc's number, which counts rank by rank."""
        self.team, self.num_teams = _team(seat, [len(line) for line in counts], grid.periodic)
        entries = _own_rows(assemble(coloring.stencil, box), is_own[:-1])
        colors = np.append(_window(coloring, lines), coloring.num_colors - 1).astype(np.int32)
        facts = {name: getattr(coloring, name) for name in ("num_colors", "bound", "method")}
        self.local = MatrixColoring(
            problem=entries, columns=colors, rows=np.full(entries.shape[0], -1, dtype=np.int8), **facts
        )
        self.inputs = _Places(box.size + 1, natural=self.natural, whole_shape=coloring.shape)
        self.outputs = replace(self.inputs, size=entries.shape[0], natural=self.own(self.natural).ravel())

    def own(self, vector: Array) -> Array:
        """A view of the rank's own unknowns in a vector on the box, with an axis for the fields."""
        return vector[:-1].reshape(self._shape)[self._own]


@dataclass(frozen=True)
class _Places(Space):
    """Names an unknown by its place in the whole grid."""

    natural: Any = None
    whole_shape: Point = ()

    def index(self, place: int) -> Point:
        return tuple(map(int, np.unravel_index(self.natural[place], self.whole_shape)))


def _natural_numbers(lines: list[Integers], grid: Grid) -> Integers:
    numbers = np.ravel_multi_index(np.ix_(*lines, np.arange(grid.num_fields)), (*grid.shape, grid.num_fields))
    return np.append(numbers, numbers.flat[0])


def _petsc_numbers(lines: list[Integers], counts: list[Integers], fields: int) -> Integers:
    """The ranks lie in C order, and so do the points of each."""
    starts = [np.cumsum(count) - count for count in counts]
    seats = [np.searchsorted(start, line, "right") - 1 for start, line in zip(starts, lines, strict=True)]
    points = prod(np.ix_(*counts), start=np.ones(1, dtype=np.int64))
    before = (np.cumsum(points) - points.ravel()).reshape(points.shape)
    within: Any = 0
    for line, seat, start, count in zip(np.ix_(*lines), np.ix_(*seats), starts, counts, strict=True):
        within = within * count[seat] + line - start[seat]
    numbers: Integers = ((before[np.ix_(*seats)] + within)[..., None] * fields + np.arange(fields)).ravel()
    return numbers


def _team(seat: list[int], ranks: list[int], periodic: tuple[bool, ...]) -> tuple[int, int]:
    """A coloring of the ranks in which neighbors differ: this rank's color, and their number."""
    team, num_teams = 0, 1
    for place, count, wraps in zip(seat, ranks, periodic, strict=True):
        kinds = min(count, 3 if wraps and count % 2 else 2)
        team = team * kinds + (2 if kinds == 3 and place == count - 1 else place % 2)
        num_teams *= kinds
    return team, num_teams


def _own_rows(entries: Entries, is_own: Flags) -> Entries:
    if is_own.all():
        return replace(entries, shape=(entries.shape[0], entries.shape[1] + 1))
    lengths = np.diff(entries.indptr)
    keep = np.repeat(is_own, lengths)
    indptr = np.append(0, np.cumsum(lengths[is_own])).astype(np.int32)
    constants = entries.constants[keep[entries.roles == int(Role.KNOWN)]]
    shape = (len(indptr) - 1, entries.shape[1] + 1)
    return Entries(shape, indptr, entries.indices[keep], entries.roles[keep], constants)


def _window(coloring: GridColoring, lines: list[Integers]) -> Colors:
    """A line that wraps around is two runs of coordinates."""
    runs = [np.split(np.arange(len(line)), np.flatnonzero(np.diff(line) < 0) + 1) for line in lines]
    colors = np.empty((*map(len, lines), coloring.grid.num_fields), dtype=np.int32)
    for piece in product(*runs):
        ranges = [
            range(int(line[run[0]]), int(line[run[-1]]) + 1) for line, run in zip(lines, piece, strict=True)
        ]
        colors[tuple(slice(run[0], run[-1] + 1) for run in piece)] = coloring.window(ranges)
    return colors
