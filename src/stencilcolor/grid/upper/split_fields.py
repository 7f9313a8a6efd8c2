"""One field with colors of its own, beside a formula for the others.

Fields that share no color never clash, so each part needs only a formula of its own. Staggered Stokes flow
takes a checkerboard for the pressure, and the colors of one star for all velocities together.
"""

from math import inf

import numpy as np

from stencilcolor.core.arrays import Point, count_colors, without_gaps
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.rules.lattice import Lattice
from stencilcolor.core.search.budget import Budget
from stencilcolor.grid.geometry.conflicts import Conflicts
from stencilcolor.grid.geometry.groups import lattice_of
from stencilcolor.grid.upper.formulas import FormulaSearch, characters

_MOST_FIELDS = 8
"""Fields. Each is set apart in turn, which takes about a millisecond."""
_MOST_CONFLICTS = 2000
"""Of a point's fields. With more, the steps below test too few lattices to find one."""
_STEPS_OF_A_COUNT, _STEPS_OF_A_PART = 2e5, 1e6
"""To look for a formula with one number of colors, and with any."""


def split_fields(conflicts: Conflicts, periods: Point, below: int) -> Lattice | None:
    """A rule with fewer than `below` colors, if a short search finds one."""
    if not 1 < len(conflicts.fields) <= _MOST_FIELDS or len(conflicts.steps) > _MOST_CONFLICTS:
        return None
    best = None
    for field in conflicts.fields:
        alone, others = _part(conflicts, {field}), _part(conflicts, set(conflicts.fields) - {field})
        first = _formula(alone, periods, below - len(others.cliques[0]))
        if first and (second := _formula(others, periods, below - count_colors(first.cells))):
            best = _joined(first, second)
            below = count_colors(best.cells)
    return best


def _part(conflicts: Conflicts, fields: set[int]) -> Conflicts:
    """The conflicts among the columns of these fields, in all equations."""
    stencil = conflicts.stencil
    kept = [coupling for coupling in stencil.couplings if coupling.field in fields]
    return Conflicts(Stencil.from_couplings(kept, stencil.fields))


def _formula(conflicts: Conflicts, periods: Point, below: int) -> Lattice | None:
    search, budget = FormulaSearch(conflicts, periods), Budget(inf, steps=_STEPS_OF_A_PART)
    for count in range(len(conflicts.cliques[0]), below):
        if (rule := search.with_colors(count, budget, _STEPS_OF_A_COUNT)) or budget.used_up():
            return rule
    return None


def _joined(first: Lattice, second: Lattice) -> Lattice:
    """Each has -1 for the fields of the other. Together they repeat under the translations of both."""
    dims = len(first.basis)
    cycles = [*characters(first.basis.tolist()), *characters(second.basis.tolist()), ([0] * dims, 1)]
    weights, moduli = zip(*cycles, strict=True)
    basis, _ = lattice_of(moduli, np.array(np.ravel_multi_index(weights, moduli, "wrap"), dtype=np.int32))
    cells = np.indices(basis.diagonal().tolist(), sparse=True)
    low, high = first.at(cells), second.at(cells).astype(np.int64)
    return Lattice(basis, without_gaps(np.where(high < 0, low, high + count_colors(low))))
