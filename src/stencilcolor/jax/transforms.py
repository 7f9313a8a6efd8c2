"""`jacobian` and `hessian`: linearize once, map over the colors, and gather."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

import jax
import jax.numpy as jnp
from jax.experimental.sparse import BCOO
from jax.tree_util import Partial

from stencilcolor.core.arguments import whole_number
from stencilcolor.core.arrays import Indices
from stencilcolor.core.errors import InputError, brief
from stencilcolor.core.problem.stencil import Stencil
from stencilcolor.core.results.coloring import Coloring
from stencilcolor.core.types import MatrixLike
from stencilcolor.derivatives.colorings import coloring_of
from stencilcolor.derivatives.formats import mirrors_of, require_symmetric
from stencilcolor.jax.colorings import check_shapes, color_stencil, field_names
from stencilcolor.jax.flattening import FlatCall
from stencilcolor.jax.recovery import Reader, take
from stencilcolor.jax.sampling import Detached
from stencilcolor.jax.watch import watch

Guard = bool | Literal["always"] | None


def jacobian(
    f: Callable[..., Any],
    coloring: Coloring | Stencil | MatrixLike | None = None,
    argnums: int | Sequence[int] = 0,
    has_aux: bool = False,
    *,
    guard: Guard = None,
) -> Derivative:
    """Turn `f` into a pure JAX function that returns its sparse Jacobian.

    Parameters
    ----------
    f : callable
        Written with ``jax.numpy``. Its arguments and its result may be pytrees.
    coloring : Coloring, Stencil or sparse matrix, optional
        A coloring of any partition and recovery, a stencil on an open grid of the variable's shape, or a
        pattern. Without one, `f` is sampled outside the trace, once for each set of shapes.
    argnums : int or sequence of int, default 0
        The positional arguments that are the variable.
    has_aux : bool, default False
        Whether `f` returns a pair, whose second part is handed on and not differentiated.
    guard : bool or "always", optional
        True checks the coloring once, outside the trace. "always" checks every call inside it, for one more
        product, and so does True where its one check settles nothing. Either warns of a wrong matrix. The
        default is True with a `coloring`, and "always" without.

    Returns
    -------
    callable
        It takes the arguments of `f`, and returns one ``BCOO`` matrix with sorted indices, or the pair of
        that and the auxiliary data. The columns are the leaves of the variable and the rows those of the
        result, raveled and joined. Its attribute ``coloring`` is the coloring of the latest trace.

    Raises
    ------
    InputError
        If the coloring does not suit the shapes of a call, or none is given and none can be found.

    Examples
    --------
    >>> import jax, jax.numpy as jnp
    >>> import stencilcolor.jax as scj
    >>> jacobian = jax.jit(scj.jacobian(lambda x: x[1:] * x[:-1]))
    >>> jacobian(jnp.array([1.0, 2.0, 3.0])).todense().tolist()
    [[2.0, 1.0, 0.0], [0.0, 3.0, 2.0]]
    """
    return Derivative(f, coloring, argnums, has_aux, guard, is_hessian=False)


def hessian(
    objective: Callable[..., Any],
    coloring: Coloring | Stencil | MatrixLike | None = None,
    argnums: int | Sequence[int] = 0,
    has_aux: bool = False,
    *,
    guard: Guard = None,
) -> Derivative:
    """Turn `objective` into a pure JAX function that returns its sparse Hessian, exactly symmetric.

    Parameters
    ----------
    objective : callable
        Written with ``jax.numpy``. It returns one real number.
    coloring, argnums, has_aux, guard
        As for `jacobian`. A coloring with ``partition="symmetric"`` needs the fewest colors.

    Returns
    -------
    callable
        It takes the arguments of `objective`, and returns what `jacobian` would for the gradient.

    Raises
    ------
    InputError
        As for `jacobian`, and if the pattern is not symmetric or the result is not one real number.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> import stencilcolor as sc, stencilcolor.jax as scj
    >>> hessian = scj.hessian(lambda x: jnp.sum(jnp.diff(x) ** 2), sc.star(1))
    >>> hessian(jnp.zeros(3)).todense().tolist()
    [[2.0, -2.0, 0.0], [-2.0, 4.0, -2.0], [0.0, -2.0, 2.0]]
    """
    return Derivative(objective, coloring, argnums, has_aux, guard, is_hessian=True)


class Derivative:
    """What `jacobian` and `hessian` return. It keeps index arrays for each set of shapes, and no tracer."""

    def __init__(
        self,
        f: Callable[..., Any],
        coloring: Any,
        argnums: Any,
        has_aux: bool,
        guard: Guard,
        is_hessian: bool,
    ) -> None:
        if not callable(f):
            raise InputError(f"The first argument must be the function to differentiate, not {brief(f)}.")
        if guard not in (None, True, False, "always"):
            raise InputError(f'guard must be True, False or "always", not {brief(guard)}.')
        places = argnums if isinstance(argnums, Sequence) else [argnums]
        self._argnums = tuple(whole_number("argnums", place) for place in places)
        self._f, self._has_aux, self._is_hessian = f, bool(has_aux), is_hessian
        waits_for_shapes = coloring is None or isinstance(coloring, Stencil)
        self._given: Coloring | Stencil | None = (
            coloring if waits_for_shapes else coloring_of(coloring, is_hessian)
        )
        self._guard = guard if guard is not None else "always" if coloring is None else True
        self._prepared: dict[Any, tuple[Reader, Indices | None]] = {}
        self._is_watched: dict[Any, bool] = {}
        self.coloring = self._given if isinstance(self._given, Coloring) else None
        self.__name__ = "hessian" if is_hessian else "jacobian"

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        call = FlatCall(self._f, args, kwargs, self._argnums, self._has_aux, field_names(self._given))
        flat = partial(_gradient, call) if self._is_hessian else call
        key = call.signature() if self._given is None else call.shapes
        reader, mirrors = self._prepared.get(key) or self._prepare(call, flat)
        self.coloring, plan = reader.coloring, reader.coloring.plan

        push = pull = None
        if plan.num_column_colors or not plan.num_row_colors:
            value, push, aux = jax.linearize(flat, call.x, has_aux=True)
        if plan.num_row_colors:
            value, pull_back, aux = jax.vjp(flat, call.x, has_aux=True)
            pull = Partial(lambda back, seed: back(seed)[0], pull_back)  # type: ignore[no-untyped-call]
            if jnp.iscomplexobj(value) and not jnp.iscomplexobj(call.x):
                raise InputError(
                    "Reverse mode drops the imaginary part of the result. Pass a complex variable."
                )
        if not self._is_hessian:
            check_shapes(reader.coloring, call.result_shapes, reader.shape[0], "The function's result")
        if key not in self._prepared:
            self._is_watched[key] = bool(self._guard and plan.is_full) and (
                self._guard == "always" or not self._check_once(call, flat, reader.coloring)
            )
            self._prepared[key] = reader, mirrors

        data = reader.data(push, pull, call.x, value)
        if mirrors is not None:
            data = (data + take(data, mirrors)) / 2
        if self._is_watched[key]:
            watch(reader, data, push, pull, call.x, value)
        indices = jnp.asarray(reader.indices)
        matrix = BCOO((data, indices), shape=reader.shape, indices_sorted=True, unique_indices=True)
        return (matrix, aux) if self._has_aux else matrix

    def _prepare(self, call: FlatCall, flat: Any) -> tuple[Reader, Indices | None]:
        if self._given is None:
            try:
                detached = _detached(call, flat)
            except jax.errors.ConcretizationTypeError as error:
                raise InputError(
                    "The function branches in Python on a value, so its pattern cannot be sampled. Use "
                    "jax.numpy.where, or pass a coloring, a stencil or a pattern as the second argument."
                ) from error
            coloring = detached.find_coloring(self._is_hessian)
        elif isinstance(self._given, Stencil):
            coloring = color_stencil(self._given, call.shapes, self._is_hessian)
        else:
            coloring = self._given
        if self._given is not None:
            check_shapes(coloring, call.shapes, coloring.plan.shape[1], "The variable")
        if not self._is_hessian:
            return Reader(coloring), None
        require_symmetric(coloring.entries.pattern())
        return Reader(coloring), mirrors_of(coloring.plan)

    def _check_once(self, call: FlatCall, flat: Any, coloring: Coloring) -> bool:
        """Whether the samples settle it. A pattern that holds for one sign only may or may not suffice."""
        try:
            complaints = _detached(call, flat).complaints(coloring)
        except jax.errors.ConcretizationTypeError:  # it branches in Python
            return False
        if complaints and all(complaints):
            message = str(complaints[0]).replace("Jacobian", self.__name__.title(), 1)
            warnings.warn(message, RuntimeWarning, stacklevel=3)
            return True
        return bool(complaints) and not any(complaints)


def _detached(call: FlatCall, flat: Any) -> Detached:
    shape = call.shapes[0] if len(call.shapes) == 1 else call.x.shape
    return Detached(lambda x: flat(x)[0], call.x, shape)


def _gradient(call: FlatCall, x: jax.Array) -> tuple[jax.Array, Any]:
    def objective(point: jax.Array) -> tuple[jax.Array, Any]:
        value, aux = call(point)
        if value.size != 1 or jnp.iscomplexobj(value) or jnp.iscomplexobj(point):
            raise InputError(
                f"A Hessian needs one real number from real variables, but the result has the shapes "
                f"{list(call.result_shapes)} and the type {value.dtype}. For a gradient, use jacobian."
            )
        return value[0], aux

    result: tuple[jax.Array, Any] = jax.grad(objective, has_aux=True)(x)
    return result
