"""A function of a whole box, as one of the unknowns that a domain keeps."""

from collections.abc import Callable
from typing import Any

import numpy as np

from stencilcolor.core.arguments import as_numbers
from stencilcolor.derivatives.function import Call, Space

_BOX = "values outside the domain"
"""The keyword that carries them. As an argument like any other, JAX compiles once and the guard sees them."""


class OnDomain:
    """`f` gets its variable in the form that the user passed, and may return either form."""

    def __init__(self, f: Callable[..., Any], argnum: int, space: Space) -> None:
        self.f, self._argnum, self._space = f, argnum, space

    def narrowed(self, call: Call) -> Call:
        """The call to make of this object, for a call of `f`."""
        if call.x.size == self._space.size or call.x.size == 1:
            return call
        x, box = self._space.flat(call.x, "x"), call.x.copy()
        box.reshape(-1)[self._space.places] = 0
        return call._replace(x=x, keywords={**call.keywords, _BOX: box})

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        place, space = self._argnum, self._space
        x, box = args[place], keywords.pop(_BOX, None)
        value = self.f(
            *args[:place], x if box is None else self._filled(box, x), *args[place + 1 :], **keywords
        )
        if type(x) is np.ndarray or not hasattr(value, "shape"):
            return space.flat(as_numbers(value, "The function's result"), "The function's result")
        space.check(value.shape, "The function's result")
        return value if value.size == space.size else value.reshape(-1)[space.places]

    def _filled(self, box: Any, x: Any) -> Any:
        """The arrays of JAX and of a trace cannot be assigned to, so they are gathered."""
        places = self._space.places
        assert places is not None
        if type(x) is np.ndarray:
            filled = np.array(box, dtype=x.dtype, order="C")
            filled.reshape(-1)[places] = x
            return filled
        sources = np.arange(box.size)
        sources[places] = box.size + np.arange(len(places))
        return x.__array_namespace__().concatenate([box.reshape(-1), x])[sources].reshape(box.shape)
