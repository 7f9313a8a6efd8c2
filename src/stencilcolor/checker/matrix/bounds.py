"""Rechecks the evidence for a matrix's lower bound, and trusts nothing in it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from stencilcolor.checker.models.one_sided import is_colorable
from stencilcolor.checker.models.two_sided import has_symmetric_coloring, has_two_sided_coloring
from stencilcolor.core.arrays import Integers
from stencilcolor.core.errors import InvalidColoring, brief
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.results import matrix_bounds as kinds
from stencilcolor.core.results.grid_bounds import Bound
from stencilcolor.core.search.budget import Budget

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_CONFLICTS = 20_000_000
"""Conflicts put into Python sets. With more the bound stays unchecked, to spare gigabytes."""
_SLICE = 4_000_000
"""Multiplications in one sparse product, so that memory stays small and the clock is read often."""


def check_evidence(bound: Bound, entries: Entries, partition: str, recovery: str, budget: Budget) -> bool:
    """Whether the bound is confirmed, or False if time ran out. A false bound raises."""
    trivial = 1 if (entries.roles == Role.REQUIRED).any() else 0
    if bound.value <= trivial:
        return True
    required, variable = entries.pattern(Role.REQUIRED), entries.pattern(Role.REQUIRED, Role.IGNORED)
    if partition == "column":
        possible = _one_side(bound, required, variable, budget)
    elif partition == "both":
        possible = _two_sides(bound, required, variable, budget)
    else:
        possible = _symmetric(bound, required.maximum(required.T), variable, recovery, budget)
    return verdict(bound, possible)


def verdict(bound: Bound, possible: bool | None) -> bool:
    """`possible` says whether the evidence leaves room for fewer colors than the bound, if that is known."""
    if possible:
        raise InvalidColoring(f"The lower bound of {bound.value} does not follow from its evidence.")
    return possible is not None


def symmetric_capacity(size: int, num_colors: int) -> int:
    """The most unknowns of a symmetric matrix that its products with `num_colors` vectors determine."""
    rank = min(size, num_colors)
    return size * rank - rank * (rank - 1) // 2


def symmetric_fits(
    required: csr_array[Any], variable: csr_array[Any], num_colors: int, recovery: str, budget: Budget
) -> bool | None:
    """Whether a symmetric matrix has a coloring with `num_colors` colors. Counting comes first."""
    if _num_unknowns(required) > symmetric_capacity(required.shape[0], num_colors):
        return False
    return has_symmetric_coloring(required, variable, num_colors, recovery, budget)


def indices(values: Any, size: int) -> Integers:
    """Evidence that must be distinct whole numbers below `size`."""
    if not isinstance(values, tuple | list) or not all(
        isinstance(value, int | np.integer) and 0 <= value < size for value in values
    ):
        raise InvalidColoring(f"The bound's evidence {brief(values)} lies outside the matrix.")
    if len(set(values)) < len(values):
        raise InvalidColoring(f"The bound's evidence {brief(values)} names something twice.")
    return np.array(values, dtype=np.int64)


def _one_side(
    bound: Bound, required: csr_array[Any], variable: csr_array[Any], budget: Budget
) -> bool | None:
    if not isinstance(bound, kinds.Clique | kinds.Core):
        return True
    columns = indices(bound.columns, required.shape[1])
    return _columns_fit(bound, required[:, columns], variable[:, columns], columns, budget)


def _two_sides(
    bound: Bound, required: csr_array[Any], variable: csr_array[Any], budget: Budget
) -> bool | None:
    if isinstance(bound, kinds.Transversal):
        pairs = bound.entries
        if not isinstance(pairs, tuple) or not all(isinstance(p, tuple) and len(p) == 2 for p in pairs):
            return True
        chosen: Any = [row for row, _ in pairs], [column for _, column in pairs]
    elif isinstance(bound, kinds.DenseBlock | kinds.BlockCore):
        chosen = bound.rows, bound.columns
    else:
        return True
    rows, columns = map(indices, chosen, required.shape)
    required, variable = required[rows][:, columns], variable[rows][:, columns]
    if isinstance(bound, kinds.Transversal):
        return _columns_fit(bound, _diagonal(required), variable, np.arange(len(rows)), budget)
    if isinstance(bound, kinds.BlockCore):
        return has_two_sided_coloring(required, variable, bound.value - 1, budget)
    return bool(required.nnz <= (bound.value - 1) * max(len(rows), len(columns)))


def _symmetric(
    bound: Bound, required: csr_array[Any], variable: csr_array[Any], recovery: str, budget: Budget
) -> bool | None:
    if not isinstance(bound, kinds.Clique | kinds.Core | kinds.DenseSubmatrix | kinds.SymmetricCore):
        return True
    columns = indices(bound.columns, required.shape[1])
    required, variable = required[columns][:, columns], variable[columns][:, columns]
    if isinstance(bound, kinds.DenseSubmatrix):
        return _num_unknowns(required) <= symmetric_capacity(len(columns), bound.value - 1)
    if isinstance(bound, kinds.SymmetricCore):
        return symmetric_fits(required, variable, bound.value - 1, recovery, budget)
    return _columns_fit(bound, _diagonal(required), variable, columns, budget)


def _columns_fit(
    bound: kinds.Clique | kinds.Core | kinds.Transversal,
    required: csr_array[Any],
    variable: csr_array[Any],
    names: Integers,
    budget: Budget,
) -> bool | None:
    """Whether these columns can do with `bound.value - 1` colors. The evidence calls them by `names`."""
    size = required.shape[1]
    if size < bound.value or len(np.unique(required.indices)) < size:
        return True
    if size == bound.value or isinstance(bound, kinds.Clique):
        pairwise = _conflict_pairwise(required, variable, budget)
        return None if pairwise is None else not pairwise
    if np.diff(required.indptr).astype(np.int64) @ np.diff(variable.indptr) > _MOST_CONFLICTS:
        return None
    meets = required.T @ variable
    conflicts = (meets + meets.T).tolil().rows
    neighbors = {column: set(conflicts[column]) - {column} for column in range(size)}
    place = {name: column for column, name in enumerate(names.tolist())}
    clique = bound.clique if isinstance(bound.clique, tuple) else ()
    hints = [[place[name] for name in clique if isinstance(name, int) and name in place]]
    hints += [row for row in required.tolil().rows if len(row) > 2]
    return is_colorable(neighbors, bound.value - 1, hints, budget)


def _conflict_pairwise(required: csr_array[Any], variable: csr_array[Any], budget: Budget) -> bool | None:
    size = required.shape[1]
    if ((np.diff(variable.indptr) == size) & (np.diff(required.indptr) >= size - 1)).any():
        return True
    needs, holds = required.T.tocsr(), variable.T.tocsr()
    step = max(_SLICE // max(variable.nnz, 1), 1)
    for start in range(0, size, step):
        if start and budget.expired():
            return None
        meets = needs[start : start + step] @ variable + holds[start : start + step] @ required
        if meets.nnz < meets.shape[0] * size:
            return False
    return True


def _diagonal(matrix: csr_array[Any]) -> csr_array[Any]:
    from scipy.sparse import csr_array

    places = np.flatnonzero(matrix.diagonal())
    return csr_array((np.ones(len(places)), (places, places)), shape=matrix.shape)


def _num_unknowns(required: csr_array[Any]) -> int:
    return int(required.nnz + np.count_nonzero(required.diagonal())) // 2
