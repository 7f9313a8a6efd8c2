"""Greedy coloring of a whole grid in natural order, which no result may be worse than.

It needs no pattern: each row keeps its colors as bits. It stops at the first color that is no gain, which
for nearly every stencil comes within a few lines of the grid.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stencilcolor.core.arrays import Flags, Indices, Integers, without_gaps
from stencilcolor.core.kernels import kernel
from stencilcolor.core.rules.blocks import Blocks
from stencilcolor.grid.geometry.windows import Reads, StencilOnGrid

_MOST_UNKNOWNS = 10**6
"""Unknowns of the grid, whose colors become the table of the rule."""
_MOST_WORDS = 2**25
"""Words of 64 colors in all rows together: 256 MB, of which only the rows that are reached are touched."""
_MOST_READS = 1.5e9
"""Words that a pass may read, in about a second. It does not ask the clock."""
_SLICE = 20_000_000
"""Words read in one call of the kernel, after which Ctrl-C gets its turn."""
_BITS = 64


class _Pass(NamedTuple):
    shape: Integers
    periodic: Flags
    blocked: bool
    first_read: Integers
    """For each field, where its couplings begin."""
    taken: NDArray[np.uint64]
    """For each row, the colors of all its entries."""
    taken_by_required: NDArray[np.uint64]
    colors: Indices


def greedy_rule(rows: StencilOnGrid, below: int) -> Blocks | None:
    """The greedy coloring if it has fewer than `below` colors, and the grid is small enough."""
    grid = rows.grid
    if grid.size > _MOST_UNKNOWNS:
        return None
    reads, words = rows.reads, min(below // _BITS + 1, _MOST_WORDS // grid.size)
    taken = np.zeros((grid.size, words), dtype=np.uint64)
    state = _Pass(
        shape=np.array(grid.shape, dtype=np.int64),
        periodic=np.array(grid.periodic),
        blocked=grid.layout == "blocked",
        first_read=np.searchsorted(reads.fields, np.arange(grid.num_fields + 1)),
        taken=taken,
        taken_by_required=taken if reads.required.all() else np.zeros(taken.shape, dtype=np.uint64),
        colors=np.empty((grid.size // grid.num_fields, grid.num_fields), dtype=np.int32),
    )
    reads, column = Reads(*(np.array(part, order="C") for part in reads)), 0
    for _ in range(int(_MOST_READS / _SLICE)):
        column = _first_fit(reads, state, column, min(below - 1, _BITS * words))
        if column == grid.size:
            return Blocks.repeating(without_gaps(state.colors).reshape(*grid.shape, -1), grid.shape)
        if column < 0:
            break
    return None


@kernel
def _first_fit(reads: Reads, state: _Pass, column: int, most: int) -> int:
    """Go on from `column` for a slice. Returns the next one, or -1 if `most` colors do not suffice."""
    shape, periodic, blocked, first_read, taken, taken_by_required, colors = state
    num_points, num_fields = colors.shape
    point, rows = np.empty(len(shape), dtype=np.int64), np.empty(len(reads.fields), dtype=np.int64)
    work = 0
    while column < colors.size and work < _SLICE:
        site = column % num_points if blocked else column // num_fields
        field = column // num_points if blocked else column % num_fields
        rest = site
        for axis in range(len(shape) - 1, -1, -1):
            rest, point[axis] = divmod(rest, shape[axis])
        own, active = range(first_read[field], first_read[field + 1]), False
        for read in own:
            row = 0
            for axis in range(len(shape)):
                x = point[axis] - reads.offsets[read, axis]
                if not 0 <= x < shape[axis]:
                    if not periodic[axis]:
                        row = -1
                        break
                    x %= shape[axis]
                row = row * shape[axis] + x
            rows[read] = row * num_fields + reads.equations[read] if row >= 0 else -1
            active |= row >= 0 and reads.required[read]
        colors[site, field], column, work = -1, column + 1, work + 1 + len(own) * len(shape)
        if not active:
            continue

        color = most
        for word in range(taken.shape[1]):
            bits = np.uint64(0)
            for read in own:
                if rows[read] >= 0:
                    bits |= (
                        taken[rows[read], word]
                        if reads.required[read]
                        else taken_by_required[rows[read], word]
                    )
            work += len(own)
            if ~bits:
                color = _BITS * word
                while bits >> np.uint64(color % _BITS) & np.uint64(1):
                    color += 1
                break
        if color >= most:
            return -1
        colors[site, field], bit = color, np.uint64(1) << np.uint64(color % _BITS)
        for read in own:
            if rows[read] >= 0:
                taken[rows[read], color // _BITS] |= bit
                if reads.required[read]:
                    taken_by_required[rows[read], color // _BITS] |= bit
    return column
