"""New values for the known entries of a coloring."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from stencilcolor.core.errors import InputError, brief, shape_text
from stencilcolor.core.problem.assembly import assemble
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import as_csr
from stencilcolor.core.problem.offsets import as_constants
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.coloring import Coloring
from stencilcolor.core.results.grid_coloring import GridColoring

_RECOLOR = "Declare it as known and color again, or drop it from known."


def new_constants(coloring: Coloring, old: csr_array[Any] | None, known: Any) -> csr_array[Any] | None:
    """A matrix with the pattern of `old`, from a matrix of constants or from constants by offset."""
    if isinstance(known, Mapping) and not hasattr(known, "tocsr"):
        if not isinstance(coloring, GridColoring):
            raise InputError("Only a grid has offsets. Give known as a sparse matrix of the constants.")
        values = assemble(_revalued(coloring.stencil, known), coloring.grid, coloring.domain).constants
    else:
        values = _values_at(csr_array(coloring.entries.shape) if old is None else old, known)
    return None if old is None else csr_array((values, old.indices, old.indptr), shape=old.shape)


def _revalued(stencil: Stencil, known: Mapping[Any, Any]) -> Stencil:
    """Offsets that `known` leaves out keep their values."""
    names = stencil.fields
    pairs = {(equation, field): (i, j) for i, equation in enumerate(names) for j, field in enumerate(names)}
    couplings = {coupling[:3]: coupling for coupling in stencil.couplings}
    is_by_pair = len(names) > 1 or any(key in pairs for key in known)
    for pair, constants in known.items() if is_by_pair else [((names[0], names[0]), known)]:
        if pair not in pairs:
            raise InputError(
                f"The keys of known must be (equation, field), from {list(names)}, not {brief(pair)}."
            )
        for offset, value in as_constants(constants).items():
            old = couplings.get((*pairs[pair], offset))
            if old is None or old.role != Role.KNOWN:
                where = f" of {pair}" if is_by_pair else ""
                raise InputError(
                    f"The offset {offset}{where} is not a known entry of the coloring. {_RECOLOR}"
                )
            couplings[old[:3]] = old._replace(value=value)
    return Stencil.from_couplings(couplings.values(), names)


def _values_at(old: csr_array[Any], known: Any) -> Any:
    """Entries that the matrix `known` leaves out are 0."""
    new = as_csr(known, "known")
    if new.shape != old.shape:
        raise InputError(f"known is {shape_text(new.shape)}, but the Jacobian is {shape_text(old.shape)}.")
    if not np.isfinite(new.data).all():
        raise InputError("known holds a NaN or an infinity. Constant entries must be finite.")
    new = new.astype(np.result_type(new.dtype, np.float64), copy=False)
    if np.array_equal(new.indptr, old.indptr) and np.array_equal(new.indices, old.indices):
        return new.data
    allowed = csr_array((np.ones(old.nnz), old.indices, old.indptr), shape=old.shape)
    rows, columns = (new - new.multiply(allowed)).nonzero()
    if len(rows):
        raise InputError(
            f"The entry ({rows[0]}, {columns[0]}) is not a known entry of the coloring. {_RECOLOR}"
        )
    return new[allowed.nonzero()] if old.nnz else old.data
