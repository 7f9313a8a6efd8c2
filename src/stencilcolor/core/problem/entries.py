"""The entries of a matrix and their roles: the problem that a coloring solves."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from stencilcolor.core.arguments import as_array
from stencilcolor.core.arrays import Array, Flags, Indices, Integers
from stencilcolor.core.errors import InputError, brief, shape_text
from stencilcolor.core.limits import MAX_INDEX, require_memory
from stencilcolor.core.problem.couplings import Role

if TYPE_CHECKING:
    from scipy.sparse import csr_array

BLOCK_ENTRIES = 16_384
"""Entries that NumPy takes at once, so that its temporary arrays stay in the near caches."""


@dataclass(frozen=True, eq=False)
class Entries:
    """A canonical CSR pattern with a `Role` for each entry. Nothing may write to its arrays."""

    shape: tuple[int, int]
    indptr: Indices
    indices: Indices
    roles: NDArray[np.int8]
    constants: Array
    """The values of the known entries alone, in CSR order."""

    @classmethod
    def of(cls, matrix: Any, required: Any = None, known: Any = None) -> Entries:
        """From a user's matrix, mask and constants, each sparse or dense.

        A stored zero is an entry of `matrix` and a constant of `known`, but in the mask it means no.
        """
        pattern = as_csr(matrix, "The matrix", values=False)
        roles = np.full(pattern.nnz, Role.REQUIRED if required is None else Role.IGNORED, dtype=np.int8)
        constants: Array = np.zeros(0)
        if required is not None:
            mask = as_csr(required, "required")
            mask.eliminate_zeros()
            roles[_places(mask, pattern, "required")] = Role.REQUIRED
        if known is not None:
            values = as_csr(known, "known")
            if not np.isfinite(values.data).all():
                raise InputError("known holds a NaN or an infinity. Constant entries must be finite.")
            roles[_places(values, pattern, "known")] = Role.KNOWN
            constants = values.data.astype(np.result_type(values.dtype, np.float64))
        indptr, indices = (a.astype(np.int32, copy=False) for a in (pattern.indptr, pattern.indices))
        return cls((int(pattern.shape[0]), int(pattern.shape[1])), indptr, indices, roles, constants)

    def rows(self) -> Indices:
        """The row of each entry."""
        return np.repeat(np.arange(self.shape[0], dtype=np.int32), np.diff(self.indptr))

    def select(self, keep: Flags, values: Array) -> csr_array[Any]:
        """A new matrix of the entries in `keep`, which takes over `values`, one for each of those."""
        from scipy.sparse import csr_array

        if len(values) == len(self.indices):
            indptr, indices = self.indptr.copy(), self.indices.copy()
        else:
            kept = np.zeros(len(keep) + 1, dtype=np.int32)
            np.cumsum(keep, out=kept[1:])
            indptr, indices = kept[self.indptr], self.indices[keep]
        matrix = csr_array((values, indices, indptr), shape=self.shape)
        matrix.has_canonical_format = True
        return matrix

    def pattern(self, *roles: Role) -> csr_array[Any]:
        """A 1 at every entry that has one of `roles`, or at every entry."""
        keep = np.isin(self.roles, roles) if roles else np.ones(len(self.roles), dtype=np.bool_)
        return self.select(keep, np.ones(np.count_nonzero(keep)))

    def known(self) -> csr_array[Any]:
        """The known entries with their values."""
        return self.select(self.roles == Role.KNOWN, self.constants.copy())

    def transposed(self) -> Entries:
        order = self.transposing_order()
        counts = np.bincount(self.indices, minlength=self.shape[1])
        indptr = np.concatenate(([0], np.cumsum(counts))).astype(np.int32)
        known = self.roles == Role.KNOWN
        constants = self.constants[(np.cumsum(known) - 1)[order[known[order]]]]
        return Entries(self.shape[::-1], indptr, self.rows()[order], self.roles[order], constants)

    def transposing_order(self) -> Indices:
        """For each entry of the transpose, its place here."""
        places = np.arange(len(self.indices), dtype=np.int32)
        order: Indices = self.select(np.ones(len(places), dtype=np.bool_), places).tocsc().data
        return order


def row_blocks(indptr: Indices) -> Iterator[tuple[slice, slice, Indices]]:
    """For each block of rows: its rows, its entries, and its own `indptr`, which starts at 0."""
    cuts = np.searchsorted(indptr, np.arange(BLOCK_ENTRIES, indptr[-1], BLOCK_ENTRIES, dtype=indptr.dtype))
    for first, stop in pairwise(sorted({0, *cuts.tolist(), len(indptr) - 1})):
        yield slice(first, stop), slice(indptr[first], indptr[stop]), indptr[first : stop + 1] - indptr[first]


def as_csr(matrix: Any, name: str, values: bool = True) -> csr_array[Any]:
    """A sorted copy without duplicates, of any sparse type or dense array. Stored zeros stay.

    The exception is SciPy's own: zeros in the diagonals of a DIA matrix are padding.
    Without `values`, the copy's data may be anything.
    """
    from scipy import sparse

    if type(matrix).__name__ in ("BCOO", "BCSR"):
        matrix = _from_jax(matrix, name)
    is_sparse = bool(sparse.issparse(matrix))
    if not is_sparse:
        dense = as_array(matrix, name)
        if dense.dtype.kind not in "biufc":
            raise InputError(
                f"{name} must be a SciPy sparse matrix or an array of numbers, not {brief(matrix)}."
            )
        # SciPy takes neither half precision nor the other byte order.
        matrix = dense.astype(
            np.promote_types(dense.dtype, "f4" if dense.dtype.kind == "f" else "?"), copy=False
        )
    if matrix.ndim != 2:
        raise InputError(f"{name} must have 2 axes, not {matrix.ndim}.")
    stored = int(matrix.nnz if is_sparse else np.count_nonzero(matrix))
    if max(*matrix.shape, stored) > MAX_INDEX:
        raise InputError(f"{name} may have at most {MAX_INDEX:,} rows, columns and entries.")
    require_memory(32 * (sum(matrix.shape) + stored), name, "Color a smaller pattern.")
    try:
        copy: csr_array[Any] = sparse.csr_array(
            _safe_to_convert(matrix, values) if is_sparse else matrix, copy=True
        )
        copy.check_format()
    except ValueError as error:
        raise InputError(f"{name} is not a valid sparse matrix: {error}.") from None
    copy.sum_duplicates()
    return copy


def _from_jax(matrix: Any, name: str) -> Any:
    """JAX pads its sparse matrices with entries whose indices lie outside the shape."""
    from scipy.sparse import coo_array

    if len(matrix.shape) != 2:
        raise InputError(f"{name} must have 2 axes, not {len(matrix.shape)}.")
    plain = (matrix.to_bcoo() if hasattr(matrix, "indptr") else matrix).update_layout(n_batch=0, n_dense=0)
    try:
        data, indices = np.asarray(plain.data), np.asarray(plain.indices)
    except TypeError:
        raise InputError(f"{name} is traced by JAX. Build it outside jit, vmap and grad.") from None
    inside = (indices < matrix.shape).all(axis=1)
    data = data.astype(np.float32) if data.dtype.kind in "fV" and data.itemsize < 4 else data
    return coo_array((data[inside], tuple(indices[inside].T)), shape=matrix.shape)


def _safe_to_convert(matrix: Any, values: bool) -> Any:
    """The same entries, with the indices checked: SciPy's conversions trust them, and crash on bad ones."""
    if matrix.format in ("csr", "csc", "coo"):
        data = matrix.data if values else np.ones(len(matrix.data), dtype=np.bool_)
        if matrix.format == "coo":
            return type(matrix)((data, (matrix.row, matrix.col)), shape=matrix.shape)
        matrix = type(matrix)((data, matrix.indices, matrix.indptr), shape=matrix.shape)
    if matrix.format in ("csc", "bsr"):
        matrix = matrix.copy()
        matrix.check_format()
    return matrix


def _places(part: csr_array[Any], whole: csr_array[Any], name: str) -> Integers:
    """Where the entries of `part` lie among those of `whole`."""
    if part.shape != whole.shape:
        raise InputError(f"{name} is {shape_text(part.shape)}, but the matrix is {shape_text(whole.shape)}.")
    wanted, present = _keys(part), _keys(whole)
    places = np.searchsorted(present, wanted)
    missing = np.append(present, -1)[places] != wanted
    if missing.any():
        row, column = divmod(int(wanted[missing][0]), whole.shape[1])
        raise InputError(
            f"The {name} entry ({row}, {column}) is not in the pattern. "
            f"Add it to the matrix, or drop it from {name}."
        )
    return places


def _keys(matrix: csr_array[Any]) -> Integers:
    rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int64), np.diff(matrix.indptr))
    keys: Integers = rows * matrix.shape[1] + matrix.indices
    return keys
