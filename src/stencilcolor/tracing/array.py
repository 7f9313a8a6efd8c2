"""The array that the user's function receives. It hands every NumPy call to a rule."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from stencilcolor.core.arrays import Array
from stencilcolor.tracing.refusal import ALLOCATE, BRANCHLESS, REWRITE
from stencilcolor.tracing.tape import Tape

Rule = TypeVar("Rule", bound=Callable[..., Any])

RULES: dict[Any, Callable[..., Any]] = {}
"""By NumPy function, or by the name of a ufunc's method. A rule takes the tape, then the call's arguments.

The modules that fill it import this one, so `Traced` finds their entry points here too.
"""
MOVES: set[Any] = set()
"""The functions whose rule is right for constants too, which saves a search for traced elements."""

_METHODS = frozenset(
    "all any argmax argmin argsort conj conjugate cumprod cumsum diagonal dot max mean min nonzero "  # noqa: SIM905
    "prod put ravel repeat round squeeze std sum swapaxes take trace var".split()
)


def follows(*functions: Any) -> Callable[[Rule], Rule]:
    def register(rule: Rule) -> Rule:
        RULES.update(dict.fromkeys(functions, rule))
        return rule

    return register


def _forward(ufunc: np.ufunc, reflected: bool = False) -> Callable[[Traced, Any], Any]:
    """An operator that spares loops over single elements the detour through NumPy's dispatch."""

    def operator(self: Traced, other: Any) -> Any:
        operands = (other, self) if reflected else (self, other)
        if isinstance(other, Traced | float | int):
            return RULES[np.ufunc](self.tape, ufunc, *operands)
        return ufunc(*operands)

    return operator


def _in_place(ufunc: np.ufunc) -> Callable[[Traced, Any], Any]:
    """NumPy's scalars are immutable: `s += 1` makes a new one."""
    return lambda self, other: ufunc(self, other, out=self if isinstance(self.raw, np.ndarray) else None)


