"""Reading a matrix back from its products with the seeds."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Colors, Flags, Indices, Integers, count_colors
from stencilcolor.core.errors import InputError, InvalidColoring, brief, shape_text
from stencilcolor.core.kernels import kernel
from stencilcolor.core.limits import require_memory
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import Entries

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Products(NamedTuple):
    """J @ seed, of shape (rows, column colors), and seed @ J, of shape (row colors, columns)."""

    columns: Array
    rows: Array


def seed_matrix(colors: Colors) -> Array:
    """One column for each color, with a 1 at each of its members."""
    count = count_colors(colors)
    require_memory(8 * len(colors) * count, "The seed", "Build one seed vector at a time from the colors.")
    return np.asarray(colors[:, None] == np.arange(count), dtype=np.float64)


def readable_by_column(entries: Entries, column_colors: Colors) -> Flags:
    """The entries, known ones aside, whose column's color appears nowhere else in their row."""
    colors = column_colors.astype(np.int32)
    readable = np.zeros(len(entries.indices), dtype=np.bool_)
    seen = np.zeros(count_colors(colors) + 1, dtype=np.int32)
    _mark_unique(entries.indptr, entries.indices, entries.roles != Role.KNOWN, colors, seen, readable)
    return readable


def readable_by_row(entries: Entries, row_colors: Colors) -> Flags:
    """The entries, known ones aside, whose row's color appears nowhere else in their column."""
    readable = np.zeros(len(entries.indices), dtype=np.bool_)
    if count_colors(row_colors):
        readable[entries.transposing_order()] = readable_by_column(entries.transposed(), row_colors)
    return readable


def direct_sources(
    entries: Entries, column_colors: Colors, row_colors: Colors, wanted: Flags, symmetric: bool = False
) -> Integers:
    """Where each wanted entry lies in both `Products`, raveled and joined.

    A symmetric matrix needs no row products: what its row would give is read from its mirror image.
    """
    width = count_colors(column_colors)
    rows, columns = entries.rows()[wanted].astype(np.int64), entries.indices[wanted].astype(np.int64)
    sources = rows * width + column_colors[columns]
    rest = np.flatnonzero(~readable_by_column(entries, column_colors)[wanted])
    if len(rest):
        rows, columns = rows[rest], columns[rest]
        lost = ~readable_by_row(entries, column_colors if symmetric else row_colors)[wanted][rest]
        if lost.any():
            raise InvalidColoring(
                f"The entry ({rows[lost][0]}, {columns[lost][0]}) is in no product on its own."
            )
        if symmetric:
            sources[rest] = columns * width + column_colors[rows]
        else:
            sources[rest] = (
                entries.shape[0] * width + row_colors[rows].astype(np.int64) * entries.shape[1] + columns
            )
    return sources


def checked_products(
    entries: Entries, column_colors: Colors, row_colors: Colors, columns: Any, rows: Any
) -> Products:
    """A user's products as floating arrays of the right shape, less the share of the known entries."""
    columns = _checked(columns, (entries.shape[0], count_colors(column_colors)), "J @ seed()")
    rows = _checked(rows, (count_colors(row_colors), entries.shape[1]), 'seed("row") @ J')
    kind = np.result_type(*(part.dtype for part in (columns, rows) if part.size), np.float32)
    if not (columns.size or rows.size):
        kind = np.dtype(np.float64)
    if len(entries.constants):
        known = entries.known()
        columns = columns - known @ seed_matrix(column_colors)
        rows = rows - (known.T @ seed_matrix(row_colors)).T
        kind = np.result_type(kind, np.complex64) if known.dtype.kind == "c" else kind
    return Products(columns.astype(kind, copy=False), rows.astype(kind, copy=False))


def with_constants(entries: Entries, wanted: Flags, values: Array) -> csr_array[Any]:
    """The matrix of the wanted entries, which have `values`, and of the known ones."""
    if not len(entries.constants):
        return entries.select(wanted, values)
    keep = wanted | (entries.roles == Role.KNOWN)
    data = np.empty(np.count_nonzero(keep), dtype=values.dtype)
    data[wanted[keep]] = values
    data[~wanted[keep]] = entries.constants
    return entries.select(keep, data)


def _checked(product: Any, shape: tuple[int, int], name: str) -> Array:
    if product is None:
        if shape[0] and shape[1]:
            raise InputError(f"This coloring needs the product {name}, of shape {shape_text(shape)}.")
        return np.zeros(shape)
    try:
        array = np.asarray(product.toarray() if hasattr(product, "toarray") else product)
    except ValueError:
        raise InputError(f"The product {name} is ragged.") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"The product {name} must be an array of numbers, not {brief(product)}.")
    if array.shape != shape:
        raise InputError(f"The product {name} must have the shape {shape}, not {array.shape}.")
    return array if array.dtype.kind in "fc" else array.astype(np.float64)


@kernel
def _mark_unique(
    indptr: Indices, indices: Indices, variable: Flags, colors: Indices, seen: Indices, readable: Flags
) -> None:
    """`seen` counts the colors of one row, with -1 in its last place."""
    for row in range(len(indptr) - 1):
        for entry in range(indptr[row], indptr[row + 1]):
            seen[colors[indices[entry]]] += variable[entry]
        for entry in range(indptr[row], indptr[row + 1]):
            color = colors[indices[entry]]
            readable[entry] = variable[entry] and color >= 0 and seen[color] == 1
        for entry in range(indptr[row], indptr[row + 1]):
            seen[colors[indices[entry]]] = 0
