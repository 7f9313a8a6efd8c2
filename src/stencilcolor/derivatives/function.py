"""A user's function as a checked map from flat vectors to flat vectors."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import accumulate
from math import prod
from operator import mul
from typing import Any, NamedTuple

import numpy as np

from stencilcolor.core.arguments import as_numbers
from stencilcolor.core.arrays import Array, Integers, Point
from stencilcolor.core.errors import InputError, plural


def first_not_finite(vector: Array) -> int | None:
    finite = np.isfinite(vector)
    return None if finite.all() else int(finite.argmin())


@dataclass(frozen=True)
class Space:
    """The inputs or the outputs: how many there are, and their shape if they lie on a grid."""

    size: int
    grid_shape: Point | None = None
    places: Integers | None = field(default=None, compare=False)
    """Where they lie in the flattened grid, if they are only a part of it. Then either form will do."""

    def check(self, shape: Point, name: str) -> None:
        """Any shape of the right size will do, except one that would number a grid in another order."""
        fits = prod(shape) == self.size
        if self.places is not None and self.grid_shape is not None:
            if not fits and not (
                prod(shape) == prod(self.grid_shape) and _joins_axes(shape, self.grid_shape)
            ):
                raise InputError(
                    f"{name} has the shape {shape}, but the coloring needs the whole box {self.grid_shape}, "
                    f"or the {self.size:,} numbers inside its domain."
                )
        elif self.grid_shape is None:
            if not fits:
                raise InputError(
                    f"{name} has the shape {shape}, but the coloring needs {self.size:,} numbers there."
                )
        elif not fits or not _joins_axes(shape, self.grid_shape):
            message = (
                f"{name} has the shape {shape}, but the coloring needs {self.grid_shape}, or that flattened."
            )
            if sorted(shape) == sorted(self.grid_shape):
                message += " Check the order of the axes, and the layout of the fields."
            raise InputError(message)

    def flat(self, value: Any, name: str) -> Array:
        array = as_numbers(value, name)
        self.check(array.shape, name)
        return array.ravel() if array.size == self.size else array.ravel()[self.places]

    def finite(self, vector: Array, name: str, remedy: str) -> Array:
        if (place := first_not_finite(vector)) is not None:
            raise InputError(f"{name} is {vector[place]} at the index {self.index(place)}. {remedy}")
        return vector

    def index(self, place: int) -> int | Point:
        place = place if self.places is None else int(self.places[place])
        if self.grid_shape is None or len(self.grid_shape) == 1:
            return place
        return tuple(map(int, np.unravel_index(place, self.grid_shape)))


class Call(NamedTuple):
    """The arguments of one call, with the variable set apart."""

    before: tuple[Any, ...]
    x: Array
    after: tuple[Any, ...]
    keywords: dict[str, Any]

    @classmethod
    def of(cls, args: tuple[Any, ...], keywords: dict[str, Any], argnum: int) -> Call:
        if argnum >= len(args):
            raise InputError(
                f"argnum={argnum} makes positional argument {argnum + 1} the variable, but the call has "
                f"{plural(len(args), 'positional argument')}. Pass the arguments that the function takes."
            )
        jax = sys.modules.get("jax")
        if jax and any(isinstance(one, jax.core.Tracer) for one in (*args, *keywords.values())):
            raise InputError(
                "A SciPy matrix cannot pass through jit, vmap or grad. Inside them, use "
                "stencilcolor.jax.jacobian or stencilcolor.jax.hessian, which return a BCOO."
            )
        return cls(args[:argnum], as_numbers(args[argnum], "x"), args[argnum + 1 :], keywords)

    def require_array(self) -> None:
        """For where no coloring says how large the variable is."""
        place = len(self.before)
        if self.x.ndim == 0 and self.after and np.ndim(self.after[0]):
            raise InputError(
                f"argnum={place} picks a single number as the variable. For a function f(t, y), pass "
                f"argnum={place + 1}. If that number is the variable, pass it as an array of length 1."
            )

    def value_of(self, f: Callable[..., Any]) -> Array:
        """A new array with the result, in the shape that `f` gives it."""
        value = f(*self.before, self.x.copy(), *self.after, **self.keywords)
        return as_numbers(value, "The function's result").copy()


@dataclass(frozen=True)
class Function:
    """`f` with every argument but the variable held fixed."""

    f: Callable[..., Any]
    before: tuple[Any, ...]
    after: tuple[Any, ...]
    keywords: dict[str, Any]
    shape: Point
    """The shape in which the user passed the variable."""
    outputs: Space
    n_jobs: int = 1

    def __call__(self, point: Array) -> Array:
        """`f` may change `point`, and may overwrite the result at its next call."""
        value = self.f(*self.before, point.reshape(self.shape), *self.after, **self.keywords)
        return self.outputs.flat(value, "The function's result")

    def shares(self, seed: int, size: int, dtype: Any) -> Array:
        """A new pseudo-random number in [0, 1) for each input. A function on part of a grid draws its own."""
        return np.random.default_rng(seed).random(size, dtype=dtype)

    def at_each(self, points: Iterable[Array]) -> Iterator[Array]:
        """The values in order. Each is valid until the next is asked for."""
        if self.n_jobs == 1:
            return map(self, points)

        from joblib import Parallel, delayed

        # Without max_nbytes=None, workers would get large arrays as read-only memory maps.
        workers = Parallel(self.n_jobs, max_nbytes=None, batch_size=1)
        values: list[Array] = workers(delayed(_own_value)(self, point) for point in points)
        return iter(values)


def checked_value(function: Function, value: Array) -> Array:
    """A copy of f(x), which the next call of the function cannot overwrite."""
    remedy = "A Jacobian needs a point where the function is finite."
    return function.outputs.finite(value, "At x, the function's result", remedy).copy()


def _joins_axes(shape: Point, grid_shape: Point) -> bool:
    """Whether `shape` comes from the grid's by joining neighboring axes, or by adding axes of length 1."""
    return {*accumulate(shape, mul)} <= {1, *accumulate(grid_shape, mul)}


def _own_value(function: Function, point: Array) -> Array:
    return function(np.require(point, requirements="W")).copy()
