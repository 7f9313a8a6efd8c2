"""Running a function outside the trace that calls it, to find its pattern or to check one."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun

from stencilcolor.core.arrays import Array, Point
from stencilcolor.core.errors import InputError
from stencilcolor.core.results.coloring import Coloring
from stencilcolor.derivatives.discovery import discover
from stencilcolor.derivatives.jacobian import Jacobian
from stencilcolor.matrix.color import color_matrix

_NEEDS_COLORING = "Pass a coloring, a stencil or a pattern as the second argument."


class Detached:
    """A flat function with stand-ins for the traced values that it reads, from arguments or a closure.

    Stand-ins are pseudo-random, between 0.5 and 1 in size, and all of one sign.
    """

    def __init__(self, flat: Callable[[jax.Array], jax.Array], x: jax.Array, shape: Point) -> None:
        self._x, self._shape = x, shape
        self._program = jax.make_jaxpr(flat)(x)
        self._traced = [value for value in self._program.consts if _is_traced(value)]
        self._compiled = jax.jit(self._evaluate)

    @property
    def reads_traced_indices(self) -> bool:
        """Whether there are arrays of integers or booleans, on whose values the pattern may depend."""
        return any(
            value.size > 1 and value.dtype != np.uint32 and _is_discrete(value) for value in self._traced
        )  # uint32 is what random keys are made of

    def find_coloring(self, symmetric: bool) -> Coloring:
        if self.reads_traced_indices:
            raise InputError(
                "The pattern may depend on a traced array of integers or booleans, and cannot be sampled. "
                + _NEEDS_COLORING
            )
        with jax.core.eval_context():
            try:
                coloring = self._discover(1, symmetric, None)
            except InputError as error:
                raise InputError(
                    f"The pattern cannot be sampled. {_NEEDS_COLORING} The cause: {error}"
                ) from None
            if self._traced:  # a parameter's sign may pick the side of an upwind difference
                with suppress(InputError):
                    coloring = self._discover(-1, symmetric, coloring)
            if not symmetric and not self._has_forward_mode():
                coloring = color_matrix(coloring.entries.pattern(), partition="row", method="smallest-last")
        return coloring

    def complaints(self, coloring: Coloring) -> list[str | None]:
        """What the guard of `Jacobian` says at each sample where it can judge. None is no objection."""
        if self.reads_traced_indices or (self._traced and coloring.plan.known is not None):
            return []
        has_stand_ins = bool(self._traced) or _is_traced(self._x)
        note = " This was seen at a random point." if has_stand_ins else ""
        complaints: list[str | None] = []
        with jax.core.eval_context():
            for sign in (1, -1) if has_stand_ins else (1,):
                with suppress(InputError), warnings.catch_warnings(record=True) as caught:  # not finite there
                    warnings.simplefilter("always")
                    if complaints != [None]:  # one that has not warned yet saves compiling again
                        jacobian = Jacobian(self._evaluate, coloring, "jax", guard="always")
                    x, others = self._sample(sign)
                    jacobian(x.ravel(), others)
                    texts = (str(one.message) for one in caught)
                    complaints.append(next((text + note for text in texts if "is wrong" in text), None))
        return complaints

    def _discover(self, sign: int, symmetric: bool, earlier: Coloring | None) -> Coloring:
        x, others = self._sample(sign)

        def sampled(point: Any) -> Array:
            return np.asarray(self._compiled(np.asarray(point, dtype=x.dtype), others))

        options: Any = {"bounds": None, "n_jobs": 1, "symmetric": symmetric, "earlier": earlier}
        return discover(sampled, x, (), (), {}, has_reverse_mode=self._has_reverse_mode(), **options).coloring

    def _sample(self, sign: int) -> tuple[Array, list[Any]]:
        rng = np.random.default_rng(0)

        def stand_in(value: Any) -> Any:
            if jnp.issubdtype(value.dtype, jax.dtypes.prng_key):
                return jnp.broadcast_to(jax.random.key(0, impl=jax.random.key_impl(value)), value.shape)
            if _is_discrete(value):
                return np.full(value.shape, sign > 0, dtype=value.dtype)
            return np.asarray(sign * rng.uniform(0.5, 1, value.shape), dtype=value.dtype)

        x = stand_in(self._x) if _is_traced(self._x) else np.asarray(self._x)
        return x.reshape(self._shape), [stand_in(value) for value in self._traced]

    def _evaluate(self, x: Any, others: list[Any]) -> Any:
        rest = iter(others)
        constants = [next(rest) if _is_traced(value) else value for value in self._program.consts]
        flat = jnp.ravel(x).astype(self._x.dtype)
        return jaxpr_as_fun(ClosedJaxpr(self._program.jaxpr, constants))(flat)[0]

    def _has_forward_mode(self) -> bool:
        """A custom_vjp has none."""
        return self._can_trace(lambda f, x: jax.vmap(jax.linearize(f, x)[1])(x[None]))

    def _has_reverse_mode(self) -> bool:
        """A while_loop has none."""
        return self._can_trace(lambda f, x: jax.vjp(f, x)[1](f(x)))

    def _can_trace(self, transform: Callable[[Any, Any], Any]) -> bool:
        x, others = self._sample(1)
        try:
            jax.eval_shape(lambda x: transform(lambda point: self._evaluate(point, others), x), x)
        except (TypeError, ValueError, NotImplementedError):
            return False
        return True


def _is_traced(value: object) -> bool:
    return isinstance(value, jax.core.Tracer)


def _is_discrete(value: Any) -> bool:
    return bool(jnp.issubdtype(value.dtype, jnp.integer) or value.dtype == np.bool_)
