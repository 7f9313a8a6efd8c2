"""Checks a symmetric coloring of a grid and its bound, without building the grid."""

from collections.abc import Container
from dataclasses import replace
from math import prod
from operator import add, sub

import numpy as np

from stencilcolor.checker.grid.bounds import check_bound
from stencilcolor.checker.grid.couplings import Read, reads_by_equation, symmetric_closure
from stencilcolor.checker.grid.rules import check_rule
from stencilcolor.checker.grid.symmetric_rules import check_blocks, check_lattice
from stencilcolor.checker.matrix.bounds import indices, symmetric_capacity, symmetric_fits, verdict
from stencilcolor.checker.matrix.colors import require_counts
from stencilcolor.core.arrays import Point
from stencilcolor.core.errors import InvalidColoring, brief
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.grid_bounds import Bound
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.results.matrix_bounds import CliqueRows, DenseGrid, SymmetricPoints
from stencilcolor.core.rules.blocks import Blocks
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.search.budget import Budget

_MOST_LOOKUPS = 20_000_000
"""Entries looked up in plain Python, about half a minute's work. With more the bound stays unchecked."""


def check_symmetric_grid(coloring: GridColoring, budget: Budget) -> bool:
    """Whether the bound is confirmed. Whatever is false about the result raises `InvalidColoring`."""
    plain = replace(coloring, partition="column", recovery="direct")
    if needs_no_mirror(coloring.stencil):
        check_rule(plain)
    else:
        require_counts(coloring, _checked_count(coloring, replace(plain, bound=Bound(0))))
    return check_symmetric_bound(coloring.bound, coloring.stencil, coloring.grid, coloring.recovery, budget)


def needs_no_mirror(stencil: Stencil) -> bool:
    """Whether only diagonal entries are required, which no mirror image can help."""
    required = (c for c in symmetric_closure(stencil).couplings if c.role == Role.REQUIRED)
    return all(c.equation == c.field and not any(c.offset) for c in required)


def check_symmetric_bound(bound: Bound, stencil: Stencil, grid: Grid, recovery: str, budget: Budget) -> bool:
    """Raise if the evidence does not show the bound. False if it is too large to tell in time."""
    stencil = symmetric_closure(stencil)
    if needs_no_mirror(stencil):
        return check_bound(bound, stencil, grid, budget)
    reads = reads_by_equation(stencil, grid)
    if bound.value <= 1:
        return verdict(bound, bound.value > _unknowns(reads, grid, range(grid.num_fields)))
    if isinstance(bound, DenseGrid):
        fields = indices(bound.fields, grid.num_fields).tolist()
        capacity = symmetric_capacity(prod(grid.shape) * len(fields), int(bound.value) - 1)
        return verdict(bound, _unknowns(reads, grid, fields) <= capacity)
    if isinstance(bound, CliqueRows) and recovery == "direct":
        return verdict(bound, _rows_fit(bound, reads, grid))
    if isinstance(bound, SymmetricPoints):
        return verdict(bound, _points_fit(bound, reads, grid, recovery, budget))
    return verdict(bound, True)


def _checked_count(coloring: GridColoring, plain: GridColoring) -> int:
    """Colors that are valid as `plain` columns need no symmetry, and that check is the quicker."""
    try:
        check_rule(plain)
    except InvalidColoring:
        if not isinstance(coloring.rule, Lattice | Blocks):
            raise
    else:
        return coloring.num_colors
    return check_lattice(coloring) if isinstance(coloring.rule, Lattice) else check_blocks(coloring)


def _unknowns(reads: list[list[Read]], grid: Grid, fields: Container[int]) -> int:
    """The required entries among `fields`, on the diagonal and above."""
    total = 0
    for equation, row in enumerate(reads):
        for offset, field, required in row:
            if required and equation in fields and field in fields:
                copies, moves = 1, equation != field
                for step, side, wraps in zip(offset, grid.shape, grid.periodic, strict=True):
                    copies *= side if wraps else max(side - abs(step), 0)
                    moves |= step % side != 0
                total += copies if moves else 2 * copies
    return total // 2


def _rows_fit(bound: CliqueRows, reads: list[list[Read]], grid: Grid) -> bool:
    """Whether `value - 1` colors leave room in the rows, or a premise fails.

    Each inner row is counted once for each translate of the clique through it. Every such count has the
    clique's colors, and one more for each entry outside the clique that is read from the row.
    """
    points, size = set(bound.points), len(bound.points)
    if not 0 < len(points) == size or any(len(point) != len(grid.shape) + 1 for point in points):
        return True
    rows = [{(offset, field): required for offset, field, required in row} for row in reads]
    for *place, own in points:
        if own not in range(len(rows)) or not rows[own].get(((0,) * len(place), own)):
            return True
        if any((tuple(map(sub, other, place)), other[-1]) not in rows[own] for other in points):
            return True
    inner = []
    for axis, (side, wraps) in enumerate(zip(grid.shape, grid.periodic, strict=True)):
        if wraps and any(2 * abs(offset[axis]) >= side for row in rows for offset, _ in row):
            return True
        width = max(point[axis] for point in points) - min(point[axis] for point in points)
        inner.append(side if wraps else max(side - 2 * width, 0))

    def missing(own: int, offset: Point, field: int) -> int:
        """How many of the translates through a row lack this entry of it."""
        return sum((*map(add, point, offset), field) not in points for point in points if point[-1] == own)

    from_both_ends = 0
    for own, row in enumerate(reads):
        for offset, field, required in row:
            if required:
                axes = zip(offset, inner, grid.periodic, strict=True)
                copies = prod(side if wraps else max(side - abs(step), 0) for step, side, wraps in axes)
                back = tuple(-step for step in offset)
                from_both_ends += copies * min(missing(own, offset, field), missing(field, back, own))
    return 2 * (bound.value - 1 - size) * size * prod(inner) >= from_both_ends


def _points_fit(
    bound: SymmetricPoints, reads: list[list[Read]], grid: Grid, recovery: str, budget: Budget
) -> bool | None:
    from scipy.sparse import csr_array

    sides = (*grid.shape, grid.num_fields)
    if not isinstance(bound.points, tuple) or not all(
        isinstance(point, tuple)
        and len(point) == len(sides)
        and all(isinstance(x, int) and 0 <= x < side for x, side in zip(point, sides, strict=True))
        for point in bound.points
    ):
        raise InvalidColoring(f"The bound's evidence {brief(bound.points)} lies outside the grid.")
    number = {point: index for index, point in enumerate(dict.fromkeys(bound.points))}
    if len(number) * sum(map(len, reads)) > _MOST_LOOKUPS:
        return None
    found = []
    for (*place, own), row in number.items():
        for offset, field, is_required in reads[own]:
            axes = zip(place, offset, grid.shape, grid.periodic, strict=True)
            target = (*((x + step) % side if wraps else x + step for x, step, side, wraps in axes), field)
            if target in number:
                found.append((row, number[target], Role.REQUIRED if is_required else Role.IGNORED))
        if budget.expired():
            return None
    table = np.array(found, dtype=np.int64).reshape(-1, 3)
    required, variable = (
        csr_array((np.ones(len(part)), (part[:, 0], part[:, 1])), shape=(len(number), len(number)))
        for part in (table[table[:, 2] == Role.REQUIRED], table)
    )
    return symmetric_fits(required, variable, bound.value - 1, recovery, budget)
