"""Calling a user's function for detection, at the given point and at others."""

from collections.abc import Callable
from typing import Any

import numpy as np

from stencilcolor.core.arguments import as_numbers
from stencilcolor.core.arrays import Array, Flags
from stencilcolor.core.errors import InputError, brief


class Sampled:
    """A function and its value at `x`. It gets copies, and may reuse the array that it returns."""

    def __init__(self, f: Callable[..., Any], x: Any, args: Any) -> None:
        if not callable(f):
            raise InputError(f"f must be a function of an array, not {brief(f)}.")
        if not isinstance(args, tuple | list):
            raise InputError(f"args must be a tuple of further arguments, such as (0.5,), not {brief(args)}.")
        self.f, self.args, self.evaluations = f, tuple(args), 0
        self.x = np.array(as_numbers(x, "x"))
        if not self.x.size or not np.isfinite(self.x).all():
            raise InputError("x is empty, or holds a NaN or an infinity. Give a point at which f is defined.")
        self.value = self(self.x)

    def __call__(self, x: Array) -> Array:
        self.evaluations += 1
        argument = np.empty_like(self.x)
        argument[...] = x
        with np.errstate(all="ignore"):
            return np.array(as_numbers(self.f(argument, *self.args), "The result of f"))

    def attempt(self, x: Array) -> Array:
        """The value at a point of our own choosing, which may lie outside the domain: then all NaN."""
        try:
            return self(x).reshape(self.value.shape)
        except Exception:
            return np.full_like(self.value, np.nan)

    def repeats(self) -> bool:
        """Whether `x` still gives the value that it gave at first."""
        return np.array_equal(self.value, self.attempt(self.x), equal_nan=True)


def changed(before: Array, after: Array) -> Flags:
    """An output that does not read what was disturbed keeps its every bit, so this needs no tolerance."""
    flags: Flags = (before != after) & np.isfinite(before) & np.isfinite(after)
    return flags
