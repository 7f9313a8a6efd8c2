"""A snapshot of all that a function can read besides its variable: globals, closures and attributes."""

from __future__ import annotations

import sys
from collections import deque
from collections.abc import Hashable, Iterable, Set
from enum import Enum
from functools import lru_cache, partial
from inspect import isdatadescriptor
from itertools import accumulate
from numbers import Number
from types import BuiltinFunctionType, CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

import numpy as np

from stencilcolor.core.arrays import Array
from stencilcolor.tracing.refusal import is_library
from stencilcolor.tracing.stand_ins import cell_contents, names_in

Route = tuple[Hashable, ...]
"""The names and keys that lead to an object."""
Parts = Iterable[tuple[Hashable, Any]]

_MOST_OBJECTS = 2000
"""Objects in one snapshot, which bounds its time to a few milliseconds."""
_PLAIN = frozenset({int, float, bool, complex, str, bytes, type(None), slice, range, np.float64, np.int64})
_CONSTANT = (Number, str, bytes, np.bool_, np.datetime64, np.dtype, np.ufunc, Enum, type(Ellipsis))
_PURE = {
    "numpy",
    "scipy",
    "math",
    "operator",
    "_operator",
    "itertools",
    "functools",
    "collections",
    "builtins",
}
"""Libraries whose functions give the same result for the same arguments, but for the `_OUTSIDE` names."""
_OUTSIDE = frozenset(
    "open input eval exec globals environ getenv random load loadtxt genfromtxt fromfile memmap".split()  # noqa: SIM905
)
_HOLDERS = frozenset({"builtins", "types", "typing", "abc", "argparse"})
"""Libraries whose classes hold attributes without reading any."""
_ANY_ATTRIBUTE = frozenset({"getattr", "vars", "__dict__", "attrgetter"})
_UNCALLED = frozenset({"__init__", "__post_init__", "__new__", "__repr__", "__str__", "__del__"})
_names_in = lru_cache(maxsize=4096)(names_in)


