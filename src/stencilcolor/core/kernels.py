"""Kernels: the hot loops. They run uncompiled while their work is small, and through numba from then on.

Starting numba takes longer than most small jobs, and compiling takes longer still. So a kernel runs as plain
Python until that has cost about as much as the wait would. A call that goes beyond is undone and repeated in
machine code, and so is one that fails, as when a NumPy integer overflows where numba would widen it.
"""

import ast
import atexit
import inspect
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, update_wrapper
from math import inf
from textwrap import dedent
from types import CodeType, FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from stencilcolor.core.arrays import Array
from stencilcolor.core.search.budget import off_the_clock
from stencilcolor.core.sources import require_unchanged

Function = TypeVar("Function", bound=Callable[..., Any])

CACHED = 40_000
"""Tables with up to this many items stay in the near caches, where a hint only costs time."""

_LINES_TO_START = 1_500_000
"""Lines of Python that take about as long as starting numba. All kernels of a process share them."""
_LINES_TO_COMPILE = 2_500_000
"""Lines that take about as long as compiling one kernel. Each has them once, over all processes."""
_LINES_OF_A_CALL = 50
"""What it costs to prepare an uncompiled call."""
_ITEMS_OF_A_LINE = 50
"""Items of the arguments that NumPy passes over in the time of one line."""
_MOST_ITEMS = 100_000
"""With more in its arguments, a kernel's loops would hardly end within their lines."""

_NEVER_COMPILE = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
_ALWAYS_COMPILE = os.environ.get("STENCILCOLOR_COMPILE") == "always"


def kernel(function: Function) -> Function:
    """`njit(nogil=True)` with a cache on disk, for work that is worth the wait.

    The source must mean the same to NumPy as to numba. Widen an integer before a shift or a sum can overflow
    it, multiply with `np.multiply` where a product is meant to wrap, widen a `float32` before it meets a
    Python float, and do not add two flags.
    """
    return cast(Function, _Kernel(function, None))


def kernel_or(numpy_form: Callable[..., Any]) -> Callable[[Function], Function]:
    """A kernel with a form of its own for uncompiled calls, such as NumPy's for a pass over large arrays."""

    def decorate(function: Function) -> Function:
        return cast(Function, _Kernel(function, numpy_form))

    return decorate


@contextmanager
def beside_threads() -> Iterator[None]:
    """Other threads write to the same arrays meanwhile, so no call may have to be undone."""
    was_alone, _THREAD.is_alone = _THREAD.is_alone, False
    try:
        yield
    finally:
        _THREAD.is_alone = was_alone


def prefetch(array: Array, index: Any) -> None:
    """Start to load that item of a flat array. An index out of range is harmless."""


def trailing_zeros(word: Any) -> Any:
    """The place of the lowest 1 in a word that has one, in the word's own type."""
    bits = int(word)
    return type(word)((bits & -bits).bit_length() - 1)


def copy_bytes(target: Array, to: int, source: Array, start: int, count: int) -> None:
    """`memcpy` between byte arrays, which beats a compiled loop on both short and long runs."""
    target[to : to + count] = source[start : start + count]


class _Exhausted(Exception):
    """A credit has run out, or there is no source in which to count it."""


_UNDONE = (_Exhausted, ArithmeticError, AttributeError, LookupError, NameError, TypeError, ValueError)
"""What ends an uncompiled call. If the fault is a real one, the machine code meets it too.

Anything else, such as the `TimeoutError` of a signal handler, is not the kernel's and must get through.
"""


@dataclass
class _Credit:
    """The lines that may still run uncompiled."""

    lines: float

    def spend(self, lines: float) -> None:
        self.lines -= lines
        if self.lines < 0:
            raise _Exhausted


class _ThreadState(threading.local):
    credit: _Credit | None = None
    """That of the uncompiled call in progress."""
    is_alone = True


_THREAD = _ThreadState()
_BEFORE_NUMBA = _Credit(_LINES_TO_START)


