"""The sparse format of a result, its symmetry, and the checks on a matrix that is to be overwritten."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np
from scipy.sparse import coo_array, csc_array, csr_array

from stencilcolor.core.arrays import Array, Indices
from stencilcolor.core.decompression.plans import DecompressionPlan
from stencilcolor.core.errors import InputError, shape_text

FORMATS = ("csr", "csc", "coo")


class CsrEntries(Protocol):
    """The sorted pattern of a plan, of decompression or of elimination."""

    @property
    def shape(self) -> tuple[int, int]: ...
    @property
    def indptr(self) -> Array: ...
    @property
    def indices(self) -> Array: ...


class ResultFormat:
    """Turns data in the plan's order, which is that of CSR and of COO, into matrices."""

    def __init__(self, name: str, plan: CsrEntries) -> None:
        self._name, self._plan = name, plan
        self._order: Array | None = None
        self._indices: dict[str, Array] = {"indices": plan.indices, "indptr": plan.indptr}
        if name == "csc":
            numbers = np.arange(len(plan.indices), dtype=np.int32)
            places = csr_array((numbers, plan.indices, plan.indptr), shape=plan.shape).tocsc()
            self._order, self._indices = places.data, {"indices": places.indices, "indptr": places.indptr}
        elif name == "coo":
            rows = np.repeat(np.arange(plan.shape[0], dtype=np.int32), np.diff(plan.indptr))
            self._indices = {"row": rows, "col": plan.indices}

    def matrix(self, data: Array) -> Any:
        first, second = (indices.copy() for indices in self._indices.values())
        matrix: Any
        if self._name == "csr":
            matrix = csr_array((data, first, second), shape=self._plan.shape)
        elif self._order is None:
            matrix = coo_array((data, (first, second)), shape=self._plan.shape)
        else:
            matrix = csc_array((data.take(self._order), first, second), shape=self._plan.shape)
        matrix.has_canonical_format = True
        return matrix

    def target(self, out: Any) -> Array | None:
        """The data of `out`, if the values can be written straight into it."""
        if not (
            getattr(out, "format", None) == self._name
            and out.shape == self._plan.shape
            and out.dtype.kind in "fc"
            and out.data.flags.writeable
            and len(out.data) == len(self._plan.indices)
            and all(np.array_equal(getattr(out, name), indices) for name, indices in self._indices.items())
        ):
            raise InputError(
                f"out must be a {self._name.upper()} matrix of floats with exactly the entries of the "
                "result. Pass the latest result, whose pattern has not been changed."
            )
        return out.data if out.data.flags.c_contiguous and self._order is None else None

    def overwrite(self, out: Any, data: Array) -> None:
        if data is out.data:
            return
        if data.dtype.kind == "c" and out.dtype.kind != "c":
            raise InputError("The Jacobian is complex, but out is real. Pass an earlier result as out.")
        out.data[:] = data if self._order is None else data.take(self._order)


def require_symmetric(pattern: csr_array[Any]) -> None:
    """Refuse a pattern that no Hessian has."""
    if pattern.shape[0] != pattern.shape[1]:
        raise InputError(
            f"A Hessian is square, but the coloring is for a {shape_text(pattern.shape)} matrix."
        )
    rows, columns = (pattern > pattern.T).nonzero()
    if len(rows):
        raise InputError(
            f"A Hessian is symmetric, but the pattern has the entry ({rows[0]}, {columns[0]}) without "
            f"({columns[0]}, {rows[0]}). Color the pattern with both triangles, or use Jacobian."
        )


def mirrors_of(plan: DecompressionPlan) -> Indices:
    """For each entry of the result, the place of its mirror image, or its own if that is not asked for."""
    places = np.arange(1, len(plan.indices) + 1, dtype=np.int64)
    numbered, ones = plan.view(places), plan.view(np.ones_like(places))
    images = csr_array(numbered.T.multiply(ones) + ones)  # adding keeps every entry in its place
    images.sort_indices()
    return np.asarray(np.where(images.data > 1, images.data - 2, places - 1), dtype=np.int32)