class Snapshot:
    """The objects that some roots lead to, by value.

    Of an object's attributes it takes those whose names occur in the code that it has met.
    """

    def __init__(
        self, roots: dict[Hashable, Any], room: int, skipped: Set[Route], names: Set[str] = frozenset()
    ) -> None:
        """`room` is in bytes of arrays. Objects past it, and past the `skipped` routes, are left out."""
        self._room, self.skipped, self._names = room, skipped, set(names)
        self._arrays: dict[Route, Array] = {}
        while True:
            known = len(self._names)
            self._walk(roots)
            if len(self._names) == known:
                break

    def keep(self) -> Snapshot:
        """Copy the arrays, so that later changes in place show."""
        self._arrays = {route: array.copy("K") for route, array in self._arrays.items()}
        return self

    def changes(self, roots: dict[Hashable, Any]) -> set[Route]:
        now = Snapshot(roots, self._room, self.skipped, self._names)
        changed = {route for route, array in now._arrays.items() if not _same(array, self._arrays.get(route))}
        if now._marks != self._marks:
            changed |= {route for route, mark in now._marks.items() if mark != self._marks.get(route)}
            changed |= self._marks.keys() - now._marks.keys()
        return changed

    def unnamed(self, routes: Set[Route]) -> set[Route]:
        """Those that pass a key or an attribute which the code never spells out, and so may never read."""
        words = self._names.union(*map(_words_in, self._codes))
        return {route for route in routes if any(type(key) is str and key not in words for key in route[1:])}

    def _walk(self, roots: dict[Hashable, Any]) -> None:
        self._marks: dict[Route, Any] = {}
        self._arrays = {}
        self._codes: list[CodeType] = []
        self._held: list[Any] = []  # so that no other object takes the id of one of these
        self._room_left = self._room
        self.is_complete = not self.skipped
        """Whether the function can read nothing else, as far as its code shows."""
        queue: deque[tuple[Route, Any]] = deque(((name,), root) for name, root in roots.items())
        seen: dict[int, Route] = {}
        while queue and len(self._marks) < _MOST_OBJECTS:
            route, value = queue.popleft()
            if route in self.skipped:
                continue
            if type(value) in _PLAIN or isinstance(value, _CONSTANT):
                self._marks[route] = (type(value), value)
            elif id(value) in seen:
                self._marks[route] = seen[id(value)]
            else:
                seen[id(value)] = route
                self._held.append(value)
                mark, parts = self._open(route, value)
                self._marks[route] = (type(value), mark)
                queue.extend(((*route, name), part) for name, part in parts)
        if queue or self._names & _OUTSIDE:
            self.is_complete = False

    def _open(self, route: Route, value: Any) -> tuple[Any, Parts]:
        """What tells this object from another of its type, and the objects that it leads to."""
        kind = type(value)
        if isinstance(value, np.ndarray | np.void):  # a record is a view of its array
            return self._open_array(route, value)
        if isinstance(value, list | tuple | deque | set | frozenset):
            if _PLAIN.issuperset(map(type, value)):
                return tuple(value), self._attributes(value)
            return len(value), [*enumerate(value), *self._attributes(value)]
        if isinstance(value, dict):
            return tuple(value), [*value.items(), *self._attributes(value)]
        if kind is FunctionType:
            return self._open_function(value)
        if kind is MethodType:
            return None, enumerate((value.__func__, value.__self__))
        if kind is BuiltinFunctionType:
            if isinstance(value.__self__, ModuleType):
                self.is_complete &= _is_pure(value.__self__.__name__)
            return value.__name__, [(0, value.__self__)]
        if kind is partial:
            return None, enumerate((value.func, value.args, value.keywords))
        if kind in (staticmethod, classmethod, property):
            return None, [(0, value.fget if kind is property else value.__func__)]
        if isinstance(value, ModuleType):
            return self._open_code(value, value.__name__, ())
        if isinstance(value, type):
            return self._open_code(value, value.__module__, value.__bases__)
        if kind.__module__.startswith("stencilcolor."):
            return id(value), ()
        is_pure = all(map(_is_pure, _reading_libraries(kind)))
        has_attributes = hasattr(value, "__dict__") or hasattr(kind, "__slots__")
        if not has_attributes or (is_library(kind.__module__) and not is_pure):
            return self._opaque(value)
        self.is_complete &= is_pure
        return None, self._attributes(value)

    def _opaque(self, value: Any) -> tuple[Any, Parts]:
        self.is_complete = False
        return id(value), ()

    def _open_array(self, route: Route, value: Any) -> tuple[Any, Parts]:
        array = np.asarray(value)
        if array.nbytes > self._room_left or (array.dtype.hasobject and array.size > _MOST_OBJECTS):
            return self._opaque(value)
        parts = self._attributes(value) if hasattr(value, "__dict__") else []  # such as a mask
        if array.dtype.hasobject:
            return array.shape, [*parts, *enumerate(array.ravel().tolist())]
        self._room_left -= array.nbytes
        self._arrays[route] = array
        return (array.shape, array.dtype), parts

    def _open_function(self, function: FunctionType) -> tuple[Any, Parts]:
        cells = map(cell_contents, function.__closure__ or ())
        parts: list[tuple[Hashable, Any]] = list(enumerate(cells))
        module = function.__globals__.get("__name__")
        if is_library(module):
            self.is_complete &= _is_pure(module)
            return function.__code__, parts
        names, namespace = _names_in(function.__code__), function.__globals__
        self._names |= names
        self._codes.append(function.__code__)
        parts += enumerate((function.__defaults__, function.__kwdefaults__), len(parts))
        parts += [(name, namespace[name]) for name in names if name in namespace]
        importable = (*names, *(f"{package}.{name}" for package in _packages(module) for name in names))
        imported = (name for name in importable if name in sys.modules and not is_library(name))
        parts += [(("import", name), sys.modules[name]) for name in imported]
        parts += [(name, value) for name, value in vars(function).items() if name in self._names]
        return function.__code__, parts

    def _open_code(self, value: Any, module: str, bases: Iterable[type]) -> tuple[Any, Parts]:
        """A module or a class."""
        if is_library(module):
            self.is_complete &= isinstance(value, type) or _is_pure(module)
            return id(value), ()
        is_extension = isinstance(value, type) and bool(_reading_libraries(value))
        parts = [
            (name, part)
            for name, part in vars(value).copy().items()  # another thread may add to it
            if not _is_field(part)
            and (
                self._is_read(name)
                or (_is_operator(name) and type(part) is FunctionType)
                or (is_extension and not name.startswith("__") and name != "_abc_impl")
            )
        ]
        return id(value), [*parts, *enumerate(bases)]

    def _attributes(self, value: Any) -> list[tuple[Hashable, Any]]:
        kind = type(value)
        if kind.__module__ == "builtins":
            return []
        held = dict(getattr(value, "__dict__", {}))
        for base in kind.__mro__:
            if "__slots__" in vars(base):
                members = (
                    name for name, part in vars(base).items() if isinstance(part, MemberDescriptorType)
                )
                held |= {name: getattr(value, name, None) for name in members}
        if not _reading_libraries(kind):
            held = {name: part for name, part in held.items() if self._is_read(name)}
        return [(type, kind), *held.items()]

    def _is_read(self, name: str) -> bool:
        return name in self._names or (
            not name.startswith("__") and not self._names.isdisjoint(_ANY_ATTRIBUTE)
        )


@lru_cache(maxsize=4096)
def _words_in(code: CodeType) -> set[str]:
    """Its strings and its variables, either of which may be a key."""
    inner = (_words_in(part) for part in code.co_consts if isinstance(part, CodeType))
    return {*code.co_varnames, *(part for part in code.co_consts if isinstance(part, str))}.union(*inner)


def _packages(module: Any) -> Iterable[str]:
    """Where a relative import in this module may start."""
    return accumulate(str(module).split("."), "{}.{}".format)


def _reading_libraries(kind: type) -> set[str]:
    """The library modules among a class and its bases, whose code may read any attribute."""
    return {base.__module__ for base in kind.__mro__ if is_library(base.__module__)} - _HOLDERS


def _is_pure(module: Any) -> bool:
    return module.partition(".")[0] in _PURE and "random" not in module


def _is_field(part: Any) -> bool:
    """How a class reads a slot or an item of a named tuple, whose value comes with the instance."""
    return isdatadescriptor(part) and type(part) is not property and is_library(type(part).__module__)


def _is_operator(name: str) -> bool:
    """Methods that run without being named, such as `__call__`."""
    return name.startswith("__") and name not in _UNCALLED


def _same(array: Array, kept: Array | None) -> bool:
    if kept is None or (array.shape, array.dtype) != (kept.shape, kept.dtype):
        return False
    return bool((array == kept).all()) or array.tobytes() == kept.tobytes()