class _Kernel:
    def __init__(self, source: Callable[..., Any], numpy_form: Callable[..., Any] | None) -> None:
        update_wrapper(self, source)
        self.source, self.numpy_form = source, numpy_form
        self._is_worth_compiling = _ALWAYS_COMPILE and not _NEVER_COMPILE

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if _THREAD.credit:
            return self._uncompiled(*arguments, **named)
        if self._is_worth_compiling:
            return self.compiled(*arguments, **named)
        if _NEVER_COMPILE:
            return self._run(arguments, named, _Credit(inf), overflow="ignore")
        arrays = list(_arrays((*arguments, *named.values())))
        items = sum(array.size for array in arrays)
        # Threads need the GIL released, and undoing a call would undo their writes to a shared array too.
        is_alone = _THREAD.is_alone and threading.current_thread() is threading.main_thread()
        is_small = items <= _MOST_ITEMS and is_alone
        with off_the_clock():
            for credit in self._credits() if is_small or self.numpy_form else ():
                with suppress(*_UNDONE):
                    credit.spend(_LINES_OF_A_CALL + items / _ITEMS_OF_A_LINE)
                    return self._attempt(arguments, named, arrays, credit)
        self._is_worth_compiling = True
        return self.compiled(*arguments, **named)

    def __reduce__(self) -> str:
        return self.source.__qualname__

    @cached_property
    def compiled(self) -> Any:
        """numba's dispatcher. The first one starts numba."""
        with off_the_clock():
            from stencilcolor.core.compiler import dispatcher

            _BEFORE_NUMBA.lines = 0
            return dispatcher(self.source, (prefetch, trailing_zeros, copy_bytes))

    @property
    def _numba_type_(self) -> Any:
        """What numba sees where another kernel calls this one."""
        return self.compiled._numba_type_

    @cached_property
    def _uncompiled(self) -> Callable[..., Any]:
        return self.numpy_form or (self.source if _NEVER_COMPILE else _metered(self.source))

    def _credits(self) -> Iterator[_Credit]:
        if _BEFORE_NUMBA.lines > 0:
            yield _BEFORE_NUMBA
        yield self._before_compiling

    @cached_property
    def _before_compiling(self) -> _Credit:
        """What earlier processes have left, so that a job that is run again and again ends up compiled."""
        cache = self.compiled.on_disk
        if cache is None:
            return _Credit(_LINES_TO_COMPILE)
        credit = _Credit(0 if cache.has_code() else _LINES_TO_COMPILE - cache.lines_spent())
        if credit.lines > 0:
            atexit.register(lambda: cache.save_lines_spent(_LINES_TO_COMPILE - credit.lines))
        return credit

    def _attempt(self, arguments: Any, named: Any, arrays: list[Array], credit: _Credit) -> Any:
        """The result of an uncompiled call. If that is cut off, the arrays are as before."""
        if self.numpy_form:
            return self._run(arguments, named, credit, overflow="ignore")
        saved = [(array, array.copy()) for array in arrays if array.flags.writeable]
        try:
            return self._run(arguments, named, credit, overflow="raise")
        except _UNDONE:
            for array, before in saved:
                array[...] = before
            raise

    def _run(self, arguments: Any, named: Any, credit: _Credit, overflow: Any) -> Any:
        try:
            _THREAD.credit = credit
            with np.errstate(all="ignore", over=overflow):
                return _as_numba_returns(self._uncompiled(*arguments, **named))
        finally:
            _THREAD.credit = None


def _metered(source: Callable[..., Any]) -> Callable[..., Any]:
    """The same function, in which each pass of a loop first pays for the lines of its body."""
    try:
        require_unchanged(source.__code__.co_filename)
        tree = ast.parse(dedent(inspect.getsource(source)))
    except OSError as error:
        raise _Exhausted from error
    for loop in ast.walk(tree):
        if isinstance(loop, ast.For | ast.While):
            loop.body[:0] = ast.parse(f"_THREAD.credit.spend({len(loop.body) + 1})").body
    parts = compile(tree, f"<{source.__name__}>", "exec").co_consts
    (code,) = (part for part in parts if isinstance(part, CodeType) and part.co_name == source.__name__)
    return FunctionType(code, source.__globals__ | {"_THREAD": _THREAD}, argdefs=source.__defaults__)


def _arrays(values: tuple[Any, ...]) -> Iterator[Array]:
    for value in values:
        if isinstance(value, np.ndarray):
            yield value
        elif isinstance(value, tuple):
            yield from _arrays(value)


def _as_numba_returns(result: Any) -> Any:
    """With Python's numbers in place of NumPy's."""
    if isinstance(result, tuple):
        return getattr(result, "_make", tuple)(map(_as_numba_returns, result))
    return result.item() if isinstance(result, np.generic) else result
