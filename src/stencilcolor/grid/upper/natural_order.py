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
from stencilcolor.core.search.budget import Budget
from stencilcolor.grid.geometry.windows import Reads, StencilOnGrid

_MOST_UNKNOWNS = 10**6
"""Unknowns of the grid, whose colors become the table of the rule."""
_MOST_WORDS = 2**25
"""Words of 64 colors in all rows together: 256 MB, of which only the rows that are reached are touched."""
_MOST_READS = 1.5e9
"""Words that a pass may read, in about a second. It does not ask the clock."""
_SLICE = 20_000_000
"""Words read in one call of the kernel, after which Ctrl-C gets its turn."""
_COLUMN_READS = 30
"""What a column costs apart from its entries, in words read."""
_BITS = 64


class _Pass(NamedTuple):
    shape: Integers
    periodic: Flags
    blocked: bool
    reach: Integers
    jumps: Integers
    """For each coupling, its offset in the numbering of the points."""
    first_read: Integers
    """For each field, where its couplings begin."""
    taken: NDArray[np.uint64]
    """For each row, the colors of all its entries."""
    taken_by_required: NDArray[np.uint64]
    colors: Indices


def greedy_rule(rows: StencilOnGrid, below: int, budget: Budget) -> Blocks | None:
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
        reach=np.array(rows.stencil.reach, dtype=np.int64),
        jumps=reads.offsets @ np.cumprod((1, *grid.shape[:0:-1]))[::-1],
        first_read=np.searchsorted(reads.fields, np.arange(grid.num_fields + 1)),
        taken=taken,
        taken_by_required=taken if reads.required.all() else np.zeros(taken.shape, dtype=np.uint64),
        colors=np.empty((grid.size // grid.num_fields, grid.num_fields), dtype=np.int32),
    )
    # Copies have one memory layout for every stencil, so the kernel is compiled once.
    reads, column = (
        Reads(reads.offsets.copy(), reads.fields.copy(), reads.equations.copy(), reads.required),
        0,
    )
    for _ in range(int(_MOST_READS / _SLICE)):
        column = _first_fit(reads, state, column, min(below - 1, _BITS * words))
        if column == grid.size:
            return Blocks.repeating(without_gaps(state.colors).reshape(*grid.shape, -1), grid.shape)
        if column < 0:
            break
        budget.spend(_SLICE / 2)
    return None


@kernel
def _first_fit(reads: Reads, state: _Pass, column: int, most: int) -> int:
    """Go on from `column` for a slice. Returns the next one, or -1 if `most` colors do not suffice."""
    num_points, num_fields = state.colors.shape
    rows, required = np.empty(len(reads.fields), dtype=np.uint32), np.empty(len(reads.fields), dtype=np.bool_)
    point = np.empty(len(state.shape), dtype=np.int64)
    work = 0
    while column < state.colors.size and work < _SLICE:
        site = column % num_points if state.blocked else column // num_fields
        field = column // num_points if state.blocked else column % num_fields
        count = _list_rows(reads, state, site, field, point, rows, required)
        state.colors[site, field], column, work = -1, column + 1, work + _COLUMN_READS + 2 * count
        active, color = False, most
        for entry in range(count):
            active |= required[entry]
        if not active:
            continue
        for word in range(state.taken.shape[1]):
            bits = np.uint64(0)
            for entry in range(count):
                row = rows[entry]
                bits |= state.taken[row, word] if required[entry] else state.taken_by_required[row, word]
            work += count
            if ~bits:
                color = _BITS * word
                while bits >> np.uint64(color % _BITS) & np.uint64(1):
                    color += 1
                break
        if color >= most:
            return -1
        state.colors[site, field] = color
        place, bit = np.uint32(color // _BITS), np.uint64(1) << np.uint64(color % _BITS)
        for entry in range(count):
            state.taken[rows[entry], place] |= bit
            if required[entry]:
                state.taken_by_required[rows[entry], place] |= bit
    return column


@kernel
def _list_rows(
    reads: Reads,
    state: _Pass,
    site: int,
    field: int,
    point: Integers,
    rows: NDArray[np.uint32],
    required: Flags,
) -> int:
    """The rows that hold a column, and whether they require it. Returns how many there are."""
    shape, num_fields = state.shape, state.colors.shape[1]
    rest, inside, count = site, True, 0
    for axis in range(len(shape) - 1, -1, -1):
        rest, point[axis] = divmod(rest, shape[axis])
        inside &= state.reach[axis] <= point[axis] < shape[axis] - state.reach[axis]
    for read in range(np.uint64(state.first_read[field]), np.uint64(state.first_read[field + 1])):
        source = site - state.jumps[read] if inside else 0
        for axis in range(0 if inside else len(shape)):
            x = point[axis] - reads.offsets[read, axis]
            if not 0 <= x < shape[axis]:
                if not state.periodic[axis]:
                    source = -1
                    break
                x %= shape[axis]
            source = source * shape[axis] + x
        if source >= 0:
            rows[count], required[count] = source * num_fields + reads.equations[read], reads.required[read]
            count += 1
    return count
