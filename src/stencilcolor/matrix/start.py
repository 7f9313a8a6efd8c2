"""Colors that the caller brings to `color_matrix`: reading them, checking them, and keeping them."""

from typing import Any

import numpy as np

from stencilcolor.core.arguments import as_array
from stencilcolor.core.arrays import Array, Indices, count_colors
from stencilcolor.core.decompression.direct import direct_sources
from stencilcolor.core.decompression.substitution import Substitution
from stencilcolor.core.errors import InputError, InvalidColoring, brief, plural
from stencilcolor.core.limits import require_memory
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import Entries
from stencilcolor.core.problem.symmetry import mirror_places
from stencilcolor.core.results.coloring import Coloring
from stencilcolor.core.results.result import Result

GIVEN = "given"
"""The `method` of a result that has the caller's colors."""


def checked_start(start: Any, entries: Entries, partition: str, recovery: str) -> tuple[Indices, Indices]:
    """The colors of the columns and of the rows, without gaps, if they give every required entry."""
    height, width = entries.shape
    given = _sides(start, height if partition == "row" else width, partition)
    columns, rows = _numbered(given[0], width, "column"), _numbered(given[1], height, "row")
    unused, colors = ("column", columns) if partition == "row" else ("row", rows)
    if partition != "both" and count_colors(colors):
        raise InputError(
            f'start has {unused} colors, which partition="{partition}" does not use. '
            f'Leave them out, or pass partition="both".'
        )
    if partition == "symmetric":
        mirror_places(entries)  # it refuses a matrix that is not symmetric
    try:
        _require_recoverable(entries, columns, rows, partition, recovery)
    except InvalidColoring as error:
        raise InputError(
            f'start is not a valid coloring for partition="{partition}". {error} '
            "Correct the colors, or leave start out. verify() says more about the cause."
        ) from None
    return columns, rows


def _sides(start: Any, size: int, partition: str) -> tuple[Any, Any]:
    """Colors may have any shape, so two parts are a pair only if they do not make up one side."""
    if isinstance(start, Coloring):
        return start.column_colors, start.row_colors
    if isinstance(start, Result):
        raise InputError("start is a tile, which has no size. Pass the result of color_grid instead.")
    if isinstance(start, tuple | list) and len(start) == 2:
        parts = [as_array(part, "start") for part in start if part is not None]
        if all(part.ndim for part in parts) and (len(parts) < 2 or sum(part.size for part in parts) != size):
            return start[0], start[1]
    return (None, start) if partition == "row" else (start, None)


def _numbered(colors: Any, size: int, side: str) -> Indices:
    if colors is None:
        return np.full(size, -1, dtype=np.int32)
    given: Array = as_array(colors, "start").ravel()
    if given.dtype.kind not in "biuf" or not np.isfinite(given).all() or (given % 1).any():
        raise InputError(f"start must hold a whole number for each {side}, not {brief(colors)}.")
    if len(given) != size:
        raise InputError(
            f"start has {plural(len(given), 'color')} for the {plural(size, side)} of the matrix. "
            f"Give one for each, with -1 for a {side} in no seed."
        )
    if (given < 0).any() and given.min() < -1:
        raise InputError(f"start has the color {int(given.min())}. Use -1 for a {side} in no seed.")
    return np.where(given < 0, -1, np.searchsorted(np.unique(given[given >= 0]), given)).astype(np.int32)


def _require_recoverable(
    entries: Entries, columns: Indices, rows: Indices, partition: str, recovery: str
) -> None:
    try:
        direct_sources(entries, columns, rows, entries.roles == Role.REQUIRED, partition == "symmetric")
    except InvalidColoring:
        if recovery != "substitution":
            raise
        require_memory(8 * len(columns) * count_colors(columns), "Checking start", "Give fewer colors.")
        Substitution(entries, columns)
