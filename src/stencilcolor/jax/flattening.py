"""A call on pytrees as a function of one flat vector."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import accumulate
from typing import Any

import jax
import jax.numpy as jnp

from stencilcolor.core.arrays import Point
from stencilcolor.core.errors import InputError, brief, plural


class FlatCall:
    """The leaves of the chosen arguments are joined in C order, and so are those of the result.

    A dict whose keys are `fields` has that order. JAX sorts the keys of any other.
    """

    def __init__(
        self,
        f: Callable[..., Any],
        args: tuple[Any, ...],
        kwargs: dict[str, Any],
        argnums: tuple[int, ...],
        has_aux: bool,
        fields: tuple[str, ...],
    ) -> None:
        if not all(-len(args) <= place < len(args) for place in argnums):
            raise InputError(
                f"argnums is {argnums}, but the call has {plural(len(args), 'positional argument')}. "
                "Pass the variables by position."
            )
        self._places = [place % len(args) for place in argnums]
        if len(set(self._places)) < len(argnums):
            raise InputError(f"argnums names an argument twice: {argnums}.")
        self._f, self._args, self._kwargs, self._has_aux, self._fields = f, args, kwargs, has_aux, fields
        leaves, self._structure = jax.tree.flatten([self._ordered(args[place]) for place in self._places])
        self._leaves = _arrays(leaves, "The variable")
        for leaf in self._leaves:
            if not jnp.issubdtype(leaf.dtype, jnp.inexact):
                raise InputError(
                    f"The variable holds an array of {leaf.dtype}, which has no derivative. "
                    "Convert it to floats, or pass it in another argument."
                )
        if len({jnp.iscomplexobj(leaf) for leaf in self._leaves}) > 1:
            raise InputError("The variable has real and complex parts. Make all of them complex.")
        self.x = _joined(self._leaves)
        self.shapes: tuple[Point, ...] = tuple(leaf.shape for leaf in self._leaves)
        self.result_shapes: tuple[Point, ...] = ()
        """Known once the function has been called."""

    def __call__(self, x: jax.Array) -> tuple[jax.Array, Any]:
        """The flat result, and the auxiliary data or None."""
        parts = jnp.split(x, list(accumulate(leaf.size for leaf in self._leaves[:-1])))
        leaves = [
            part.reshape(leaf.shape).astype(leaf.dtype)
            for part, leaf in zip(parts, self._leaves, strict=True)
        ]
        args = list(self._args)
        for place, tree in zip(self._places, jax.tree.unflatten(self._structure, leaves), strict=True):
            args[place] = dict(zip(self._fields, tree, strict=True)) if self._is_fields(args[place]) else tree
        try:
            result, aux = self._f(*args, **self._kwargs), None
        except jax.errors.TracerArrayConversionError as error:
            raise InputError(
                "JAX cannot follow the function. Write it with jax.numpy in place of numpy, "
                "or use stencilcolor.Jacobian."
            ) from error
        if self._has_aux:
            if not (isinstance(result, tuple | list) and len(result) == 2):
                raise InputError(f"With has_aux, the function must return a pair, not {brief(result)}.")
            result, aux = result
        values = _arrays(jax.tree.leaves(self._ordered(result)), "The function's result")
        self.result_shapes = tuple(value.shape for value in values)
        value = _joined(values)
        return value if jnp.issubdtype(value.dtype, jnp.inexact) else value.astype(x.dtype), aux

    def signature(self) -> tuple[Any, ...]:
        """What a pattern is taken to depend on."""
        leaves, structure = jax.tree.flatten((self._args, self._kwargs))
        return structure, *map(_trait, leaves)

    def _is_fields(self, tree: Any) -> bool:
        return isinstance(tree, Mapping) and set(tree) == set(self._fields) != set()

    def _ordered(self, tree: Any) -> Any:
        return [tree[name] for name in self._fields] if self._is_fields(tree) else tree


def _trait(leaf: Any) -> Any:
    """An integer or a string itself, the sign of a Python float, and the shape of anything else."""
    if isinstance(leaf, int | str):
        return leaf
    if isinstance(leaf, float):
        return float, leaf > 0, leaf < 0
    return getattr(leaf, "shape", ())


def _arrays(leaves: list[Any], name: str) -> list[jax.Array]:
    try:
        arrays = [jnp.asarray(leaf) for leaf in leaves]
    except (TypeError, ValueError):
        arrays = []
    if not arrays:
        raise InputError(
            f"{name} must be an array or a pytree of arrays, but its leaves are {brief(leaves)}."
        )
    return arrays


def _joined(leaves: list[jax.Array]) -> jax.Array:
    return jnp.concatenate([leaf.ravel() for leaf in leaves])
