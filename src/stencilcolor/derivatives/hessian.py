"""From a gradient to its sparse Hessian."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from stencilcolor.core.arrays import Array
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.coloring import Coloring
from stencilcolor.core.types import Function, MatrixLike
from stencilcolor.derivatives.colored import ColoredJacobian
from stencilcolor.derivatives.function import Space
from stencilcolor.derivatives.jacobian import Jacobian

if TYPE_CHECKING:
    from stencilcolor.detection.stencil import DetectedStencil


class _Evaluation(NamedTuple):
    x: Array
    args: tuple[Any, ...]
    matrix: csr_array[Any]


class Hessian(Jacobian):
    """The sparse Hessian, as the Jacobian of `gradient` made exactly symmetric.

    In `scipy.optimize.minimize`, pass the Hessian itself as `hess=` to "Newton-CG" and "trust-constr",
    `times` as `hessp=` to "trust-ncg" and "trust-krylov", and `dense` as `hess=` to "dogleg" and
    "trust-exact".

    Parameters
    ----------
    gradient : callable
        The gradient of the objective, as a function of an array and perhaps of further arguments.
    coloring : Coloring, Stencil, DetectedStencil or sparse matrix, optional
        With both triangles. ``partition="symmetric"`` needs the fewest colors, and is what the first call
        finds by default.
    method, argnum, **options
        As for `Jacobian`.

    Raises
    ------
    InputError
        If the pattern is not symmetric, and as `Jacobian` does.

    Examples
    --------
    >>> import stencilcolor as sc
    >>> from scipy.optimize import rosen_der
    >>> sc.Hessian(rosen_der)([1.0, 1.0, 1.0]).toarray().round()
    array([[ 802., -400.,    0.],
           [-400., 1002., -400.],
           [   0., -400.,  200.]])
    """

    _is_symmetric = True

    def __init__(
        self,
        gradient: Function,
        coloring: Coloring | Stencil | DetectedStencil | MatrixLike | None = None,
        method: str = "forward",
        argnum: int = 0,
        **options: Any,
    ) -> None:
        self._latest: _Evaluation | None = None
        super().__init__(gradient, coloring, method, argnum, **options)

    def times(self, x: ArrayLike, vector: ArrayLike, *args: Any) -> Array:
        """Multiply a vector by the Hessian. The matrix is kept for equal `x` and the same `args` objects.

        Parameters
        ----------
        x, vector : array_like
            The point, and what to multiply.
        *args
            The other arguments of the gradient.

        Returns
        -------
        numpy.ndarray
            The flat product.

        Raises
        ------
        InputError
            If the vector has another size than `x`, and as a call does.

        Examples
        --------
        >>> import stencilcolor as sc
        >>> from scipy.optimize import rosen_der
        >>> sc.Hessian(rosen_der).times([1.0, 1.0], [1.0, 0.0]).round()
        array([ 802., -400.])
        """
        latest = self._latest
        if not (latest and np.array_equal(latest.x, x) and list(map(id, latest.args)) == list(map(id, args))):
            place = self._argnum
            self._latest = latest = _Evaluation(np.array(x), args, self(*args[:place], x, *args[place:]))
        inputs = self._engine.inputs if isinstance(self._engine, ColoredJacobian) else None
        inputs = inputs or Space(latest.x.size)
        return np.asarray(latest.matrix @ inputs.flat(vector, "The vector"))
