"""Traceable versions of the calls that NumPy does not hand over: `np.zeros`, `np.asarray`, `math.exp`.

They are bound, for the length of one run, in the modules of the user's own code. NumPy itself is
never altered, and other threads that run the same code get the originals' results.
"""

import builtins
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial, reduce
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from scipy import special

from stencilcolor.tracing.array import Traced, lift, traceable, traced_in, varies
from stencilcolor.tracing.moves import astype, full_like, ones_like, zeros_like
from stencilcolor.tracing.refusal import is_library
from stencilcolor.tracing.tape import Tape
from stencilcolor.tracing.ufuncs import elementwise

_BINDING = threading.RLock()
_MOST_OBJECTS = 20_000
"""Objects visited from a function, which bounds the walk when it can reach a whole application."""
_MATH = "exp expm1 log log1p log2 log10 sqrt cbrt sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh"
_MORE_MATH = "atanh erf erfc gamma lgamma fabs hypot copysign"


def _fresh(original: Any, tape: Tape, *args: Any, **options: Any) -> Any:
    return traceable(tape, original(*args, **options))


def _full(tape: Tape, shape: Any, fill_value: Any, dtype: Any = None, order: Any = "C") -> Any:
    if not varies(fill_value):
        return _fresh(np.full, tape, shape, fill_value, dtype, order)
    return full_like(tape, np.zeros(shape, dtype or lift(tape, fill_value).dtype, order), fill_value)


def _convert(original: Any, tape: Tape, a: Any, dtype: Any = None, *args: Any, **options: Any) -> Any:
    """`np.array` and its kin, which copy exactly when they would for an ordinary array."""
    if not any(True for _ in traced_in(a)):
        copies = isinstance(a, list | tuple) or (original is np.array and options.get("copy", True))
        made = original(a, dtype, *args, **options)
        return traceable(tape, made) if copies else made
    array = lift(tape, a) if dtype is None else astype(tape, lift(tape, a), dtype, copy=False)
    if not isinstance(array, Traced):
        return original(array, None, *args, **options)
    return array.like(original(array.raw, None, *args, **options))


def _math(original: Any, tape: Tape, *args: Any) -> Any:
    if not varies(args):
        return original(*args)
    if original is math.pow:
        return np.power(*args)
    if original is math.fsum:
        return lift(tape, args[0]).sum()
    name = "gammaln" if original is math.lgamma else original.__name__
    return elementwise(tape, getattr(np, name, None) or getattr(special, name), *args)


def _on_list(original: Any, tape: Tape, a: Any, *args: Any, **options: Any) -> Any:
    """`np.sum([a, b])`: NumPy does not look into a list for arrays that want the call."""
    return original(lift(tape, a) if isinstance(a, list | tuple) and varies(a) else a, *args, **options)


def _extreme(original: Any, ufunc: np.ufunc, tape: Tape, *args: Any, **options: Any) -> Any:
    values = list(args[0]) if len(args) == 1 else args
    return reduce(ufunc, values) if varies(values) and not options else original(values, **options)


_RULES: dict[Any, Callable[..., Any]] = {
    **{
        made: partial(_fresh, made) for made in (np.zeros, np.ones, np.eye, np.identity, np.copy, np.linspace)
    },
    np.empty: partial(_fresh, np.zeros),
    np.full: _full,
    np.zeros_like: zeros_like,
    np.empty_like: zeros_like,
    np.ones_like: ones_like,
    np.full_like: full_like,
    **{
        convert: partial(_convert, convert)
        for convert in (np.array, np.asarray, np.asanyarray, np.ascontiguousarray, np.asfortranarray)
    },
    **{
        getattr(math, name): partial(_math, getattr(math, name))
        for name in f"{_MATH} {_MORE_MATH} pow fsum".split()
    },
    **{
        f: partial(_on_list, f)
        for f in (np.sum, np.prod, np.mean, np.max, np.min, np.ravel, np.reshape, np.dot)
    },
    max: partial(_extreme, max, np.maximum),
    min: partial(_extreme, min, np.minimum),
}


