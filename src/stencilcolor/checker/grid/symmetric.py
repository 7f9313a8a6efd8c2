"""Checks a symmetric coloring of a grid and its bound, without building the grid."""

from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from stencilcolor.checker.grid.symmetric_rules import check_blocks, check_lattice
from stencilcolor.checker.matrix.bounds import indices, symmetric_capacity, symmetric_fits, verdict
from stencilcolor.checker.matrix.colors import require_counts
from stencilcolor.core.errors import InputError, InvalidColoring, brief
from stencilcolor.core.problem.assembly import merged_couplings
from stencilcolor.core.problem.couplings import Coupling, Role
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.symmetry import requires_only_diagonal, with_mirrors_required
from stencilcolor.core.results.grid_bounds import Bound
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.core.results.matrix_bounds import DenseGrid, SymmetricPoints
from stencilcolor.core.rules.blocks import Blocks
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.search.budget import Budget

_MOST_LOOKUPS = 20_000_000


def check_symmetric_grid(coloring: GridColoring, budget: Budget) -> bool:
    """Whether the bound is confirmed. Whatever is false about the result raises `InvalidColoring`."""
    from stencilcolor.checker.grid.rules import check_grid

    if coloring.recovery not in ("direct", "substitution"):
        raise InvalidColoring(f"The recovery {brief(coloring.recovery)} is unknown.")
    try:
        stencil = with_mirrors_required(coloring.stencil)
    except InputError as error:
        raise InvalidColoring(str(error)) from None
    plain = replace(coloring, partition="column", recovery="direct")
    if requires_only_diagonal(stencil):
        return check_grid(plain, budget)

    try:
        check_grid(replace(plain, bound=Bound(0)), budget)
        count = coloring.num_colors
    except InvalidColoring:
        if not isinstance(coloring.rule, Lattice | Blocks):
            raise
        count = -1
    if count < 0:
        count = check_lattice(coloring) if isinstance(coloring.rule, Lattice) else check_blocks(coloring)
    require_counts(coloring, count)

    bound, couplings = coloring.bound, merged_couplings(stencil, coloring.grid)
    if bound.value <= 1:
        return verdict(bound, bound.value > _unknowns(couplings, coloring.grid, range(len(stencil.fields))))
    if isinstance(bound, DenseGrid):
        fields = indices(bound.fields, len(stencil.fields)).tolist()
        capacity = symmetric_capacity(prod(coloring.grid.shape) * len(fields), int(bound.value) - 1)
        return verdict(bound, _unknowns(couplings, coloring.grid, fields) <= capacity)
    if isinstance(bound, SymmetricPoints):
        return verdict(bound, _points_fit(bound, couplings, coloring.grid, coloring.recovery, budget))
    return verdict(bound, True)


def _unknowns(couplings: list[Coupling], grid: Grid, fields: Any) -> int:
    """The required entries among `fields`, on the diagonal and above."""
    total = 0
    for equation, field, offset, role, _ in couplings:
        if role == Role.REQUIRED and equation in fields and field in fields:
            copies, moves = 1, equation != field
            for step, side, wraps in zip(offset, grid.shape, grid.periodic, strict=True):
                copies *= side if wraps else max(side - abs(step), 0)
                moves |= step % side != 0
            total += copies if moves else 2 * copies
    return total // 2


def _points_fit(
    bound: SymmetricPoints, couplings: list[Coupling], grid: Grid, recovery: str, budget: Budget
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
    if len(number) * len(couplings) > _MOST_LOOKUPS:
        return None
    found = []
    for (*place, own), row in number.items():
        for equation, field, offset, role, _ in couplings:
            if equation == own and role != Role.KNOWN:
                axes = zip(place, offset, grid.shape, grid.periodic, strict=True)
                target = (*((x + step) % side if wraps else x + step for x, step, side, wraps in axes), field)
                if target in number:
                    found.append((row, number[target], role))
        if budget.expired():
            return None
    table = np.array(found, dtype=np.int64).reshape(-1, 3)
    required, variable = (
        csr_array((np.ones(len(part)), (part[:, 0], part[:, 1])), shape=(len(number), len(number)))
        for part in (table[table[:, 2] == Role.REQUIRED], table)
    )
    return symmetric_fits(required, variable, bound.value - 1, recovery, budget)
