"""From a gradient and a coloring to the sparse Hessian."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from stencilcolor.core.arrays import Array, Indices
from stencilcolor.core.decompression.plans import DecompressionPlan
from stencilcolor.core.errors import InputError, shape_text
from stencilcolor.core.results.coloring import Coloring
from stencilcolor.derivatives.jacobian import Jacobian


class _Evaluation(NamedTuple):
    x: Array
    args: tuple[Any, ...]
    matrix: csr_array[Any]


class Hessian(Jacobian):
    """The sparse Hessian, as the Jacobian of `gradient` made exactly symmetric.

    It takes the options of `Jacobian` and any coloring; `partition="symmetric"` needs the fewest colors.
    In `scipy.optimize.minimize`, pass the Hessian itself as `hess=` to "Newton-CG" and "trust-constr",
    `times` as `hessp=` to "trust-ncg" and "trust-krylov", and `dense` as `hess=` to "dogleg" and
    "trust-exact".
    """

    def __init__(
        self,
        gradient: Callable[..., Any],
        coloring: Coloring,
        method: str = "forward",
        argnum: int = 0,
        **options: Any,
    ) -> None:
        super().__init__(gradient, coloring, method, argnum, **options)
        _require_symmetric(coloring.entries.pattern())
        self._mirrors = _mirrors(self._plan)
        self._latest: _Evaluation | None = None

    def times(self, x: Any, vector: Any, *args: Any) -> Array:
        """The flat product with a vector. The matrix is kept for equal `x` and the same `args` objects."""
        latest = self._latest
        if not (latest and np.array_equal(latest.x, x) and list(map(id, latest.args)) == list(map(id, args))):
            place = self._argnum
            self._latest = latest = _Evaluation(np.array(x), args, self(*args[:place], x, *args[place:]))
        return np.asarray(latest.matrix @ self._inputs.flat(vector, "The vector"))

    def _adjust(self, data: Array) -> None:
        """An entry and its mirror image may come from different products, with different errors."""
        data += data.take(self._mirrors)
        data *= 0.5


def _require_symmetric(pattern: csr_array[Any]) -> None:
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


def _mirrors(plan: DecompressionPlan) -> Indices:
    """For each entry of the result, the place of its mirror image, or its own if that is not asked for."""
    places = np.arange(1, len(plan.indices) + 1, dtype=np.int64)
    numbered, ones = plan.view(places), plan.view(np.ones_like(places))
    images = csr_array(numbered.T.multiply(ones) + ones)  # adding keeps every entry in its place
    images.sort_indices()
    return np.asarray(np.where(images.data > 1, images.data - 2, places - 1), dtype=np.int32)
