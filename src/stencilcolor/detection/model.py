"""The numbers that a function keeps between calls, which a trace or a rejected state may spoil.

A warm start that once holds a NaN or a traced array keeps it for ever, so a last call at x is no cure.
"""

from collections.abc import Callable, Iterator
from functools import partial
from types import FunctionType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from stencilcolor.tracing.array import traced_in
from stencilcolor.tracing.refusal import is_library
from stencilcolor.tracing.stand_ins import cell_contents, names_in, reachable

_COPIES_OF_X, _SPARE_NUMBERS = 8, 100_000
"""The room for copies of the model's arrays: so many times the numbers of x, and these."""
_LONGEST_CONTAINER = 100
"""Items. A longer list or dictionary is left alone."""


class _Place(NamedTuple):
    """An attribute, an item, a global or a variable of a closure."""

    read: Callable[[], Any]
    write: Callable[[Any], None]


class ModelState:
    """What the user's objects that `roots` lead to hold now. Only spoiled values are ever put back."""

    def __init__(self, roots: list[Any], size: int) -> None:
        places = (place for holder in reachable(roots) for place in _places(holder))
        self._held = [(place, place.read()) for place in places]
        self._finite: list[tuple[_Place, Any, Any]] = []
        """A place, its finite floats, and a copy of them."""
        room = _COPIES_OF_X * size + _SPARE_NUMBERS
        floats = [(place, value) for place, value in self._held if _is_float(value)]
        for place, value in sorted(floats, key=lambda pair: np.size(pair[1])):
            room -= np.size(value)
            if room >= 0 and np.isfinite(value).all():
                self._finite.append((place, value, np.copy(value)))

    def replace_traced_arrays(self) -> None:
        for place, value in self._held:
            if (now := place.read()) is not value and any(True for _ in traced_in(now)):
                place.write(value)

    def replace_nans(self) -> None:
        """And infinities, where there were none."""
        for place, value, copy in self._finite:
            if _is_float(now := place.read()) and not np.isfinite(now).all():
                if now is not value:
                    place.write(value)
                if isinstance(value, np.ndarray) and value.flags.writeable and value.shape == copy.shape:
                    value[...] = copy


def _is_float(value: object) -> bool:
    return value.dtype.kind == "f" if type(value) is np.ndarray else isinstance(value, float | np.floating)


def _places(holder: Any) -> Iterator[_Place]:
    kind = type(holder)
    if kind is FunctionType:
        if not is_library(holder.__globals__.get("__name__")):
            yield from _items(holder.__globals__, names_in(holder.__code__) & holder.__globals__.keys())
            for cell in holder.__closure__ or ():
                yield _Place(partial(cell_contents, cell), partial(setattr, cell, "cell_contents"))
    elif kind is list and len(holder) <= _LONGEST_CONTAINER:
        for index in range(len(holder)):
            yield _Place(partial(_item_of_list, holder, index), partial(holder.__setitem__, index))
    elif kind is dict and len(holder) <= _LONGEST_CONTAINER:
        yield from _items(holder, holder)
    elif kind is SimpleNamespace or not is_library(kind.__module__):
        attributes = getattr(holder, "__dict__", None)
        if isinstance(attributes, dict):  # that of a class is not
            yield from _items(attributes, attributes)


def _items(holder: dict[Any, Any], keys: Any) -> list[_Place]:
    return [_Place(partial(holder.get, key), partial(holder.__setitem__, key)) for key in list(keys)]


def _item_of_list(items: list[Any], index: int) -> Any:
    return items[index] if index < len(items) else None
