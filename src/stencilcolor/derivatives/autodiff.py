"""Forward and reverse mode through JAX, batched over the colors and compiled once."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import partial
from importlib import import_module
from numbers import Number
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from stencilcolor.core.arrays import Array, Point
from stencilcolor.core.decompression.plans import DecompressionPlan
from stencilcolor.core.errors import InputError
from stencilcolor.derivatives.function import Call, Function, Space, checked_value, first_not_finite
from stencilcolor.derivatives.linearization import Linearization

try:
    import jax
    import jax.numpy as jnp
except ImportError:
    raise InputError('method="jax" needs JAX. Install it with: pip install "stencilcolor[jax]"') from None

_BATCH_NUMBERS = 2**24
"""A batch of seeds or of products has at most this many numbers, which bounds the memory."""

_FUNCTIONS = (type, FunctionType, np.ufunc, type(jnp.sin), type(jnp.add))
_IMMUTABLE = (Number, np.bool_, str, bytes, range, Enum, np.dtype, *_FUNCTIONS)


class _Fixed(NamedTuple):
    """All of a call that is compiled in. `leaves` has None where an argument is traced."""

    shape: Point
    structure: Any
    leaves: tuple[tuple[type, Any] | None, ...]


class Compiler:
    """Keeps the compiled products of one function, for as long as its `Jacobian` lives."""

    def __init__(self, f: Callable[..., Any], outputs: Space) -> None:
        self._plain = partial(_products, f, outputs)
        self._compiled = jax.jit(self._plain, static_argnums=(0, 1))
        self._can_compile = True

    def __reduce__(self) -> tuple[Any, ...]:
        """Compiled code cannot be pickled, so a copy compiles for itself."""
        return Compiler, self._plain.args

    def run(self, reverse: bool, fixed: _Fixed, *arrays: Any) -> tuple[Array, Array]:
        is_constant = all(leaf is None or _is_immutable(leaf[1]) for leaf in fixed.leaves)
        try:
            if self._can_compile and is_constant:
                try:
                    value, products = self._compiled(reverse, fixed, *arrays)
                    return np.asarray(value), np.asarray(products)
                except (jax.errors.JAXTypeError, jax.errors.JAXIndexError):
                    self._can_compile = False  # it branches on a value, or hands a parameter to NumPy
            value, products = self._plain(reverse, fixed, *arrays)
        except jax.errors.JAXTypeError as error:
            raise InputError(
                "JAX cannot follow the function. Write it with jax.numpy in place of numpy and math, "
                'or use method="complex" or "central". Inside jit, vmap or grad, use stencilcolor.jax.'
            ) from error
        return np.asarray(value), np.asarray(products)


class Automatic(Linearization):
    def __init__(self, compiler: Compiler, function: Function, x: Array) -> None:
        self._compiler, self._function, self._x = compiler, function, x
        self.steps = np.ones(len(x), dtype=x.real.dtype)
        self.accuracy = float(np.finfo(x.dtype).eps)
        leaves, structure = jax.tree.flatten((function.before, function.after, function.keywords))
        self._traced = [leaf for leaf in leaves if _is_traced(leaf)]
        fixed = tuple(None if _is_traced(leaf) else (type(leaf), leaf) for leaf in leaves)
        self._fixed = _Fixed(function.shape, structure, fixed)

    def read(self, plan: DecompressionPlan, known: csr_array[Any] | None, data: Array | None) -> Array:
        """Products that come all at once, and need no scaling, are read in one pass."""
        numbers = (plan.num_column_colors + plan.num_row_colors) * max(plan.shape)
        if not 0 < numbers <= _BATCH_NUMBERS or (sources := plan.sources) is None:
            return super().read(plan, known, data)
        batches = [batch.ravel() for batch, _ in self._batches(plan)]
        joined = batches[0] if len(batches) == 1 else np.concatenate(batches)
        if joined.dtype != self._x.dtype or first_not_finite(joined) is not None:
            return super().read(plan, known, data)  # which converts, or names the place
        fits = data is not None and data.dtype == joined.dtype
        return joined.take(sources, out=data if fits else None, mode="clip")

    def seed_products(self, plan: DecompressionPlan) -> Iterator[Array]:
        return (self._finite(product, reverse) for batch, reverse in self._batches(plan) for product in batch)

    def _batches(self, plan: DecompressionPlan) -> Iterator[tuple[Array, bool]]:
        """Products in rows, and whether they come from reverse mode."""
        most = max(_BATCH_NUMBERS // max(*plan.shape, 1), 1)
        for reverse, colors, count in (
            (False, plan.column_colors, plan.num_column_colors),
            (True, plan.row_colors, plan.num_row_colors),
        ):
            batches = -(-count // most)
            size = -(-count // max(batches, 1))  # equal batches, so that one compilation serves all
            for start in range(0, count, max(size, 1)):
                seeds = colors == np.arange(start, start + size, dtype=np.int32)[:, None]
                yield self._run(seeds, reverse)[: count - start], reverse

    def trial(self, direction: Array, transposed: bool = False) -> Array:
        return np.array(self._run(direction[None], transposed)[0])

    def operator(self) -> LinearOperator[Any]:
        def times(vector: Array, reverse: bool = False) -> Array:
            vector = np.ravel(vector)
            if vector.dtype.kind == "c":
                return times(vector.real, reverse) + 1j * times(vector.imag, reverse)
            return self._finite(self.trial(vector.astype(self.steps.dtype), reverse), reverse)

        return LinearOperator(
            (self._function.outputs.size, len(self._x)),
            matvec=times,
            rmatvec=lambda vector: times(np.conj(vector), True).conj(),
            dtype=self._x.dtype,
        )

    def _run(self, seeds: Array, reverse: bool) -> Array:
        with precision_for(self.steps.dtype):
            value, products = self._compiler.run(reverse, self._fixed, self._x, self._traced, seeds)
        checked_value(self._function, value)
        if reverse and value.dtype.kind == "c" and self._x.dtype.kind != "c":
            raise InputError(
                "Reverse mode drops the imaginary part of the result. Pass x as a complex array."
            )
        self.accuracy = max(self.accuracy, float(np.finfo(value.dtype).eps))
        return products

    def _finite(self, product: Array, reverse: bool) -> Array:
        space = Space(len(self._x), self._function.shape) if reverse else self._function.outputs
        remedy = "The function is not differentiable at x, or a branch that `where` discards is not."
        return space.finite(product, "The derivative", remedy)


def value_in_jax(f: Callable[..., Any], call: Call) -> Array:
    with precision_for(call.x.real.dtype):
        return np.array(f(*call.before, jnp.asarray(call.x), *call.after, **call.keywords))


def _products(
    f: Callable[..., Any], outputs: Space, reverse: bool, fixed: _Fixed, x: Any, traced: list[Any], seeds: Any
) -> tuple[Any, Any]:
    """f(x), and a product for each row of `seeds`."""
    rest = iter(traced)
    leaves = [next(rest) if leaf is None else leaf[1] for leaf in fixed.leaves]
    before, after, keywords = jax.tree.unflatten(fixed.structure, leaves)

    def flat(point: Any) -> Any:
        result = f(*before, point.reshape(fixed.shape), *after, **keywords)
        try:
            value = jnp.asarray(result)
        except (TypeError, ValueError):
            raise InputError("The function's result must be one array of numbers.") from None
        outputs.check(value.shape, "The function's result")
        return value.ravel().astype(jnp.result_type(value, 0.0))

    x = jnp.asarray(x)
    if reverse:
        value, pull_back = jax.vjp(flat, x)
        return value, jax.vmap(pull_back)(jnp.asarray(seeds, dtype=value.dtype))[0]
    push_forward: Any = jax.vmap(lambda seed: jax.jvp(flat, (x,), (seed,)), out_axes=(None, 0))
    value, products = push_forward(jnp.asarray(seeds, dtype=x.dtype))
    return value, products


def _is_traced(leaf: object) -> bool:
    """Arrays and floats may change from call to call without a new compilation."""
    if isinstance(leaf, np.ndarray):
        return leaf.dtype.kind in "biufc"
    return isinstance(leaf, float | complex | np.inexact | jax.Array)


def _is_immutable(leaf: object) -> bool:
    """Compiled code would not notice a change inside any other object, however well it hashes."""
    if isinstance(leaf, tuple | frozenset):
        return all(map(_is_immutable, leaf))
    if is_dataclass(leaf) and not isinstance(leaf, type):
        is_frozen = leaf.__dataclass_params__.frozen  # type: ignore[attr-defined]
        return is_frozen and all(_is_immutable(getattr(leaf, field.name)) for field in fields(leaf))
    return leaf is None or isinstance(leaf, _IMMUTABLE)


def precision_for(dtype: np.dtype[Any]) -> AbstractContextManager[Any]:
    """Left to its defaults, JAX would round a double-precision x to single precision."""
    if dtype != np.float64:
        return nullcontext()
    home: Any = jax if hasattr(jax, "enable_x64") else import_module("jax.experimental")
    context: AbstractContextManager[Any] = home.enable_x64(True)
    return context
