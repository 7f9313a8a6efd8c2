"""Typed access to parsed JSON that may be damaged."""

from math import prod
from typing import Any, TypeVar

import numpy as np

from stencilcolor.core.arrays import Integers, Point
from stencilcolor.core.errors import InputError, brief

Value = TypeVar("Value")

_NOUNS = {int: "a whole number", str: "text", bool: "true or false", list: "a list", dict: "an object"}


def damaged(cause: str) -> InputError:
    return InputError(f"The saved result is damaged: {cause}. Solve the problem and save it again.")


def member(record: Any, key: str, kind: type[Value]) -> Value:
    if not isinstance(record, dict) or key not in record:
        raise damaged(f"{key!r} is missing")
    if type(value := record[key]) is not kind:
        raise damaged(f"{key!r} must be {_NOUNS[kind]}, not {brief(value)}")
    return value


def number(record: Any, key: str, least: int, most: int) -> int:
    return numbers([member(record, key, int)], key, least, most)[0]


def numbers(values: Any, key: str, least: int, most: int, count: int | None = None) -> Point:
    if not isinstance(values, list) or count not in (None, len(values)):
        raise damaged(
            f"{key!r} must list {'its' if count is None else f'{count:,}'} numbers, not {brief(values)}"
        )
    if values and (set(map(type, values)) != {int} or min(values) < least or max(values) > most):
        raise damaged(f"{key!r} must hold whole numbers from {least:,} to {most:,}")
    return tuple(values)


def array(record: Any, key: str, least: int, most: int, shape: Point | None = None) -> Integers:
    """From a flat list in C order."""
    values = numbers(member(record, key, list), key, least, most, None if shape is None else prod(shape))
    return np.array(values, dtype=np.int64).reshape(shape or len(values))
