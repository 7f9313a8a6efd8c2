"""Which entries a preconditioner keeps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stencilcolor.core.arrays import Array, Flags
from stencilcolor.core.errors import InputError
from stencilcolor.core.kernels import kernel
from stencilcolor.core.problem.couplings import Role
from stencilcolor.core.problem.entries import Entries
from stencilcolor.preconditioning.additional import with_additional
from stencilcolor.preconditioning.symbolic import Rows, places_in, with_fill

ENTRIES = ("required", "cautious", "additional", "potential")

_TINY = float(np.finfo(np.float64).tiny)


class Available(NamedTuple):
    """A matrix, and flags over its entries."""

    matrix: Rows
    diagonal: Flags
    basic: Flags
    """Always kept: the required entries, and inside the blocks the known ones and the diagonal."""
    potential: Flags
    """The others inside the blocks that the products reveal."""


def available(entries: Entries, revealed: Flags, block_size: int | None) -> Available:
    """Refuses blocks that cut off a required entry, and a diagonal entry that no product reveals."""
    matrix, columns = Rows(entries.indptr, entries.indices), entries.indices
    diagonal = matrix.diagonal()
    if len(hidden := columns[diagonal & ~revealed]):
        raise InputError(
            f"The diagonal entry ({hidden[0]}, {hidden[0]}) is not required, and no product reveals it. "
            "A preconditioner needs the diagonal: add it to the required entries and color again."
        )
    if block_size is not None:
        rows = entries.rows()
        inside, required = rows // block_size == columns // block_size, entries.roles == int(Role.REQUIRED)
        if len(cut := np.flatnonzero(required & ~inside)):
            raise InputError(
                f"block_size={block_size} cuts off the required entry ({rows[cut[0]]}, {columns[cut[0]]}). "
                + _nesting_advice(rows[required], columns[required], entries.shape[0], block_size)
            )
        revealed = revealed & inside
    basic = revealed & (diagonal | (entries.roles != int(Role.IGNORED)))
    return Available(matrix, diagonal, basic, revealed & ~basic)


def select(choices: Available, values: Array, entries: str, level: int | None) -> tuple[Flags, Rows]:
    """The entries to keep, and the pattern of their factors."""
    matrix, _, basic, potential = choices
    if entries == "potential":
        return basic | potential, with_fill(matrix.select(basic | potential), level)
    pattern = with_fill(matrix.select(basic), level)
    if entries == "required" or not potential.any():
        return basic, pattern
    candidates = matrix.select(potential)
    diagonal = np.zeros(matrix.size)
    diagonal[matrix.columns[choices.diagonal]] = np.abs(values[choices.diagonal])
    order = _strongest_first(candidates, np.abs(values[potential]), diagonal)
    pattern = with_additional(pattern, candidates, order, cautious=entries == "cautious")
    kept = basic.copy()
    kept[potential] = places_in(pattern, candidates) >= 0
    return kept, pattern


def _strongest_first(candidates: Rows, sizes: Array, diagonal: Array) -> Array:
    """An entry that joins can bar others, so those that are large beside their two diagonals go first.

    Strengths count in eighths of a doubling, so that the noise of a difference quotient seldom breaks a tie.
    """
    weakness = np.empty(len(sizes), dtype=np.int16)
    _weigh(candidates, sizes.astype(np.float64, copy=False), diagonal, weakness)
    return np.argsort(weakness, kind="stable")  # in linear time, for so small a type


@kernel
def _weigh(candidates: Rows, sizes: Array, diagonal: Array, weakness: Array) -> None:
    for row in range(len(diagonal)):
        for entry in range(candidates.start[row], candidates.start[row + 1]):
            scale = np.sqrt(diagonal[row] + _TINY) * np.sqrt(diagonal[candidates.columns[entry]] + _TINY)
            ratio = min(max(scale / (sizes[entry] + _TINY), _TINY), 1 / _TINY)
            weakness[entry] = np.rint(8 * np.log2(ratio))


def _nesting_advice(rows: Array, columns: Array, size: int, block_size: int) -> str:
    """Names the smallest block size that works, if any below the size of the matrix does."""
    first, last = np.minimum(rows, columns) + 1, np.maximum(rows, columns) + 1
    crossing = np.cumsum(np.bincount(first, minlength=size + 1) - np.bincount(last, minlength=size + 1))
    for smallest in np.flatnonzero(crossing[1:size] == 0) + 1:
        if not crossing[smallest:size:smallest].any():
            larger = -(-block_size // smallest) * smallest
            return f"The required entries lie in blocks of {smallest}: use a multiple, such as {larger}."
    return (
        "The required entries lie in no diagonal blocks of one size. Leave out block_size, or require fewer."
    )
