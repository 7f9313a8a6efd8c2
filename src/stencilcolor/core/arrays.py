"""Array types, and small operations on arrays of colors."""

from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Indices = NDArray[np.int32]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Colors = NDArray[np.signedinteger[Any]]
"""Results hold the smallest signed type that fits. Kernels take int32."""
Point = tuple[int, ...]


def color_type(num_colors: int) -> np.dtype[Any]:
    """The smallest signed type that holds the colors 0 .. num_colors - 1."""
    return np.min_scalar_type(-max(num_colors, 1))


def count_colors(colors: Array) -> int:
    """How many colors an array without gaps has."""
    return int(colors.max(initial=-1)) + 1


def without_gaps(colors: Array) -> Colors:
    """The same classes in the same order, numbered from 0, in the smallest type. -1 stays."""
    used = np.zeros(count_colors(colors) + 1, dtype=np.bool_)
    used[colors] = True
    used[-1] = False
    renamed = np.cumsum(used) - 1
    renamed[-1] = -1
    return cast(Colors, renamed.astype(color_type(int(used.sum())))[colors])


def distinct(values: Integers) -> Integers:
    """`np.unique` by sorting in place, which is several times faster for keys with many repeats."""
    values.sort()
    first = np.ones(len(values), dtype=np.bool_)
    np.not_equal(values[1:], values[:-1], out=first[1:])
    return values[first]


def frozen(array: Array) -> Array:
    """A read-only view, for arrays that a result hands out."""
    view = array.view()
    view.flags.writeable = False
    return view
