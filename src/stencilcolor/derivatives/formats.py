"""The sparse format of a result, and the checks on a matrix that is to be overwritten."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np
from scipy.sparse import coo_array, csc_array, csr_array

from stencilcolor.core.arrays import Array
from stencilcolor.core.errors import InputError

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