class Traced(NDArrayOperatorsMixin):
    """Stands for a float64 array or scalar, or for a boolean one, whose constants are held as 0 and 1."""

    __slots__ = ("boolean", "raw", "tape")

    def __init__(self, tape: Tape, raw: Any, boolean: bool = False) -> None:
        self.tape, self.raw, self.boolean = tape, raw, boolean

    __add__, __radd__ = _forward(np.add), _forward(np.add, True)
    __sub__, __rsub__ = _forward(np.subtract), _forward(np.subtract, True)
    __mul__, __rmul__ = _forward(np.multiply), _forward(np.multiply, True)
    __truediv__, __pow__ = _forward(np.divide), _forward(np.power)
    __iadd__, __isub__, __imul__ = _in_place(np.add), _in_place(np.subtract), _in_place(np.multiply)
    __itruediv__, __ipow__, __imod__ = _in_place(np.divide), _in_place(np.power), _in_place(np.mod)
    __iand__, __ior__ = _in_place(np.bitwise_and), _in_place(np.bitwise_or)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        return RULES["ufunc call"](self.tape, ufunc, method, operands, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: dict[str, Any]) -> Any:
        tape, name = self.tape, f"{function.__module__}.{function.__name__}"
        if function not in MOVES and not varies((args, list(options.values()))):
            return call_on_constants(tape, function, args, options)
        if function not in RULES:
            tape.refuse(name)
        options = dict(options)
        out = options.pop("out", None)
        try:
            result = tape.own_rules.get(function, RULES[function])(tape, *args, **options)
        except (TypeError, NotImplementedError):
            tape.refuse(f"{name} with these arguments")
        return result if out is None else store(tape, out, ..., result)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if sys._getframe(1).f_code.co_name in ("_matmul_dispatch", "_rmatmul_dispatch"):
            return np.empty((), dtype=object)  # tells a SciPy sparse matrix to leave the product to us
        if self.tape.varies(self.raw):
            self.tape.refuse(
                "a traced array into an ordinary one (by assignment or conversion, in a list or as an index)",
                ALLOCATE,
            )
        plain: Array = np.array(self.typed(), dtype=dtype, copy=copy or None)
        if np.may_share_memory(plain, self.raw):
            self.tape.lent.append(plain)
        return plain

    def __array_namespace__(self, *, api_version: str | None = None) -> Any:
        return np

    def typed(self) -> Any:
        """An array on which NumPy gives the right results for the constant elements."""
        return self.raw != 0 if self.boolean else self.raw

    def like(self, raw: Any) -> Any:
        """Some of these elements, rearranged. A single constant comes back as a plain number."""
        if isinstance(raw, float) and self.tape.node(raw) < 0:
            return raw != 0 if self.boolean else raw
        return Traced(self.tape, raw, self.boolean)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, Traced) and key.boolean and varies(key):
            return RULES["select"](self, key)
        return self.like(self.raw[self._index(key)])

    def __setitem__(self, key: Any, value: Any) -> None:
        if isinstance(key, Traced) and key.boolean and varies(key):
            RULES["assign selected"](self, key, value)
        else:
            store(self.tape, self, self._index(key), value)

    def _index(self, key: Any) -> Any:
        if varies(key):
            self.tape.refuse("an index that depends on the input", BRANCHLESS)
        return key

    def __len__(self) -> int:
        return len(self.raw)

    def __iter__(self) -> Iterator[Any]:
        return map(self.like, self.raw)

    def _number(self, operation: str, remedy: str) -> Any:
        if self.tape.varies(self.raw):
            self.tape.refuse(operation, remedy)
        return self.typed()

    def __bool__(self) -> bool:
        return bool(self._number("an `if`, a `while` or another bool() of a traced value", BRANCHLESS))

    def __float__(self) -> float:
        remedy = (
            f"Drop the float(), use NumPy's functions for math's, and mind where it is stored. {ALLOCATE}"
        )
        return float(self._number("float() of a traced value", remedy))

    def __int__(self) -> int:
        return int(self._number("int() of a traced value", REWRITE))

    def __round__(self, digits: int = 0) -> Any:
        return np.round(self, digits)

    def __repr__(self) -> str:
        return f"<traced array of shape {self.shape}>"

    def __format__(self, specification: str) -> str:
        return repr(self)

    def __getattr__(self, name: str) -> Any:
        if name in _METHODS:
            return partial(getattr(np, name), self)
        if name in ("ndim", "size", "itemsize", "nbytes", "flags"):
            return getattr(self.raw, name)
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"a traced array has no attribute {name!r}")
        if self.tape.varies(self.raw):
            self.tape.refuse(f"ndarray.{name}")
        return getattr(np.asarray(self), name)

    @property
    def shape(self) -> Any:
        return self.raw.shape

    @shape.setter
    def shape(self, shape: Any) -> None:
        self.raw = self.raw.reshape(shape)

    dtype = property(lambda self: np.dtype(np.bool_ if self.boolean else np.float64))
    T = property(lambda self: self.like(self.raw.T))
    mT = property(lambda self: self.like(self.raw.mT))
    real = property(lambda self: self)
    imag = property(np.zeros_like)
    flat = property(lambda self: Flat(self))

    def reshape(self, *shape: Any, **options: Any) -> Any:
        return self.like(self.raw.reshape(*shape, **options))

    def clip(self, min: Any = None, max: Any = None, *args: Any, **options: Any) -> Any:
        """The function, unlike the method, needs both bounds before NumPy 2.1."""
        return np.clip(self, min, max, *args, **options)

    def transpose(self, *axes: Any) -> Any:
        return self.like(self.raw.transpose(*axes))

    def flatten(self, order: str = "C") -> Any:
        return self.like(self.raw.flatten(order))

    def copy(self, order: str = "C") -> Any:
        return self.like(self.raw.copy(order))

    def __copy__(self) -> Any:
        return self.copy("K")

    def __deepcopy__(self, memo: Any) -> Any:
        return self.copy("K")

    def astype(self, dtype: Any, order: str = "K", casting: Any = None, *, copy: bool = True) -> Any:
        ordered = self if order == "K" else self.like(self.raw.astype(np.float64, order, copy=False))
        return RULES[np.astype](self.tape, lift(self.tape, ordered), dtype, copy=copy)

    def view(self) -> Any:
        return self.like(self.raw.view())

    def fill(self, value: Any) -> None:
        self[...] = value

    def item(self, *index: Any) -> Any:
        number = self.like(np.float64(self.raw.item(*index)))
        return _Item(self.tape, number.raw, self.boolean) if isinstance(number, Traced) else number

    def tolist(self) -> Any:
        return [part.tolist() for part in self] if self.ndim else self.item()


