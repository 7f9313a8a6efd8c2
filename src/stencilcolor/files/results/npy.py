"""Bare colors in NumPy's format."""

from collections.abc import Iterator
from itertools import product
from math import prod
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from stencilcolor.core.arrays import Array, Point, color_type
from stencilcolor.core.errors import InputError
from stencilcolor.core.limits import require_memory
from stencilcolor.core.results.grid_coloring import GridColoring
from stencilcolor.files.atomic import replacing
from stencilcolor.files.text import opened

_PART = 2**23
"""Colors written at a time: a few megabytes, next to which the cost of a window is small."""


def npy_size(shape: Point, num_colors: int) -> int:
    return prod(shape) * color_type(num_colors).itemsize


def write_npy(colors: GridColoring | Array, num_colors: int, path: Path) -> None:
    """A part at a time, so that a grid is never in memory as a whole."""
    kind = color_type(num_colors)
    with replacing(path, npy_size(colors.shape, num_colors)) as file:
        header = {"descr": np.lib.format.dtype_to_descr(kind), "fortran_order": False, "shape": colors.shape}
        np.lib.format.write_array_header_1_0(file, header)
        for part in _parts(colors.shape):
            file.write(np.ascontiguousarray(colors[part], dtype=kind).data)


def read_npy(path: Path) -> Array:
    with opened(path):
        try:
            mapped = np.lib.format.open_memmap(
                path, "r"
            )  # refuses objects, and shapes that the file cannot back
        except (ValueError, SyntaxError, TokenError, OverflowError, TypeError, RecursionError) as error:
            raise InputError(f"{path} is not a whole .npy file of numbers: {str(error)[:200]}.") from None
    require_memory(mapped.nbytes, str(path), "Open it with numpy.load and mmap_mode.")
    return np.array(mapped)


def _parts(shape: Point) -> Iterator[tuple[Any, ...]]:
    """Indices that cut an array into consecutive parts of moderate size."""
    axis = next(axis for axis in range(len(shape)) if prod(shape[axis + 1 :]) <= _PART)
    step = _PART // prod(shape[axis + 1 :])
    for outer in product(*map(range, shape[:axis])):
        for start in range(0, shape[axis], step):
            yield (*outer, slice(start, start + step))
