"""One call of a user's function, and the arguments of it that a trace follows besides the variable."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from math import prod
from typing import Any, NamedTuple

import numpy as np

from stencilcolor.core.arguments import as_numbers
from stencilcolor.core.arrays import Array, Point

Key = int | str
"""The position or the name of an argument."""
Layout = dict[Key, tuple[bool, Point, np.dtype[Any]]]
"""For some arguments: whether it is an array, its shape and its precision."""


class Invocation(NamedTuple):
    f: Callable[..., Any]
    arguments: dict[Key, Any]
    """All of them, the variable too."""
    argnum: int

    @property
    def x(self) -> Array:
        variable: Array = self.arguments[self.argnum]
        return variable

    def layout(self) -> Layout:
        """The variable, and then the arguments that a trace could follow: floats and arrays of them."""
        keys = [self.argnum, *(key for key in self.arguments if key != self.argnum)]
        return {
            key: (isinstance(value, np.ndarray), np.shape(value), np.asarray(value).dtype)
            for key in keys
            if isinstance(value := self.arguments[key], float | np.floating)
            or (type(value) is np.ndarray and value.dtype.kind == "f")
        }

    def others(self, followed: Layout) -> Array:
        """The followed arguments but the variable, in one vector."""
        parts = [np.ravel(self.arguments[key]) for key in followed if key != self.argnum]
        return np.concatenate(parts, dtype=np.float64) if parts else np.empty(0)

    def roots(self, followed: Layout) -> dict[Hashable, Any]:
        """All that a trace takes as constant."""
        return {(): self.f, **{key: value for key, value in self.arguments.items() if key not in followed}}

    def run(self, followed: Layout, inputs: Any) -> Any:
        """The function's result, with pieces of the vector `inputs`, traced or not, for those arguments."""
        return self._result(self._filled(followed, inputs))

    def value(self, followed: Layout, inputs: Array) -> Array:
        """The same for numbers. The function may overwrite the result at its next call."""
        return as_numbers(self.run(followed, inputs), "The function's result")

    def remembers(self, followed: Layout, inputs: Array) -> bool:
        """Whether the function leaves something in a followed argument that changes its next result."""
        arguments = self._filled(followed, inputs)
        x = arguments[self.argnum]
        with np.errstate(all="ignore"):
            first, second = (np.array(self._result(arguments | {self.argnum: x.copy()})) for _ in range(2))
        return not np.array_equal(first, second, equal_nan=True)

    def _filled(self, followed: Layout, inputs: Any) -> dict[Key, Any]:
        arguments, start = dict(self.arguments), 0
        for key, (is_array, shape, dtype) in followed.items():
            piece = inputs[start : start + prod(shape)].reshape(shape)
            if type(inputs) is np.ndarray:
                arguments[key] = piece.astype(dtype) if is_array else type(arguments[key])(piece)
            else:
                piece.tape.meet(dtype)
                arguments[key] = piece if is_array else piece[()]
            start += prod(shape)
        return arguments

    def _result(self, arguments: dict[Key, Any]) -> Any:
        keywords = {key: value for key, value in arguments.items() if isinstance(key, str)}
        return self.f(*(value for key, value in arguments.items() if isinstance(key, int)), **keywords)
