"""Reading offsets as users write them."""

from collections.abc import Iterable, Mapping
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np

from stencilcolor.core.arguments import as_array, whole_number
from stencilcolor.core.arrays import Point
from stencilcolor.core.errors import InputError, brief
from stencilcolor.core.limits import MAX_DIMS, MAX_REACH, MAX_STENCIL_ENTRIES

_MOST_MASK_PLACES = (2 * MAX_REACH + 1) ** MAX_DIMS
"""The largest mask that has no place out of reach."""


def as_offset(value: Any) -> Point:
    """One offset. A bare number is an offset in one dimension."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    parts = list(islice(value, MAX_DIMS + 1)) if _is_list(value) else [value]
    if not 1 <= len(parts) <= MAX_DIMS:
        raise InputError(f"The offset {brief(value)} must have 1 to {MAX_DIMS} integers, one for each axis.")
    if all(type(part) is int and abs(part) <= MAX_REACH for part in parts):
        return tuple(parts)
    name = f"Each part of the offset {brief(value)}"
    return tuple(whole_number(name, part, -MAX_REACH, MAX_REACH) for part in parts)


def as_offsets(values: Any, name: str = "offsets") -> list[Point]:
    """Distinct offsets of one dimension, sorted."""
    if not _is_list(values):
        hint = " For a catalog name or a file, use load_stencil." if isinstance(values, str) else ""
        raise InputError(f"{name} must be a list such as [(0, 0), (1, 0)], not {brief(values)}.{hint}")
    offsets = [as_offset(value) for value in islice(values, MAX_STENCIL_ENTRIES + 1)]
    require_few_offsets(len(offsets))
    require_one_dimension(offsets)
    return sorted(set(offsets))


def as_constants(values: Any) -> dict[Point, float]:
    """Known entries: a finite real number for each offset."""
    if not isinstance(values, Mapping):
        raise InputError(f"known must map offsets to numbers, such as {{(1, 0): -1.0}}, not {brief(values)}.")
    for offset, value in values.items():
        if not isinstance(value, Real) or not -(10**308) < value < 10**308:  # type: ignore[operator]
            raise InputError(
                f"The known value at {brief(offset)} must be a finite number, not {brief(value)}."
            )
    return {as_offset(offset): float(value) for offset, value in values.items()}


def require_few_offsets(count: int) -> None:
    if count > MAX_STENCIL_ENTRIES:
        raise InputError(f"A stencil may have at most {MAX_STENCIL_ENTRIES:,} offsets.")


def require_one_dimension(offsets: Iterable[Point]) -> None:
    examples = {len(offset): offset for offset in offsets}
    if len(examples) > 1:
        first, second, *_ = examples.values()
        raise InputError(
            f"The offsets {first} and {second} differ in dimension. Give each one integer for every axis."
        )


def mask_offsets(mask: Any, center: Any = None) -> list[Point]:
    """The nonzero places of an array, relative to its center."""
    array = as_array(mask, "The mask")
    if array.size > _MOST_MASK_PLACES:
        raise InputError(
            f"A mask of shape {array.shape} is too large for a stencil, whose offsets reach at most "
            f"{MAX_REACH} points. For the points of a domain, pass mask= to color_grid."
        )
    if array.dtype.kind not in "biufc" or not 1 <= array.ndim <= MAX_DIMS or np.isnan(array).any():
        raise InputError(f"A mask must be an array of numbers with 1 to {MAX_DIMS} axes, not {brief(mask)}.")
    if center is None and any(side % 2 == 0 for side in array.shape):
        raise InputError(f"A mask of shape {array.shape} has no middle. Use odd sides, or pass center=.")
    middle = tuple(side // 2 for side in array.shape) if center is None else as_offset(center)
    if len(middle) != array.ndim:
        raise InputError(f"The center {middle} must have one index for each of the {array.ndim} axes.")
    require_few_offsets(int(np.count_nonzero(array)))
    return as_offsets(np.argwhere(array) - middle)


def _is_list(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
