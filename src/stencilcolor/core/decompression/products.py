"""Seeds, and the products of a matrix with them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from stencilcolor.core.arguments import as_array
from stencilcolor.core.arrays import Array, Colors, count_colors
from stencilcolor.core.errors import InputError, brief, shape_text
from stencilcolor.core.kernels import kernel_or
from stencilcolor.core.limits import require_memory


class Products(NamedTuple):
    """J @ seed, of shape (rows, column colors), and seed @ J, of shape (row colors, columns)."""

    columns: Array
    rows: Array


def seed_matrix(colors: Colors) -> Array:
    """One column for each color, with a 1 at each of its members."""
    count = count_colors(colors)
    require_memory(8 * len(colors) * count, "The seed", "Build one seed vector at a time from the colors.")
    return np.asarray(colors[:, None] == np.arange(count), dtype=np.float64)


def seed_vector(colors: Colors, color: int, steps: Array, origin: Array | None = None) -> Array:
    """A new vector with `steps` at the members of one color, and 0 elsewhere, added to any `origin`."""
    vector = np.empty_like(steps if origin is None else origin)
    _keep_color(colors, color, steps, vector[:0] if origin is None else origin, vector)
    return vector


def checked_products(
    shape: tuple[int, int], column_colors: Colors, row_colors: Colors, columns: Any, rows: Any
) -> Products:
    """A user's products, as floating arrays of one type and of the right shapes."""
    columns = _checked(columns, (shape[0], count_colors(column_colors)), "J @ seed()")
    rows = _checked(rows, (count_colors(row_colors), shape[1]), 'seed("row") @ J')
    given = [part.dtype for part in (columns, rows) if part.size]
    kind = np.result_type(*given, np.float32) if given else np.float64
    return Products(columns.astype(kind, copy=False), rows.astype(kind, copy=False))


def _checked(product: Any, shape: tuple[int, int], name: str) -> Array:
    if product is None:
        if shape[0] and shape[1]:
            raise InputError(f"This coloring needs the product {name}, of shape {shape_text(shape)}.")
        return np.zeros(shape)
    array = as_array(product.toarray() if hasattr(product, "toarray") else product, f"The product {name}")
    if array.dtype.kind not in "biufc":
        raise InputError(f"The product {name} must be an array of numbers, not {brief(product)}.")
    if array.shape != shape:
        raise InputError(f"The product {name} must have the shape {shape}, not {array.shape}.")
    return array if array.dtype.kind in "fc" else array.astype(np.float64)


def _mask_color(colors: Colors, color: int, steps: Array, origin: Array, vector: Array) -> None:
    np.multiply(steps, colors == color, out=vector)
    if len(origin):
        vector += origin


@kernel_or(_mask_color)
def _keep_color(colors: Colors, color: int, steps: Array, origin: Array, vector: Array) -> None:
    """An empty `origin` stands for zeros."""
    for place in range(len(colors)):
        step = steps[place] * (colors[place] == color)
        vector[place] = origin[place] + step if len(origin) else step
