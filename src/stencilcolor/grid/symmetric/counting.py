"""Lower bounds for symmetric colorings from counting over the whole grid."""

from bisect import bisect_left
from collections import Counter
from math import prod
from operator import sub

import numpy as np

from stencilcolor.core.arrays import Point
from stencilcolor.core.problem.assembly import merged_couplings
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.grid_bounds import Bound
from stencilcolor.core.results.matrix_bounds import CliqueRows, DenseGrid


def unknowns_bound(stencil: Stencil, grid: Grid) -> Bound:
    """The grid's unknowns against the numbers in its products: for all fields, and for each alone."""
    axes = list(zip(grid.shape, grid.periodic, strict=True))
    twice: dict[tuple[int, int], int] = {}
    for equation, field, offset, role, _ in merged_couplings(stencil, grid):
        steps = [
            (side, 0 if wraps else abs(x), x % side) for (side, wraps), x in zip(axes, offset, strict=True)
        ]
        count = prod(max(side - cut, 0) for side, cut, _ in steps)
        if role == Role.REQUIRED and count:
            is_diagonal = equation == field and not any(shift for _, _, shift in steps)
            twice[equation, field] = twice.get((equation, field), 0) + (2 * count if is_diagonal else count)
    active = tuple(sorted({field for _, field in twice}))

    def fewest(fields: tuple[int, ...]) -> DenseGrid:
        size = prod(grid.shape) * len(fields)
        needed = sum(twice.get((equation, field), 0) for equation in fields for field in fields)
        counts = range(min(size, 2 * len(stencil.couplings)) + 1)
        return DenseGrid(bisect_left(counts, needed, key=lambda k: 2 * size * k - k * (k - 1)), fields)

    best = max(map(fewest, [active, *((field,) for field in active)]), key=lambda bound: bound.value)
    return best if best.value > 1 else Bound(best.value)


def clique_rows_bound(stencil: Stencil, grid: Grid, clique: tuple[Point, ...]) -> Bound:
    """For direct recovery. With one field, the mean of the clique's size and the row's. See `CliqueRows`."""
    extent = np.ptp(clique, axis=0)[:-1].tolist()
    axes = list(zip(grid.shape, grid.periodic, extent, stencil.reach, strict=True))
    if any(side <= 2 * (reach if wraps else width) or width > reach for side, wraps, width, reach in axes):
        return Bound(0)
    inner = [side if wraps else side - 2 * width for side, wraps, width, _ in axes]
    through = Counter(point[-1] for point in clique)
    holding = Counter((a[-1], b[-1], tuple(map(sub, b[:-1], a[:-1]))) for a in clique for b in clique)
    twice = 0
    for equation, field, offset, role, _ in stencil.couplings:
        if role == Role.REQUIRED:
            steps = zip(inner, offset, grid.periodic, strict=True)
            copies = prod(side if wraps else max(side - abs(x), 0) for side, x, wraps in steps)
            twice += copies * (min(through[equation], through[field]) - holding[equation, field, offset])
    return CliqueRows(len(clique) - (-twice // (2 * len(clique) * prod(inner))), clique)
