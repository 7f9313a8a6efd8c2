"""Formulas for recovery by substitution: a weighted sum of the coordinates, modulo the number of colors.

A color may appear twice in a row, which halves the count. The unknowns then form chains, and each chain
must end at an entry that stands alone, or run on to an open edge of the grid.
"""

from math import gcd, prod

import numpy as np

from stencilcolor.core.arrays import Integers, Point, count_colors, without_gaps
from stencilcolor.core.kernels import kernel
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.grid import Grid
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.rules.formula import Digit, Formula
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.search.budget import Budget

_MOST_WEIGHTS = 40_000
"""Choices of weights for each number of colors, which one call of the kernel tries in a moment."""


def chain_formula(stencil: Stencil, grid: Grid, least: int, budget: Budget) -> Lattice | None:
    """A formula with `least` colors or a few more. Mirror images must have equal roles in `stencil`."""
    active = sorted({c.field for c in stencil.couplings if c.role == Role.REQUIRED})
    couplings = [c for c in stencil.couplings if c.role != Role.KNOWN and {c.equation, c.field} <= {*active}]
    place = {c[:3]: index for index, c in enumerate(couplings)}
    mirror = np.array([place[c.field, c.equation, tuple(-x for x in c.offset)] for c in couplings], np.int64)
    equations = np.array([c.equation for c in couplings], dtype=np.int64)
    steps = np.array([(*c.offset, c.field) for c in couplings], dtype=np.int64)
    drift = np.where(grid.periodic, 0, steps[:, :-1])
    drift = drift @ 2 ** (15 * np.arange(stencil.dims, dtype=np.int64))  # a nonzero sum shows a real drift
    longest = int(np.bincount(equations).max())
    count = max(least, (longest + 1) // 2)
    while count <= 4 * longest:
        weights = _candidates(grid, count)
        found = _first_that_chains(weights, count, steps, equations, mirror, drift)
        if found >= 0:
            return _lattice(tuple(weights[found].tolist()), count, active, grid.num_fields)
        if budget.expired():
            break
        count += 1 + count // 32
    return None


def _candidates(grid: Grid, count: int) -> Integers:
    """Weights that come round on every periodic axis: all of them, the small ones first, or a sample."""
    options = [
        gcd(side, count) if wraps else count for side, wraps in zip(grid.shape, grid.periodic, strict=True)
    ]
    options.append(count if grid.num_fields > 1 else 1)
    if prod(options) <= _MOST_WEIGHTS:
        picks = np.indices(options).reshape(len(options), -1).T
    else:
        picks = np.random.default_rng(count).integers(options, size=(_MOST_WEIGHTS, len(options)))
    return np.ascontiguousarray(picks * (count // np.array(options)), dtype=np.int64)


def _lattice(weights: Point, modulus: int, active: list[int], num_fields: int) -> Lattice:
    """The translations that keep the sum, in a triangular basis built from the last axis up."""
    dims = len(weights) - 1
    basis = np.zeros((dims, dims), dtype=np.int64)
    sums, divisor = np.zeros((), dtype=np.int64), modulus
    for axis in reversed(range(dims)):
        side = divisor // gcd(divisor, weights[axis])
        later = np.argwhere((sums + side * weights[axis]) % modulus == 0)[0]
        basis[axis, axis:] = (side, *later)
        sums, divisor = np.add.outer(np.arange(side) * weights[axis], sums), divisor // side
    formula = Formula((Digit(weights, modulus),) if modulus > 1 else ())
    colors = formula(np.indices((*sums.shape, num_fields), sparse=True))
    cells = without_gaps(np.where(np.isin(np.arange(num_fields), active), colors, -1))
    return Lattice(basis, cells, formula if count_colors(cells) == modulus and cells.min() >= 0 else None)


@kernel
def _first_that_chains(
    weights: Integers, count: int, steps: Integers, equations: Integers, mirror: Integers, drift: Integers
) -> int:
    """`partner` is the other coupling of the same color in an equation, if there is one."""
    size = len(steps)
    seen_in = np.full((equations.max() + 1, count), -1, dtype=np.int64)
    partner = np.empty(size, dtype=np.int64)
    for trial in range(len(weights)):
        fits = True
        for coupling in range(size):
            color = 0
            for axis in range(steps.shape[1]):
                color += weights[trial, axis] * steps[coupling, axis]
            other = seen_in[equations[coupling], color % count] - trial * size
            seen_in[equations[coupling], color % count] = trial * size + coupling
            partner[coupling] = max(other, -1)
            if other >= 0:
                if partner[other] >= 0:
                    fits = False
                    break
                partner[other] = coupling
        for coupling in range(size * fits):
            solved = False
            for first in (np.int64(coupling), mirror[coupling]):
                current, moved = first, 0
                while partner[current] >= 0 and mirror[partner[current]] != partner[current]:
                    moved += drift[partner[current]]
                    current = mirror[partner[current]]
                    if current == first:
                        solved |= moved != 0
                        break
                solved |= partner[current] < 0
            if not solved:
                fits = False
                break
        if fits:
            return trial
    return -1