class _Joiner:
    """`np.r_` or `np.c_`."""

    def __init__(self, original: Any, join: Callable[[Any], Any]) -> None:
        self._original, self._join = original, join

    def __getitem__(self, key: Any) -> Any:
        if not varies(key):
            return self._original[key]
        return self._join(key if isinstance(key, tuple) else (key,))


class _Module(ModuleType):
    """A module with some of its names replaced."""

    def __init__(self, original: ModuleType, replacements: dict[int, Any]) -> None:
        super().__init__(original.__name__)
        vars(self).update(
            {name: replacements.get(id(value), value) for name, value in vars(original).items()}
        )


@contextmanager
def stand_ins(tape: Tape, roots: list[Any]) -> Iterator[None]:
    """Bind the stand-ins wherever the code that `roots` lead to names the originals."""
    tracer: int | None = threading.get_ident()

    def stand_in(original: Any) -> Callable[..., Any]:
        def call(*args: Any, **options: Any) -> Any:
            if threading.get_ident() == tracer:
                return _RULES[original](tape, *args, **options)
            return original(*args, **options)

        return call

    replacements: dict[int, Any] = {id(original): stand_in(original) for original in _RULES}
    replacements |= {id(np.r_): _Joiner(np.r_, np.hstack), id(np.c_): _Joiner(np.c_, np.column_stack)}
    replacements |= {id(module): _Module(module, replacements) for module in (np, math)}

    def unbind(namespace: dict[str, Any], name: str, bound: Any, original: Any) -> None:
        if namespace.get(name) is bound:
            if original is None:
                del namespace[name]
            else:
                namespace[name] = original

    with _BINDING, ExitStack() as undo:
        for function in _functions(roots):
            namespace = function.__globals__
            for name in names_in(function.__code__):
                if bound := replacements.get(id(namespace.get(name, vars(builtins).get(name)))):
                    undo.callback(unbind, namespace, name, bound, namespace.get(name))
                    namespace[name] = bound
            for cell in function.__closure__ or ():
                if bound := replacements.get(id(cell_contents(cell))):
                    undo.callback(setattr, cell, "cell_contents", cell.cell_contents)
                    cell.cell_contents = bound
        try:
            yield
        finally:
            tracer = None


def _functions(roots: list[Any]) -> list[FunctionType]:
    """The user's functions that `roots` may call, by their names, closures, attributes and classes."""
    functions = (value for value in reachable(roots) if isinstance(value, FunctionType))
    return [function for function in functions if not is_library(function.__globals__.get("__name__"))]


def reachable(roots: list[Any]) -> list[Any]:
    """The objects that `roots` lead to, short of what libraries hold."""
    queue, seen = list(roots), set(map(id, roots))
    for value in queue:
        for successor in _successors(value):
            if id(successor) not in seen and len(queue) < _MOST_OBJECTS:
                seen.add(id(successor))
                queue.append(successor)
    return queue


def _successors(value: Any) -> list[Any]:
    kind = type(value)
    if kind is FunctionType:
        held = [*map(cell_contents, value.__closure__ or ()), *(value.__defaults__ or ())]
        if is_library(value.__globals__.get("__name__")):
            return held
        names = names_in(value.__code__)
        held += [value.__globals__.get(name) for name in names]
        for module in held:  # grows, to reach package.module.function
            if isinstance(module, ModuleType) and not is_library(module.__name__) and len(held) < 1000:
                held += [vars(module)[name] for name in names if name in vars(module)]
        return held
    if kind is MethodType:
        return [value.__func__, value.__self__]
    if kind is partial:
        return [value.func, *value.args, *value.keywords.values()]
    if kind in (staticmethod, classmethod, property):
        return [value.fget if kind is property else value.__func__]
    if kind in (list, tuple, dict):
        return list(value.values() if kind is dict else value) if len(value) <= 100 else []
    if issubclass(kind, type):
        return [] if is_library(value.__module__) else [*vars(value).values(), *value.__bases__]
    if issubclass(kind, ModuleType) or is_library(kind.__module__):
        return []
    return [kind, *getattr(value, "__dict__", {}).values()]


def names_in(code: CodeType) -> set[str]:
    return set(code.co_names).union(
        *(names_in(inner) for inner in code.co_consts if isinstance(inner, CodeType))
    )


def cell_contents(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not assigned yet
        return None
