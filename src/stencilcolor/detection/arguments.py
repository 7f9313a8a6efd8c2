"""A function's other arguments, and which of them count as data that may change."""

from __future__ import annotations

import copy
import inspect
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from stencilcolor.core.arguments import whole_number
from stencilcolor.core.arrays import Array
from stencilcolor.core.errors import InputError, brief, plural

_LONGEST_CONTAINER = 100
"""Items. A longer tuple, list or dictionary is not searched for floats."""
_TIMES = {"t", "_t", "time"}
_STATES = {"y", "u", "x", "z", "w", "q", "state"}
_PASS_ARGNUM = "For f(t, y), pass y as x, with args=(t,) and argnum=1. If x does come first, pass argnum=0."


class Variation(NamedTuple):
    """Which floats and float arrays are data, and whether only their zeros get random values."""

    selects: Callable[[Array], bool]
    zeros_only: bool


FIXED = Variation(lambda _: False, zeros_only=True)
ALL_FLOATS = Variation(lambda _: True, zeros_only=False)
ALL_ZERO = Variation(lambda array: not array.any(), zeros_only=True)


class Arguments(NamedTuple):
    """What `f` takes besides the variable."""

    before: tuple[Any, ...]
    after: tuple[Any, ...]
    keywords: dict[str, Any]

    @classmethod
    def of(cls, args: Any, argnum: object) -> Arguments:
        if not isinstance(args, tuple | list):
            raise InputError(f"args must be a tuple of further arguments, such as (0.5,), not {brief(args)}.")
        place = 0 if argnum is None else whole_number("argnum", argnum, 0)
        if place > len(args):
            raise InputError(
                f"argnum={place} puts x after {plural(place, 'argument')}, but args has {len(args)}. "
                "For f(t, y), pass args=(t,)."
            )
        return cls(tuple(args[:place]), tuple(args[place:]), {})

    def bind(self, f: Callable[..., Any]) -> Callable[[Any], Any]:
        """A plain closure, through which the tracer finds the user's code."""
        before, after, keywords = self
        return lambda x: f(*before, x, *after, **keywords)

    def replaced(self, variation: Variation, change: Callable[[Array], Any]) -> Arguments:
        """With `change` applied to the data. An integer 0 ahead of the variable is taken for a time."""

        def visit(value: Any, parents: tuple[int, ...] = ()) -> Any:
            if _is_floating(value):
                return change(np.asarray(value)) if variation.selects(np.asarray(value)) else value
            if not _is_container(value) or len(value) > _LONGEST_CONTAINER or id(value) in parents:
                return value
            olds = list(value.values() if isinstance(value, dict) else value)
            news = [visit(item, (*parents, id(value))) for item in olds]
            if all(new is old for new, old in zip(news, olds, strict=True)):
                return value
            return _refilled(value, news)

        times = variation.selects(np.zeros(()))
        before = [0.0 if times and type(value) is int and value == 0 else value for value in self.before]
        return Arguments(tuple(map(visit, before)), tuple(map(visit, self.after)), visit(self.keywords))

    def data(self, variation: Variation) -> list[Array]:
        """The arrays that `replaced` would change, in its order."""
        found: list[Array] = []
        self.replaced(variation, found.append)
        return found

    def drawn(self, variation: Variation, factors: Callable[[tuple[int, ...]], Array]) -> Arguments:
        """With random data: `factors` for its shape, times the largest magnitude in it, or 1."""

        def draw(array: Array) -> Any:
            values = factors(array.shape) * (np.abs(array[np.isfinite(array)]).max(initial=0) or 1.0)
            keep = array != 0 if variation.zeros_only else ~np.isfinite(array)
            return np.where(keep, array, values).astype(array.dtype)[()]

        return self.replaced(variation, draw)


def _is_floating(value: object) -> bool:
    if type(value) is np.ndarray:
        return value.dtype.kind == "f" and value.size > 0
    return isinstance(value, float | np.floating)


def _is_container(value: object) -> bool:
    """One that `_refilled` can copy. A tuple of another class may need anything to be built."""
    if isinstance(value, tuple):
        return type(value) is tuple or hasattr(value, "_make")
    return isinstance(value, list | dict)


def _refilled(container: Any, items: list[Any]) -> Any:
    """A copy with other items, and of the same class, which may give them as attributes."""
    if isinstance(container, tuple):
        return getattr(container, "_make", tuple)(items)
    result = copy.copy(container)
    keys = list(container) if isinstance(container, dict) else range(len(items))
    for key, item in zip(keys, items, strict=True):
        result[key] = item
    if getattr(container, "__dict__", None) is container:  # as in `self.__dict__ = self`
        result.__dict__ = result
    return result


def require_right_place(f: Callable[..., Any], x: Array, args: tuple[Any, ...]) -> None:
    """Without `argnum`, x comes first, which for f(t, y) would give the pattern of t."""
    try:
        names = list(inspect.signature(f).parameters)[:2]
    except (TypeError, ValueError):
        names = []
    has_array = bool(args) and isinstance(args[0], np.ndarray) and args[0].size > 1
    is_lopsided = x.size == 1 if has_array else x.size > 1 and (not args or np.isscalar(args[0]))
    if len(names) == 2 and names[0] in _TIMES and names[1].lower() in _STATES and is_lopsided:
        if inspect.signature(f).parameters[names[1]].default is not inspect.Parameter.empty:
            return
        message = f"f takes ({', '.join(names)}), so x would stand for {names[0]}. {_PASS_ARGNUM}"
        if not args:
            raise InputError(message)
        warnings.warn(message, RuntimeWarning, stacklevel=4)  # it may be meant, as for a temperature t
    elif x.ndim == 0 and has_array:
        message = f"x is a single number, and an array follows it in args. {_PASS_ARGNUM}"
        warnings.warn(message, RuntimeWarning, stacklevel=4)


def warn_of_zeros() -> None:
    warnings.warn(
        "An argument that is all zeros hides entries, which f has for other values of it. Pass "
        "vary_args=True for a result that holds whatever the floats among the arguments are.",
        RuntimeWarning,
        stacklevel=3,
    )


def require_flags(**flags: object) -> None:
    for name, flag in flags.items():
        if not isinstance(flag, bool | np.bool_):
            raise InputError(f"{name} must be True or False, not {brief(flag)}.")