class _Item(Traced):
    """Stands for a Python float. CasADi calls `item` for a real one until its stack overflows."""

    __slots__ = ()

    def item(self, *index: Any) -> Any:
        self.tape.refuse("compiled code that needs plain numbers")


class Flat:
    """`ndarray.flat`."""

    def __init__(self, array: Traced) -> None:
        self._array = array

    def __getitem__(self, key: Any) -> Any:
        return self._array.like(self._array.raw.flat[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        self._array.raw.flat[key] = _for_storing(self._array, value)

    def __iter__(self) -> Iterator[Any]:
        return map(self._array.like, self._array.raw.flat)


def traced_in(value: Any) -> Iterator[Traced]:
    """The traced arrays in nested lists and tuples."""
    if isinstance(value, Traced):
        yield value
    elif isinstance(value, list | tuple):
        for part in value:
            if not isinstance(part, int | float | slice):
                yield from traced_in(part)
    elif isinstance(value, np.ndarray) and value.dtype == object:
        yield from traced_in(value.tolist())


def varies(value: Any) -> bool:
    return any(part.tape.varies(part.raw) for part in traced_in(value))


def lift(tape: Tape, value: Any) -> Traced:
    """Any operand as a traced array, for reading only: it may share the memory of the user's array."""
    if isinstance(value, Traced):
        if value.tape is not tape:
            tape.refuse("an array kept from an earlier trace", "Keep no state between calls.")
        return value
    if isinstance(value, float):
        return Traced(tape, np.float64(value))
    if isinstance(value, np.matrix | np.ma.MaskedArray):
        tape.refuse(f"an operand of type {type(value).__name__}", "Convert it with np.asarray beforehand.")
    if isinstance(value, np.ndarray) and value.dtype == object:
        return lift(tape, value.tolist())
    if any(True for _ in traced_in(value)):
        parts = [lift(tape, part) for part in value]
        return Traced(tape, np.array([part.raw for part in parts]), all(part.boolean for part in parts))
    plain = np.asarray(value)
    if plain.dtype.kind not in "biuf":
        tape.refuse("complex numbers" if plain.dtype.kind == "c" else f"a {type(value).__name__} as a number")
    raw = plain.astype(np.float64, copy=False)
    return Traced(tape, raw if raw.ndim else raw[()], plain.dtype.kind == "b")


def traceable(tape: Tape, made: Any) -> Any:
    """A new array of floats as one that can take traced values. Anything else stays as it is."""
    if type(made) is not np.ndarray or made.dtype.kind != "f":
        return made
    tape.meet(made.dtype)
    return Traced(tape, made.astype(np.float64, copy=False))


def require_float(tape: Tape, dtype: Any) -> None:
    """For the `dtype=` of a rule, which cannot follow rounding to integers."""
    if dtype is not None:
        if np.dtype(dtype).kind != "f":
            raise NotImplementedError
        tape.meet(dtype)


def store(tape: Tape, target: Any, key: Any, value: Any) -> Any:
    """`target[key] = value`. An ordinary array takes constants only."""
    if isinstance(target, Traced):
        lift(tape, target).raw[key] = _for_storing(target, value)
    elif varies(value):
        tape.refuse("an update in place (+=, out= or the like) of an ordinary array", ALLOCATE)
    else:
        target[key] = value
    return target


def _for_storing(target: Traced, value: Any) -> Any:
    source = lift(target.tape, value)
    return lift(target.tape, source != 0).raw if target.boolean and not source.boolean else source.raw


def call_on_constants(tape: Tape, function: Any, args: Any, options: dict[str, Any]) -> Any:
    """Any NumPy call without traced elements. Its new float arrays can take some later."""
    ordinary: list[Array] = []

    def unwrap(value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(unwrap, value))
        if isinstance(value, np.ndarray):
            ordinary.append(value)
        if isinstance(value, Traced) and value.boolean:
            return np.broadcast_to(value.typed(), value.shape)  # a copy, so writing to it must fail
        return value.raw if isinstance(value, Traced) else value

    def wrap(value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(wrap, value))
        if type(value) is not np.ndarray or value.dtype != np.float64:
            return value
        return value if any(np.may_share_memory(value, one) for one in ordinary) else Traced(tape, value)

    return wrap(function(*unwrap(tuple(args)), **{name: unwrap(value) for name, value in options.items()}))
