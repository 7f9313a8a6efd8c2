"""From a function to its sparse Jacobian."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from stencilcolor.core.arguments import choice, whole_number, worker_count
from stencilcolor.core.arrays import Array
from stencilcolor.core.errors import InputError, brief
from stencilcolor.core.limits import require_memory
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.coloring import Coloring
from stencilcolor.core.types import Function, MatrixLike
from stencilcolor.derivatives.colored import ColoredJacobian
from stencilcolor.derivatives.formats import FORMATS
from stencilcolor.derivatives.function import Call
from stencilcolor.derivatives.methods import METHODS, Options

if TYPE_CHECKING:
    from scipy.optimize import Bounds
    from scipy.sparse.linalg import LinearOperator

    from stencilcolor.derivatives.exact import ExactJacobian
    from stencilcolor.detection.stencil import DetectedStencil
    from stencilcolor.elimination.plan import EliminationReport

_ABSENT = ...


class Jacobian:
    """The sparse Jacobian of `f`, as a function that takes the arguments of `f`.

    Printing it says which coloring it uses, and how that was found.

    Parameters
    ----------
    f : callable
        Any function of an array, and perhaps of further arguments.
    coloring : Coloring, Stencil, DetectedStencil or sparse matrix, optional
        Which entries exist. A stencil lies on the open grid of the shape of `x`. By default the first call
        finds the pattern from `f`. On a mask or on fields with their own shapes, `x` is the unknowns or the
        whole box, and the matrix is that of the unknowns.
    method : {"forward", "central", "complex", "jax", "elimination"}, default "forward"
        Forward or central differences, the complex step, or automatic differentiation by JAX.
        "elimination" is exact for NumPy code, and takes no coloring and no step.
    argnum : int, default 0
        Which positional argument is the variable. `solve_ivp` needs 1.
    known : mapping or matrix, optional
        New values for the coloring's known entries, by offset or as a matrix.
    bounds : (lower, upper) or scipy.optimize.Bounds, optional
        `f` is never called outside them.
    step, scale : float or array_like, optional
        With either, each input moves by ``step * max(abs(x), scale)``, where `step` defaults to what suits
        the precision and `scale` to 1. With neither, the steps are fitted to the variables and the noise.
    guard : bool or "always", default True
        Check the Jacobian against one more product: at the first call and whenever the arguments have
        really moved, or at every call. A wrong one gets a `RuntimeWarning`.
    repair : bool, optional
        Widen a pattern that the guard finds too small, color it again, and return the right matrix. It is
        on if no `coloring` is given.
    restore : bool, default False
        End every call with ``f(x)``, for models that keep state. The first call always does.
    format : {"csr", "csc", "coo"}, default "csr"
        The sparse format of the result.
    n_jobs : int, default 1
        joblib workers that evaluate `f`. -1 means every core. With `repeat`, threads that share the steps.
    repeat : int, default 1
        With ``method="elimination"``, differentiate `f` applied this many times to its own result.

    Attributes
    ----------
    coloring : Coloring or None
        The coloring in use, to save and to pass in next time. None while it waits for the first call.
    elimination : EliminationReport or None
        With that method and after a call: the `order`, its `multiplications` and `fill`, and the `updates`.

    Raises
    ------
    InputError
        If an option is wrong, or the coloring has row colors and the method no reverse mode.

    Examples
    --------
    >>> import numpy as np
    >>> import stencilcolor as sc
    >>> def rates(t, y):
    ...     return np.roll(y, 1) - y**2
    >>> jacobian = sc.Jacobian(rates, argnum=1)
    >>> jacobian(0.0, np.arange(1.0, 5.0)).toarray().round(5)
    array([[-2.,  0.,  0.,  1.],
           [ 1., -4.,  0.,  0.],
           [ 0.,  1., -6.,  0.],
           [ 0.,  0.,  1., -8.]])
    >>> jacobian.coloring.num_colors
    2
    """

    _is_symmetric = False

    def __init__(
        self,
        f: Function,
        coloring: Coloring | Stencil | DetectedStencil | MatrixLike | None = None,
        method: str = "forward",
        argnum: int = 0,
        *,
        known: Mapping[Any, Any] | MatrixLike | None = None,
        bounds: tuple[ArrayLike | None, ArrayLike | None] | Bounds | None = None,
        step: float | None = None,
        scale: ArrayLike | None = None,
        guard: bool | Literal["always"] = True,
        repair: bool | None = None,
        restore: bool = False,
        format: Literal["csr", "csc", "coo"] = "csr",
        n_jobs: int = 1,
        repeat: int = 1,
    ) -> None:
        if not callable(f):
            raise InputError(f"The first argument must be the function to differentiate, not {brief(f)}.")
        if coloring is None and known is not None:
            raise InputError("known gives new values to the known entries of a coloring. Pass that coloring.")
        self.method = choice("method", method, METHODS)
        self._argnum = whole_number("argnum", argnum, 0)
        worker_count(n_jobs)  # joblib resolves -1 itself, since on a cluster it means every worker
        guards = choice("guard", guard, ["always"]) if isinstance(guard, str) else bool(guard)
        if repair and not guards:
            raise InputError("repair=True needs the guard, which finds what to repair. Drop guard=False.")
        repeat = whole_number("repeat", repeat, 1)
        if repeat > 1 and (self.method != "elimination" or self._is_symmetric):
            raise InputError('repeat needs Jacobian(f, method="elimination"). Or put the loop inside f.')
        options = Options(
            method=self.method,
            argnum=self._argnum,
            bounds=bounds,
            step=step,
            scale=scale,
            guard=guards,
            repair=coloring is None if repair is None else bool(repair),
            restore=bool(restore),
            format=choice("format", format, FORMATS),
            n_jobs=int(n_jobs),
            repeat=repeat,
            is_symmetric=self._is_symmetric,
        )
        self._engine: ColoredJacobian | ExactJacobian
        if self.method == "elimination":
            from stencilcolor.derivatives import exact

            exact.refuse_options(coloring=coloring, step=step, scale=scale)
            self._engine = exact.ExactJacobian(f, options)
        else:
            self._engine = ColoredJacobian(f, options, coloring, known, type(self).__name__)

    @property
    def coloring(self) -> Coloring | None:
        """The coloring in use. None while it waits for the first call."""
        return self._engine.coloring if isinstance(self._engine, ColoredJacobian) else None

    @property
    def known(self) -> csr_array[Any] | None:
        """The values of the known entries, if there are any."""
        return self._engine.known if isinstance(self._engine, ColoredJacobian) else None

    @known.setter
    def known(self, values: csr_array[Any] | None) -> None:
        if not isinstance(self._engine, ColoredJacobian):
            raise InputError('method="elimination" has no known entries.')
        self._engine.known = values

    @property
    def elimination(self) -> EliminationReport | None:
        """The order of elimination and its cost. None for other methods, and before the first call."""
        return None if isinstance(self._engine, ColoredJacobian) else self._engine.eliminator.report

    def __call__(
        self,
        *args: Any,
        f0: ArrayLike | None = None,
        out: MatrixLike | None = None,
        known: Mapping[Any, Any] | MatrixLike | None = None,
        **kwargs: Any,
    ) -> Any:
        """Compute the Jacobian at these arguments.

        Parameters
        ----------
        *args, **kwargs
            The arguments of the function.
        f0 : array_like, optional
            The function's value there, which saves forward differences one call.
        out : sparse matrix, optional
            An earlier result to overwrite and return. After a repair, a new matrix comes back.
        known : mapping or matrix, optional
            Values of the known entries for this call alone.

        Returns
        -------
        scipy.sparse.csr_array
            The required and the known entries, sorted and with any zeros stored, in the chosen `format`.

        Raises
        ------
        InputError
            If `x` or the function's result has the wrong size or is not finite, or no two calls agree.

        Examples
        --------
        >>> import numpy as np
        >>> import stencilcolor as sc
        >>> jacobian = sc.Jacobian(np.diff)
        >>> J = jacobian(np.ones(3))
        >>> jacobian(np.zeros(3), out=J) is J
        True
        """
        return self._engine.matrix(Call.of(args, kwargs, self._argnum), f0, out, known)

    def with_value(self, *args: Any, f0: ArrayLike | None = None, **kwargs: Any) -> tuple[Array, Any]:
        """Compute the function's value and its Jacobian, which for forward differences costs nothing more.

        Parameters
        ----------
        *args, f0, **kwargs
            As for a call of this object.

        Returns
        -------
        value : numpy.ndarray
            A copy of the function's result, in its own shape.
        matrix : scipy.sparse.csr_array
            As from a call.

        Raises
        ------
        InputError
            As a call does.

        Examples
        --------
        >>> import numpy as np
        >>> import stencilcolor as sc
        >>> value, J = sc.Jacobian(np.square).with_value([1.0, 3.0])
        >>> value.tolist(), J.diagonal().round(5).tolist()
        ([1.0, 9.0], [2.0, 6.0])
        """
        if f0 is None:
            keywords = {name: value for name, value in kwargs.items() if name not in ("out", "known")}
            f0 = self._engine.value(Call.of(args, keywords, self._argnum))
        return np.asarray(f0), self(*args, f0=f0, **kwargs)

    def dense(self, first: object = _ABSENT, second: object = _ABSENT, /, *args: Any, **kwargs: Any) -> Array:
        """Compute the same matrix as a NumPy array, for solvers that take no sparse one.

        Parameters
        ----------
        first, second, *args, **kwargs
            As for a call of this object. Before SciPy 1.17, LSODA passes only the arguments that have names.

        Returns
        -------
        numpy.ndarray
            With a row for each output and a column for each input.

        Raises
        ------
        InputError
            If the array would not fit in memory, and as a call does.

        Examples
        --------
        >>> import numpy as np
        >>> import stencilcolor as sc
        >>> sc.Jacobian(np.diff).dense([0.0, 1.0]).round(5)
        array([[-1.,  1.]])
        """
        matrix = self(*(value for value in (first, second) if value is not _ABSENT), *args, **kwargs)
        remedy = 'Use a solver that takes a sparse one, such as "BDF", "trf" or "trust-constr".'
        require_memory(8 * matrix.shape[0] * matrix.shape[1], f"The dense {type(self).__name__}", remedy)
        return np.asarray(matrix.toarray())

    def operator(self, *args: Any, f0: ArrayLike | None = None, **kwargs: Any) -> LinearOperator[Any]:
        """Give products with the whole Jacobian at these arguments, without forming it.

        They use the steps that earlier calls have fitted. If there was none, the first operator tries the
        default steps with two products, and only if those disagree computes one matrix to fit them.

        Parameters
        ----------
        *args, f0, **kwargs
            As for a call of this object.

        Returns
        -------
        scipy.sparse.linalg.LinearOperator
            With "jax" it has `rmatvec` too. So it has with "elimination", which does form the matrix.

        Raises
        ------
        InputError
            If `x` or the function's result has the wrong size or is not finite.

        Examples
        --------
        >>> import numpy as np
        >>> import stencilcolor as sc
        >>> (sc.Jacobian(np.square).operator([1.0, 3.0]) @ np.ones(2)).round(5)
        array([2., 6.])
        """
        return self._engine.operator(Call.of(args, kwargs, self._argnum), f0)

    def __repr__(self) -> str:
        return self._engine.summary(type(self).__name__)

    def __str__(self) -> str:
        return self._engine.details(type(self).__name__)
