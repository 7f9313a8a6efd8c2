"""Checks of the plain arguments that many functions share."""

import os
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, TypeVar, cast, overload

import numpy as np

from stencilcolor.core.arrays import Array
from stencilcolor.core.errors import InputError, brief, plural, suggestion
from stencilcolor.core.types import Recovery

_Option = TypeVar("_Option", bound=str)


@overload
def choice(name: str, value: _Option, choices: Sequence[str]) -> _Option: ...


@overload
def choice(name: str, value: object, choices: Sequence[str]) -> str: ...


def choice(name: str, value: object, choices: Sequence[str]) -> str:
    """One of `choices`, in any letter case. An option of a `Literal` type keeps that type."""
    if isinstance(value, str) and value.strip().lower() in choices:
        return value.strip().lower()
    raise InputError(f"Unknown {name} {brief(value)}. {suggestion(value, choices)}")


def recovery_option(value: object, partition: str) -> Recovery:
    """A recovery that suits the partition."""
    recovery = choice("recovery", value, ("direct", "substitution"))
    if recovery == "substitution" and partition != "symmetric":
        raise InputError(f'Recovery by substitution needs partition="symmetric", not "{partition}".')
    return cast(Recovery, recovery)


def whole_number(name: str, value: object, least: int | None = None, most: int | None = None) -> int:
    """An integer, or a float that equals one, such as 1e9."""
    if isinstance(value, bool | np.bool_) or not isinstance(value, Real):
        raise InputError(f"{name} must be a whole number, not {brief(value)}.")
    if not isinstance(value, Integral) and not float(value).is_integer():
        raise InputError(f"{name} must be a whole number, not {float(value)}.")
    number = int(value)  # type: ignore[call-overload]
    if least is not None and number < least:
        raise InputError(f"{name} must be at least {least:,}, not {brief(number)}.")
    if most is not None and number > most:
        raise InputError(f"{name} must be at most {most:,}, not {brief(number)}.")
    return int(number)


def seconds(time_limit: object) -> float:
    """A time limit. None means no limit."""
    if time_limit is None:
        return float("inf")
    if isinstance(time_limit, bool) or not isinstance(time_limit, Real) or not float(time_limit) >= 0:
        raise InputError(f"time_limit must be a number of seconds, 0 or more, not {brief(time_limit)}.")
    return float(time_limit)


def worker_count(n_jobs: object) -> int:
    """Workers as joblib counts them: -1 is every core, -2 all but one."""
    count = whole_number("n_jobs", n_jobs, most=1024)
    if count == 0:
        raise InputError("n_jobs must not be 0. Use 1 for no workers, or -1 for one on each core.")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return count if count > 0 else max(cores + 1 + count, 1)


def reveal_option(value: object, partition: str = "column") -> bool | int:
    """False, True or a number of colors. Since 0 == False, tell them apart with `is`."""
    if value is None or isinstance(value, bool | np.bool_):
        reveal: bool | int = bool(value)
    elif isinstance(value, int | float | np.number):
        reveal = whole_number("reveal", value, least=0)
    else:
        raise InputError(f"reveal must be True, False or a number of colors, not {brief(value)}.")
    if reveal is not False and partition == "symmetric":
        raise InputError('reveal does not apply to partition="symmetric". Use partition="column".')
    return reveal


def color_allowance(reveal: bool | int, num_colors: int) -> int:
    """The most colors that a checked `reveal` allows, once the required entries have taken `num_colors`."""
    if isinstance(reveal, bool):
        return num_colors
    if reveal < num_colors:
        raise InputError(
            f"reveal={reveal} is too few: the required entries took {plural(num_colors, 'color')}. "
            "Allow at least that many, or pass reveal=True to keep that number."
        )
    return reveal


def as_array(value: object, name: str) -> Array:
    """A user's nested lists or array, of any type. It may share memory with `value`."""
    try:
        return np.asarray(value)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be one array, but {brief(value)} is ragged or no array at all. "
            "Join its parts, or give every row the same length."
        ) from None


def as_numbers(value: Any, name: str) -> Array:
    """An array of single or double precision, real or complex. It may share memory with `value`."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked elements. Give them values with .filled(), or leave them out.")
    array = as_array(value, name)
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must be an array of numbers, not {brief(value)}.")
    if array.dtype.kind == "c":
        return array.astype(np.complex64 if array.itemsize == 8 else np.complex128, copy=False)
    is_single = array.dtype.kind == "f" and array.itemsize <= 4
    return array.astype(np.float32 if is_single else np.float64, copy=False)
